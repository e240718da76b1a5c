"""The method of Breimann et al. (2021), compiled but scalar, as a baseline for benchmarks.

It counts 13 x 306 tracks of 200 RK2 steps into cells.
"""

import numpy as np
from numba import njit

from rotinfer.spin.initial_periods import MASS_CENTRES, mass_bin
from rotinfer.stellar import constants as c
from rotinfer.stellar.grids import BHAC15
from rotinfer.stellar.structure import turnover_time

STEPS, STARS, BINS, FRACTION = 200, 306, 200, 0.7


def prepare(cluster):
    """A function from (k_s, p_s, p) to the cluster's binned tophat tau^2 at its adopted age."""
    ages = np.geomspace(5, cluster.age, 2 * STEPS + 1)  # the ends and the middles of the steps
    table = np.empty((MASS_CENTRES.size, ages.size, 4))
    for row, mass in zip(table, MASS_CENTRES, strict=True):
        star = BHAC15.history(float(mass))
        radius = star.at("radius", ages)
        row[:, 0] = star.at("inertia", ages) * c.M_SUN * c.R_SUN**2 * c.OMEGA_SUN
        row[:, 1] = c.TORQUE_SUN * radius**3.1 * mass**0.5 * ages * c.MYR
        row[:, 2] = c.TAU_SUN / (turnover_time(star.at("teff", ages)) * c.DAY)
        row[:, 3] = c.KEPLER_RATIO_SUN * np.sqrt(radius**3 / mass) / 0.0716
    rows = mass_bin(cluster.stars.mass.to_numpy())
    columns = (cluster.stars.period.to_numpy() * BINS / 40).astype(int)

    def tau2(k_s, p_s, p):
        counts = _count(table, np.log(ages[2] / ages[0]), float(k_s), float(p_s), float(p))
        density = (1 - FRACTION) / 52 + FRACTION * counts / (13 * STARS * 0.1 * 40 / BINS)
        return -2 * np.log(density[rows, columns]).sum()

    return tau2


@njit(fastmath=True)
def _loss(momentum, star, k_s, p_s, p):
    """-dJ/dln(age)."""
    omega = momentum / star[0]
    rossby, beta = star[2] / omega, np.sqrt(1 + (omega * star[3]) ** 2)
    return 2 / p * star[1] * omega * beta**-0.44 * min(k_s * rossby**p_s, rossby**-p)


@njit(fastmath=True)
def _count(table, step, k_s, p_s, p):
    counts, solar_period = np.zeros((len(table), BINS)), np.exp(c.LN_PERIOD_SUN)
    for mass, star in np.ndindex(len(table), STARS):
        ages = table[mass]
        momentum = ages[0, 0] * solar_period / (0.7 * (18 / 0.7) ** (star / (STARS - 1)))
        for i in range(0, 2 * STEPS, 2):
            middle = momentum - step / 2 * _loss(momentum, ages[i], k_s, p_s, p)
            momentum -= step * _loss(middle, ages[i + 1], k_s, p_s, p)
        period = solar_period * ages[-1, 0] / momentum
        if 0 < period < 40:
            counts[mass, int(period * BINS / 40)] += 1
    return counts
