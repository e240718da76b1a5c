"""The smooth likelihood: the model at each star's own mass, blurred by the errors.

Neighbouring initial periods evolve into a segment of ln P that holds a known share of the stars,
spread evenly. A segment convolved with a Gaussian is a difference of two normal integrals, so the
density is exact for those segments however far the evolution has squeezed or stretched them.
"""

import math

import numpy as np

from rotinfer.catalog.cluster import Cluster
from rotinfer.catalog.stars import MAX_PERIOD
from rotinfer.inference.plane import (
    AGE,
    FRACTION,
    MASS_SCATTER,
    MASS_SPAN,
    SCATTER,
    Plane,
    draw_segments,
    masses_at,
    survival,
)
from rotinfer.physics import simd
from rotinfer.physics.initial import InitialPeriods
from rotinfer.physics.simd import HALF, ONE, TWO, ZERO, f32
from rotinfer.physics.torque import LANES

_FIRST_MASS, _MASS_STEP, _N_MASSES = 0.05, 0.05, 27
#: Tracks are integrated at these masses, and interpolated between them by a cubic.
MASSES = np.round(_FIRST_MASS + _MASS_STEP * np.arange(_N_MASSES), 2)

# Rows of the array of stars.
_LN_PERIOD, _VARIANCE, _MEMBERSHIP = range(3)
# Rows of LANES numbers for one mass: the segments' shares, midpoints and half-widths.
_SHARE, _MIDDLE, _HALF_WIDTH, _STRIDE = range(0, 4 * LANES, LANES)
#: A narrower segment, in standard deviations, would lose its digits in the difference.
_NARROWEST = f32(0.02)
#: A limit of the plane this many standard deviations from every segment cuts nothing off.
_FAR = f32(4.5)
# Abramowitz & Stegun 26.2.17, which is within 8e-8 of the normal tail.
_TAIL_SCALE = f32(0.2316419)
_TAIL = tuple(
    f32(b / math.sqrt(2 * math.pi))
    for b in (1.330274429, -1.821255978, 1.781477937, -0.356563782, 0.319381530, 0)
)
_INVERSE_ROOT_TWO_PI = f32(1 / math.sqrt(2 * math.pi))
_TINY = f32(1e-30)


