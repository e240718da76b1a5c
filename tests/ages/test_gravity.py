import subprocess
import sys
from importlib.resources import files

import numpy as np
import pandas as pd
import pytest

from rotinfer.ages.clocks.gravity import (
    GRAVITY,
    existence,
    subgiant_probability,
)
from rotinfer.stellar import isochrone_counts
from rotinfer.stellar.grids import BHAC15

AGES = np.linspace(0, 4.13, 414)
ERRORS = {"logg_err": 0.03, "teff_err": 50.0, "feh_err": 0.05}


def interval(ln_likelihood):
    """2.5%, 50% and 97.5% in Myr, for a prior uniform in age."""
    total = np.cumsum(np.exp(ln_likelihood - ln_likelihood.max()) * 10**AGES)
    return 10 ** np.interp([0.025, 0.5, 0.975], total / total[-1], AGES)


def field_age(**columns):
    star = pd.DataFrame(ERRORS | columns, index=[0])
    return interval(GRAVITY.by_star(star, AGES)[0] + existence(star, AGES)[0])


def bhac15(masses, age):
    """Stars from a grid that had no part in the isochrone counts."""
    teff, radius = (
        np.array([BHAC15.history(mass).at(name, age) for mass in masses])
        for name in ("teff", "radius")
    )
    log_g = 4.438 + np.log10(masses / radius**2)
    return pd.DataFrame({"teff": teff, "logg": log_g, "feh": 0.0} | ERRORS)


@pytest.mark.parametrize("placed", [{"teff": 5772}, {"bp_rp": 0.82}, {"mass": 1, "mass_err": 0.02}])
def test_the_sun_gets_its_age(placed):
    assert field_age(**placed, logg=4.438, feh=0.0)[1] == pytest.approx(4570, rel=0.25)


@pytest.mark.parametrize(("mass", "age"), [(1.0, 8000), (1.1, 5000), (1.2, 3500), (1.3, 2000)])
def test_another_grids_stars_get_their_ages(mass, age):
    low, median, high = field_age(**bhac15([mass], age).iloc[0])
    assert low < age < high
    assert abs(np.log10(median / age)) < 0.15


@pytest.mark.parametrize("age", [10, 4000])
def test_a_group_gets_its_age_and_no_false_precision(age):
    stars = bhac15(np.linspace(0.7, 1.2, 11), age)
    for copies in (1, 300):
        found = GRAVITY.of_group(pd.concat([stars] * copies), AGES)
        allowed = AGES[found > -2]
        assert allowed[0] < np.log10(age) < allowed[-1]
        assert 0.25 < np.ptp(allowed) < 1.3


def test_metal_poor_stars_of_one_temperature_and_gravity_are_older():
    poor, rich = (field_age(teff=6000, logg=4.25, feh=feh)[1] for feh in (-0.4, 0.3))
    assert poor > 1.8 * rich


@pytest.mark.parametrize("teff", [4500, 5800])
def test_the_likelihood_is_a_density_in_log_g(teff):
    stars = pd.DataFrame({"teff": teff, "logg": np.arange(3.2, 5.4, 0.01)} | ERRORS)
    total = 0.01 * np.exp(GRAVITY.by_star(stars, [1.5, 2.5, 3.7])).sum(axis=0)
    assert total == pytest.approx(1, abs=0.03)


def test_the_counts_are_summed_as_a_slow_and_obvious_sum_is():
    rng = np.random.default_rng(0)
    x, x_err = rng.uniform(3200, 7000, 300), rng.uniform(60, 300, 300)
    feh, feh_err = rng.uniform(-1, 0.5, 300), rng.uniform(0.07, 0.3, 300)
    at_log_g = rng.random((300, isochrone_counts.LOG_G.size))
    found = isochrone_counts.count("teff", x, x_err, feh, feh_err, at_log_g)
    with np.load(files("rotinfer.stellar") / "data/isochrone_counts.npz") as stored:
        levels = np.array(
            [stored[f"teff{i}"] for i in range(isochrone_counts.FEH.size)], dtype=float
        )
    table = np.where(levels > 0, np.exp((levels - 255) * isochrone_counts.LN_STEP), 0)
    for i in range(0, 300, 60):
        a = np.exp(-0.5 * ((isochrone_counts.FEH - feh[i]) / feh_err[i]) ** 2)
        b = np.exp(-0.5 * ((isochrone_counts.AXES["teff"] - x[i]) / x_err[i]) ** 2)
        slow = np.einsum("f,x,fxt->t", a / a.sum(), b / b.sum(), table @ at_log_g[i])
        assert found[i] == pytest.approx(slow, abs=2e-3 * slow.max())


