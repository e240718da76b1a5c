"""The compiled pieces of the smooth likelihoods.

Neighbouring initial periods evolve into a segment of ln P with a known fraction of the stars,
spread evenly. A segment convolved with a Gaussian is a difference of two normal integrals, so the
density is exact for those segments however far the evolution has squeezed or stretched them.

A star's LANES segments fill whole vector registers.
"""

import math
from typing import Any

import numpy as np

from rotinfer.likelihood.density import survival
from rotinfer.spin.kernels import simd
from rotinfer.spin.kernels.lanes import LANES
from rotinfer.spin.kernels.simd import HALF, ONE, TWO, ZERO, f32

#: Tracks are integrated at multiples of this mass, less the first `skipped` of them, and are
#: interpolated by a Catmull-Rom cubic.
MASS_STEP = 0.05

#: The lane of the tidally locked binaries, and ln of their shortest period in days.
LOCKED, LN_SHORTEST_LOCKED = LANES - 1, f32(math.log(0.2))

#: Rows of the array of stars. The last is 1 for a star that may outlive its track, and else 0.
LN_PERIOD, VARIANCE, MEMBERSHIP, OUTLIVES = range(4)

# For each step in mass, the table has polynomials in the way across it, LANES numbers a power: the
# segments' weights, midpoints and half-widths. Then come bounds on ln P and on its squared slope.
_WEIGHT, _MIDDLE, _HALF_WIDTH, _SLOWEST = 0, 2 * LANES, 6 * LANES, 10 * LANES
_FASTEST, _STEEPEST = _SLOWEST + 1, _SLOWEST + 2
# Last is each segment's `rounding`.
_ROUNDING, TABLE_WIDTH = 11 * LANES, 12 * LANES

#: A narrower segment, in standard deviations, would lose its digits in the difference.
_NARROWEST = f32(0.02)
FAR = f32(4.5)
#: Abramowitz & Stegun 26.2.19: beyond z, the tail of a normal is half of this polynomial to the
#: power -16, within 1.5e-7. It needs no exponential.
_TAIL = tuple(
    map(f32, (5.383e-6, 4.88906e-5, 3.80036e-5, 3.2776263e-3, 0.0211410061, 0.049867347, 1))
)
_TAIL_END = f32(11)
_INVERSE_ROOT_TWO_PI = f32(1 / math.sqrt(2 * math.pi))
_THREE = f32(3)


@simd.kernel
def tabulate(
    tracks: np.ndarray, weights: np.ndarray, table: np.ndarray, locked: bool, rounding: float
) -> None:
    """Fill `table`, of shape (masses - 1, TABLE_WIDTH), for one model's tracks.

    Segment i has the midpoint mu_i = (ln P_i+1 + ln P_i)/2, the half-width h_i = (ln P_i+1 -
    ln P_i)/2 and the weight w_i. Across a step in mass, mu_i and h_i are cubic and w_i is linear.
    The tracks leave the last lane free. With `locked` it is the segment of the tidally locked
    binaries, from 0.2 d to the mean of the mu_i.

    Each segment between two tracks is blurred by a further variance of `rounding` h_i^2. With 0 the
    density is a staircase wherever the tracks are far apart, and a star's ln density ripples as its
    steps pass by. With 1 it is smooth.
    """
    n_steps = len(table)
    nodes = np.zeros((2, n_steps + 3, LANES), f32)
    for mass in range(n_steps + 1):
        for i in range(LANES - 1):
            nodes[0, mass + 1, i] = HALF * (tracks[mass, i + 1] + tracks[mass, i])
            nodes[1, mass + 1, i] = HALF * (tracks[mass, i + 1] - tracks[mass, i])
        nodes[0, mass + 1, LOCKED] = tracks[mass, LOCKED]
        if locked:
            typical, total = ZERO, f32(1e-30)
            for i in range(LOCKED):
                typical += weights[mass, i] * nodes[0, mass + 1, i]
                total += weights[mass, i]
            nodes[0, mass + 1, LOCKED] = HALF * (typical / total + LN_SHORTEST_LOCKED)
            nodes[1, mass + 1, LOCKED] = HALF * (typical / total - LN_SHORTEST_LOCKED)
    for kind in range(2):
        y, first = nodes[kind], _MIDDLE + 4 * LANES * kind
        for i in range(LANES):
            y[0, i] = TWO * y[1, i] - y[2, i]
            y[n_steps + 2, i] = TWO * y[n_steps + 1, i] - y[n_steps, i]
        for step in range(n_steps):
            row, near = table[step, first:], y[step:].reshape(-1)
            for i in range(LANES):
                a, b, c, d = near[i], near[LANES + i], near[2 * LANES + i], near[3 * LANES + i]
                linear, cubic = HALF * (c - a), HALF * (d - a) + f32(1.5) * (b - c)
                row[i], row[LANES + i] = b, linear
                row[2 * LANES + i], row[3 * LANES + i] = c - b - linear - cubic, cubic
    for step in range(n_steps):
        row = table[step]
        for i in range(LANES):
            row[_WEIGHT + i] = weights[step, i]
            row[_WEIGHT + LANES + i] = weights[step + 1, i] - weights[step, i]
            row[_ROUNDING + i] = rounding
        row[_ROUNDING + LOCKED] = ZERO
        slowest, fastest, steepest = f32(-1e9), f32(1e9), ZERO
        for i in range(LANES):
            m, w = _MIDDLE + i, _HALF_WIDTH + i
            a, b, c = row[m + LANES], abs(row[m + 2 * LANES]), abs(row[m + 3 * LANES])
            room = b + c + abs(row[w]) + abs(row[w + LANES])
            room += _THREE * row[_ROUNDING + i] * abs(row[w])
            slowest = max(slowest, row[m] + max(a, ZERO) + room)
            fastest = min(fastest, row[m] + min(a, ZERO) - room)
            steepest = max(steepest, abs(a) + TWO * b + _THREE * c)
        row[_SLOWEST], row[_FASTEST], row[_STEEPEST] = slowest, fastest, steepest * steepest


