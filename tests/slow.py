"""Slow and obvious versions of the physics and of tau^2, written from the equations alone."""

from dataclasses import replace

import numpy as np
from scipy.integrate import quad, solve_ivp
from scipy.stats import norm

from rotinfer.spin.parameters import Values
from rotinfer.stellar.grids import BHAC15
from rotinfer.stellar.structure import LN_AGE

DAY, MYR, G, M_SUN, R_SUN = 86400, 3.15576e13, 6.67428e-8, 1.988416e33, 6.96e10
OMEGA_SUN, TAU_SUN, TORQUE_SUN = 2.6e-6, 1.115e6, 6.3e30
SPAN = 1.3


def turnover(teff):
    return (314.24 * np.exp(-teff / 1952.5 - (teff / 6250) ** 18) + 0.002) * DAY


def torque(omega, mass, radius, teff, k_s, p_s, p):
    x = OMEGA_SUN * TAU_SUN / (omega * turnover(teff))
    beta = np.hypot(1, omega * np.sqrt((radius * R_SUN) ** 3 / (G * mass * M_SUN)) / 0.0716)
    size = TORQUE_SUN * radius**3.1 * mass**0.5
    return -2 / p * size * omega / OMEGA_SUN * beta**-0.44 * min(k_s * x**p_s, x**-p)


def two_zone_periods(
    mass,
    period,
    initial_age,
    ages,
    k_s,
    p_s,
    p,
    coupling_time,
    coupling_slope,
    coupling_spin,
    disc_time=0,
    coupling_shear=0,
    with_core=False,
    other_torque=None,
):
    """MacGregor & Brenner's equations as they stand, in solar units, by scipy's stiff solver."""
    star, t_c = BHAC15.history(mass), coupling_time * mass**-coupling_slope
    growth = np.gradient(star.core_mass, np.exp(LN_AGE))
    envelope = star.inertia * star.envelope_fraction
    core = np.maximum(star.inertia - envelope, 1e-6 * star.inertia)  # before it has formed
    columns = [envelope, core, star.core_radius, growth, star.radius, star.teff]

    def at(age):
        return [np.interp(np.log(age), LN_AGE, column) for column in columns]

    def rates(age, momenta, locked_omega=None):
        i_e, i_c, r_c, dm_dt, radius, teff = at(age)
        omega_e, omega_c = locked_omega or momenta[0] / i_e, momenta[1] / i_c
        exchange = i_e * i_c * (omega_c - omega_e) / (i_e + i_c) / t_c
        exchange *= ((i_e * omega_e + momenta[1]) / (i_e + i_c) / 10) ** coupling_spin
        exchange /= 1 + coupling_shear * abs(
            1 - omega_e * (i_e + i_c) / (i_e * omega_e + momenta[1])
        )
        shell = 2 / 3 * r_c**2 * dm_dt * (omega_e if dm_dt > 0 else omega_c)
        wind = torque(omega_e * OMEGA_SUN, mass, radius, teff, k_s, p_s, p)
        wind = other_torque(age, solar_period / omega_e) if other_torque else wind
        wind *= MYR / (M_SUN * R_SUN**2 * OMEGA_SUN)
        return [wind + exchange - shell, shell - exchange]

    solar_period = 2 * np.pi / OMEGA_SUN / DAY
    first = np.array(at(initial_age)[:2]) * solar_period / period
    if disc_time > initial_age:
        locked_omega = solar_period / period
        locked = solve_ivp(
            rates,
            (initial_age, disc_time),
            first,
            "LSODA",
            args=[locked_omega],
            rtol=1e-7,
            atol=1e-12,
        )
        initial_age, first = disc_time, [at(disc_time)[0] * locked_omega, locked.y[1, -1]]
    solution = solve_ivp(
        rates, (initial_age, ages[-1]), first, "LSODA", ages, rtol=1e-7, atol=1e-12
    )
    periods = solar_period * np.array(at(np.array(ages))[:2]) / solution.y
    return periods if with_core else periods[0]


