"""The log-posterior as other samplers use it, and a user's own term in `fit`."""

import astropy.units as u
import emcee
import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import rotinfer as ri
from rotinfer.inference.target import Target

HELD = {"k_s": 100, "p_s": 0, "age": 665}
PRIORS = {"k_s": "loguniform(10, 1000)", "p_s": 0, "p": "normal(2, 0.3)", "age": (500, 900)}
ROWS = np.array([[100, 2.0, 665], [300, 2.2, 550]])


@pytest.fixture(scope="module")
def posterior(simulated):
    return ri.LogPosterior(simulated, priors=PRIORS, library=False)


def test_its_parts_are_tau2_and_the_normalised_priors(posterior, simulated):
    tau2 = [ri.tau2(simulated, values=dict(zip(posterior.names, x, strict=True))) for x in ROWS]
    priors = stats.loguniform(10, 1000), stats.norm(2, 0.3), stats.uniform(500, 400)
    ln_prior = sum(each.logpdf(x) for each, x in zip(priors, ROWS.T, strict=True))
    assert posterior.log_likelihood(ROWS) == pytest.approx(np.divide(tau2, -2), abs=0.01)
    assert posterior.log_prior(ROWS) == pytest.approx(ln_prior)
    assert posterior(ROWS) == pytest.approx(ln_prior - np.divide(tau2, 2), abs=0.01)
    fractions = np.array([[0.1, 0.5, 0.9], [0.7, 0.2, 0.4]])
    expected = [each.ppf(x) for each, x in zip(priors, fractions.T, strict=True)]
    assert posterior.prior_transform(fractions) == pytest.approx(np.transpose(expected))
    assert posterior.bounds.tolist() == [[10, 1000], [0.1, 20], [500, 900]]


def test_the_likelihood_ends_with_the_physics_and_not_with_the_prior(posterior):
    assert posterior([100, 2, 400]) == posterior.log_prior([100, 2, 400]) == -np.inf
    assert np.isfinite(posterior.log_likelihood([100, 2, 400]))
    assert posterior.log_likelihood([100, 2, -1]) == -np.inf


@pytest.mark.parametrize("method", ["__call__", "log_likelihood", "log_prior"])
def test_values_may_come_by_name(posterior, method):
    function, frame = getattr(posterior, method), pd.DataFrame(ROWS, columns=posterior.names)
    for given in (frame[["p", "age", "k_s"]], frame.to_dict("list"), frame.to_dict("records")):
        assert function(given) == pytest.approx(function(ROWS))
    one = function({"age": 0.665 * u.Gyr, "p": 2, "k_s": 100, "p_s": 0})
    assert isinstance(one, float)
    assert one == pytest.approx(function(ROWS[0])) == function(frame.iloc[0])
    with pytest.raises(ri.InputError, match="No value is given for k_s, age"):
        function({"p": 2})
    with pytest.raises(ri.InputError, match="not the text"):
        function("p")


def test_the_unit_cube_keeps_its_form_and_is_checked(posterior):
    middle = posterior.prior_transform(dict.fromkeys(posterior.names, 0.5))
    assert middle == pytest.approx({"k_s": 100, "p": 2, "age": 700})
    with pytest.raises(ri.InputError, match="fractions from 0 to 1"):
        posterior.prior_transform(ROWS)


def test_emcee_can_name_the_parameters(posterior):
    sampler = emcee.EnsembleSampler(8, 3, posterior, parameter_names=posterior.names)
    state = sampler.run_mcmc(ROWS[0] * np.random.default_rng(0).uniform(0.9, 1.1, (8, 3)), 2)
    assert state.log_prob == pytest.approx(posterior(state.coords), abs=0.01)


@pytest.mark.parametrize(
    ("new", "frozen"),
    [
        (stats.Normal(mu=2, sigma=0.2), stats.norm(2, 0.2)),
        (stats.Uniform(a=1.5, b=2.5), stats.uniform(1.5, 1)),
    ],
)
def test_scipys_newer_distributions_serve_as_priors(simulated, new, frozen):
    posterior = ri.LogPosterior(simulated, priors=HELD | {"p": new}, library=False)
    assert posterior.log_prior([2.1]) == pytest.approx(frozen.logpdf(2.1))
    assert posterior.prior_transform([0.3]) == pytest.approx(frozen.ppf(0.3))


