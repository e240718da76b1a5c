"""The likelihood of Breimann et al. (2021): the model's density in cells of mass and period."""

import numpy as np

from rotinfer.catalog.cluster import Cluster
from rotinfer.likelihood.density import PeriodDensity, draw_segments, masses_at, survival
from rotinfer.likelihood.model import Model
from rotinfer.likelihood.selection import Selection
from rotinfer.spin.initial_periods import MASS_CENTRES, MASS_EDGES
from rotinfer.spin.kernels import simd
from rotinfer.spin.kernels.simd import ONE, f32

_TRACKS = 128
_MASS_SPAN = float(MASS_EDGES[-1] - MASS_EDGES[0])
_BINS_PER_MASS = MASS_CENTRES.size / _MASS_SPAN


class BinnedDensity(PeriodDensity):
    """The cells cover a fixed window of periods, whatever the limits of the survey."""

    selection = Selection(1e-5, 40.0)

    def __init__(self, cluster: Cluster, model: Model) -> None:
        super().__init__(cluster, model, MASS_CENTRES)
        spaced = np.linspace if model.space == "linear" else np.geomspace
        self.edges = spaced(*self.selection.limits, model.bins + 1)
        self._counting, initial = model.counting, model.initial_distribution
        n_tracks = initial.n_counted if model.counting else _TRACKS
        self.initial_periods = initial.periods(n_tracks)
        # A counted star stands for the periods around it; a segment for those between two tracks.
        n_edges = n_tracks + 1 if model.counting else n_tracks
        self._weights = np.diff(initial.cumulative(MASS_CENTRES, n_edges))
        self._outliers = self.selection.outlier_density(self.edges[1:])
        self._set_periods(self.periods)

    def _set_periods(self, periods: np.ndarray) -> None:
        self._cells = np.searchsorted(self.edges[1:-1], periods, side="right")

    def ln_density(self, tracks: np.ndarray, population: np.ndarray) -> np.ndarray:
        out = np.empty((len(tracks), len(self.cluster)), f32)
        _ln_density(
            tracks,
            population,
            self._weights,
            self.edges,
            self._outliers,
            self._cells,
            self._star_masses,
            self._ln_last_age,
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
        rows = _mass_bin(self._tabulated_masses(population["age"])[0, stars]).astype(int)
        segment = draw_segments(np.cumsum(self._weights, axis=1)[rows], rng)
        first = tracks[rows, segment]
        second = first if self._counting else tracks[rows, segment + 1]
        periods = np.exp(first + rng.random(rows.size) * (second - first))
        cells = np.clip(np.searchsorted(self.edges, periods), 1, self.edges.size - 1)
        within = rng.uniform(self.edges[cells - 1], self.edges[cells])
        alive = survival(np.log(population["age"]), self._ln_last_age[rows])
        detected = self.selection.contains(periods)
        return np.where(detected, within, np.inf), population["fraction"] * alive


@simd.inline
def _mass_bin(mass: f32) -> float:
    position = np.floor((mass + 1e-6 - MASS_EDGES[0]) * _BINS_PER_MASS)
    return np.minimum(np.maximum(position, 0.0), MASS_CENTRES.size - 1.0)


@simd.inline
def _fill_cells(
    ln_p: np.ndarray, weights: np.ndarray, ln_edges: np.ndarray, cells: np.ndarray
) -> None:
    """Spread each weight evenly in ln P between two tracks. With one for each track, count them."""
    cells[:] = 0
    step, cell = ln_p.size - weights.size, 0
    for i in range(weights.size):
        low, high = float(min(ln_p[i], ln_p[i + step])), float(max(ln_p[i], ln_p[i + step]))
        high = max(high, low + 1e-12)
        while cell > 0 and low < ln_edges[cell]:
            cell -= 1
        while cell < cells.size - 1 and low >= ln_edges[cell + 1]:
            cell += 1
        for reached in range(cell, cells.size):
            if ln_edges[reached] >= high:
                break
            overlap = min(high, ln_edges[reached + 1]) - max(low, ln_edges[reached])
            cells[reached] += weights[i] * max(overlap, 0.0) / (high - low)


@simd.kernel
def _ln_density(
    tracks: np.ndarray,
    population: np.ndarray,
    weights: np.ndarray,
    edges: np.ndarray,
    outliers: np.ndarray,
    star_cells: np.ndarray,
    star_masses: np.ndarray,
    ln_last_age: np.ndarray,
    out: np.ndarray,
) -> None:
    """rho' = ((1 - F) rho_outlier + F n/(dM dP)) / (1 - F + F sum n), in the cell of each star.

    n is the fraction of its mass bin's model stars in a cell, and the sum runs over that bin.
    """
    ln_edges, per_day = np.log(edges), 1 / (edges[1:] - edges[:-1])
    cells, masses = np.empty((len(weights), per_day.size)), np.empty((2, star_cells.size), f32)
    for model in range(len(tracks)):
        ln_age = np.log(population[model].age)
        for mass in range(len(weights)):
            row = cells[mass]
            _fill_cells(tracks[model, mass], weights[mass], ln_edges, row)
            f = population[model].fraction * survival(f32(ln_age), ln_last_age[mass])
            scale = 1 / (_MASS_SPAN * max(ONE - f + f * row.sum(), 1e-12))
            for cell in range(row.size):
                row[cell] = ((1 - f) * outliers[cell] + f * row[cell] * per_day[cell]) * scale
        masses_at(star_masses, ln_age, masses)
        for star in range(star_cells.size):
            out[model, star] = cells[int(_mass_bin(masses[0, star])), star_cells[star]]
        for star in range(star_cells.size):
            out[model, star] = simd.log(max(out[model, star], f32(1e-30)))
