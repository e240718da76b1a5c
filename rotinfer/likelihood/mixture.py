"""The full model's density: the smooth one, with non-Gaussian scatter and binaries.

Its parameters `tail`, `fast` and `pairs` are the weights of a broad second Gaussian, of tidally
locked binaries, and of unresolved binaries.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from rotinfer.catalog.cluster import Cluster
from rotinfer.likelihood import segments
from rotinfer.likelihood.density import masses_at
from rotinfer.likelihood.initial_correction import MOST_COEFFICIENTS, segment_tables
from rotinfer.likelihood.model import Model
from rotinfer.likelihood.segments import (
    LN_PERIOD,
    LN_SHORTEST_LOCKED,
    LOCKED,
    MASS_STEP,
    TABLE_WIDTH,
    VARIANCE,
)
from rotinfer.likelihood.smooth import SmoothDensity
from rotinfer.spin.initial_periods import upper_sco
from rotinfer.spin.kernels import simd
from rotinfer.spin.kernels.lanes import LANES
from rotinfer.spin.kernels.simd import HALF, ONE, ZERO, f32
from rotinfer.spin.parameters import Values
from rotinfer.stellar.bands import MAGNITUDES
from rotinfer.stellar.masses import with_m_dwarf_error
from rotinfer.system.histograms import normal_weights, normalised

#: The scatters and the weights of `tail` and `fast` apply at this age in Myr. They grow with a
#: power of the age, within this range.
_PIVOT_AGE, _YOUNGEST, _OLDEST = 500.0, 30.0, 5000.0
#: An unresolved binary is brighter than its primary by this many magnitudes: mean and sigma.
_EXCESS, _EXCESS_SPREAD = 0.45, 0.2
#: The terms of the density: single stars, the broad Gaussian, and unresolved binaries.
_SINGLE, _TAIL, _BINARY = range(3)
#: A period limit this many sigmas away is ignored, which loses under 1e-4 of a density.
_FAR, _FAR_IN_TAIL = f32(3.7), f32(2.8)
#: A star's density is a sum over masses. The rows are their offsets in standard deviations, their
#: weights, and the part of the variance that is left to carry into ln P along a straight line.
#: One line fails where the periods turn sharply with mass, as under a calibration's torque surface.
_ONE_MASS = np.array([[0], [1], [1]], f32)
_THREE_MASSES = np.array([[0, -1.35, 1.35], [0.54, 0.23, 0.23], [1 - 0.46 * 1.35**2] * 3], f32)


class MixtureDensity(SmoothDensity):
    def __init__(self, cluster: Cluster, model: Model) -> None:
        super().__init__(cluster, model)
        self._correction = model.recipe.initial_correction(model.initial)
        of_correction = self._correction.parameters if self._correction else {}
        self._population = [name for name in self._population if name not in of_correction]
        scalars = [(name, float) for name in ("age", *self._population, "mass_scale", "rounding")]
        self._record = np.dtype([*scalars, ("initial_correction", float, MOST_COEFFICIENTS)])
        self._rounding = float(model.recipe.rounds_segments)
        uncorrected = upper_sco() if model.initial == "fitted" else model.initial_distribution
        self._initial = segment_tables(uncorrected, self._correction, self.masses, LANES)
        self._mass_nodes = _THREE_MASSES if model.surface else _ONE_MASS
        self._is_magnitude, self._primaries = cluster.route in MAGNITUDES, self._star_masses
        if self._is_magnitude:
            values, errors = self._measured
            self._primaries = self._mass_table(values + _EXCESS, np.hypot(errors, _EXCESS_SPREAD))

    def population(self, values: Values) -> np.ndarray:
        records = np.zeros(len(values), self._record)
        scalars = values.packed(["age", *self._population])
        records.view(float).reshape(len(values), -1)[:, : scalars.shape[1]] = scalars
        records["mass_scale"] = values.get("mass_scale", 1.0)
        records["rounding"] = self._rounding
        if self._correction:
            coefficients = self._correction.coefficients(values)
            records["initial_correction"][:, : coefficients.shape[1]] = coefficients
        if self.cluster.route == "mass":
            records["pairs"] = 0  # nothing says how a companion would have shifted a given mass
        elif self._is_magnitude:
            records["pair_shift"] = 0
        return records

    def _keep(self, stars: np.ndarray) -> None:
        super()._keep(stars)
        self._primaries = self._primaries.take(stars, axis=2)

    def ln_density(self, tracks: np.ndarray, population: np.ndarray) -> np.ndarray:
        out = np.empty((len(tracks), self._stars.shape[1]), f32)
        masses = self._star_masses, self._primaries
        _ln_density(
            tracks,
            population,
            self._initial,
            self._stars,
            self._outliers,
            masses,
            self._ln_last_age,
            self._skipped,
            *self.selection.limits,
            self._mass_nodes,
            out,
        )
        return out

    def in_bins(
        self, tracks: np.ndarray, population: np.void, masses: np.ndarray, ln_periods: np.ndarray
    ) -> np.ndarray:
        """Here the large scatters in mass are summed over finely, unlike in `ln_density`."""
        age, table = population["age"], np.empty((self.masses.size - 1, TABLE_WIDTH), f32)
        tail, locked, growth = _at_age(population)
        unlocked, step = population.copy(), ln_periods[1] - ln_periods[0]
        unlocked["fast"] = 0
        _tabulate(tracks, unlocked, self._initial, table)
        exact = self._on_grid(table, population, growth * population["scatter"], masses, ln_periods)
        turnoff = (
            population["turnoff_scatter"] * np.minimum(age / self.grid.last_age(masses), 1) ** 2
        )

        def scattered(shift: float, spread: float) -> np.ndarray:
            return normal_weights(masses, masses * (1 + shift), masses * np.hypot(spread, turnoff))

        binaries, shift = population["pairs"], population["pair_shift"]
        clocks = ((1 - binaries) * scattered(0, 0) + binaries * scattered(shift, shift / 2)) @ exact
        blur = _blur(ln_periods.size, round(growth * population["tail_scatter"] / step))
        tails = scattered(0, population["tail_mass_scatter"]) @ exact @ blur
        shortest, typical = LN_SHORTEST_LOCKED, (clocks @ ln_periods)[:, None]
        inside = abs(typical - shortest) / 2 - abs(ln_periods - (typical + shortest) / 2)
        even = normalised(np.clip(1 + inside / step, 0, 1))
        # A star of the broad Gaussian is an outlier only where it cannot pass for one of the rest.
        alike = np.minimum(tails, clocks)
        clocks, others = (1 - tail) * clocks + tail * alike, tail * (tails - alike)
        return np.array([(1 - locked) * clocks, (1 - locked) * others + locked * even], f32)

    def _mass_table(self, values: np.ndarray, errors: np.ndarray) -> np.ndarray:
        table = super()._mass_table(values, errors)
        for masses, spread in table:
            spread[:] = with_m_dwarf_error(self.cluster.route, masses, spread)
        return table

    def _draw_from_model(
        self, tracks: np.ndarray, population: np.void, stars: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        noise = np.column_stack([rng.random((stars.size, 3)), rng.standard_normal(stars.size)])
        masses = self._star_masses, self._primaries
        ln_period, fraction = _draw(
            tracks,
            population,
            self._initial,
            self._stars,
            masses,
            self._ln_last_age,
            self._skipped,
            self._mass_nodes,
            stars,
            noise,
        )
        return np.exp(np.minimum(ln_period, 50)), fraction


@lru_cache(maxsize=64)
def _blur(n_bins: int, width: int) -> np.ndarray:
    """The matrix that convolves a histogram with a normal distribution of this many bins."""
    return normal_weights(np.arange(n_bins), np.arange(n_bins), np.array(width))


@simd.inline
def _grown(weight: float, population: Any) -> float:
    """A term's weight at the population's age. Its odds grow as age^outlier_growth."""
    odds = weight * _maturity(population) ** population.outlier_growth
    return odds / (1 - weight + odds)


@simd.inline
def _maturity(population: Any) -> float:
    """The age in units of `_PIVOT_AGE`."""
    return min(max(population.age, _YOUNGEST), _OLDEST) / _PIVOT_AGE


@simd.kernel
def _at_age(population: Any) -> tuple[float, float, float]:
    """The weights `tail` and `fast` at the population's age, and the growth of its scatters."""
    growth = _maturity(population) ** population.scatter_growth
    return _grown(population.tail, population), _grown(population.fast, population), growth


