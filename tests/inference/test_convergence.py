import numpy as np
import pytest
from scipy.signal import lfilter

from rotinfer.inference.convergence import diagnostics
from rotinfer.inference.sampler import Block, Chain
from rotinfer.results.netcdf import import_arviz


def wandering(memory, shape=(64, 901)):
    return lfilter([1], [1, -memory], np.random.default_rng(0).standard_normal(shape))


def chain_of(draws):
    return Chain.of([Block(draws.T[..., None], np.zeros(draws.T.shape), np.zeros(625))])


@pytest.mark.parametrize(
    "draws",
    [
        wandering(0),
        np.exp(wandering(0.9)),
        wandering(-0.5),
        wandering(0.999, (8, 41)),
        np.repeat(wandering(0.5, (16, 100)), 3, axis=1),
        wandering(0.5) + (np.arange(64) < 3)[:, None] * 4,
    ],
    ids=["independent", "skewed", "antithetic", "short", "tied", "stuck"],
)
def test_the_diagnostics_are_those_of_arviz(draws):
    import xarray

    arviz, data = import_arviz(), xarray.Dataset({"x": (("chain", "draw"), draws)})
    tail = arviz.ess(data, method="tail", prob=(0.05, 0.95))
    theirs = [float(result["x"]) for result in (arviz.ess(data), tail, arviz.rhat(data))]
    assert diagnostics(draws) == pytest.approx(theirs, rel=1e-3)


def test_mixed_walkers_have_converged():
    assert chain_of(wandering(0.5)).progress(1000) > 1


@pytest.mark.parametrize("fault", ["apart", "wider", "drifting"])
def test_walkers_that_each_mix_quickly_but_differ_have_not(fault):
    draws = wandering(0.5)
    if fault == "apart":
        draws[:4] += 2
    elif fault == "wider":
        draws[:16] *= 2
    else:
        draws[:, 500:] += 0.5
    assert chain_of(draws).progress(1000) < 1
