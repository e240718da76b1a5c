"""The smooth likelihood: the model at each star's own mass, blurred by the errors."""

from copy import copy
from typing import Any, Self

import numpy as np

from rotinfer.catalog.cluster import Cluster
from rotinfer.likelihood import segments
from rotinfer.likelihood.density import PeriodDensity, masses_at
from rotinfer.likelihood.model import Model
from rotinfer.spin.kernels import simd
from rotinfer.spin.kernels.lanes import LANES
from rotinfer.spin.kernels.simd import f32
from rotinfer.system.histograms import normalised


class SmoothDensity(PeriodDensity):
    """The evolved tracks as `segments`, convolved with each star's errors and the scatter."""

    def __init__(self, cluster: Cluster, model: Model) -> None:
        grid, initial = model.spin.grid, model.initial_distribution
        super().__init__(cluster, model, grid.masses(segments.MASS_STEP))
        self._skipped = round(grid.min_mass / segments.MASS_STEP) - 1
        self.initial_periods = initial.periods(LANES)
        self.selection = model.recipe.selection(cluster)
        self._weights = np.diff(initial.cumulative(self.masses, LANES), append=1.0).astype(f32, "C")
        stars = cluster.stars
        self._stars = np.zeros((4, len(stars)), f32)
        self._stars[segments.VARIANCE] = np.minimum(stars.period_err / stars.period, 10) ** 2
        self._stars[segments.MEMBERSHIP] = self.membership = stars.membership.to_numpy()
        self._set_periods(self.periods)

    def _set_periods(self, periods: np.ndarray) -> None:
        self._stars = self._stars.copy()
        self._stars[segments.LN_PERIOD] = np.log(periods)
        self._outliers = self.outlier_density.astype(f32)

    def keep_past_turn_off(self) -> None:
        """Let a star past the end of its track keep its last period, and not become an outlier."""
        self._stars[segments.OUTLIVES] = 1

    def subset(self, stars: np.ndarray) -> Self:
        """A copy whose `ln_density` and `draw` are those of these stars alone."""
        other = copy(self)
        other._keep(stars)
        return other

    def _keep(self, stars: np.ndarray) -> None:
        self._stars, self._outliers = self._stars.take(stars, axis=1), self._outliers[stars]
        self._star_masses, self.periods = self._star_masses.take(stars, axis=2), self.periods[stars]

    def ln_density(self, tracks: np.ndarray, population: np.ndarray) -> np.ndarray:
        out = np.empty((len(tracks), self._stars.shape[1]), f32)
        _ln_density(
            tracks,
            population,
            self._weights,
            self._stars,
            self._outliers,
            self._star_masses,
            self._ln_last_age,
            self._skipped,
            *self.selection.limits,
            out,
        )
        return out

    def in_bins(
        self, tracks: np.ndarray, population: np.void, masses: np.ndarray, ln_periods: np.ndarray
    ) -> np.ndarray:
        """For one model, the probability of each even bin of ln P; shape (2, masses, bins).

        The two parts are the stars whose spin tells their age, and the others. They leave out
        the outliers that may have any period. `masses` are exact and evenly spaced.
        """
        table = np.empty((self.masses.size - 1, segments.TABLE_WIDTH), f32)
        segments.tabulate(tracks, self._weights, table, False, 0.0)
        clocks = self._on_grid(table, population, population["scatter"], masses, ln_periods)
        return np.array([clocks, 0 * clocks])

    def _on_grid(
        self,
        table: np.ndarray,
        population: np.void,
        scatter: float,
        masses: np.ndarray,
        ln_periods: np.ndarray,
    ) -> np.ndarray:
        grid = masses, scatter, population["mass_scatter"], ln_periods.astype(f32)
        return normalised(segments.on_grid(table, self._skipped, *grid) + f32(1e-12))

    def _draw_from_model(
        self,
        tracks: np.ndarray,
        population: np.void,
        stars: np.ndarray,
        rng: np.random.Generator,
    ) -> tuple[np.ndarray, np.ndarray]:
        table = np.empty((self.masses.size - 1, segments.TABLE_WIDTH), f32)
        segments.tabulate(tracks, self._weights, table, False, 0.0)
        ln_period, fraction = _draw(
            table,
            population,
            self._stars.take(stars, axis=1),
            self._tabulated_masses(population["age"]).take(stars, axis=1),
            self._ln_last_age,
            self._skipped,
            np.vstack([rng.random((2, stars.size)), rng.standard_normal(stars.size)]),
        )
        return np.exp(np.minimum(ln_period, 50)), fraction