@simd.inline
def _part_weight(population: Any, part: int) -> float:
    tail = _grown(population.tail, population)
    if part == _TAIL:
        return tail
    return (1 - tail) * (population.pairs if part == _BINARY else 1 - population.pairs)


@simd.kernel
def _tabulate(tracks: np.ndarray, population: Any, initial: Any, table: np.ndarray) -> None:
    """`segments.tabulate`, with w_i = (1 - fast) u_i exp(s_i) / sum_j u_j exp(s_j).

    u is the initial period distribution before the fit, and s is its correction.
    """
    ln_unfitted, by_mass, by_period = initial
    weights, fast = np.empty((len(by_mass), LANES), f32), _grown(population.fast, population)
    shapes = np.zeros((by_mass.shape[1], LANES), f32)
    for j in range(len(shapes)):
        for k in range(len(by_period)):
            value = f32(population.initial_correction[j * len(by_period) + k])
            for i in range(LANES):
                shapes[j, i] += value * by_period[k, i]
    for mass in range(len(weights)):
        row, total = weights[mass], ZERO
        for i in range(LANES):
            row[i] = ln_unfitted[mass, i]
        for j in range(len(shapes)):
            for i in range(LANES):
                row[i] += by_mass[mass, j] * shapes[j, i]
        for i in range(LANES):
            row[i] = simd.exp(row[i])
            total += row[i]
        for i in range(LANES):
            row[i] *= f32(1 - fast) / total
        row[LOCKED] = fast
    segments.tabulate(tracks, weights, table, True, population.rounding)


