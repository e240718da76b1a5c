"""The published laws, against their authors' or their users' codes."""

import subprocess
import sys

import numpy as np
import pytest
import slow
from scipy.integrate import solve_ivp

import rotinfer as ri
from rotinfer.spin.kernels.lanes import BRAKING, BRAKING_SLOPE, FEH, LANES, star_columns
from rotinfer.spin.laws import LAWS, Star
from rotinfer.spin.torque import torque, torque_law
from rotinfer.stellar.grids import BHAC15
from rotinfer.stellar.metallicity import at_metallicity

#: Mass, radius, luminosity, period in d, turnover time in d, and pressure over the Sun's.
STARS = [(1, 1, 1, 25, 13, 1), (0.8, 0.72, 0.28, 8, 25, 1.6), (0.3, 0.29, 0.011, 0.5, 70, 6)]
#: Their torques in erg.
REFERENCE = {
    "kawaler": (1.4335e30, 4.1502e31, 1.6389e32),  # YREC
    "reiners-mohanty": (4.3739e31, 2.0626e33, 4.9682e32),  # VPLanet
    "van-saders": (1.5029e31, 3.8668e32, 2.1892e32),  # YREC
    "ivanova-taam": (5.4739e30, 4.4892e31, 3.3018e32),  # COSMIC
    "garraffo": (2.4962e28, 1.2121e32, 7.2286e34),  # the author's notebook
    "johnstone": (1.7408e30, 6.1211e31, 5.6229e32),  # fwl-mors
}


def defaults(name):
    return {key: parameter.default for key, parameter in LAWS[name].parameters.items()}


def star_of(history, age, omega, feh=0.0):
    radius, teff, luminosity = (float(history.at(q, age)) for q in ("radius", "teff", "luminosity"))
    tau = slow.turnover(teff)
    rossby = slow.OMEGA_SUN * slow.TAU_SUN / (omega * tau)
    return Star(omega, history.mass, radius, teff, tau, rossby, age, luminosity, feh)


@pytest.mark.parametrize("name", REFERENCE)
def test_a_law_gives_the_reference_torques(name):
    values = defaults(name)
    for (mass, radius, luminosity, period, tau, pressure), expected in zip(
        STARS, REFERENCE[name], strict=True
    ):
        teff = 5772 * (luminosity / radius**2) ** 0.25
        feh = -2.5 * np.log10(pressure / (mass / radius**2) ** 0.6 * (teff / 5772) ** 1.5)
        ours = tau / values.get("tau_sun", tau) * slow.TAU_SUN  # which the law scales back to tau
        star = Star(2 * np.pi / period / slow.DAY, mass, radius, teff, ours, 1, 1, luminosity, feh)
        assert LAWS[name].function(star, **values) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "values", "period"),
    [
        ("kawaler", {}, 10.8),
        ("kawaler", {"k": 2.7e47 / 5.824e46}, 24.0),
        ("reiners-mohanty", {}, 44.5),  # VPLanet; the others are from a separate integration
        ("van-saders", {}, 32.1),
        ("ivanova-taam", {}, 20.2),
        ("garraffo", {}, 11.1),
        ("garraffo", {"tau_sun": 2.2 * 12.9}, 19.2),
        ("johnstone", {}, 31.3),
        ("johnstone", {"tau_sun": 12.9}, 14.2),
    ],
)
def test_a_law_gives_the_reference_sun(name, values, period):
    sun = ri.track(1.0, 5.0, 4570, ri.Model(torque=name), values)
    assert sun.period_days[0] == pytest.approx(period, rel=0.005)