@simd.inline
def place(mass: f32, skipped: int, n_steps: int) -> tuple[int, f32]:
    """The step of the table that contains a mass, and how far across it the mass lies (0 to 1)."""
    position = (mass - f32(MASS_STEP)) * f32(1 / MASS_STEP)
    step = min(max(int(position), skipped), skipped + n_steps - 1)
    return step - skipped, position - f32(step)


@simd.inline
def star_variances(
    stars: np.ndarray, masses: np.ndarray, star: int, population: Any
) -> tuple[f32, f32]:
    """A star's variance in ln P, and that in its mass, counted in steps of the table."""
    scatter, spread = f32(population.scatter), f32(population.mass_scatter) * masses[0, star]
    in_mass = (masses[1, star] * masses[1, star] + spread * spread) * f32(MASS_STEP**-2)
    return scatter * scatter + stars[VARIANCE, star], in_mass


@simd.inline
def _segment(
    row: np.ndarray, i: int, t: f32, variance: f32, in_mass: f32
) -> tuple[f32, f32, f32, f32]:
    """A star's segment `i`: its weight, midpoint, half-width in sigmas, and 1/sigma."""
    m, w = _MIDDLE + i, _HALF_WIDTH + i
    a, b, c = row[m + LANES], row[m + 2 * LANES], row[m + 3 * LANES]
    middle, slope = row[m] + t * (a + t * (b + t * c)), a + (TWO * t) * b + (_THREE * t * t) * c
    half = row[w] + t * (row[w + LANES] + t * (row[w + 2 * LANES] + t * row[w + 3 * LANES]))
    rounded = row[_ROUNDING + i] * half * half
    per_sigma = ONE / np.sqrt(variance + slope * slope * in_mass + rounded)
    weight = row[_WEIGHT + i] + t * row[_WEIGHT + LANES + i]
    return weight, middle, max(abs(half) * per_sigma, _NARROWEST), per_sigma


@simd.inline
def _sixteenth_power(x: f32) -> f32:
    x = x * x
    x = x * x
    x = x * x
    return x * x


@simd.inline
def _density(z: f32, half: f32) -> f32:
    """A blurred segment's density per sigma, `z` sigmas from its midpoint."""
    inner = simd.polynomial(min(abs(z - half), _TAIL_END), _TAIL)
    outer = simd.polynomial(min(z + half, _TAIL_END), _TAIL)
    inverse = ONE / (inner * outer * half)  # one division serves all three
    near, far = _sixteenth_power(inverse * half * outer), _sixteenth_power(inverse * half * inner)
    return ((near if z > half else TWO - near) - far) * (inverse * inner * outer) * f32(0.25)


@simd.inline
def _tail_integral(z: f32) -> f32:
    """The integral, from z on, of the normal tail."""
    size = min(abs(z), f32(7))
    tail = HALF / _sixteenth_power(simd.polynomial(size, _TAIL))
    return _INVERSE_ROOT_TWO_PI * simd.exp(-HALF * size * size) - size * tail - min(z, ZERO)


