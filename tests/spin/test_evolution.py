from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import slow
from numba import njit

import rotinfer as ri
from rotinfer.spin import evolution
from rotinfer.spin.kernels import simd
from rotinfer.spin.parameters import Values
from rotinfer.stellar.grids import BHAC15
from rotinfer.stellar.structure import LN_AGE

TWO_ZONE = ri.Model(interior="two-zone")
AGES = [20.0, 55.0, 135.0, 665.0, 3000.0]


def periods(*arguments, **options):
    return ri.track(*arguments, **options).period_days.to_numpy()


def test_every_track_is_within_one_percent_of_vplanet(repository):
    """The values are from VPLanet 2.5.36 (Barnes et al. 2020)."""
    table = pd.read_csv(repository / "tests/data/vplanet_tracks.csv")
    assert len(table) == 80
    for row in table.itertuples():
        values = {"k_s": row.k_s, "p_s": row.p_s, "p": row.p}
        model, start = ri.Model(torque=row.torque), row.initial_age_myr
        ours = periods(
            row.mass, row.initial_period_days, row.age_myr, model, values, initial_age=start
        )
        assert ours == pytest.approx(row.period_days, rel=0.01)


@pytest.mark.parametrize(
    ("period", "k_s", "p_s", "p"),
    [(8.0, 1e5, 0, 2), (8.0, 1e5, 0, 2.6), (0.2, 5, 0, 2), (0.2, 5, 0.3, 2), (0.2, 2, -0.2, 2)],
    ids=["skumanich", "steeper", "exponential", "p_s above 0", "p_s below 0"],
)
def test_constant_structure_follows_the_closed_forms(monkeypatch, period, k_s, p_s, p):
    fixed = {"teff": 5500.0, "radius": 0.9, "inertia": 0.07}
    star = replace(BHAC15.history(1.0), **{k: np.full(LN_AGE.size, v) for k, v in fixed.items()})
    monkeypatch.setattr(type(BHAC15), "history", lambda grid, mass: star)
    monkeypatch.setattr(evolution, "_tables", evolution._tables.__wrapped__)
    values = {"k_s": k_s, "p_s": p_s, "p": p}
    ours = periods(1.0, period, AGES, ri.Model(torque="matt"), values, initial_age=5)

    # d(omega)/dt = -rate omega^(1 + power), in solar units.
    strength, power = (1, p) if k_s > 1000 else (k_s, -p_s)
    rate = 2 / p * slow.TORQUE_SUN * 0.9**3.1 / (0.07 * slow.M_SUN * slow.R_SUN**2 * slow.OMEGA_SUN)
    rate *= strength * (slow.turnover(5500) / slow.TAU_SUN) ** power
    elapsed = (np.array(AGES) - 5) * slow.MYR
    omega = 2 * np.pi / (period * slow.DAY * slow.OMEGA_SUN)
    growth = (1 + power * rate * omega**power * elapsed) ** (1 / power) if power else None
    assert ours == pytest.approx(period * (growth if power else np.exp(rate * elapsed)), rel=1e-3)


@pytest.mark.parametrize("mass", [0.1, 0.45, 1.0, 1.25])
def test_a_solid_body_without_wind_keeps_its_angular_momentum(mass):
    ours = periods(mass, 3.0, AGES, values={"k_s": 0}, initial_age=5)
    momentum = BHAC15.history(mass).at("inertia", [5, *AGES]) / [3.0, *ours]
    assert momentum == pytest.approx(momentum[0], rel=1e-4)


@pytest.mark.parametrize(("mass", "parted"), [(0.6, 60), (1.0, 25), (1.2, 25)])
def test_two_zones_without_wind_keep_their_angular_momentum(mass, parted):
    """They part while the core forms, and must share the first momentum once they recouple."""
    values = {"k_s": 0, "coupling_time": 20, "coupling_slope": 0}
    ours = periods(mass, 3.0, [parted, 2000], TWO_ZONE, values, initial_age=5)
    solid = (
        3.0
        * BHAC15.history(mass).at("inertia", [parted, 2000])
        / BHAC15.history(mass).at("inertia", 5)
    )
    assert abs(ours[0] / solid[0] - 1) > 0.02
    assert ours[1] == pytest.approx(solid[1], rel=5e-3)


@pytest.mark.parametrize("mass", [0.2, 0.5, 1.0, 1.3])
@pytest.mark.parametrize("coupling_time", [0, 1e-6])
def test_instant_coupling_is_the_solid_body(mass, coupling_time):
    values = {"coupling_time": coupling_time, "coupling_slope": 0}
    coupled = periods(mass, 2.0, AGES, TWO_ZONE, values)
    assert coupled == pytest.approx(periods(mass, 2.0, AGES), rel=1e-3)


