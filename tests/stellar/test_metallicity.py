import doctest
import subprocess
import sys

import numpy as np
import pytest

import rotinfer as ri
from rotinfer.stellar import masses, metallicity
from rotinfer.stellar.grids import BHAC15
from rotinfer.stellar.metallicity import at_metallicity, equivalent_mass, true_mass
from rotinfer.stellar.structure import LN_AGE, MAX_AGE, OLDEST_AGE, StellarGrid

#: MIST v2.5's change from solar metallicity at one mass and age: Teff, log L and log R.
MIST = {
    (0.5, 1000, -0.3): (176, 0.083, 0.002),
    (0.5, 1000, 0.3): (-153, -0.073, 0.0),
    (0.5, 4570, -0.3): (179, 0.085, 0.002),
    (0.5, 4570, 0.3): (-154, -0.074, 0.0),
    (0.8, 1000, -0.3): (371, 0.127, 0.0),
    (0.8, 1000, 0.3): (-294, -0.112, -0.002),
    (0.8, 4570, -0.3): (391, 0.143, 0.006),
    (0.8, 4570, 0.3): (-308, -0.120, -0.005),
    (1.0, 1000, -0.3): (355, 0.130, 0.013),
    (1.0, 1000, 0.3): (-306, -0.115, -0.010),
    (1.0, 4570, -0.3): (348, 0.175, 0.037),
    (1.0, 4570, 0.3): (-307, -0.140, -0.023),
}


def star(mass, feh):
    return at_metallicity(BHAC15, feh).history(float(equivalent_mass(mass, feh)))


@pytest.mark.parametrize(("mass", "age", "feh"), MIST)
def test_changes_are_mists_as_nearly_as_other_grids_are(mass, age, feh):
    """PARSEC and Dartmouth differ from MIST by up to 55 K and 0.025 in log L."""
    ours, solar, expected = star(mass, feh), star(mass, 0), MIST[mass, age, feh]
    assert ours.mass == pytest.approx(mass)
    assert ours.at("teff", age) - solar.at("teff", age) == pytest.approx(expected[0], abs=55)
    changes = [np.log10(ours.at(k, age) / solar.at(k, age)) for k in ("luminosity", "radius")]
    assert changes == pytest.approx(expected[1:], abs=0.015)


def test_metals_slow_the_clock():
    """MIST's Sun lives 8.4, 10.3 and 12.4 Gyr, and at 30 Myr is 550 K cooler for +0.3."""
    poor, solar, rich = (star(1.0, feh).last_age for feh in (-0.25, 0, 0.25))
    assert poor / solar == pytest.approx(8.4 / 10.3, abs=0.06)
    assert rich > solar
    assert star(1.0, 0.3).at("teff", 30) - star(1.0, 0).at("teff", 30) == pytest.approx(
        -550, abs=55
    )


def test_a_hot_old_metal_poor_star_is_alive():
    hot = star(1.0, -0.3)
    assert hot.last_age > 4570
    assert hot.at("teff", 4570) > 6000


def test_no_star_crosses_the_fully_convective_boundary():
    assert star(0.3, -0.3).at("core_mass", 2000) == 0
    assert star(0.4, 0.3).at("core_mass", 2000) > 0.1
    assert star(0.3, -0.3).at("teff", 2000) > star(0.3, 0).at("teff", 2000) + 80


def test_masses_convert_both_ways_and_keep_their_order():
    m, feh = np.linspace(0.02, 2, 400)[:, None], np.linspace(-1, 0.5, 13)
    assert (np.diff(true_mass(m, feh), axis=0) > 0).all()
    assert equivalent_mass(true_mass(m, feh), feh) == pytest.approx(m + 0 * feh, abs=1e-12)
    assert np.array_equal(equivalent_mass(m, np.nan), m)
    assert np.isnan([true_mass(np.nan, 0.2), equivalent_mass(np.nan, 0.2)]).all()


@pytest.mark.parametrize("m", [0.05, 0.35, 0.6, 0.9, 1.0, 1.4])
def test_histories_leave_the_solar_one_smoothly_and_stay_physical(m):
    solar, near = BHAC15.history(m), at_metallicity(BHAC15, 1e-7).history(m)
    alive = np.log(solar.last_age) - 0.005 > LN_AGE
    for name in ("teff", "luminosity", "radius", "inertia", "envelope_fraction", "core_mass"):
        assert getattr(near, name)[alive] == pytest.approx(getattr(solar, name)[alive], 1e-4, 1e-5)
    for feh in (-1, 0.5):
        far = at_metallicity(BHAC15, feh).history(m)
        assert abs(np.diff(np.log([far.teff, far.radius]))).max() < 0.02
        assert ((far.core_mass < far.mass) & (far.core_radius < far.radius)).all()
        assert ((far.envelope_fraction > 0) & (far.envelope_fraction <= 1)).all()


def test_grids_are_values():
    poor = at_metallicity(BHAC15, -0.3)
    assert len({poor, at_metallicity(poor, -0.3), at_metallicity(BHAC15, 0.3)}) == 2
    assert at_metallicity(poor, 0) is BHAC15
    for feh in (-1.5, 0.6, np.nan):
        with pytest.raises(ri.InputError, match="must lie between -1 and"):
            at_metallicity(BHAC15, feh)


@pytest.mark.parametrize(("feh", "tolerance"), [(0, 1e-7), (-0.4, 2e-4)])
def test_the_quick_surfaces_are_those_of_the_histories(feh, tolerance):
    grid = at_metallicity(BHAC15, feh)
    for quick, slow in zip(grid.surfaces(), StellarGrid.surfaces(grid), strict=True):
        np.testing.assert_allclose(quick, slow, rtol=tolerance)


def test_low_mass_stars_live_on_past_the_published_tracks():
    assert np.diff(LN_AGE) == pytest.approx(np.log(MAX_AGE) / 1842)
    assert np.exp(LN_AGE[-1]) >= OLDEST_AGE
    assert BHAC15.last_age([0.95, 1.0]) == pytest.approx([9126, 8327], abs=1)
    assert BHAC15.history(0.85).last_age == OLDEST_AGE
    assert 11_000 < BHAC15.history(0.9).last_age < OLDEST_AGE
    # MIST's star of 0.8 Msun brightens by 0.076 dex from 10 to 13.5 Gyr.
    before, after = BHAC15.history(0.8).at("luminosity", [MAX_AGE, OLDEST_AGE])
    assert np.log10(after / before) == pytest.approx(0.076, abs=0.02)


def test_masses_from_photometry_need_neither_scipy_nor_numba():
    code = (
        "import sys; from rotinfer.stellar.masses import masses_from as f;"
        "from rotinfer.stellar.grids import BHAC15;"
        "f(BHAC15, 'teff', [5000.0], 50.0, 100, 0.2, 0.1);"
        "assert not {'scipy', 'numba'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("module", [metallicity, masses])
def test_the_examples_in_the_docstrings(module):
    failed, tried = doctest.testmod(module)
    assert tried and not failed
