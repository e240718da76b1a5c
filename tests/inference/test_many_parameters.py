"""The sampler and the cross-check for many parameters, on posteriors that are known exactly."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import rotinfer as ri
from rotinfer.inference.checks.ensembles import compare_ensembles, line_grids
from rotinfer.inference.emulator import Emulator
from rotinfer.inference.ensemble import Ensemble
from rotinfer.inference.frame import Frame
from rotinfer.inference.guided import GuidedProposal
from rotinfer.inference.sampler import Chain, Walkers
from rotinfer.inference.warm_up import Guidance
from rotinfer.likelihood.priors import JointPrior, parse

SIZE = 6
RNG = np.random.default_rng(0)


def joint(*priors):
    return JointPrior({str(i): parse("x", each, ri.Parameter(0)) for i, each in enumerate(priors)})


def test_scores_make_every_prior_a_standard_normal():
    prior = joint((1, 3), "loguniform(2, 90)", "normal(4, 2)", "lognormal(7, 0.2)", stats.gamma(3))
    levels = RNG.uniform(0.01, 0.99, (20, 5))
    points = prior.quantiles(levels)
    assert prior.scores(points) == pytest.approx(stats.norm.ppf(levels))
    assert prior.from_scores(prior.scores(points)) == pytest.approx(points)


def test_a_frame_removes_skew_and_knows_its_jacobian():
    draws = RNG.gamma(3, size=(20_000, 2)) @ [[1, 0.2], [0, -1]]
    frame = Frame.of(draws)
    assert frame.placed(frame.whitened(draws)) == pytest.approx(draws)
    assert abs(stats.skew(frame.whitened(draws))).max() < 0.4 * abs(stats.skew(draws)).min()
    u = np.array([[0.7, -1.1]])
    slopes = (frame.placed(u + 1e-6 * np.eye(2)) - frame.placed(u)) / 1e-6
    expected = np.log(abs(np.linalg.det(slopes)))
    assert frame.ln_stretch(frame.placed(u)) == pytest.approx(expected, abs=1e-4)


def banana_draws(count):
    draws = RNG.standard_normal((count, SIZE))
    draws[:, 1] = draws[:, 0] ** 2 + 0.1 * draws[:, 1]
    return draws


def banana_residuals(points):
    residuals = points.copy()
    residuals[:, 1] = (points[:, 1] - points[:, 0] ** 2) / 0.1
    return residuals


def banana(points):
    return -(banana_residuals(points) ** 2).sum(axis=1) / 2


def test_an_emulator_follows_a_curved_valley_that_a_gaussian_cannot():
    prior, draws = joint(*["normal(0, 1)"] * SIZE), banana_draws(4000)
    # Unbent, so that the residuals are exactly quadratic.
    bends = np.array([np.zeros(SIZE), np.ones(SIZE), np.zeros(SIZE)])
    frame = Frame(bends, draws.mean(axis=0), np.diag(draws.std(axis=0)))
    fitted = Emulator.fitted(frame, draws, banana(draws), banana_residuals(draws).astype("f4"))

    def accepted(emulator):
        new, ln_factors = GuidedProposal(prior, [emulator], [0.2])(draws, np.random.RandomState(0))
        return np.exp(np.minimum(banana(new) - banana(draws) + ln_factors, 0)).mean()

    assert 1 - accepted(fitted) < 0.6 * (1 - accepted(Emulator.gaussian(frame)))


class TwoPeaks:
    """In the first of some parameters with uniform priors. A fifth of it lies in the second."""

    prior = joint(*[(0, 30)] * SIZE)
    parts = stats.gamma(4), stats.norm(24, 0.4)

    def __call__(self, points):
        first, second = (part.logpdf(points[:, 0]) for part in self.parts)
        rest = self.parts[0].logpdf(points[:, 1:]).sum(axis=1)
        total = np.logaddexp(np.log(0.8) + first, np.log(0.2) + second) + rest
        return np.where((points < 30).all(axis=1), total, -np.inf)

    def draws(self, peak, count):
        draws = self.parts[0].rvs((count, SIZE), RNG)
        draws[:, 0] = self.parts[peak].rvs(count, RNG)
        return draws

    def emulator(self, peak):
        """One with wrong forces, which must not matter."""
        frame = Frame.of(self.prior.scores(self.draws(peak, 2000)))
        forms = RNG.normal(0, 0.03, (3, SIZE + 1, SIZE + 1)).astype("f4")
        return Emulator(frame, forms + forms.mT)


@pytest.mark.parametrize("is_weighted", [True, False])
def test_guided_moves_keep_the_shape_and_the_weight_of_each_peak(is_weighted, monkeypatch):
    known = TwoPeaks()
    if not is_weighted:  # the control, which must fail
        monkeypatch.setattr(Frame, "ln_stretch", lambda self, scores: np.zeros(len(scores)))
    proposal = Guidance([Ensemble(known, None, known.emulator(i), 1.0, 0.5) for i in (0, 1)])
    start = np.vstack([known.draws(0, 100), known.draws(1, 100)])
    points = Walkers.seeded(start, 0).advance(known, proposal, 250)[0][50:]
    is_right = abs(np.mean(points[..., 0] > 20) - 0.2) < 0.02
    is_right &= stats.kstest(points[..., 1:].ravel(), known.parts[0].cdf).statistic < 0.01
    assert is_right == is_weighted


class Correlated:
    """Stands for a target, and gives exact draws that stand for a chain."""

    names = tuple(f"x{i}" for i in range(30))
    prior = joint(*["normal(0, 100)"] * 30)
    posterior = stats.multivariate_normal(np.arange(30.0), 0.3 * np.eye(30) + 0.7)

    def __call__(self, points):
        return self.posterior.logpdf(points)

    def chain(self):
        points = self.posterior.rvs((150, 8), np.random.default_rng(1))
        return Chain(points, self(points), 150, np.ones(30))


def changed(chain, walkers, shift=0.0, factor=1.0):
    """x0 is shifted or stretched, and the others follow it as they do in the posterior."""
    points = chain.points.copy()
    move = shift + (factor - 1) * points[:, walkers, :1]
    points[:, walkers] += move * Correlated.posterior.cov[0]
    return replace(chain, points=points)


def test_a_right_chain_passes_both_checks():
    target = Correlated()
    assert compare_ensembles(target, target.chain(), 2)["agrees"]
    for mean, entry in enumerate(line_grids(target, target.chain())["marginals"].values()):
        assert entry["agrees"]
        assert entry["ci68"] == pytest.approx([mean - 1, mean + 1], abs=0.15)


@pytest.mark.parametrize("change", [{"shift": 1}, {"factor": 2}, {"factor": 0.5}], ids=str)
def test_one_wrong_ensemble_is_caught_and_so_are_all(change):
    target = Correlated()
    one_wrong = changed(target.chain(), slice(4, 8), **change)
    assert "x0" in compare_ensembles(target, one_wrong, 2)["disagreeing"]
    all_wrong = changed(target.chain(), slice(0, 8), **change)
    assert compare_ensembles(target, all_wrong, 2)["agrees"]
    assert not line_grids(target, all_wrong)["marginals"]["x0"]["agrees"]