@pytest.mark.parametrize(
    ("name", "changes", "as_users"),
    [(name, {}, False) for name in LAWS]
    + [("breimann", {"k_s": k_s, "p_s": 0.2}, False) for k_s in (300, 0, -200)]
    + [("matt", {"k_s": -200}, True), ("johnstone", {}, True)],
)
def test_the_compiled_law_and_its_slope_are_those_of_the_formula(name, changes, as_users):
    law = ri.TorqueLaw(LAWS[name].function, **LAWS[name].parameters) if as_users else name
    rng, call = np.random.default_rng(1), torque_law(law).compiled().ctypes
    for mass in (0.1, 0.35, 0.7, 1.0, 1.3):
        values = {key: x * rng.uniform(0.8, 1.25) for key, x in (defaults(name) | changes).items()}
        history, row, feh = BHAC15.history(mass), rng.integers(400, 1600), rng.normal(0, 0.3)
        columns = star_columns(history)[row]
        columns[FEH] = feh
        lanes = np.resize(np.linspace(-2, 7, LANES), 3 * LANES).astype("f4")
        assert not call(
            *map(np.ctypeslib.as_ctypes, (lanes, columns, np.array([*values.values()])))
        )
        for i, spin in enumerate(np.exp(lanes[:LANES].astype(float))):
            here, nearby = (
                LAWS[name].function(star_of(history, columns[0], x * slow.OMEGA_SUN, feh), **values)
                / (slow.TORQUE_SUN * x)
                for x in (spin, spin * (1 + 1e-7))
            )
            assert lanes[BRAKING + i] == pytest.approx(here, rel=2e-4, abs=0)
            slope = pytest.approx((nearby - here) / 1e-7, rel=2e-3, abs=2e-3 * abs(here))
            assert lanes[BRAKING_SLOPE + i] == slope


@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize(("mass", "period"), [(0.3, 1.0), (0.9, 0.7)])
def test_the_tracks_match_a_general_solver(name, mass, period):
    history, ages, values = BHAC15.history(mass), [40, 135, 665], defaults(name)

    def omega(age, ln_j):
        return np.exp(ln_j) / (history.at("inertia", age) * slow.M_SUN * slow.R_SUN**2)

    def rate(age, ln_j):
        star = star_of(history, age, omega(age, ln_j[0]))
        return -slow.MYR * LAWS[name].function(star, **values) / np.exp(ln_j)

    first = np.log(2 * np.pi / period / slow.DAY / omega(8, 0))
    ln_j = solve_ivp(rate, (8, 665), [first], t_eval=ages, rtol=1e-9, atol=1e-7).y[0]
    expected = 2 * np.pi / omega(ages, ln_j) / slow.DAY
    for model, coupling in [("solid", {}), ("two-zone", {"coupling_time": 0})]:
        ours = ri.track(mass, period, ages, ri.Model(torque=name, interior=model), coupling)
        assert ours.period_days.to_numpy() == pytest.approx(expected, rel=5e-3)


@pytest.mark.parametrize("name", REFERENCE)
def test_only_the_factor_is_free_and_the_ends_of_every_prior_can_be_evaluated(name, simulated):
    model = ri.Model(torque=name, interior="two-zone")
    assert [key for key, p in model.spin.law.parameters.items() if p.prior] == ["k"]
    assert model.spin.law.factor() == "k"
    ends = {
        key: [float(x) for x in prior.partition("(")[2][:-1].split(",")]
        for key, prior in LAWS[name].shape.items()
    }
    grid = ri.grid_search(simulated, model, ends | {"k": [0, 1e-3, 1e3]})
    assert np.isfinite(grid.tau2).all()


def test_a_law_is_told_the_true_mass_and_the_metallicity():
    history, values = at_metallicity(BHAC15, 0.3).history(0.8), defaults("van-saders")
    star = star_of(history, 500, 2 * np.pi / 8 / slow.DAY, feh=0.3)
    assert star.mass > 0.82
    ours = torque(torque_law("van-saders"), [[*values.values()]], history, 500, np.array([8.0]))
    assert -ours.item() == pytest.approx(LAWS["van-saders"].function(star, **values), rel=1e-3)


def test_the_command_line_lists_every_law_without_loading_the_compiler(cli):
    assert all(name in "".join(cli("track --help").out.split()) for name in LAWS)
    code = "import sys, rotinfer.cli; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
    sun = cli("track --mass 1 --initial-period 5 --at 4570 --torque van-saders --json").json
    assert sun["period_days"] == pytest.approx([32.1], rel=0.005)
