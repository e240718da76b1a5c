import doctest

import numpy as np
import pandas as pd
import pytest

from rotinfer.ages.clocks.isochrone import ISOCHRONE
from rotinfer.catalog.bundled import bundled_clusters
from rotinfer.stellar import temperatures
from rotinfer.stellar.bands import EXTINCTION
from rotinfer.stellar.grids import BHAC15
from rotinfer.stellar.masses import isochrone
from rotinfer.stellar.metallicity import at_metallicity

AGES = np.linspace(0, 4.1, 411)


def interval(ln_likelihood):
    """2.5%, 50% and 97.5% in Myr, for a prior uniform in log age."""
    total = np.cumsum(np.exp(ln_likelihood - ln_likelihood.max()))
    return 10 ** np.interp([0.025, 0.5, 0.975], total / total[-1], AGES)


def cluster(name, *wanted):
    entry = bundled_clusters()[name]
    table, modulus = pd.read_csv(entry["path"], comment="#"), entry["distance_modulus"]
    stars = pd.DataFrame({"parallax": 10 ** (2 - modulus / 5), "parallax_err": 0.01}, table.index)
    for key in wanted:
        shift = EXTINCTION[key] * entry["av"] + modulus * (key in ("g", "ks"))
        stars[key] = table[f"{key}_0"] if f"{key}_0" in table else table[key] - shift
    return stars


def simulated(age, n=80, feh=0.0, heaviest=1.2):
    """A third are pairs, with fluxes added, and a twentieth are in the foreground."""
    rng, grid = np.random.default_rng(0), at_metallicity(BHAC15, feh)
    (colours, masses), (magnitudes, _) = (isochrone(grid, key, age) for key in ("bp_rp", "g"))
    mass = rng.uniform(0.3, heaviest, n)
    companion = np.where(rng.random(n) < 1 / 3, rng.uniform(0.2, 1, n) * mass, np.nan)
    flux = np.nansum(10 ** (-0.4 * np.interp([mass, companion], masses, magnitudes)), axis=0)
    g = -2.5 * np.log10(flux) + rng.normal(0.1, 0.08, n) - 2 * (np.arange(n) % 20 == 19)
    return pd.DataFrame({"bp_rp": np.interp(mass, masses, colours), "g": g})


@pytest.mark.parametrize("age", [15, 25, 45])
def test_a_simulated_group_gets_its_age(age):
    low, median, high = interval(ISOCHRONE.of_group(simulated(age), AGES))
    assert low < age < high < 100
    assert abs(np.log10(median / age)) < 0.12


def test_the_youngest_groups_get_an_upper_limit():
    found = ISOCHRONE.of_group(simulated(3), AGES)
    assert (np.diff(found[np.log10(5) > AGES]) <= 1e-12).all()
    assert interval(found)[2] < 15


@pytest.mark.parametrize("band", ["g", "ks"])
@pytest.mark.parametrize("name", ["collinder135", "ic2391", "ic2602", "ngc2451a"])
def test_real_young_clusters_are_dated_from_either_band(name, band):
    """These clusters set the sequence's zero point, so this guards it and does not validate it."""
    low, _, high = interval(ISOCHRONE.of_group(cluster(name, "bp_rp", band), AGES))
    assert 10 < low < bundled_clusters()[name]["age"] < high < 100


@pytest.mark.parametrize("name", ["blanco1", "pleiades", "m50", "m37", "praesepe", "m67"])
def test_an_older_cluster_is_never_drawn_towards_youth(name):
    found = ISOCHRONE.of_group(cluster(name, "bp_rp", "g"), AGES)
    assert (found[AGES > 2] == 0).all()
    assert found.max() < 0.1
    assert found[AGES < 1.3].max() < -3


def test_many_stars_do_not_turn_a_shared_offset_into_precision():
    few, many = (interval(ISOCHRONE.of_group(simulated(25, n), AGES)) for n in (150, 5000))
    assert np.log10(many[2] / many[0]) > 0.45
    assert many == pytest.approx(few, rel=0.3)
    old = simulated(500, 5000).eval("g = g - 0.3")
    assert ISOCHRONE.of_group(old, AGES).max() < 0.5


def test_metals_are_not_taken_for_youth():
    stars = simulated(200, feh=0.5, heaviest=0.7)
    unknown, known = (ISOCHRONE.of_group(stars.assign(feh=feh), AGES) for feh in (np.nan, 0.5))
    assert known.max() < 0.1 < unknown.max()


def test_subgiants_are_not_called_young():
    stars = pd.DataFrame({"teff": [5000, 5400, 5700, 6000], "g": [3.6, 3.5, 3.3, 2.9]})
    assert ISOCHRONE.by_star(stars, AGES).max() < 1e-9
    assert ISOCHRONE.of_group(pd.concat([stars] * 10), AGES).max() < 1e-9


def test_one_cool_star_is_young_only_if_no_companion_explains_it():
    stars = pd.DataFrame({"bp_rp": 1.84, "g": 8.16 - np.array([0, 0.7, 1.6, 9])})
    dwarf, twin, young, giant = ISOCHRONE.by_star(stars, AGES)
    assert dwarf.max() < 0.1 and dwarf[100] < -3
    assert twin.max() < np.log(10) < young.max()
    assert abs(giant).max() < 1e-6
    assert ISOCHRONE.by_star(stars.assign(ruwe=3.0), AGES)[1].max() < twin.max()
    assert ISOCHRONE.by_star(stars.assign(g_err=0.35), AGES)[2].max() < young.max()
    assert ISOCHRONE.of_group(stars[2:3], AGES) == pytest.approx(young)


@pytest.mark.parametrize(
    "columns",
    [
        {"bp_rp": 2.0},
        {"g": 7.0},
        {"bp_rp": np.nan, "g": 7.0},
        {"bp_rp": 2.0, "g": np.inf},
        {"bp_rp": 4.5, "g": 12.0},
        {"bp_rp": 2.0, "g": 7.0, "g_err": 0.8},
        {"bp_rp": 2.0, "g": 8.0, "parallax": 0.8, "parallax_err": 0.01},  # G = 18.5
        {"teff": 4000.0, "g": 5.0, "parallax": 0.2},
    ],
)
def test_a_star_without_usable_data_says_nothing(columns):
    stars = pd.DataFrame(columns, index=["a", "b"])
    assert not ISOCHRONE.applies(stars)
    assert np.array_equal(ISOCHRONE.by_star(stars, AGES), np.zeros((2, AGES.size)))
    assert np.array_equal(ISOCHRONE.of_group(stars, AGES), np.zeros(AGES.size))


def test_each_row_depends_on_its_own_star_alone():
    stars = cluster("ic2602", "bp_rp", "g", "ks")[:12].set_axis(range(50, 38, -1))
    stars["feh"] = np.linspace(-1.2, 0.6, 12)
    stars.loc[[49, 45], "g"] = stars.loc[[48, 44], "bp_rp"] = stars.loc[47, "feh"] = np.nan
    alone = [ISOCHRONE.by_star(stars[i : i + 1], AGES)[0] for i in range(12)]
    assert ISOCHRONE.by_star(stars, AGES) == pytest.approx(np.array(alone))


def test_the_examples_in_the_docstrings():
    failed, tried = doctest.testmod(temperatures)
    assert tried and not failed
