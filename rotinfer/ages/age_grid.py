"""Age posteriors on a grid, averaged over the draws of a calibration.

Each draw's posterior is normalised before the average, so the stars being dated never feed back
into the calibration.
"""

from dataclasses import dataclass

import numpy as np

from rotinfer.ages.calibration import Calibration
from rotinfer.ages.cluster_term import rotation_age_mean
from rotinfer.likelihood.density import PeriodDensity
from rotinfer.likelihood.priors import Prior
from rotinfer.likelihood.segments import MASS_STEP
from rotinfer.physics import simd
from rotinfer.physics.lanes import LANES
from rotinfer.physics.structure import MAX_AGE
from rotinfer.physics.values import Values
from rotinfer.system.blas import one_blas_thread
from rotinfer.system.parallel import chunks, over_rows

#: The youngest age in Myr that can be asked for.
MIN_AGE = 10.0
#: Younger stars still contract, so their periods can mimic those at 100 Myr, and no bundled cluster
#: calibrates them. Such ages are tried only if the prior asks for them.
SETTLED_AGE = 30.0
#: The probabilities at the ends of the 95% and 68% intervals, and the median between them.
QUANTILE_LEVELS = np.array([0.025, 0.16, 0.5, 0.84, 0.975])
_CHUNK_SIZE = 2_000_000


@dataclass(frozen=True)
class AgePosteriors:
    """The ages of several things, one to a row. Ages are in Myr and widths in dex."""

    edges: np.ndarray  #: of the cells in log10 age
    probability: np.ndarray  #: of each cell
    quantiles: np.ndarray  #: at QUANTILE_LEVELS
    statistical: np.ndarray  #: the 68% half-width for a perfect model and calibration
    systematic: np.ndarray  #: the cluster-level term and the spread between draws
    best: np.ndarray  #: the index in `AgeGrid.log_ages` of the highest likelihood
    peak: np.ndarray  #: the highest ln likelihood


