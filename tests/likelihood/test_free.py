"""The free model's ingredients, against slow and obvious versions."""

from dataclasses import replace

import numpy as np
import pytest
import slow
from scipy.stats import norm

import rotinfer as ri
from rotinfer.inference.target import Target
from rotinfer.likelihood.presets.free import DEPARTURE, INITIAL_CORRECTION, INITIAL_RMS
from rotinfer.spin.parameters import Values
from rotinfer.spin.smooth_surface import Axis, SmoothSurface

FREE = ri.Model.free()


def surface_at(surface, values, rms, mass, other):
    row = Values.of(dict.fromkeys(surface.parameters, 0.0) | values)
    by_mass = surface.at_masses(row, rms, np.atleast_1d(mass))
    return (by_mass @ surface.other.cosines(np.atleast_1d(other), surface.shape[1]).T)[:, 0]


def test_a_surface_has_the_covariance_of_its_gaussian_process():
    """Far from the edges, and but for the constant term, which is left out."""
    surface = SmoothSurface("f", Axis(0, 6, 1.0), Axis(0, 12, 2.0), n_terms=143)
    each_term = dict(zip(surface.parameters, np.eye(143), strict=True))
    constant = surface.mass.variances[0] * surface.other.variances[0]
    here = surface_at(surface, each_term, 1.0, 2.5, 5.0)[:, 0]
    for mass, other in [(2.5, 5.0), (3.5, 5.0), (2.5, 7.0), (3.0, 8.0)]:
        expected = np.exp(-((mass - 2.5) ** 2) / 2 - (other - 5) ** 2 / 8)
        there = surface_at(surface, each_term, 1.0, mass, other)[:, 0]
        assert here @ there + constant == pytest.approx(expected, abs=0.002)


def bumpy(star, k_s, p_s, p):
    """`matt` times exp of two cosines, written out."""
    u = min(max((star.mass - 0.1) / 1.2, 0), 1)
    v = min(max(np.log(star.rossby / 0.004) / np.log(250), 0), 1)
    departure = 0.3 * np.cos(3 * np.pi * v) - 0.2 * np.cos(np.pi * u) * np.cos(2 * np.pi * v)
    size = 6.3e30 * star.radius**3.1 * star.mass**0.5 * 2 / p * star.omega / 2.6e-6
    return size * min(k_s * star.rossby**p_s, star.rossby**-p) * np.exp(departure)


def test_a_departure_acts_as_the_same_law_written_out_would():
    names = ["departure_0_3", "departure_1_2"]
    units = [surface_at(DEPARTURE, {name: 1.0}, 0.5, 0.1, np.log(0.004)).item() for name in names]
    values = dict(zip(names, np.array([0.3, -0.2]) / units, strict=True))
    law = ri.TorqueLaw(bumpy, **ri.Model().spin.law.parameters)
    for mass in (0.3, 1.0):
        star = mass, 2.0, [30, 300, 3000]
        ours = ri.track(*star, ri.Model.free(torque="matt"), values)
        written = ri.track(*star, ri.Model(torque=law, interior="two-zone"))
        assert ours.to_numpy() == pytest.approx(written.to_numpy(), rel=2e-4)
        assert not np.allclose(ours, ri.track(*star, ri.Model.free(torque="matt")), rtol=0.05)


def ln_density(stars, values):
    table = ri.tau2_per_star(stars, FREE, values)
    return -table.tau2[table.cluster != "sun"].to_numpy() / 2


def test_the_density_equals_a_sum_over_many_model_stars():
    periods, mass = np.geomspace(0.4, 9, 25), 0.7
    shape = {"initial_0_1": 0.6, "initial_1_2": -0.8}
    values = {"age": 150, "scatter": 0.08, "mass_scatter": 0, "tail": 0, "fast": 0, "fraction": 1}
    stars = ri.Cluster.load({"mass": np.full(25, mass), "period": periods})
    ln_p, weights = slow.population(FREE, values, mass, 640)
    initial = np.log(0.1) + np.log(200) * (np.arange(640) + 0.5) / 640
    weights *= np.exp(surface_at(INITIAL_CORRECTION, shape, INITIAL_RMS, mass, initial)[0])
    expected = norm(ln_p, 0.08).pdf(np.log(periods)[:, None]) @ weights / weights.sum()
    miss = ln_density(stars, values | shape) - np.log(expected / periods / 1.3)
    assert np.median(abs(miss)) < 0.03
    assert np.median(abs(ln_density(stars, values) - ln_density(stars, values | shape))) > 0.1