@pytest.mark.slow
def test_a_nested_sampler_gives_emcees_posterior_and_the_evidence_of_a_quadrature(simulated):
    from nautilus import Prior, Sampler

    one = ri.LogPosterior(simulated, priors=HELD)
    prior = Prior()
    prior.add_parameter("p", (1, 4))
    prior.add_parameter("unused")  # nautilus needs two dimensions
    options = {"n_live": 400, "n_networks": 0, "vectorized": True, "seed": 1}
    sampler = Sampler(prior, lambda values: one.log_likelihood({"p": values["p"]}), **options)
    sampler.run(n_eff=4000, discard_exploration=True)
    p = np.linspace(1, 4, 1501)
    tau2 = ri.grid_search(simulated, ranges=HELD | {"p": p}).tau2
    summed = np.log(integrate.trapezoid(np.exp((tau2.min() - tau2) / 2), p) / 3) - tau2.min() / 2
    assert sampler.log_z == pytest.approx(summed, abs=0.05)

    three = ri.LogPosterior(simulated, priors={"age": 665})
    sampler = Sampler(
        three.prior_transform, three.log_likelihood, 3, 500, n_networks=0, vectorized=True, seed=1
    )
    sampler.run(n_eff=3000, discard_exploration=True)
    points, ln_weights, _ = sampler.posterior()
    chain = ri.fit(simulated, priors={"age": 665}, ess=3000).samples
    for column, name in zip(points.T, three.names, strict=True):
        below = [np.exp(ln_weights) @ (column < x) for x in chain[name].quantile([0.16, 0.5, 0.84])]
        assert below == pytest.approx([0.16, 0.5, 0.84], abs=0.04)  # 3 sigma of both samplers


def pull(values):
    return stats.norm.logpdf(values["p"], 2.3, 0.05)


def test_a_term_of_the_users_own_acts_as_the_same_prior_would(simulated, quick_pilot, no_figures):
    with_term = ri.fit(simulated, priors=HELD, extra=pull, out="run")
    p = np.linspace(1.5, 2.7, 601)
    tau2 = ri.grid_search(simulated, ranges=HELD | {"p": p}).tau2
    weights = np.exp((tau2.min() - tau2) / 2 + pull({"p": p}))
    assert with_term.samples.p.mean() == pytest.approx(np.average(p, weights=weights), abs=0.005)
    assert with_term.to_dict()["cross_check"]["agrees"]
    assert ri.fit(simulated, priors=HELD, extra=pull, out="run").median == with_term.median
    for other in (None, lambda values: 2 * pull(values)):
        with pytest.raises(ri.InputError, match=r"other data or settings.*extra"):
            ri.fit(simulated, priors=HELD, extra=other, out="run")


@pytest.mark.parametrize("offset", [0, -1e9, 1e12])
def test_terms_that_share_an_offset_are_told_apart(simulated, offset):
    def described(centre):
        target = Target.of(simulated, None, HELD)
        return target.with_extra(lambda v: offset - (v["p"] - centre) ** 2).description()

    assert described(2.0) == described(2.0) != described(2.1)


def test_a_name_that_would_have_no_effect_is_refused(simulated):
    ln_posterior = ri.LogPosterior(simulated, priors=HELD, library=False)
    assert ln_posterior({"p": 2, **HELD}) == ln_posterior([2])
    for method in (ln_posterior, ln_posterior.log_prior, ln_posterior.log_likelihood):
        with pytest.raises(ri.InputError, match="scater"):
            method({"p": 2, "scater": 0.2})
        with pytest.raises(ri.InputError, match="k_s is fixed at 100"):
            method({"p": 2, "k_s": [100, 450]})


def test_a_term_may_rule_values_out(simulated, quick_pilot):
    fitted = ri.fit(simulated, priors=HELD, extra=lambda v: np.where(v["p"] > 2.05, 0, -np.inf))
    assert fitted.samples.p.min() > 2.05
    assert fitted.to_dict()["cross_check"]["agrees"]


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (3, "must be a function"),
        (lambda values: values["q"], "asks for 'q'"),
        (lambda values: np.nan * values["p"], "returned nan"),
        (lambda values: np.zeros(3), "one number for each"),
        (lambda values: -np.inf, "-inf wherever the search looked"),
        (lambda values: np.where(values["p"] > 9, 0, -np.inf), "-inf wherever the search looked"),
    ],
)
def test_a_faulty_term_is_explained(simulated, extra, message):
    with pytest.raises(ri.InputError, match=message):
        ri.fit(simulated, priors=HELD, extra=extra)
