import re

import numpy as np
import pandas as pd
import pytest

import rotinfer as ri
from rotinfer.stellar.bands import OBSERVABLES
from rotinfer.stellar.grids import BHAC15
from rotinfer.stellar.masses import equivalent_masses, estimator_error, masses_from, star_masses
from rotinfer.stellar.metallicity import at_metallicity, equivalent_mass, true_mass


def load(**columns):
    options = {key: columns.pop(key, None) for key in ("age", "av", "distance_modulus")}
    return ri.Cluster.load(pd.DataFrame({"period": [10.0]} | columns), **options)


def mass(**columns):
    return load(**columns).stars.mass.item()


@pytest.mark.parametrize(
    "sun",
    [{"teff": 5772}, {"bp_rp": 0.82}, {"b_v": 0.65}, {"v_ks": 1.56}, {"ks": 3.27}, {"g": 4.67}],
)
def test_every_estimator_finds_the_sun(sun):
    """Solar values from Pecaut & Mamajek (2013) and Casagrande & VandenBerg (2018)."""
    assert mass(**sun, age=4570, distance_modulus=0) == pytest.approx(1, abs=0.03)


def test_ks_masses_are_within_five_percent_of_the_bhac15_isochrones(reference_data):
    text = (reference_data / "isochrones/BHAC15_2MASS.txt").read_text()
    _, *parts = re.split(r"t \(Gyr\) =\s*([\d.]+)", text)
    checked = 0
    for gyr, block in zip(parts[::2], parts[1::2], strict=True):
        rows = np.array([r.split() for r in block.splitlines() if re.match(r"\s*\d", r)], float)
        rows = rows[(rows[:, 0] >= 0.1) & (rows[:, 0] <= 1.35)]
        if float(gyr) >= 0.05:
            ours = masses_from(BHAC15, "ks", rows[:, -1], 0 * rows[:, -1], 1000 * float(gyr))[0]
            assert ours == pytest.approx(rows[:, 0], rel=0.05), gyr
            checked += len(rows)
    assert checked > 200


def test_distance_parallax_and_extinction_are_taken_out():
    near = mass(ks=5.0, distance_modulus=0)
    assert mass(ks=10.0, distance_modulus=5) == pytest.approx(near)
    assert mass(ks=10.0, parallax=10.0) == pytest.approx(near)
    assert mass(ks=10.114, distance_modulus=5, av=1) == pytest.approx(near)
    # In Gaia's law, at (BP-RP)_0 = 1 and A_V = 1, A_BP is 1.04044 and A_RP is 0.63646.
    assert mass(bp_rp=1.40398, av=1) == pytest.approx(mass(bp_rp=1.0))
    assert mass(bp_rp_0=1.0, av=1) == pytest.approx(mass(bp_rp=1.0))


def test_the_colours_of_faint_stars_come_with_a_caution():
    assert "too blue" in " ".join(load(bp_rp=2.0, gmag=19.5).notes)
    assert "too blue" not in " ".join(load(bp_rp=2.0, gmag=15.0).notes)


def test_errors_propagate_as_a_simulation_does():
    star = load(ks=10.0, e_ks=0.05, parallax=10.0, parallax_error=0.3).stars
    rng = np.random.default_rng(0)
    absolute = rng.normal(10, 0.05, 9000) + 5 * np.log10(rng.normal(10, 0.3, 9000) / 100)
    spread = masses_from(BHAC15, "ks", absolute, 0 * absolute, 500)[0].std()
    assert star.mass_err.item() == pytest.approx(spread, rel=0.05)


@pytest.mark.parametrize("estimator", OBSERVABLES)
@pytest.mark.parametrize("age", [8, 30, 135, 4000])
def test_mass_changes_one_way_along_every_estimator(estimator, age):
    values = np.linspace(7500, 2500, 500) if estimator == "teff" else np.linspace(-1, 16, 500)
    assert (np.diff(masses_from(BHAC15, estimator, values, 0 * values, age)[0]) <= 0).all()