@simd.kernel
def _ln_density(
    tracks: np.ndarray,
    population: np.ndarray,
    weights: np.ndarray,
    stars: np.ndarray,
    outliers: np.ndarray,
    star_masses: np.ndarray,
    ln_last_age: np.ndarray,
    skipped: int,
    shortest: float,
    longest: float,
    out: np.ndarray,
) -> None:
    """Fill `out[model, star]` with ln rho', for periods from `shortest` to `longest` days.

    With Phi the normal integral, dM the span of masses and F times the star's membership,

        sigma_i^2 = scatter^2 + (P_err/P)^2 + (dmu_i/dM)^2 (M_err^2 + (mass_scatter M)^2)
        rho  = sum_i w_i (Phi((ln P - mu_i + h_i)/sigma_i) - Phi((ln P - mu_i - h_i)/sigma_i))
               / (2 h_i P dM)
        rho' = ((1 - F) rho_outlier + F rho) / (1 - F + F s),

    where s is the part of rho that lies within those periods.
    """
    n_stars, n_steps = stars.shape[1], tracks.shape[1] - 1
    per_mass = 1 / (segments.MASS_STEP * n_steps)
    ln_low, ln_high = f32(np.log(max(shortest, 1e-30))), f32(np.log(longest))
    table, masses = np.empty((n_steps, segments.TABLE_WIDTH), f32), np.empty((2, n_stars), f32)
    steps = np.empty(n_stars, np.uint32)
    ts, variances, in_masses, seen, fractions = np.empty((5, n_stars), f32)
    for model in range(len(tracks)):
        values, result = population[model], out[model]
        ln_age, fraction = np.log(values.age), f32(values.fraction)
        segments.tabulate(tracks[model], weights, table, False, 0.0)
        masses_at(star_masses, ln_age, masses)
        for star in range(n_stars):
            steps[star], ts[star] = segments.place(masses[0, star], skipped, n_steps)
        for star in range(n_stars):
            variances[star], in_masses[star] = segments.star_variances(stars, masses, star, values)
        for star in range(n_stars):
            result[star] = segments.summed(
                table[steps[star]],
                ts[star],
                variances[star],
                in_masses[star],
                stars[segments.LN_PERIOD, star],
            )
        for star in range(n_stars):
            row, t = table[steps[star]], ts[star]
            seen[star] = segments.seen_part(
                row, t, variances[star], in_masses[star], ln_low, ln_high, segments.FAR
            )
            fractions[star] = segments.star_fraction(
                stars, star, steps[star], t, ln_last_age, f32(ln_age), fraction
            )
        for star in range(n_stars):
            rho = result[star] * simd.exp(-stars[segments.LN_PERIOD, star]) * f32(per_mass)
            result[star] = segments.ln_mixed(fractions[star], rho, outliers[star], seen[star])


@simd.kernel
def _draw(
    table: np.ndarray,
    population: Any,
    stars: np.ndarray,
    masses: np.ndarray,
    ln_last_age: np.ndarray,
    skipped: int,
    noise: np.ndarray,
) -> np.ndarray:
    """Each star's ln P and F, from rows of `noise`: two uniform on 0 to 1, then a normal."""
    out = np.empty((2, stars.shape[1]))
    ln_age, fraction = f32(np.log(population.age)), f32(population.fraction)
    for star in range(stars.shape[1]):
        step, t = segments.place(masses[0, star], skipped, len(table))
        variance, in_mass = segments.star_variances(stars, masses, star, population)
        out[0, star] = segments.drawn(table[step], t, variance, in_mass, noise[:, star])
        out[1, star] = segments.star_fraction(stars, star, step, t, ln_last_age, ln_age, fraction)
    return out