def test_a_hot_star_cannot_be_old_and_a_cool_one_can_be_any_age():
    cool, hot = existence(pd.DataFrame({"teff": [4200, 6600], "feh": 0.0}), AGES)
    assert abs(cool[AGES > 2.3]).max() < 0.2
    assert interval(hot)[1] < 2000


def test_subgiants_and_giants_are_marked():
    """MIST's main sequence ends at log g 3.90 to 4.03."""
    stars = pd.DataFrame(
        {"teff": [5772, 6300, 5700, 5100, 4200], "logg": [4.4, 4.1, 3.8, 3.6, 1.7]}
    )
    marked = subgiant_probability(stars.assign(feh=0.0, **ERRORS)) > 0.5
    assert marked.tolist() == [False, False, True, True, True]


@pytest.mark.parametrize(
    "columns",
    [
        {"teff": 5000.0},
        {"logg": 4.4},
        {"teff": 5000.0, "logg": np.nan},
        {"teff": 5000.0, "logg": -9999.0},
        {"teff": 9000.0, "logg": 4.2},
        {"ks": 3.0, "mass": 1.05, "logg": 4.0},  # the mass came from the magnitude
    ],
)
def test_a_star_without_usable_data_says_nothing(columns):
    stars = pd.DataFrame(columns, index=["a", "b"])
    assert not GRAVITY.applies(stars)
    assert np.array_equal(GRAVITY.by_star(stars, AGES), np.zeros((2, AGES.size)))
    assert np.array_equal(GRAVITY.of_group(stars, AGES), np.zeros(AGES.size))
    assert np.isnan(subgiant_probability(stars)).all()


def test_each_row_depends_on_its_own_star_alone():
    stars = pd.DataFrame(
        {
            "teff": [6100, np.nan, 3300, 5000, 7500],
            "mass": 1.1,
            "logg": [4.2, 4.1, 5.4, np.nan, 3.2],
            "feh": [-3, 0.9, np.nan, 0, 0.5],
            "logg_err": [0, np.nan, 1e-6, 0.1, 5],
        },
        index=[9, 7, 7, 3, 1],
    )
    alone = [GRAVITY.by_star(stars.iloc[[i]], AGES)[0] for i in range(5)]
    assert GRAVITY.by_star(stars, AGES) == pytest.approx(np.array(alone), abs=1e-4)


def test_field_stars_get_their_seismic_ages(reference_data):
    stars = pd.read_csv(reference_data / "ages/field_stars.csv").assign(logg_err=0.05)
    stars = stars[(stars["class"] == "MS") & (stars.teff < 6250)]
    found = [interval(row) for row in GRAVITY.by_star(stars, AGES) + existence(stars, AGES)]
    low, median, high = np.transpose(found) / stars.seismic_age_myr.to_numpy()
    assert np.median(abs(np.log10(median))) <= 0.11
    assert np.mean((low < 1) & (high > 1)) >= 0.88


def test_neither_clock_needs_scipy_or_numba():
    code = (
        "import sys, pandas; from rotinfer.ages.clocks import gravity, isochrone as light;"
        "s = pandas.DataFrame(dict(teff=[4500], logg=4.5, g=6.5, feh=0.2));"
        "gravity.GRAVITY.by_star(s, [1, 3]), light.ISOCHRONE.by_star(s, [1, 3]);"
        "assert not {'scipy', 'numba'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
