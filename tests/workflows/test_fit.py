import numpy as np
import pytest
from scipy import stats

import rotinfer as ri
from rotinfer.inference.surrogate import Surrogate
from rotinfer.inference.target import Target
from rotinfer.results.netcdf import import_arviz
from rotinfer.workflows.fit import Job, draw_chain

BOTH = ["pleiades", "praesepe"]
ONLY_K = {"p_s": 0, "p": 2}


@pytest.fixture(scope="module")
def real():
    return ri.fit(BOTH, seed=1)


def test_the_real_clusters_converge_and_pass_the_cross_check(real):
    check = real.to_dict()["cross_check"]
    assert real.converged
    assert real.summary().ess.min() >= 1000
    assert check["agrees"]
    assert check["library"]["used"]
    assert check["library"]["rms_tau2"] < 0.3


def test_the_solid_body_does_not_fit_praesepe_and_says_so(real):
    misfit = next(text for text in real.warnings if "does not fit" in text)
    size, advice = misfit.split(". ")
    assert "in praesepe" in size and "times the expected chi^2" in size
    assert "Model.free()" in advice
    assert any("age_praesepe" in text and "tension" in text for text in real.warnings)


def test_the_chi2_of_the_counts_is_three_times_its_expected_value(real):
    fit = real.to_dict()["goodness_of_fit"]
    ratios = [entry["counts_ratio"] for entry in (fit, *fit["clusters"])]
    assert ratios == pytest.approx([3.05, 2.65, 3.57], abs=0.12)


@pytest.mark.slow
def test_two_seeds_agree(real):
    target = Target.of(BOTH, None, None)
    other = target.prior.values(draw_chain(target, Job(seed=2))[1].points).reshape(-1, 5)
    shift = abs(np.median(other, axis=0) - real.samples.median()) / real.samples.std()
    assert 0 < shift.max() < 0.2


@pytest.mark.slow
def test_the_full_model_explains_the_real_clusters():
    posterior = ri.fit(["pleiades", "praesepe"], ri.Model.full())
    summary = posterior.to_dict()
    assert posterior.converged
    assert summary["cross_check"]["agrees"]
    assert summary["goodness_of_fit"]["counts_ratio"] <= 1.7
    assert posterior.median["fraction"] >= 0.93
    assert posterior.median["fast"] <= 0.1
    assert "not independent" in " ".join(posterior.warnings)


@pytest.mark.slow
def test_the_binned_library_is_accurate():
    target = Target.of("praesepe", ri.Model(likelihood="binned"), {"age": 665})
    surrogate = Surrogate.of(target)
    assert surrogate.libraries
    assert surrogate.error(surrogate.draws[-200:]) < 1.0


@pytest.mark.slow
def test_the_binned_likelihood_converges_on_praesepe():
    posterior = ri.fit("praesepe", ri.Model(likelihood="binned"), max_steps=3000)
    assert posterior.converged
    assert posterior.to_dict()["cross_check"]["agrees"]


def test_arviz_finds_the_same_sizes_and_r_hat(real):
    arviz, draws, ours = import_arviz(), real.to_arviz().posterior, real.summary()
    for column, expected in (("ess", arviz.ess(draws)), ("r_hat", arviz.rhat(draws))):
        assert list(ours[column]) == pytest.approx([float(expected[name]) for name in real.names])
    assert ours.r_hat.max() <= 1.01
    assert ours.ess_tail.min() >= 1000


def test_far_from_the_library_tracks_are_integrated(real):
    far = [[20, 0.7, 3.5, 100, 700], [3000, -0.8, 1.2, 170, 600]]
    assert (ri.LogPosterior(BOTH)(far) == ri.LogPosterior(BOTH, library=False)(far)).all()


def test_simulate_then_fit_recovers_the_truth(cli):
    truth = {"k_s": 220, "p_s": 0.15, "p": 2.3}
    settings = [f"--set={name}={value}" for name, value in truth.items()]
    cli("simulate --stars 600 --seed 4 --out stars.csv --set age=400", *settings)
    posterior = ri.fit("stars.csv", priors={"age": 400})
    draws = posterior.samples
    for name, value in truth.items():
        assert abs(draws[name].median() - value) < 3 * draws[name].std()
    assert (draws.std() < [5000 / 20, 2 / 20, 3 / 20]).all()  # a twentieth of each prior's range
    assert posterior.to_dict()["verdict"]["level"] == "good"


@pytest.mark.slow
def test_one_parameter_matches_quadrature_and_one_seed_gives_one_chain(simulated):
    first, again = (ri.fit(simulated, priors=ONLY_K, seed=5, library=False) for _ in range(2))
    assert first.samples.equals(again.samples)
    k_s = np.geomspace(50, 200, 600)  # evenly spaced under the log-uniform prior
    tau2 = ri.grid_search(simulated, ranges={"k_s": k_s}).tau2
    weights = np.exp((tau2.min() - tau2) / 2)
    below = (np.cumsum(weights) - weights / 2) / weights.sum()
    assert stats.kstest(first.samples.k_s, lambda x: np.interp(x, k_s, below)).statistic < 0.02


@pytest.mark.slow
def test_a_library_that_fails_its_check_is_done_without(simulated, quick_pilot, monkeypatch):
    def spoilt(target, **options):
        surrogate = build(target, **options)
        surrogate.libraries[0].coefficients[0] += 0.05
        return surrogate

    build = Surrogate.of
    monkeypatch.setattr(Surrogate, "of", spoilt)
    check = ri.fit(simulated, priors=ONLY_K).to_dict()["cross_check"]
    assert check["agrees"]
    assert not check["library"]["used"]


def test_arviz_reads_the_draws_by_name(real):
    draws = real.to_arviz().posterior["p"]
    assert draws.sizes["chain"] == 16
    assert float(draws.median()) == pytest.approx(real.median["p"])


@pytest.mark.slow
def test_compare_prefers_the_model_that_made_the_stars(simulated, quick_pilot):
    fits = {p: ri.fit(simulated, priors={"p_s": 0, "p": float(p)}) for p in ("3", "2")}
    ranking = ri.compare(fits)
    assert list(ranking.index) == ["2", "3"]
    assert ranking.behind["3"] > 2 * ranking.behind_se["3"]
    in_sample = -ri.tau2(simulated, values=fits["2"].median) / 2
    assert in_sample - 3 < ranking.elpd["2"] < in_sample  # one parameter costs about 1