@simd.inline
def _weight_beyond(
    row: np.ndarray, t: f32, variance: f32, in_mass: f32, limit: f32, side: f32
) -> f32:
    """How much of a star's density lies above (`side` 1) or below (-1) a limit in ln P."""
    total = ZERO
    for i in range(LANES):
        weight, middle, half, per_sigma = _segment(row, i, t, variance, in_mass)
        z = side * (limit - middle) * per_sigma
        beyond = (_tail_integral(abs(z) - half) - _tail_integral(abs(z) + half)) / (TWO * half)
        total += weight * (beyond if z > ZERO else ONE - beyond)
    return total


@simd.inline
def seen_part(
    row: np.ndarray, t: f32, variance: f32, in_mass: f32, ln_low: f32, ln_high: f32, far: f32
) -> f32:
    """How much of a star's density lies between the limits in ln P.

    A limit that is `far` standard deviations from every segment is taken to cut nothing off.
    """
    reach, seen = far * np.sqrt(variance + row[_STEEPEST] * in_mass), ONE
    if row[_SLOWEST] + reach > ln_high:
        seen -= _weight_beyond(row, t, variance, in_mass, ln_high, ONE)
    if row[_FASTEST] - reach < ln_low:
        seen -= _weight_beyond(row, t, variance, in_mass, ln_low, -ONE)
    return seen


@simd.inline
def summed(row: np.ndarray, t: f32, variance: f32, in_mass: f32, ln_period: f32) -> f32:
    """A star's density per ln P, over all the segments."""
    total = ZERO
    for i in range(LANES):
        weight, middle, half, per_sigma = _segment(row, i, t, variance, in_mass)
        total += weight * per_sigma * _density(abs(ln_period - middle) * per_sigma, half)
    return total


@simd.kernel
def on_grid(
    table: np.ndarray,
    skipped: int,
    masses: np.ndarray,
    scatter: float,
    mass_scatter: float,
    ln_periods: np.ndarray,
) -> np.ndarray:
    """`summed` for exact masses, at evenly spaced `ln_periods`; shape (masses, ln_periods).

    Each segment visits only the periods that it reaches, which is many times quicker.
    """
    out = np.zeros((masses.size, ln_periods.size), f32)
    per_step = (ln_periods.size - 1) / (ln_periods[-1] - ln_periods[0])
    for row, mass in enumerate(masses):
        step, t = place(f32(mass), skipped, len(table))
        in_mass = f32((mass_scatter * mass / MASS_STEP) ** 2)
        for i in range(LANES):
            weight, middle, half, per_sigma = _segment(table[step], i, t, f32(scatter**2), in_mass)
            reach = (half + FAR) / per_sigma
            first = max(int((middle - reach - ln_periods[0]) * per_step), 0)
            last = max(int((middle + reach - ln_periods[0]) * per_step) + 1, 0)
            near, totals = ln_periods[first:last], out[row, first:last]
            for j in range(near.size):
                totals[j] += weight * per_sigma * _density(abs(near[j] - middle) * per_sigma, half)
    return out


@simd.inline
def drawn(row: np.ndarray, t: f32, variance: f32, in_mass: f32, noise: np.ndarray) -> float:
    """ln P = mu_i + h_i (2u - 1) + sigma_i z, from `noise` that picks i, then u and z."""
    left = noise[0]
    for i in range(LANES):
        weight, middle, half, per_sigma = _segment(row, i, t, variance, in_mass)
        left -= weight
        if left < 0:
            break
    return middle + (half * (2 * noise[1] - 1) + noise[2]) / per_sigma


@simd.inline
def star_fraction(
    stars: np.ndarray,
    star: int,
    step: int,
    t: f32,
    ln_last_age: np.ndarray,
    ln_age: f32,
    fraction: f32,
) -> f32:
    """A star's F: `fraction`, reduced by its membership and past the end of its track."""
    ln_last = ln_last_age[step] + t * (ln_last_age[step + 1] - ln_last_age[step])
    return (
        fraction * stars[MEMBERSHIP, star] * max(survival(ln_age, ln_last), stars[OUTLIVES, star])
    )


@simd.inline
def ln_mixed(f: f32, rho: f32, outliers: f32, seen: f32) -> f32:
    """ln of the density with outliers, normalised to the window in which `seen` of `rho` lies."""
    mixed = ((ONE - f) * outliers + f * rho) / (ONE - f + f * max(seen, f32(1e-5)))
    return simd.log(max(mixed, f32(1e-30)))
