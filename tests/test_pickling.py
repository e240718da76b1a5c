"""Every public object gives the same numbers in another process, and as a copy."""

import copy
import inspect
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest

import rotinfer as ri


def cubic(star, k):
    return k * 1e47 * star.omega**3


def numbers(item):
    """Some results that depend on all of an object."""
    match item:
        case ri.Model():
            return ri.tau2("m34", item)
        case ri.Cluster():
            return ri.tau2(item, ri.Model.full())
        case ri.TorqueLaw():
            return ri.tau2("m34", ri.Model(torque=item))
        case ri.LogPosterior():
            return item([2.2])
        case ri.Grid():
            return item.to_xarray().values
        case ri.Posterior():
            return ri.tau2(item.clusters, item.model, {"k_s": item.median["k_s"]})
        case ri.Ranking():
            return [*item.table.elpd, *map(numbers, item.fits.values())]
        case ri.GyroAge():
            calibration = item.evidence["calibration"]
            return [item.median, ri.tau2("m34", calibration.model)]
        case ri.Parameter():
            return item.default
    return len(str(item))


@pytest.fixture(scope="module")
def objects(repository):
    found = [ri.Cluster.load("praesepe"), ri.gyro_age("ngc752"), ri.Parameter(3)]
    found += [ri.TorqueLaw(cubic, k=ri.Parameter(3)), ri.InputError("a"), ri.RotinferWarning("b")]
    for model in (ri.Model(), ri.Model.full()):
        held = {name: own.default for name, own in model.parameters.items() if name != "p"}
        found += [
            model,
            ri.LogPosterior("m34", model, held | {"age": 200}, library=False),
            ri.grid_search("m34", model, {"p": [2, 2.5]}),
        ]
    data = repository / "tests/data"
    fits = {name: ri.Posterior.load(data / name) for name in ("run-v1", "calibration-run-v2")}
    rows = [{"run": name, "elpd": 1.0, "factor": "", "parameters": {}} for name in fits]
    return [*found, *fits.values(), ri.Ranking({"ranking": rows}, fits)]


def test_every_public_class_is_tried(objects):
    public = {kind for name in ri.__all__ if inspect.isclass(kind := getattr(ri, name))}
    assert set(map(type, objects)) == public


@pytest.mark.parametrize("method", ["copy", "fork", pytest.param("spawn", marks=pytest.mark.slow)])
def test_the_numbers_survive(objects, method, repository, monkeypatch):
    expected = list(map(numbers, objects))  # which also fills what each object keeps for later
    if method == "copy":
        found = map(numbers, copy.deepcopy(objects))
    elif method not in multiprocessing.get_all_start_methods():
        pytest.skip(f"this system cannot {method}")
    else:
        monkeypatch.syspath_prepend(repository)
        with ProcessPoolExecutor(1, multiprocessing.get_context(method)) as pool:
            found = list(pool.map(numbers, objects))
    for item, here, there in zip(objects, expected, found, strict=True):
        assert np.array_equal(here, there), item