class SmoothPlane(Plane):
    masses = MASSES

    def __init__(self, cluster: Cluster, start: InitialPeriods) -> None:
        super().__init__(cluster)
        self.initial_periods = start.periods(LANES)
        self.limits = (cluster.min_period or 0.0, cluster.max_period or MAX_PERIOD)
        cumulative = start.cumulative(MASSES, LANES)
        self._shares = np.diff(cumulative, append=1.0).astype(f32)
        period, error, membership = cluster.stars[["period", "period_err", "membership"]].to_numpy().T
        relative = np.minimum(error / period, 10)
        self._stars = np.array([np.log(period), relative**2, membership], f32)

    def ln_density(self, tracks: np.ndarray, population: np.ndarray) -> np.ndarray:
        out = np.empty((len(tracks), len(self.cluster)), f32)
        _ln_density(
            tracks,
            population,
            self._shares,
            self._stars,
            self._star_masses,
            self._ln_last_age,
            *map(float, self.limits),
            out,
        )
        return out

    def _draw_from_model(
        self, tracks: np.ndarray, population: np.ndarray, stars: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        mass, mass_err = self._masses_at(population[AGE])[:, stars]
        position = np.clip((mass - _FIRST_MASS) / _MASS_STEP, 0, _N_MASSES - 1.0001)
        node, part = position.astype(int), position % 1
        shares = self._shares[node] + part[:, None] * np.diff(self._shares, axis=0)[node]
        segment = draw_segments(np.cumsum(shares, axis=1), rng)
        table = np.empty((_N_MASSES + 2, _STRIDE), f32)
        _tabulate(tracks, self._shares, table)
        rows = node + np.arange(4)[:, None]
        middle, slope = _cubic.py_func(part, *table[rows, _MIDDLE + segment])
        half_width = _cubic.py_func(part, *table[rows, _HALF_WIDTH + segment])[0]
        variance = population[SCATTER] ** 2 + self._stars[_VARIANCE, stars]
        variance += slope**2 * (mass_err**2 + (population[MASS_SCATTER] * mass) ** 2)
        ln_period = rng.normal(middle + half_width * rng.uniform(-1, 1, node.size), np.sqrt(variance))
        alive = survival.py_func(np.log(population[AGE]), np.interp(mass, MASSES, self._ln_last_age))
        fraction = population[FRACTION] * self._stars[_MEMBERSHIP, stars] * alive
        return np.exp(np.minimum(ln_period, 50)), fraction


@simd.inline
def _cubic(t: f32, a: f32, b: f32, c: f32, d: f32) -> tuple[f32, f32]:
    """Catmull-Rom's cubic at the share `t` of the way from b to c, and its slope per solar mass."""
    first, third = HALF * (c - a), HALF * (d - a) + f32(1.5) * (b - c)
    second = c - b - first - third
    slope = first + t * (TWO * second + f32(3) * t * third)
    return b + t * (first + t * (second + t * third)), slope * f32(1 / _MASS_STEP)


@simd.inline
def _tabulate(tracks: np.ndarray, shares: np.ndarray, table: np.ndarray) -> None:
    """Fill a row of `table` for each mass, and one beyond each end for the cubic."""
    for mass in range(_N_MASSES):
        row, ln_p = table[mass + 1], tracks[mass]
        for i in range(LANES - 1):
            row[_SHARE + i] = shares[mass, i]
            row[_MIDDLE + i] = HALF * (ln_p[i + 1] + ln_p[i])
            row[_HALF_WIDTH + i] = HALF * (ln_p[i + 1] - ln_p[i])
        last = LANES - 1  # one segment fewer than there are tracks: the last lane is empty
        row[_SHARE + last], row[_MIDDLE + last], row[_HALF_WIDTH + last] = ZERO, ln_p[last], ZERO
    for i in range(_STRIDE):
        table[0, i] = TWO * table[1, i] - table[2, i]
        table[_N_MASSES + 1, i] = TWO * table[_N_MASSES, i] - table[_N_MASSES - 1, i]


@simd.inline
def _segment(
    near: np.ndarray, i: int, t: f32, variance: f32, mass_variance: f32
) -> tuple[f32, f32, f32, f32]:
    """A star's segment `i`: its share, midpoint, half-width in sigmas, and 1/sigma."""
    low, high = _STRIDE + i, 2 * _STRIDE + i
    share = near[_SHARE + low] + t * (near[_SHARE + high] - near[_SHARE + low])
    m, w = _MIDDLE + i, _HALF_WIDTH + i
    middle, slope = _cubic(t, near[m], near[m + _STRIDE], near[m + 2 * _STRIDE], near[m + 3 * _STRIDE])
    half = _cubic(t, near[w], near[w + _STRIDE], near[w + 2 * _STRIDE], near[w + 3 * _STRIDE])[0]
    sharpness = ONE / np.sqrt(variance + slope * slope * mass_variance)
    return share, middle, max(abs(half) * sharpness, _NARROWEST), sharpness


@simd.inline
def _tail(z: f32) -> tuple[f32, f32]:
    """The normal integral beyond |z|, and the normal density there."""
    gaussian = simd.exp(-HALF * min(z * z, f32(100)))
    integral = gaussian * simd.polynomial(ONE / (ONE + _TAIL_SCALE * abs(z)), _TAIL)
    return integral, gaussian * _INVERSE_ROOT_TWO_PI


@simd.inline
def _share_above(z: f32, half: f32) -> f32:
    """How much of a blurred segment lies more than `z` sigmas above its midpoint."""
    distance = min(abs(z), half + f32(10))
    inner, outer = distance - half, distance + half
    inner_tail, inner_density = _tail(inner)
    outer_tail, outer_density = _tail(outer)
    area = inner_density - abs(inner) * inner_tail - (outer_density - outer * outer_tail)
    beyond = (area - min(inner, ZERO)) / (TWO * half)
    return beyond if z > ZERO else ONE - beyond


@simd.inline
def _share_beyond(near: np.ndarray, t: f32, variance: f32, mass_variance: f32, limit: f32, side: f32) -> f32:
    """How much of a star's density lies above (`side` 1) or below (-1) a limit in ln P."""
    total = ZERO
    for i in range(LANES):
        share, middle, half, sharpness = _segment(near, i, t, variance, mass_variance)
        total += share * _share_above(side * (limit - middle) * sharpness, half)
    return total


@simd.kernel
def _ln_density(
    tracks: np.ndarray,
    population: np.ndarray,
    shares: np.ndarray,
    stars: np.ndarray,
    star_masses: np.ndarray,
    ln_last_age: np.ndarray,
    shortest: float,
    longest: float,
    out: np.ndarray,
) -> None:
    n_stars = stars.shape[1]
    ln_low, ln_high = f32(np.log(max(shortest, 1e-30))), f32(np.log(longest))
    floor = f32(1 / (MASS_SPAN * (longest - shortest)))
    table, masses = np.empty((_N_MASSES + 2, _STRIDE), f32), np.empty((2, n_stars), f32)
    flat = table.reshape(-1)
    detected, fractions = np.empty(n_stars, f32), np.empty(n_stars, f32)
    for model in range(len(tracks)):
        ln_age, fraction = np.log(population[model, AGE]), f32(population[model, FRACTION])
        scatter, mass_scatter = f32(population[model, SCATTER]), f32(population[model, MASS_SCATTER])
        _tabulate(tracks[model], shares, table)
        masses_at(star_masses, ln_age, masses)
        row = out[model]
        for star in range(n_stars):
            position = (masses[0, star] - f32(_FIRST_MASS)) * f32(1 / _MASS_STEP)
            node = min(max(int(position), 0), _N_MASSES - 2)
            t, near = position - f32(node), flat[node * _STRIDE :]
            variance = scatter * scatter + stars[_VARIANCE, star]
            spread = mass_scatter * masses[0, star]
            mass_variance = masses[1, star] * masses[1, star] + spread * spread
            ln_period = stars[_LN_PERIOD, star]
            total, too_slow, too_fast = ZERO, ZERO, ZERO
            for i in range(LANES):
                share, middle, half, sharpness = _segment(near, i, t, variance, mass_variance)
                z = abs(ln_period - middle) * sharpness
                inner, outer = _tail(z - half)[0], _tail(z + half)[0]
                between = (inner if z > half else ONE - inner) - outer
                total += share * between * sharpness / (TWO * half)
                too_slow += max(half + _FAR - (ln_high - middle) * sharpness, ZERO)
                too_fast += max(half + _FAR - (middle - ln_low) * sharpness, ZERO)
            seen = ONE
            if too_slow > ZERO:
                seen -= _share_beyond(near, t, variance, mass_variance, ln_high, ONE)
            if too_fast > ZERO:
                seen -= _share_beyond(near, t, variance, mass_variance, ln_low, -ONE)
            ln_last = ln_last_age[node] + t * (ln_last_age[node + 1] - ln_last_age[node])
            fractions[star] = fraction * stars[_MEMBERSHIP, star] * survival(f32(ln_age), ln_last)
            row[star], detected[star] = total, seen
        for star in range(n_stars):
            rho = row[star] * simd.exp(-stars[_LN_PERIOD, star]) * f32(1 / MASS_SPAN)
            f, seen = fractions[star], max(detected[star], f32(1e-5))
            row[star] = simd.log(max(((ONE - f) * floor + f * rho) / (ONE - f + f * seen), _TINY))
