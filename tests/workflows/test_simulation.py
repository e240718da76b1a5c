import pytest
from scipy import stats

import rotinfer as ri

PRIORS = {"k_s": "loguniform(50, 300)", "p_s": 0, "p": (1.7, 2.6), "age": 600}


@pytest.mark.parametrize(("count", "initial"), [(12, "upper-sco"), (8, "tophat")])
@pytest.mark.slow
def test_ranks_are_uniform_only_with_the_right_likelihood(count, initial, quick_pilot):
    fitted = ri.Model(initial=initial)
    ranks = ri.simulation_ranks(count, priors=PRIORS, n_stars=200, fitted_model=fitted)
    least = min(stats.kstest(ranks[name], "uniform").pvalue for name in ("k_s", "p"))
    assert (least > 0.01) == (initial == "upper-sco")


@pytest.mark.slow
def test_a_fitted_model_with_other_parameters_is_ranked_on_those_it_shares(quick_pilot):
    other = ri.Model(torque="kawaler")
    ranks = ri.simulation_ranks(1, priors={"age": (300, 600)}, fitted_model=other, n_stars=30)
    assert list(ranks) == ["age", "converged"]