def test_the_likelihood_takes_masses_at_the_age_being_tried():
    table = pd.DataFrame({"period": np.linspace(1, 8, 30), "ks": np.linspace(3.2, 6.5, 30)})
    told_old, told_young = (ri.Cluster.load(table, distance_modulus=0, age=a) for a in (900, 25))
    assert told_old.stars.mass.iloc[-1] > 1.2 * told_young.stars.mass.iloc[-1]
    as_given = ri.tau2(told_young.stars[["period", "mass"]], values={"age": 25})
    assert ri.tau2(told_old, values={"age": 25}) == pytest.approx(as_given, abs=0.1)


@pytest.mark.parametrize("estimator", ["ks", "bp_rp"])
def test_solar_metallicity_changes_no_bit_of_a_mass(estimator):
    values, errors, ages = np.linspace(0.6, 8, 40), np.full(40, 0.03), [20, 600, 9000]
    together = masses_from(BHAC15, estimator, values, errors, ages, np.tile([0, np.nan], 20))
    for i, age in enumerate(ages):
        assert np.array_equal(
            np.array(together)[..., i], masses_from(BHAC15, estimator, values, errors, age)
        )


@pytest.mark.parametrize("estimator", ["ks", "g", "teff", "bp_rp"])
def test_each_star_gets_the_mass_of_a_grid_at_its_own_metallicity(estimator):
    rng = np.random.default_rng(1)
    feh, ages = rng.uniform(-1, 0.5, 12), [200, 3000]
    low, high = {"ks": (4, 8), "g": (5.5, 11), "teff": (3400, 5800), "bp_rp": (0.9, 2.6)}[estimator]
    stars = pd.DataFrame({estimator: rng.uniform(low, high, 12), "feh": feh})
    result = equivalent_masses(BHAC15, stars, estimator, ages)[0]
    for value, star_feh, masses in zip(stars[estimator], feh, result, strict=True):
        exact = masses_from(at_metallicity(BHAC15, star_feh), estimator, value, 0.0, ages)[0]
        assert masses == pytest.approx(exact, abs=0.006)


def test_a_metal_poor_sun_is_lighter_but_has_the_same_equivalent_mass():
    stars = pd.DataFrame({"teff": 5772.0, "feh": [-0.5, 0, 0.3]})
    m = equivalent_masses(BHAC15, stars, "teff", 3000)[0]
    assert m == pytest.approx(m[1], abs=0.015)
    assert (np.diff(true_mass(m, stars.feh)) > 0.08).all()


@pytest.mark.parametrize(("estimator", "value"), [("mass", 0.9), ("ks", 3.9), ("teff", 3350.0)])
def test_the_error_in_metallicity_propagates_as_a_simulation_does(estimator, value):
    star = pd.DataFrame({estimator: [value], "feh": -0.1, "feh_err": 0.05})
    drawn = pd.DataFrame(
        {estimator: value, "feh": np.random.default_rng(0).normal(-0.1, 0.05, 4000)}
    )
    spread = equivalent_masses(BHAC15, drawn, estimator, 1000)[0].std()
    assert equivalent_masses(BHAC15, star, estimator, 1000)[1].item() == pytest.approx(
        spread, rel=0.1
    )
    assert spread > 0.005


def test_given_masses_are_true_ones_on_any_grid():
    stars = pd.DataFrame({"mass": [0.3, 1.0], "mass_err": 0.01})
    result = star_masses(at_metallicity(BHAC15, -0.3), stars, "mass", 100)[0]
    assert result == pytest.approx(equivalent_mass(stars.mass, -0.3))


def test_the_estimator_error_reaches_the_user_but_not_the_paper_preset():
    star = load(bp_rp=2.6, age=500)
    expected = star.stars.mass.item() * estimator_error("bp_rp", star.stars.mass.item())
    assert 0.02 < expected < 0.08
    assert star.stars.mass_err.item() == pytest.approx(expected)
    assert star.masses_at(500)[1].item() == pytest.approx(expected)
    assert star_masses(BHAC15, star.stars, "bp_rp", 500)[1].item() == 0