class AgeGrid:
    """A calibration's tracks at every rotation age, `step` dex apart, for `n_draws` draws."""

    def __init__(
        self, calibration: Calibration, prior: Prior, *, step: float, n_draws: int
    ) -> None:
        self.calibration, self.prior = calibration, prior
        model, draws = calibration.model, calibration.typical_draws(n_draws)
        self._draws = draws
        ends = prior.quantile([1e-7, 1 - 1e-7])
        first, last = np.log10([max(min(ends[0], SETTLED_AGE), model.start.age), MAX_AGE])
        self._rotation_edges = np.linspace(first, last, round((last - first) / step) + 1)
        self.log_ages = _centres(self._rotation_edges)
        ages, values = np.tile(10**self.log_ages, (n_draws, 1)), Values.of(draws)
        #: Shape (draws, ages, masses, initial periods).
        self.tracks = model.spin.evolve(
            values,
            model.spin.grid.masses(MASS_STEP),
            model.start.periods(LANES),
            model.start.age,
            ages,
        )
        self._values = values
        self._drift, self._systematic = draws[["drift", "systematic"]].to_numpy().T
        self._edges = np.log10(np.geomspace(ends[0], ends[1], self._rotation_edges.size))

    def population(self, density: PeriodDensity, draw: int) -> np.ndarray:
        """One draw's records at every rotation age."""
        return density.population(self._values.subset(draw).replaced(age=10**self.log_ages))

    def values(self, draw: int, age: int) -> dict[str, float]:
        """The model's parameters in one draw, with the rotation age of that index."""
        row = self._draws.iloc[draw]
        values = {name: float(row[name]) for name in self.calibration.model.parameters}
        return values | {"age": float(10 ** self.log_ages[age])}

    @one_blas_thread()
    def posteriors(self, density: PeriodDensity, weight: float | None) -> AgePosteriors:
        """The age that the stars share, their ln likelihood times `weight`; or each one's."""
        n_draws, n_rows = len(self.tracks), len(density.cluster) if weight is None else 1
        posteriors = np.empty((n_draws, n_rows, self.log_ages.size), np.float32)
        unscattered, peaks = np.empty((n_draws, n_rows, 3)), np.empty((n_draws, 2, n_rows))

        def work(draws: slice) -> None:
            for draw in range(draws.start, draws.stop):
                ln_like = self._ln_likelihood(density, draw, weight)
                peaks[draw] = ln_like.max(axis=0), ln_like.argmax(axis=0)
                like = np.exp(np.maximum(ln_like - ln_like.max(axis=0), -60), dtype=np.float32).T
                posteriors[draw], unscattered[draw] = self._through_cluster_term(like, draw)

        over_rows(work, n_draws)
        probability = posteriors.mean(axis=0)
        low, median, high = np.moveaxis(unscattered, -1, 0)
        term = np.mean((self._systematic / (1 + self._drift)) ** 2)
        return AgePosteriors(
            self._edges,
            probability,
            10 ** quantiles(probability, self._edges, QUANTILE_LEVELS),
            statistical=np.median(high - low, axis=0) / 2,
            systematic=np.sqrt(
                term
                + (np.ptp(np.quantile(median, QUANTILE_LEVELS[[1, 3]], axis=0), axis=0) / 2) ** 2
            ),
            best=np.quantile(peaks[:, 1], 0.5, axis=0, method="lower").astype(int),
            peak=peaks[:, 0].mean(axis=0),
        )

    def _ln_likelihood(self, density: PeriodDensity, draw: int, weight: float | None) -> np.ndarray:
        """Shape (rotation ages, rows)."""
        tracks, records = self.tracks[draw], self.population(density, draw)
        if weight is None:
            return density.ln_density(tracks, records)
        parts = chunks(len(tracks), max(1, _CHUNK_SIZE // len(density.cluster)))
        sums = [density.ln_density(tracks[p], records[p]).sum(axis=1, dtype=float) for p in parts]
        return weight * np.concatenate(sums)[:, None]

    def _through_cluster_term(self, like: np.ndarray, draw: int) -> tuple[np.ndarray, np.ndarray]:
        """From likelihoods of the rotation age, the posteriors of the true age.

        Also the 16th, 50th and 84th percentiles of log10 age if the term had no scatter.
        """
        drift, width = self._drift[draw], self._systematic[draw]
        expected = rotation_age_mean(_centres(self._edges), drift)
        squares = ((self.log_ages[:, None] - expected) / width) ** 2
        kernel = np.exp(-0.5 * np.minimum(squares - squares.min(axis=0), 50))
        kernel *= np.diff(self.prior.cdf(10**self._edges)) / kernel.sum(axis=0)
        posterior = like @ kernel.astype(np.float32)
        true_edges = (self._rotation_edges - rotation_age_mean(0.0, drift)) / (1 + drift)
        prior = np.diff(self.prior.cdf(10**true_edges)).astype(np.float32) + 1e-12
        unscattered = quantiles(
            np.ascontiguousarray(like * prior), true_edges, QUANTILE_LEVELS[1:-1]
        )
        return posterior / posterior.sum(axis=1, keepdims=True), unscattered


def _centres(edges: np.ndarray) -> np.ndarray:
    return (edges[1:] + edges[:-1]) / 2


@simd.kernel
def quantiles(weights: np.ndarray, edges: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """For rows of weights in cells between `edges`, the values at the rising `levels`.

    The cumulative weight is linear within a cell.
    """
    out = np.empty((len(weights), levels.size))
    for row in range(len(weights)):
        total, below, cell = weights[row].sum(), 0.0, 0
        for column, level in enumerate(levels):
            while cell < edges.size - 2 and below + weights[row, cell] < level * total:
                below += weights[row, cell]
                cell += 1
            part = (level * total - below) / weights[row, cell]
            out[row, column] = edges[cell] + part * (edges[cell + 1] - edges[cell])
    return out