@simd.step
def _fill_blur(
    population: Any,
    part: int,
    stars: np.ndarray,
    tables: Any,
    ln_last_age: np.ndarray,
    skipped: int,
    out: np.ndarray,
) -> None:
    """Fill `out[:, star]` with a mass, its variance in steps, and the variance in ln P."""
    masses_at(tables[1] if part == _BINARY else tables[0], np.log(population.age), out[:2])
    variance = population.scatter**2 + (population.tail_scatter**2 if part == _TAIL else 0.0)
    variance = f32(variance * _maturity(population) ** (2 * population.scatter_growth))
    shift = f32(population.pair_shift if part == _BINARY else 0.0)
    scale = (ONE + shift) * f32(population.mass_scale)
    spread = f32(population.mass_scatter**2) + (HALF * shift) ** 2
    spread += f32(population.tail_mass_scatter**2 if part == _TAIL else 0.0)
    heaviest, n_steps = f32(MASS_STEP * (skipped + ln_last_age.size)), ln_last_age.size - 1
    turnoff = f32(population.turnoff_scatter) * np.exp(
        f32(2) * np.minimum(f32(np.log(population.age)) - ln_last_age, ZERO)
    )
    for star in range(stars.shape[1]):
        mass = min(out[0, star] * scale, heaviest)
        error = out[1, star]
        step, t = segments.place(mass, skipped, n_steps)
        evolved = turnoff[step] + t * (turnoff[step + 1] - turnoff[step])
        out[0, star], out[2, star] = mass, variance + stars[VARIANCE, star]
        out[1, star] = (error * error + (spread + evolved * evolved) * mass * mass) * f32(
            MASS_STEP**-2
        )


@simd.inline
def _place(blur: np.ndarray, star: int, sigmas: f32, skipped: int, n_steps: int) -> tuple[int, f32]:
    """`segments.place` for a mass `sigmas` away from a star's own, kept within the grid."""
    own, step = blur[0, star], f32(MASS_STEP)
    lightest, heaviest = min(own, step * f32(skipped + 1)), step * f32(skipped + 1 + n_steps)
    mass = own + sigmas * step * np.sqrt(blur[1, star])
    return segments.place(min(max(mass, lightest), max(heaviest, own)), skipped, n_steps)