def population(model, values, mass, count):
    """ln P of many stars of one mass at `values["age"]`, and the share that each stands for."""
    initial, spin = model.initial_distribution, model.spin
    edges = np.linspace(0, 1, count + 1)
    middles = (edges[1:] + edges[:-1]) / 2
    periods = initial.shortest * (initial.longest / initial.shortest) ** middles
    at_mass = [np.interp(mass, np.linspace(0.1, 1.3, 13), column) for column in initial.density.T]
    weights = np.interp(middles, np.linspace(0, 1, len(at_mass)), at_mass)
    row = Values.of({name: known.default for name, known in spin.parameters.items()} | values)
    ln_p = spin.evolve(
        row, np.array([mass]), periods, initial.age, np.array([[values["age"]]]), 1e-6
    )
    return ln_p.ravel().astype(float), weights / weights.sum()


def smooth_tau2(cluster, model, values):
    """Each star's tau^2, for stars without errors in mass."""
    low, high, out = cluster.min_period or 1e-30, cluster.max_period or 200, []
    for star in cluster.stars.itertuples():
        ln_p, weights = population(model, values, star.mass, 640)
        blur = norm(ln_p, np.hypot(values["scatter"], star.period_err / star.period))
        rho = weights @ blur.pdf(np.log(star.period)) / star.period / SPAN
        seen = weights @ (blur.cdf(np.log(high)) - blur.cdf(np.log(low)))
        f = values["fraction"] * star.membership
        out.append(((1 - f) / (SPAN * (high - low)) + f * rho) / (1 - f + f * seen))
    return -2 * np.log(out)


def binned_tau2(cluster, model, values):
    """Each star's tau^2, by counting very many model stars into the cells of mass and period."""
    edges = (np.linspace if model.space == "linear" else np.geomspace)(1e-5, 40, model.bins + 1)
    f, cells = values["fraction"], []
    for mass in np.linspace(0.1, 1.3, 13):
        ln_p, weights = population(model, values, mass, 16_000)
        shares = np.histogram(np.exp(ln_p), edges, weights=weights)[0]
        mixed = (1 - f) / (SPAN * 40) + f * shares / (SPAN * np.diff(edges))
        cells.append(mixed / (1 - f + f * shares.sum()))
    rows = np.digitize(cluster.stars.mass + 1e-7, np.linspace(0.15, 1.25, 12))
    return -2 * np.log(np.array(cells)[rows, np.digitize(cluster.stars.period, edges) - 1])


def full_ln_density(cluster, model, values):
    """Each star's ln rho' under the full model, for exact masses and no scatter in them."""
    values = {name: known.default for name, known in model.parameters.items()} | values
    low, high, out = cluster.min_period or 1e-30, cluster.max_period or 200, []
    maturity = np.clip(values["age"], 30, 5000) / 500
    odds = [
        values[n] / (1 - values[n]) * maturity ** values["outlier_growth"] for n in ("fast", "tail")
    ]
    fast, tail = (each / (1 + each) for each in odds)
    knots = np.reshape(
        [value for name, value in values.items() if name.startswith("start_")], (5, 11)
    )
    unfitted = replace(model, initial="upper-sco")
    for mass, stars in cluster.stars.groupby("mass", sort=False):
        ln_p, weights = population(unfitted, values, mass, 320)
        at_mass = [np.interp(mass, (0.15, 0.35, 0.6, 1.0, 1.3), column) for column in knots.T]
        weights *= np.exp(np.interp((np.arange(320) + 0.5) / 320, np.linspace(0, 1, 11), at_mass))
        weights /= weights.sum()
        ln_p = np.append(
            ln_p, np.interp((np.arange(320) + 0.5) / 320, (0, 1), (np.log(0.2), weights @ ln_p))
        )
        weights = np.append((1 - fast) * weights, np.full(320, fast / 320))
        rho, seen, period = 0, 0, stars.period.to_numpy()
        for part, extra in ((1 - tail, 0), (tail, values["tail_scatter"])):
            blur = norm(
                ln_p, np.hypot(values["scatter"], extra) * maturity ** values["scatter_growth"]
            )
            rho += part * blur.pdf(np.log(period)[:, None]) @ weights / period
            seen += part * weights @ (blur.cdf(np.log(high)) - blur.cdf(np.log(low)))
        outliers = (
            1 / np.maximum(period, 0.1) / quad(lambda p: 1 / max(p, 0.1), low, high, limit=200)[0]
        )
        f = values["fraction"]
        out += list(((1 - f) * outliers + f * rho) / (1 - f + f * seen) / SPAN)
    return np.log(out)