@pytest.mark.parametrize(
    ("mass", "period", "coupling_time"),
    [(0.6, 6.0, 20), (0.85, 0.8, 200), (1, 4.0, 20), (1.2, 2, 5)],
)
@pytest.mark.parametrize("coupling_spin", [0, 1])
def test_two_zones_match_a_stiff_solver(mass, period, coupling_time, coupling_spin):
    values = {"k_s": 170, "p_s": -0.1, "p": 2.4, "coupling_time": coupling_time}
    values |= {"coupling_slope": 6, "coupling_spin": coupling_spin}
    expected = slow.two_zone_periods(mass, period, 8.0, AGES, **values)
    assert periods(mass, period, AGES, TWO_ZONE, values) == pytest.approx(expected, rel=5e-3)
    row = Values.of(values)
    among_many = TWO_ZONE.spin.evolve(
        row, np.array([mass]), period * np.geomspace(1, 3, 32), 8.0, np.array([AGES])
    )
    assert np.exp(among_many[0, :, 0, 0]) == pytest.approx(expected, rel=5e-3)


@pytest.mark.parametrize("model", [ri.Model(), TWO_ZONE])
def test_a_disc_locks_the_surface_until_its_time(model):
    locked = periods(0.9, 4.0, [9, 15, 15.1, 40], model, {"disc_time": 15})
    assert locked[:2] == pytest.approx(4.0, rel=1e-5)
    assert 3.9 < locked[2] < 4.0
    assert locked[3] > 1.1 * periods(0.9, 4.0, 40, model)


def test_a_solid_body_leaves_its_disc_as_if_it_began_then():
    later = periods(0.9, 4.0, AGES, initial_age=15)
    assert periods(0.9, 4.0, AGES, values={"disc_time": 15}) == pytest.approx(later, rel=1e-4)


@pytest.mark.parametrize(("mass", "coupling_time"), [(0.7, 30), (1.0, 2), (1.0, 200)])
def test_a_disc_does_not_lock_the_core(mass, coupling_time):
    values = {"k_s": 170, "p_s": -0.1, "p": 2.4, "coupling_time": coupling_time}
    values |= {"coupling_slope": 6, "coupling_spin": 0.5, "disc_time": 18}
    expected = slow.two_zone_periods(mass, 5.0, 8.0, AGES, **values)
    assert periods(mass, 5.0, AGES, TWO_ZONE, values) == pytest.approx(expected, rel=5e-3)


@pytest.mark.parametrize(("mass", "period"), [(0.6, 6.0), (0.85, 0.5), (1.1, 2.0)])
def test_an_exchange_that_saturates_with_shear_matches_a_stiff_solver(mass, period):
    values = {"k_s": 250, "p_s": -0.1, "p": 2.7, "coupling_time": 0.6}
    values |= {"coupling_slope": 3, "coupling_spin": 0.7, "coupling_shear": 70}
    expected = slow.two_zone_periods(mass, period, 8.0, AGES, **values)
    among_many = TWO_ZONE.spin.evolve(
        Values.of(values), np.array([mass]), period * np.geomspace(1, 3, 32), 8.0, np.array([AGES])
    )
    assert np.exp(among_many[0, :, 0, 0]) == pytest.approx(expected, rel=5e-3)


def test_the_wind_factor_multiplies_the_torque():
    """Where the torque is saturated, that is what k_s does."""
    scaled, same = (ri.track(0.3, 1, 200, values=v) for v in ({"wind": 1.5}, {"k_s": 150}))
    assert scaled.to_numpy() == pytest.approx(same.to_numpy(), rel=1e-4)


def test_the_torque_is_that_of_breimann_et_al():
    values = {"k_s": 450, "p_s": 0.2, "p": 2.2}
    star = BHAC15.history(0.8)
    for row in ri.track(0.8, 0.7, AGES, values=values).itertuples():
        omega = 2 * np.pi / (row.period_days * slow.DAY)
        state = star.at("radius", row.age_myr), star.at("teff", row.age_myr)
        assert row.torque_erg == pytest.approx(slow.torque(omega, 0.8, *state, **values), rel=1e-3)


def test_weakened_braking_stops_at_the_critical_rossby_number():
    ages = [500, 4000, 6000]
    free, weak = (ri.track(0.9, 5, ages, values=v) for v in ({}, {"rossby_crit": 0.6}))
    assert weak.period_days[0] == pytest.approx(free.period_days[0], rel=1e-4)
    assert free.rossby[2] > 0.9
    assert 0.6 < weak.rossby[1] < 0.7
    assert weak.torque_erg[2] == 0


def test_a_users_law_gives_the_tracks_of_the_same_built_in_one():
    def mine(star, k):
        size = 6.3e30 * star.radius**3.1 * star.mass**0.5 * star.omega / 2.6e-6
        return size * min(k, star.rossby**-2)

    model = ri.Model(torque=ri.TorqueLaw(mine, k=ri.Parameter(100)), interior="two-zone")
    built_in = ri.Model(torque="matt", interior="two-zone")
    assert periods(0.9, 1, AGES, model) == pytest.approx(periods(0.9, 1, AGES, built_in), rel=1e-3)


def test_a_law_must_describe_its_parameters():
    with pytest.raises(ri.InputError, match="takes the parameters"):
        ri.TorqueLaw(lambda star, k: k, other=ri.Parameter(1))


def test_the_vectorised_exp_and_log_are_accurate():
    exp, log = njit(simd.exp), njit(simd.log)
    for x in np.linspace(-30, 30, 301, dtype=np.float32):
        assert exp(x) == pytest.approx(np.exp(float(x)), rel=3e-6)
        assert log(np.exp(x)) == pytest.approx(float(x), abs=4e-6)
