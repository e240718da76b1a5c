"""The smooth likelihood: the model at each star's own mass, blurred by the errors."""

import numpy as np

from rotinfer.catalog.cluster import Cluster
from rotinfer.catalog.options import MAX_PERIOD
from rotinfer.likelihood import segments
from rotinfer.likelihood.density import PeriodDensity
from rotinfer.likelihood.model import Model
from rotinfer.physics.lanes import LANES
from rotinfer.physics.simd import f32


class SmoothDensity(PeriodDensity):
    def __init__(self, cluster: Cluster, model: Model) -> None:
        grid, start = model.spin.grid, model.start
        super().__init__(cluster, grid, grid.masses(segments.MASS_STEP))
        self._skipped = round(grid.min_mass / segments.MASS_STEP) - 1
        self.initial_periods = start.periods(LANES)
        self.limits = (float(cluster.min_period or 0), float(cluster.max_period or MAX_PERIOD))
        self._weights = np.diff(start.cumulative(self.masses, LANES), append=1.0).astype(f32, "C")
        stars = cluster.stars
        self._stars = np.empty((3, len(stars)), f32)
        self._stars[segments.VARIANCE] = np.minimum(stars.period_err / stars.period, 10) ** 2
        self._stars[segments.MEMBERSHIP] = self.membership = stars.membership.to_numpy()
        self._set_periods(self.periods)

    def _set_periods(self, periods: np.ndarray) -> None:
        self._stars = self._stars.copy()
        self._stars[segments.LN_PERIOD] = np.log(periods)

    def ln_density(self, tracks: np.ndarray, population: np.ndarray) -> np.ndarray:
        out = np.empty((len(tracks), self._stars.shape[1]), f32)
        segments.ln_density(
            tracks,
            population,
            self._weights,
            self._stars,
            self._star_masses,
            self._ln_last_age,
            self._skipped,
            *self.limits,
            out,
        )
        return out

    def _draw_from_model(
        self,
        tracks: np.ndarray,
        population: np.void,
        stars: np.ndarray,
        rng: np.random.Generator,
    ) -> tuple[np.ndarray, np.ndarray]:
        table = np.empty((self.masses.size - 1, segments.TABLE_WIDTH), f32)
        segments.tabulate(tracks, self._weights, table)
        ln_period, fraction = segments.draw(
            table,
            population,
            self._stars.take(stars, axis=1),
            self._tabulated_masses(population["age"]).take(stars, axis=1),
            self._ln_last_age,
            self._skipped,
            np.vstack([rng.random((2, stars.size)), rng.standard_normal(stars.size)]),
        )
        return np.exp(np.minimum(ln_period, 50)), fraction
