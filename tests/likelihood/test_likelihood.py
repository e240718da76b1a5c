from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import slow

import rotinfer as ri
from rotinfer.likelihood.likelihood import Likelihood
from rotinfer.likelihood.settings import values_at_one_age

VALUES = {"k_s": 150, "p_s": -0.07, "p": 2.1, "fraction": 0.8, "age": 600}
BINNED = [
    ri.Model(likelihood="binned", initial=initial, space=space, bins=bins)
    for initial, space, bins in [
        ("tophat", "linear", 200),
        ("upper-sco", "log", 200),
        ("tophat", "log", 15),
    ]
]


@pytest.fixture(scope="module")
def praesepe():
    return ri.Cluster.load("praesepe").stars[["mass", "period"]]


@pytest.mark.parametrize("model", BINNED)
def test_binned_equals_the_slow_count(praesepe, model):
    cluster = ri.Cluster.load(praesepe)
    fast, expected = (
        ri.tau2_per_star(cluster, model, VALUES).tau2,
        slow.binned_tau2(cluster, model, VALUES),
    )
    assert np.median(abs(fast - expected)) < 0.01
    assert fast.sum() == pytest.approx(expected.sum(), abs=1.5)


@pytest.mark.parametrize(
    ("model", "limits"),
    [
        (ri.Model(), {}),
        (ri.Model(initial="tophat"), {"min_period": 0.5, "max_period": 14}),
        (ri.Model(interior="two-zone"), {}),
    ],
)
def test_smooth_equals_the_slow_convolution(praesepe, model, limits):
    table = praesepe[::12].assign(period_err=lambda t: 0.05 * t.period, membership=0.9)
    cluster, values = ri.Cluster.load(table, **limits), VALUES | {"scatter": 0.1}
    fast, expected = (
        ri.tau2_per_star(cluster, model, values).tau2.dropna(),
        slow.smooth_tau2(cluster, model, values),
    )
    assert np.median(abs(fast - expected)) < 0.01
    assert fast.sum() == pytest.approx(expected.sum(), abs=0.5)


def test_a_mass_error_averages_the_density_over_masses():
    periods, values = np.linspace(9, 14, 12), VALUES | {"scatter": 0.03, "fraction": 1}

    def density(mass, error):
        table = pd.DataFrame({"period": periods, "mass": mass, "mass_err": error})
        return np.exp(-ri.tau2_per_star(table, values=values).tau2.to_numpy() / 2)

    nodes, weights = np.polynomial.hermite_e.hermegauss(9)
    averaged = np.average([density(1.0 + 0.02 * z, 0) for z in nodes], axis=0, weights=weights)
    assert density(1.0, 0.02) == pytest.approx(averaged, abs=0.03 * averaged.max())
    assert density(1.0, 0) != pytest.approx(averaged, abs=0.03 * averaged.max())


@pytest.mark.parametrize("age", [20, 665, 6000])
@pytest.mark.parametrize(
    ("model", "limits"),
    [(ri.Model(), {}), (ri.Model(interior="two-zone"), {"min_period": 0.4, "max_period": 12})]
    + [(model, {}) for model in BINNED],
)
def test_each_density_integrates_to_one(model, limits, age):
    masses = np.linspace(0.1, 1.3, 13)
    if model.likelihood == "binned":
        edges = (np.linspace if model.space == "linear" else np.geomspace)(1e-5, 40, model.bins + 1)
    else:
        edges = np.geomspace(limits.get("min_period", 1e-3), limits.get("max_period", 200), 2001)
    mass, period = (axis.ravel() for axis in np.meshgrid(masses, (edges[1:] + edges[:-1]) / 2))
    cluster = ri.Cluster.load({"mass": mass, "period": period, "mass_err": 0.02 * mass}, **limits)
    density = np.exp(-ri.tau2_per_star(cluster, model, {"age": age}).tau2.to_numpy() / 2)
    at_each_mass = np.diff(edges) @ density.reshape(-1, 13)
    assert 1.3 * at_each_mass == pytest.approx(1, abs=2e-3)


def test_counting_converges_on_the_cell_probabilities():
    tophat, exact = BINNED[0].initial_distribution, ri.tau2_per_star("praesepe", BINNED[0]).tau2
    errors = []
    for count in (306, 3060, 30_600):
        model = replace(BINNED[0], initial=replace(tophat, n_counted=count), counting=True)
        errors.append(np.sqrt(np.mean((ri.tau2_per_star("praesepe", model).tau2 - exact) ** 2)))
    assert errors[0] > 4 * errors[1] > 4 * errors[2]


def test_clusters_add_or_are_weighted_by_their_size():
    each = np.array([ri.tau2("pleiades"), ri.tau2("praesepe")])
    assert ri.tau2(["pleiades", "praesepe"]) == pytest.approx(each.sum(), abs=0.2)
    weighted = ri.tau2(["pleiades", "praesepe"], ri.Model(weighting="clusters"))
    assert weighted == pytest.approx((each / [731, 672]).sum(), rel=1e-4)


@pytest.mark.parametrize("model", [ri.Model(), ri.Model(interior="two-zone"), BINNED[0]])
@pytest.mark.parametrize("k_s", [0, -200])
def test_no_wind_or_a_backward_one_is_finite_and_poor(model, k_s):
    assert ri.tau2("praesepe", model) + 500 < ri.tau2("praesepe", model, {"k_s": k_s}) < 1e5


def test_with_no_model_share_every_star_is_an_outlier():
    assert ri.tau2("praesepe", BINNED[0], {"fraction": 0}) == pytest.approx(2 * 672 * np.log(52))


def test_results_do_not_depend_on_the_number_of_threads(monkeypatch, simulated):
    model = ri.Model(interior="two-zone")
    likelihood = Likelihood([simulated], model)
    rows = values_at_one_age(model, {}, simulated).replaced(k_s=np.linspace(90, 110, 13))
    results = []
    for threads in "135":
        monkeypatch.setenv("ROTINFER_THREADS", threads)
        results.append(likelihood.tau2(rows).tobytes())
    assert len(set(results)) == 1
