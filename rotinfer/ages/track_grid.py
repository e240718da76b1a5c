"""Ages from a calibration of Breimann et al.'s model, such as every calibration of format 1.

These keep the numbers that they have always given. They come from the compiled tracks of each draw
on a grid of ages, from rotation alone and at solar metallicity. Each draw's posterior is normalised
before the average, so the stars being dated never feed back into the calibration.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from rotinfer.ages.posteriors import AgePosteriors
from rotinfer.ages.priors import SETTLED_AGE, AgePrior, cells
from rotinfer.calibration.calibration import Calibration
from rotinfer.calibration.cluster_term import track_ages
from rotinfer.calibration.tracks import dating_tracks, dating_values
from rotinfer.catalog.cluster import Cluster
from rotinfer.likelihood.density import PeriodDensity
from rotinfer.likelihood.likelihood import period_density
from rotinfer.likelihood.model import cluster_weight
from rotinfer.system.histograms import QUANTILE_LEVELS, centres, normalised, quantiles
from rotinfer.system.parallel import chunks, one_blas_thread, over_rows

#: The step in dex and the number of draws, for a group and for single stars.
_RESOLUTION = {False: (0.0125, 48), True: (0.03, 16)}
_CHUNK_SIZE = 2_000_000
#: Up to this age in Myr the model has too many fast rotators above this mass.
_YOUNG, _M_DWARF_MASS = 250.0, 0.6
#: How far in ln density per star a population may fall short of the model's own stars.
_SHORTFALL, _SIGNIFICANCE = 0.35, 3.0
_REPLICAS, _MAX_REPLICATED = 12, 20_000
_WIDE = np.linspace(-8, 12, 2001)


def dated_on_tracks(
    calibration: Calibration, prior: AgePrior, cluster: Cluster, alone: bool
) -> tuple[AgePosteriors, dict[str, np.ndarray]]:
    """The age that the stars share, or each one's `alone`, and by code the rows to warn of."""
    density, grid = period_density(cluster, calibration.model), _grid(calibration, prior, alone)
    posteriors = grid.posteriors(density)
    medians = posteriors.quantiles[:, 2]
    masses = (
        density.masses_by_star(medians)[:, None]
        if alone
        else density.masses_at(medians[0])[0][None]
    )
    posteriors = replace(
        posteriors,
        masses=masses,
        oldest_calibrated=np.full(len(masses), calibration.age_range[1]),
        too_slow=np.zeros(len(masses), bool),
        outlier_probability=np.full(masses.shape, np.nan),
    )
    if alone:
        return posteriors, {}
    return posteriors, {
        "poor_fit": np.array([grid.falls_short(density, posteriors.best_age[0])]),
        "few_m_dwarfs": (medians < _YOUNG) & (np.mean(masses < _M_DWARF_MASS) < 0.1),
    }


@lru_cache(maxsize=2)
def _grid(calibration: Calibration, prior: AgePrior, alone: bool) -> "AgeGrid":
    return AgeGrid(calibration, prior, alone)


