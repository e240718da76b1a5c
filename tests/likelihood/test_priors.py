import numpy as np
import pytest
from scipy import stats

import rotinfer as ri
from rotinfer.likelihood.priors import parse


@pytest.mark.parametrize(
    ("given", "same"),
    [
        ((50, 300), stats.uniform(50, 250)),
        ("loguniform(50, 300)", stats.loguniform(50, 300)),
        ("normal(120, 15)", stats.norm(120, 15)),
        ("lognormal(120, 0.1)", stats.lognorm(0.1 * np.log(10), scale=120)),
        (stats.gamma(30, scale=4), stats.gamma(30, scale=4)),
    ],
)
def test_the_log_posterior_is_scipys_prior_less_half_of_tau2(simulated, given, same):
    log_prob = ri.LogPosterior(simulated, priors={"k_s": given, "p_s": 0, "p": 2}, library=False)
    for k_s in (70.0, 140.0):
        expected = same.logpdf(k_s) - ri.tau2(simulated, values={"k_s": k_s}) / 2
        assert log_prob([k_s]) == pytest.approx(expected, abs=1e-3)


def test_outside_the_prior_the_log_posterior_is_minus_infinity(simulated):
    log_prob = ri.LogPosterior(simulated, library=False)
    ln_posterior = log_prob([[100, 0, 2], [-5, 0, 2], [100, 3, 2], [100, 0, np.nan]])
    assert list(np.isfinite(ln_posterior)) == [True, False, False, False]
    assert not np.isnan(ln_posterior).any()


def test_a_range_includes_its_ends():
    assert list(parse("p", "-0.4:0.5:0.1", ri.Parameter(0))) == [i / 10 for i in range(-4, 6)]


def test_a_prior_beyond_the_tracks_is_never_clipped_in_silence(simulated):
    with pytest.raises(ri.InputError, match="age must lie between 8 and 10000"):
        ri.LogPosterior(simulated, priors={"age": (100, 20_000)})
    with pytest.warns(ri.RotinferWarning, match="16% of the prior"):
        ri.LogPosterior(simulated, priors={"age": "normal(9000, 1000)"})
