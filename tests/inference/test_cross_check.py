from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import rotinfer as ri
from rotinfer.inference.checks import cross_check as checking
from rotinfer.inference.checks.cross_check import cross_check
from rotinfer.inference.optimizer import Peak
from rotinfer.inference.quadrature import Quadrature
from rotinfer.inference.sampler import Chain
from rotinfer.inference.surrogate import Surrogate
from rotinfer.inference.target import Target
from rotinfer.likelihood.priors import parse
from rotinfer.workflows.fit import Job, draw_chain


class Known:
    """Stands for a likelihood. It is a mixture of normals, so exact draws can stand for a chain."""

    def __init__(self, means, covariance, shares):
        self.parts = [stats.multivariate_normal(mean, covariance) for mean in means]
        self.shares, self.names = shares, [f"x{i}" for i in range(len(covariance))]
        self.model = ri.Model()

    def tau2(self, values, source=None):
        points = values.packed(self.names)
        each = [np.log(s) + p.logpdf(points) for s, p in zip(self.shares, self.parts, strict=True)]
        return -2 * np.atleast_1d(np.logaddexp.reduce(each))

    def draws(self, shares=None):
        rng, shape = np.random.default_rng(0), (100, 64)
        each = np.array([part.rvs(shape, rng) for part in self.parts])
        which = rng.choice(len(each), (1, *shape, 1), p=shares or self.shares)
        return np.take_along_axis(each, which, 0)[0]


@pytest.fixture
def judge(monkeypatch):
    """The grid's part of the cross-check, for a `Known` likelihood and a chain of given points."""
    from scipy.optimize import minimize

    def climb(target, point):
        best = minimize(lambda x: -max(target(x[None])[0], -1e9), point)
        return Peak(best.x, -best.fun, target.likelihood.parts[0].cov * 2, 1, True)

    monkeypatch.setattr("rotinfer.inference.quadrature.climb", climb)
    monkeypatch.setattr(checking, "quadrature", Quadrature.of)

    def run(known, points):
        prior = parse("x", (-30, 30), ri.Parameter(0))
        target = Target(known, dict.fromkeys(known.names, prior))
        heights = target(points.reshape(-1, points.shape[-1])).reshape(points.shape[:2])
        chain = Chain(points, heights, len(points), np.ones(points.shape[-1]))
        return cross_check(Surrogate(target, points[0], []), chain)["grid"]

    return run


def distorted(points, column, shift=0.0, factor=1.0):
    points = points.copy()
    values = points[..., column]
    points[..., column] = (
        np.median(values) + factor * (values - np.median(values)) + shift * values.std()
    )
    return points


DISTORTIONS = [{"shift": 1}, {"shift": -1}, {"factor": 2}, {"factor": 0.5}, {"factor": 0.1}]
TEN = Known([np.arange(10.0)], 0.3 * np.eye(10) + 0.7, [1.0])


def test_ten_parameters_are_resolved(judge):
    grid = judge(TEN, TEN.draws())
    assert grid["agrees"]
    assert grid["cells"] < 6000
    for mean, entry in enumerate(grid["marginals"].values()):
        assert entry["ci68"] == pytest.approx([mean - 1, mean + 1], abs=0.2)


@pytest.mark.parametrize("change", DISTORTIONS, ids=str)
def test_one_wrong_marginal_among_ten_is_named(judge, change):
    marginals = judge(TEN, distorted(TEN.draws(), 6, **change))["marginals"]
    assert [name for name, entry in marginals.items() if not entry["agrees"]] == ["x6"]
    assert marginals["x6"]["shift_sigma"] == pytest.approx(change.get("shift", 0), abs=0.2)
    assert marginals["x6"]["width_ratio"] == pytest.approx(change.get("factor", 1), rel=0.15)


def test_right_marginals_with_wrong_correlations_are_caught(judge):
    points = TEN.draws()
    points[..., 3] = points[::-1, :, 3]
    grid = judge(TEN, points)
    assert all(entry["agrees"] for entry in grid["marginals"].values())
    assert not grid["agrees"]


def test_a_missed_mode_is_caught_even_if_it_is_the_lesser(judge):
    known = Known([[-9, 0, 0], [9, 3, 0]], np.eye(3), [0.75, 0.25])
    assert judge(known, known.draws())["agrees"]
    assert not judge(known, known.draws([1, 0]))["agrees"]


def test_grids_that_are_too_coarse_confirm_nothing(judge, monkeypatch):
    monkeypatch.setattr(checking, "FEWEST_CELLS", 10**6)
    grid = judge(TEN, TEN.draws())
    assert not grid["agrees"] and not grid["conclusive"]


def test_the_quadrature_matches_a_regular_grid(simulated):
    k_s = np.geomspace(50, 200, 300)
    tau2 = ri.grid_search(simulated, ranges={"k_s": k_s}).tau2
    weights = np.exp((tau2.min() - tau2) / 2)
    expected = np.interp([0.16, 0.5, 0.84], (np.cumsum(weights) - weights / 2) / weights.sum(), k_s)
    grids = Quadrature.of(Target.of(simulated, None, {"p_s": 0, "p": 2}))
    assert np.exp(grids.quantiles([0.16, 0.5, 0.84])[:, 0]) == pytest.approx(expected, rel=0.005)


def test_a_misplaced_chain_and_a_wrong_library_are_caught(simulated, quick_pilot):
    surrogate, chain = draw_chain(Target.of(simulated, None, {"p_s": 0, "p": 2}), Job())
    assert cross_check(surrogate, chain)["agrees"]
    moved = replace(chain, points=distorted(chain.points, 0, shift=1))
    assert not cross_check(surrogate, moved)["grid"]["agrees"]
    surrogate.libraries[0].coefficients[0] += 0.05
    assert not cross_check(surrogate, chain)["library"]["agrees"]


@pytest.mark.slow
def test_the_real_chain_passes_only_as_it_is():
    surrogate, chain = draw_chain(Target.of(["pleiades", "praesepe"], None, None), Job())
    assert cross_check(surrogate, chain)["agrees"]
    for change in [*DISTORTIONS, {"shift": 4}, {"factor": 3}]:
        changed = replace(chain, points=distorted(chain.points, 2, **change))
        assert not cross_check(surrogate, changed)["grid"]["marginals"]["p"]["agrees"], change