class AgeGrid:
    """A calibration's tracks at every rotation age, for some of its draws."""

    def __init__(self, calibration: Calibration, prior: AgePrior, alone: bool) -> None:
        self.calibration, self._prior, self._alone = calibration, prior, alone
        step, n_draws = _RESOLUTION[alone]
        youngest, oldest = calibration.model.age_range
        youngest = max(min(prior.quantile([1e-7])[0], SETTLED_AGE), youngest)
        first, last = np.log10([youngest, oldest])
        self._rotation_edges = np.linspace(first, last, round((last - first) / step) + 1)
        self._log_ages = centres(self._rotation_edges)
        self._values = dating_values(calibration, n_draws)
        ages = np.tile(10**self._log_ages, (n_draws, 1))
        #: Shape (draws, ages, masses, initial periods).
        self._tracks = dating_tracks(calibration, self._values, ages, 0.0)
        self._edges, self._prior_weights = cells(prior, self._log_ages.size)

    @one_blas_thread()
    def posteriors(self, density: PeriodDensity) -> AgePosteriors:
        """The age that the stars share, or each one's own."""
        n_draws, n_rows = len(self._tracks), len(density.cluster) if self._alone else 1
        each, explained = np.empty((2, n_draws, n_rows, self._prior_weights.size), np.float32)
        unscattered, peaks = np.empty((n_draws, n_rows, 3)), np.empty((n_draws, 2, n_rows))

        def work(draws: slice) -> None:
            for draw in range(draws.start, draws.stop):
                ln_like = self._ln_likelihood(density, draw)
                peaks[draw] = ln_like.max(axis=0), ln_like.argmax(axis=0)
                like = np.exp(np.maximum(ln_like - ln_like.max(axis=0), -60), dtype=np.float32).T
                kernel = self._kernel(draw)
                explained[draw] = each[draw] = normalised(like @ kernel)
                unscattered[draw] = self._without_scatter(like, draw)
                if self._alone:
                    above_floor = np.maximum(1 - density.outlier_density * np.exp(-ln_like), 1e-6).T
                    explained[draw] = normalised((like * above_floor) @ kernel)

        over_rows(work, n_draws)
        low, median, high = np.moveaxis(unscattered, -1, 0)
        between_draws = np.ptp(np.quantile(median, QUANTILE_LEVELS[[1, 3]], axis=0), axis=0) / 2
        term = np.mean((self._values["systematic"] / (1 + self._values["drift"])) ** 2)
        posterior = each.mean(axis=0)
        likelihood = posterior / np.maximum(self._prior_weights, 1e-12)
        best = np.quantile(peaks[:, 1], 0.5, axis=0, method="lower").astype(int)
        # At its best age, is a star hardly likelier than if periods were spread evenly?
        uniform = min(np.max(density.outlier_density), 1 / (density.grid.mass_span * 200))
        unexplained = (
            peaks[:, 0].mean(axis=0) < np.log(2 * uniform * density.membership + 1e-30)
            if self._alone
            else np.array([False])
        )
        return AgePosteriors(
            edges=self._edges,
            probability=posterior,
            likelihood=likelihood / likelihood.max(axis=1, keepdims=True),
            prior=self._prior_weights,
            for_limits=explained.mean(axis=0),
            statistical=np.median(high - low, axis=0) / 2,
            systematic=np.sqrt(term + between_draws**2),
            best_age=10 ** self._log_ages[best],
            unexplained=unexplained,
        )

    def falls_short(self, density: PeriodDensity, rotation_age: float) -> bool:
        """Whether the stars are far less likely, at that age, than stars drawn from the model."""
        members = density.cluster.stars.membership.to_numpy() > 0.5
        if not members.any():
            return False
        rng, at = np.random.default_rng(0), abs(10**self._log_ages - rotation_age).argmin()
        tracks, population = self._tracks[0, at, None], self._population(density, 0)[at, None]

        def scores(of: PeriodDensity) -> np.ndarray:
            """ln density per ln P, which does not reward a short period for being short."""
            return (of.ln_density(tracks, population)[0] + np.log(of.periods))[members]

        count = _REPLICAS if len(density.cluster) < _MAX_REPLICATED else 1
        drawn = (density.draw(tracks[0], population[0], rng)[0] for _ in range(count))
        replicas = np.array([scores(density.with_periods(periods)) for periods in drawn])
        shortfall, spread = replicas.mean() - scores(density).mean(), max(replicas.std(), 1.0)
        return bool(shortfall > max(_SHORTFALL, _SIGNIFICANCE * spread / np.sqrt(members.sum())))

    def _population(self, density: PeriodDensity, draw: int) -> np.ndarray:
        return density.population(self._values.subset(draw).replaced(age=10**self._log_ages))

    def _ln_likelihood(self, density: PeriodDensity, draw: int) -> np.ndarray:
        """Shape (rotation ages, rows)."""
        tracks, population = self._tracks[draw], self._population(density, draw)
        if self._alone:
            return density.ln_density(tracks, population)
        total, n_stars = np.zeros(len(tracks)), len(density.cluster)
        for p in chunks(len(tracks), max(1, _CHUNK_SIZE // n_stars)):
            total[p] = density.ln_density(tracks[p], population[p]).sum(axis=1, dtype=float)
        return total[:, None] * cluster_weight("capped", n_stars)

    def _kernel(self, draw: int) -> np.ndarray:
        """p(rotation age | true age) p(true age), shape (rotation ages, cells)."""
        true = centres(self._edges)
        expected = np.log10(track_ages(10**true, self._values.subset(draw)))
        squares = ((self._log_ages[:, None] - expected) / self._values["systematic"][draw]) ** 2
        kernel = np.exp(-0.5 * np.minimum(squares - squares.min(axis=0), 50))
        return (kernel * (self._prior_weights / kernel.sum(axis=0))).astype(np.float32)

    def _without_scatter(self, like: np.ndarray, draw: int) -> np.ndarray:
        """The 16th, 50th and 84th percentiles of log10 age if the cluster-level term had none."""
        rising = np.maximum.accumulate(
            np.log10(track_ages(10**_WIDE, self._values.subset(draw)))[0]
        )
        edges = np.interp(self._rotation_edges, rising, _WIDE)
        prior = np.diff(self._prior.cdf(10**edges)).astype(np.float32) + 1e-12
        return quantiles(like * prior, edges, QUANTILE_LEVELS[1:-1])