@simd.kernel
def _ln_density(
    tracks: np.ndarray,
    population: np.ndarray,
    initial: Any,
    stars: np.ndarray,
    outliers: np.ndarray,
    mass_tables: Any,
    ln_last_age: np.ndarray,
    skipped: int,
    shortest: float,
    longest: float,
    mass_nodes: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill `out[model, star]` with ln rho', for periods from `shortest` to `longest` days.

    With rho(M, sigma) the smooth density of `smooth.py`, with a segment for the tidally locked
    binaries, and g = (age / 500 Myr)^scatter_growth,

        rho  = (1 - tail) (1 - pairs) rho(M, g scatter)
             + (1 - tail) pairs rho(M_primary, g scatter)
             + tail rho(M, g sqrt(scatter^2 + tail_scatter^2)), with `tail_mass_scatter` added
        rho' = ((1 - F) rho_outlier + F rho) / (1 - F + F s),

    where s is the part of rho that lies within those periods. M_primary is the mass of a fainter
    star if masses come from a magnitude. Otherwise it is M (1 + pair_shift), since an unresolved
    binary is redder than its primary.
    Every mass is multiplied by the cluster's `mass_scale`, if the model has one.
    A star's relative error in mass gains turnoff_scatter (age / the end of its track)^2.
    """
    n_stars, n_steps = stars.shape[1], tracks.shape[1] - 1
    per_mass = f32(1 / (MASS_STEP * n_steps))
    ln_low, ln_high = f32(np.log(max(shortest, 1e-30))), f32(np.log(longest))
    table, blur = np.empty((n_steps, TABLE_WIDTH), f32), np.empty((3, n_stars), f32)
    steps, left_over = np.empty(n_stars, np.uint32), mass_nodes[2, 0]
    ts, rho, seen, fractions = np.empty((4, n_stars), f32)
    for model in range(len(tracks)):
        values = population[model]
        ln_age, fraction = f32(np.log(values.age)), f32(values.fraction)
        _tabulate(tracks[model], values, initial, table)
        rho[:], seen[:] = ZERO, ZERO
        for part in range(3):
            weight = f32(_part_weight(values, part))
            if weight == 0:
                continue
            far = _FAR_IN_TAIL if part == _TAIL else _FAR
            _fill_blur(values, part, stars, mass_tables, ln_last_age, skipped, blur)
            for node in range(mass_nodes.shape[1]):
                offset, share = mass_nodes[0, node], weight * mass_nodes[1, node]
                for star in range(n_stars):
                    steps[star], ts[star] = _place(blur, star, offset, skipped, n_steps)
                for star in range(n_stars):
                    row, t, ln_period = table[steps[star]], ts[star], stars[LN_PERIOD, star]
                    rho[star] += share * segments.summed(
                        row, t, blur[2, star], left_over * blur[1, star], ln_period
                    )
                for star in range(n_stars):
                    row, t = table[steps[star]], ts[star]
                    seen[star] += share * segments.seen_part(
                        row, t, blur[2, star], left_over * blur[1, star], ln_low, ln_high, far
                    )
                    if part == _SINGLE and node == 0:
                        fractions[star] = segments.star_fraction(
                            stars, star, steps[star], t, ln_last_age, ln_age, fraction
                        )
        for star in range(n_stars):
            per_day = rho[star] * simd.exp(-stars[LN_PERIOD, star]) * per_mass
            out[model, star] = segments.ln_mixed(
                fractions[star], per_day, outliers[star], seen[star]
            )


@simd.kernel
def _draw(
    tracks: np.ndarray,
    population: Any,
    initial: Any,
    stars: np.ndarray,
    mass_tables: Any,
    ln_last_age: np.ndarray,
    skipped: int,
    mass_nodes: np.ndarray,
    chosen: np.ndarray,
    noise: np.ndarray,
) -> np.ndarray:
    """ln P and F of the `chosen` stars. A row of `noise` picks a term of rho, then a period."""
    n_steps, out = len(tracks) - 1, np.empty((2, chosen.size))
    table, blur = np.empty((n_steps, TABLE_WIDTH), f32), np.empty((3, stars.shape[1]), f32)
    ln_age, fraction = f32(np.log(population.age)), f32(population.fraction)
    _tabulate(tracks, population, initial, table)
    below, left_over = 0.0, mass_nodes[2, 0]
    for part in range(3):
        _fill_blur(population, part, stars, mass_tables, ln_last_age, skipped, blur)
        for node in range(mass_nodes.shape[1]):
            for i, star in enumerate(chosen):
                step, t = _place(blur, star, mass_nodes[0, node], skipped, n_steps)
                if noise[i, 0] >= below:
                    out[0, i] = segments.drawn(
                        table[step], t, blur[2, star], left_over * blur[1, star], noise[i, 1:]
                    )
                if part == _SINGLE and node == 0:
                    out[1, i] = segments.star_fraction(
                        stars, star, step, t, ln_last_age, ln_age, fraction
                    )
            below += _part_weight(population, part) * mass_nodes[1, node]
    return out
