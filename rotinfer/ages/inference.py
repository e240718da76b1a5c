"""From the periods of one star, or of any number that share an age, to that age's posterior."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rotinfer.ages import clocks
from rotinfer.ages.clocks import rotation
from rotinfer.ages.clocks.clock import spread_sample
from rotinfer.ages.clocks.gravity import existence
from rotinfer.ages.membership import Groups
from rotinfer.ages.posteriors import AgePosteriors
from rotinfer.ages.priors import AgePrior, cells
from rotinfer.calibration.calibration import Calibration
from rotinfer.calibration.cluster_term import widths
from rotinfer.calibration.period_table import COARSE, LOG_AGES
from rotinfer.calibration.tabulation import period_table
from rotinfer.likelihood.selection import Selection
from rotinfer.spin.parameters import hat_functions
from rotinfer.stellar.metallicity import usable_feh
from rotinfer.stellar.temperatures import column, error_of
from rotinfer.system.histograms import QUANTILE_LEVELS, centres, half_width, normalised
from rotinfer.system.parallel import chunks, one_blas_thread

_N_CELLS = 200
#: The error in dex of an [Fe/H] that is given without one.
_FEH_ERROR = 0.05
#: A larger group's age comes from this many of its stars, spread evenly in mass.
_MOST_SUMMED = 1000
#: The model makes a star if it puts at least this density per ln P at its period. Stars are
#: unexplained if at no age it makes this share of them.
_LEAST_DENSITY, _LEAST_SHARE = 0.01, 1 / 3
#: A slope d ln P / d log10(age) much below this says nothing about age. Spin-down has about 1.
_SHALLOW = 0.2


@dataclass(frozen=True)
class Inference:
    """The choices that decide a posterior, besides the stars."""

    calibration: Calibration
    prior: AgePrior
    selection: Selection
    rotation_only: bool = False
    with_outliers: bool = False

    @one_blas_thread()
    def posteriors(self, stars: pd.DataFrame, estimator: str, size: int) -> AgePosteriors:
        """A row for each run of `size` stars. `estimator` is the column that gives their masses."""
        result = self._within_selection(stars, estimator, size)
        if size > 1 or self.selection == self.selection.unlimited():
            return result
        # The share of outliers among stars of one period does not depend on which other periods
        # could be seen. Within the limits, old ages would count in full though few such stars do.
        among_all = replace(self, selection=self.selection.unlimited())
        outliers = among_all._within_selection(stars, estimator, size).outlier_probability
        return replace(result, outlier_probability=outliers)

    def _within_selection(self, stars: pd.DataFrame, estimator: str, size: int) -> AgePosteriors:
        edges, prior = cells(self.prior, _N_CELLS)
        others = {} if self.rotation_only else clocks.other_clocks(stars, centres(edges), size)
        estimators = clocks.mass_estimators(stars, estimator, others, size)
        rotating = rotation.RotatingStars.of(self.calibration, stars, estimators)
        feh, feh_err = _shared_feh(stars, size)
        nodes, feh_weights = rotation.feh_weights(feh, feh_err)
        # A star that is dated alone is not said to be a member of anything.
        membership = stars.membership.to_numpy() if size > 1 else np.ones(len(stars))

        def of_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            """`Groups.stars` and `Groups.membership` for rows of shape (groups, stars)."""
            flat = rows.ravel()
            each = rotation.likelihoods(self.calibration, self.selection, rotating[flat], nodes)
            if size == 1:  # nothing is shared, so [Fe/H] can be summed over at once
                each = np.einsum("spft,sft->spt", each, feh_weights)[:, :, None]
            # A hot star cannot be old, whatever its period. How many stars have each temperature
            # is partly the survey's choice, so in this a group counts as one star.
            possible = np.minimum(existence(stars.iloc[flat], LOG_AGES), 0) / size
            each *= np.exp(possible)[:, None, None]
            return each.reshape(*rows.shape, *each.shape[1:]), membership[rows]

        rows = np.arange(len(stars)).reshape(-1, size)
        summed = rows
        if size > _MOST_SUMMED:
            summed = np.array(
                [own[spread_sample(rotating.mass[own], _MOST_SUMMED)] for own in rows]
            )
        scatter = AgeScatter.of(self._widths(rotating.mass[rows], feh), edges)
        shared_feh = feh_weights if size > 1 else np.ones((len(rows), 1, LOG_AGES.size), np.float32)
        groups = Groups(*of_rows(summed), shared_feh, scatter.to_model_ages(prior))
        likelihood = groups.likelihood(with_outliers=self.with_outliers)

        as_clocks = np.einsum("gsft,gft->gst", groups.stars[:, :, 0], shared_feh)
        made = scatter.to_true_ages(as_clocks) > _LEAST_DENSITY
        share = np.einsum("gsc,gs->gc", made, normalised(groups.membership))
        unexplained = (share * (prior > 0)).max(axis=1) < _LEAST_SHARE
        result = clocks.joined(edges, prior, scatter.to_true_ages(likelihood), others, unexplained)

        evidence = prior * clocks.product(others, result.probability.shape)
        posterior = groups.posterior(scatter.to_model_ages(evidence))
        parts: Iterable[tuple[np.ndarray, np.ndarray]] = [(groups.stars, groups.membership)]
        if size > _MOST_SUMMED:
            parts = (of_rows(rows[:, part]) for part in chunks(size, _MOST_SUMMED))
        outliers = np.hstack([groups.outlier_probability(posterior, *part) for part in parts])

        exact = likelihood @ hat_functions(LOG_AGES, centres(edges)).T
        exact = np.where(unexplained[:, None], 1, exact) * evidence + 1e-300
        narrowed = half_width(result.probability, edges) / half_width(
            scatter.to_true_ages(likelihood) * prior + 1e-300, edges
        )
        best_feh, best_age = np.divmod(
            posterior.sum(axis=1).reshape(len(rows), -1).argmax(axis=1), LOG_AGES.size
        )
        ages = np.repeat(result.quantiles[:, 2], size)
        masses = rotation.masses_at(self.calibration, rotating, np.repeat(feh, size), ages)
        table = period_table(self.calibration)
        too_slow = rotating.ln_period > np.interp(masses, table.masses, table.slowest)
        return replace(
            result,
            statistical=half_width(exact, edges),
            systematic=np.sqrt((result.probability * scatter.widths**2).sum(axis=1))
            * np.minimum(narrowed, 1),
            best_age=10 ** LOG_AGES[best_age],
            oldest_calibrated=np.interp(masses, table.masses, table.oldest)[rows].max(axis=1),
            best_feh=rotation.FEH_NODES[nodes][best_feh] if size > 1 else np.nan_to_num(feh),
            masses=masses[rows],
            estimators=estimators[rows],
            too_slow=too_slow[rows].mean(axis=1) > 0.5,
            outlier_probability=outliers,
            contamination=groups.contamination(posterior, QUANTILE_LEVELS[1:4])
            if size > 1
            else None,
        )

    def _widths(self, masses: np.ndarray, feh: np.ndarray) -> np.ndarray:
        """In dex, the error of age that each group's stars share; shape (groups, LOG_AGES).

        `masses` has the shape (groups, stars).
        """
        table, size = period_table(self.calibration), masses.shape[1]
        systematic = float(np.sqrt(np.mean(self.calibration.draws.systematic**2)))
        columns = np.clip(np.rint(table.mass_position(masses)), 0, table.masses.size - 1).astype(
            int
        )
        feh = usable_feh(feh)
        # Rounded, so that many stars share one kernel of `AgeScatter`.
        metals = _FEH_ERROR * np.rint(abs(feh - np.clip(feh, *table.feh_range)) / _FEH_ERROR)
        beyond = np.hypot(table.uncalibrated.T[columns], metals[:, None, None])
        # The stars that are best calibrated count for most.
        variance = 1 / np.mean(widths(systematic, beyond) ** -2.0, axis=1)
        if size > 1:
            # The table holds the calibration's own uncertainty as if each star had its own.
            # Stars share it, so the part that would wrongly average away is put back.
            slopes, nearest = table.slopes[:, ::COARSE], np.rint(columns / COARSE)[..., None]
            counts = (nearest == np.arange(slopes.shape[1])).sum(axis=1)
            moves = np.tensordot(counts, table.draw_shifts * slopes, (1, 2))
            moves /= (counts @ (slopes**2 + _SHALLOW**2).T)[:, None]
            variance += (1 - 1 / size) * moves.var(axis=1)
        return np.sqrt(variance)


@dataclass(frozen=True, eq=False)
class AgeScatter:
    """The age at which the model describes a group is normal about its true age.

    The width varies with age, so the distance between two ages is the number of widths that fit
    between them. A group far past the calibrators then cannot pass for one that is well among them.
    """

    widths: np.ndarray  #: in dex, shape (groups, cells of true age)
    #: p(model age | true age), shape (LOG_AGES, cells), each with the groups that it is for.
    kernels: list[tuple[np.ndarray, np.ndarray]]

    @classmethod
    def of(cls, widths: np.ndarray, edges: np.ndarray) -> "AgeScatter":
        log_ages, kernels = centres(edges), []
        labels = (widths @ np.random.default_rng(0).random(widths.shape[1])).round(9)
        for rows in pd.Series(labels).groupby(labels).indices.values():
            # A width much below the table's step would fall between its ages.
            steps = np.minimum(_STEPS / widths[rows[0]], 2)
            places = np.cumsum(steps) - steps / 2
            distances = np.interp(log_ages, LOG_AGES, places)[:, None] - places
            kernel = np.exp(-0.5 * np.minimum(distances**2, 100)) * steps
            kernels.append((rows, normalised(kernel).T))
        return cls(widths @ hat_functions(LOG_AGES, log_ages).T, kernels)

    def to_true_ages(self, likelihood: np.ndarray) -> np.ndarray:
        """A likelihood of shape (groups, ..., LOG_AGES), against the cells of true age."""
        out = np.empty((*likelihood.shape[:-1], self.widths.shape[1]))
        for rows, kernel in self.kernels:
            out[rows] = np.tensordot(likelihood[rows], kernel, 1)
        return out

    def to_model_ages(self, prior: np.ndarray) -> np.ndarray:
        """A prior on the cells of true age, as one on LOG_AGES for each group."""
        prior = np.broadcast_to(prior, self.widths.shape)
        out = np.empty((len(prior), LOG_AGES.size))
        for rows, kernel in self.kernels:
            out[rows] = prior[rows] @ kernel.T
        return out


_STEPS = np.gradient(LOG_AGES)


def _shared_feh(stars: pd.DataFrame, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Each group's median [Fe/H], or NaN, and its error, which its stars share."""
    feh = column(stars, "feh")
    errors = np.where(np.isnan(feh), np.nan, error_of(stars, "feh", _FEH_ERROR))
    shared = (
        pd.DataFrame({"feh": feh, "error": errors}).groupby(np.arange(feh.size) // size).median()
    )
    return shared.feh.to_numpy(), shared.error.fillna(0).to_numpy()