def test_the_density_has_no_steps_between_tracks():
    periods = np.geomspace(0.25, 1.2, 200)
    stars = ri.Cluster.load({"mass": np.full(200, 0.7), "period": periods})
    values = {"age": 150, "scatter": 0.02, "mass_scatter": 0, "tail": 0, "fast": 0}

    def roughness(model):
        return np.diff(ri.tau2_per_star(stars, model, values).tau2[:200], 2).std()

    assert roughness(FREE) < roughness(ri.Model.full(initial="upper-sco")) / 10


@pytest.fixture(scope="module")
def two():
    stars = {age: ri.simulate(60, FREE, {"age": age}, seed=1) for age in (120, 600)}
    return [
        ri.Cluster.load(each.query("mass < 1.2"), name=f"c{age}", age=age)
        for age, each in stars.items()
    ]


def test_a_clusters_shared_errors_act_on_it_alone(two):
    young, old = two
    heavier = replace(old, stars=old.stars.assign(mass=1.04 * old.stars.mass))
    own = ri.tau2(two, FREE, {"mass_scale_c600": 1.04, "offset_c120": 0.1})
    assert own == pytest.approx(
        ri.tau2([young, heavier], FREE, {"age_c120": 120 * 10**0.1}), abs=0.02
    )
    assert abs(own - ri.tau2(two, FREE)) > 1


@pytest.mark.parametrize(("name", "value"), [("scatter", 0.2), ("wind", 1.5), ("p", 2.3)])
def test_any_parameter_can_be_set_for_one_cluster(two, name, value):
    young, old = two
    expected = ri.tau2(young) + ri.tau2(old, values={name: value})
    assert ri.tau2(two, values={f"{name}_c600": value}) == pytest.approx(expected, abs=0.1)
    assert f"{name}_c600" in ri.LogPosterior(two, priors={f"{name}_c600": (1, 3)}).names


def test_nothing_is_fixed_but_what_is_switched_off():
    target = Target.of(["pleiades", "praesepe"], FREE, None)
    fixed = {name: x for name, x in target.settings.items() if name not in target.names}
    off = {"rossby_crit": np.inf, "disc_time": 0, "turnoff_scatter": 0, "outlier_growth": 0}
    assert fixed == off | {"departure": 0.5, "age_sun": 4570}
    results = [name for name in target.names if name not in target.nuisance]
    assert results == ["k_s", "p_s", "p", "wind", "age_pleiades", "age_praesepe"]
    assert 45 < len(target.names) < 55


def test_the_sun_is_there_once_whether_or_not_it_is_listed():
    alone, listed = (Target.of(each, FREE, None) for each in ("m34", ["sun", "m34"]))
    assert alone.description() == listed.description()
    assert [each.name for each in alone.likelihood.samples] == ["m34", "sun"]
    assert {"age", "offset", "mass_scale"} < set(alone.names)


def test_a_departure_of_0_leaves_the_pure_law():
    names = ri.LogPosterior("m34", FREE, {"departure": 0}).names
    assert not [name for name in names if name.startswith("departure")]


def test_a_law_has_one_free_strength_and_its_shape_is_free():
    names = ri.LogPosterior("m34", ri.Model.free(torque="kawaler")).names
    assert {"k", "omega_sat"} < set(names)
    assert "wind" not in names


@pytest.mark.parametrize(
    ("clusters", "torque", "priors", "is_free"),
    [
        (["m34", "sun"], "breimann", None, True),
        (["m34", "sun"], "breimann", {"wind": 1}, False),
        (["m34", "sun"], "kawaler", None, False),  # its own factor is free
        (["m34"], "breimann", None, False),
    ],
)
def test_listing_the_sun_frees_the_wind(clusters, torque, priors, is_free):
    assert ("wind" in ri.LogPosterior(clusters, ri.Model(torque=torque), priors).names) == is_free


def test_a_law_that_reads_metallicity_warns_where_that_is_ignored(recwarn):
    ri.tau2("praesepe", ri.Model.free(torque="van-saders"))
    ri.tau2(ri.Cluster.load("praesepe", feh=0.16), ri.Model(torque="van-saders"))
    ri.tau2("praesepe")
    assert not [each for each in recwarn if "[Fe/H]" in str(each.message)]
    with pytest.warns(ri.RotinferWarning, match=r"van-saders depends on \[Fe/H\]"):
        ri.tau2("praesepe", ri.Model(torque="van-saders"))
