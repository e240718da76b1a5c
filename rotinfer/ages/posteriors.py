"""Posteriors of ages on a grid: their quantiles, limits and modes."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rotinfer.system.histograms import QUANTILE_LEVELS, quantiles

#: An age is open towards an end of its range if the likelihood there is this part of its peak.
_AT_EDGE = 0.4
#: A mode counts if it holds this much, and the valley before it is below half of the lower peak.
_MODE_PROBABILITY = 0.025


def _none() -> np.ndarray:
    return np.empty(0)


class Mode(NamedTuple):
    """One hump of a posterior: its probability, then its median and 68% interval in Myr."""

    probability: float
    median: float
    ci68: tuple[float, float]

    def __str__(self) -> str:
        return f"{self.probability:.0%} near {myr(self.median)} Myr"


@dataclass(frozen=True, kw_only=True)
class AgePosteriors:
    """The ages of several things, one to a row. Ages are in Myr and widths in dex."""

    edges: np.ndarray  #: of the cells in log10 age
    probability: np.ndarray  #: of each cell, shape (rows, cells)
    likelihood: np.ndarray  #: over its peak, in the same shape
    prior: np.ndarray  #: the probability of each cell
    unexplained: np.ndarray  #: whether the model makes no such stars at any age
    #: A calibration of Breimann et al.'s model takes its limits from this, not from `probability`.
    for_limits: np.ndarray | None = None
    statistical: np.ndarray = field(
        default_factory=_none
    )  #: for an exact model, the 68% half-width
    systematic: np.ndarray = field(default_factory=_none)  #: the error that the stars share
    #: The age and the [Fe/H] at which the model suits the periods best.
    best_age: np.ndarray = field(default_factory=_none)
    best_feh: np.ndarray = field(default_factory=_none)
    #: The age of the oldest calibrators that have these stars' masses.
    oldest_calibrated: np.ndarray = field(default_factory=_none)
    #: Whether most of the stars are slower than a typical star of their mass ever gets.
    too_slow: np.ndarray = field(default_factory=_none)
    #: Of each star, shape (rows, stars): its solar-equivalent mass at the median age, the column
    #: that gave it, and the probability that its spin does not tell that age.
    masses: np.ndarray = field(default_factory=_none)
    estimators: np.ndarray = field(default_factory=_none)
    outlier_probability: np.ndarray = field(default_factory=_none)
    #: For groups, the 16th, 50th and 84th percentiles of the share of unrelated stars.
    contamination: np.ndarray | None = None
    #: If more than rotation counts: the `probability` from each clock alone, NaN without its data.
    clocks: dict[str, np.ndarray] = field(default_factory=dict)

    @cached_property
    def quantiles(self) -> np.ndarray:
        """At QUANTILE_LEVELS."""
        return 10 ** quantiles(self.probability, self.edges, QUANTILE_LEVELS)

    @cached_property
    def open_ends(self) -> tuple[np.ndarray, np.ndarray]:
        """Whether each age runs into the young end of its range, and into the old."""
        likelihood = self.likelihood if self.for_limits is None else self.for_limits
        high = likelihood[:, [0, -1]] > _AT_EDGE * likelihood.max(axis=1, keepdims=True)
        return high[:, 0] & ~self.unexplained, high[:, 1] & ~self.unexplained

    def limits(self) -> tuple[np.ndarray, np.ndarray]:
        """`"lower"`, `"upper"` or `""` for each row, and the one-sided 95% limit."""
        young, old = self.open_ends
        posterior = self.probability if self.for_limits is None else self.for_limits
        bounds = 10 ** quantiles(posterior, self.edges, np.array([0.05, 0.95]))
        kinds = [old & ~young, young & ~old]
        words = np.select(kinds, ["lower", "upper"], "").astype(object)
        return words, np.select(kinds, list(bounds.T), np.nan)

    @cached_property
    def modes(self) -> list[tuple[Mode, ...]]:
        """Youngest first, and none where there is only one."""
        found: list[tuple[Mode, ...]] = [()] * len(self.probability)
        low = valleys(self.probability)
        for row in np.flatnonzero(low.any(axis=1) & ~self.unexplained):
            found[row] = _modes(self.probability[row], low[row], self.edges)
        return found


def myr(age: float | None) -> str:
    """An age to three figures."""
    return f"{float(f'{age:.3g}'):g}"


def myr_range(ends: Sequence[float]) -> str:
    """An interval of ages, each to three figures."""
    return " to ".join(map(myr, ends))


def valleys(probability: np.ndarray) -> np.ndarray:
    """Which cells lie between two modes."""
    before = np.maximum.accumulate(probability, axis=1)
    after = np.maximum.accumulate(probability[:, ::-1], axis=1)[:, ::-1]
    between = abs(np.cumsum(probability, axis=1) - 0.5) < 0.5 - _MODE_PROBABILITY
    return between & (2 * probability < np.minimum(before, after))


def _modes(probability: np.ndarray, low: np.ndarray, edges: np.ndarray) -> tuple[Mode, ...]:
    cells = np.flatnonzero(low)
    runs = np.split(cells, np.flatnonzero(np.diff(cells) > 1) + 1)
    cuts = [0, *(run[probability[run].argmin()] for run in runs), probability.size]
    found = []
    for first, last in pairwise(cuts):
        own = probability[first:last]
        start, median, end = 10 ** np.interp(
            QUANTILE_LEVELS[1:4] * own.sum(), np.append(0, own.cumsum()), edges[first : last + 1]
        )
        found.append(Mode(float(own.sum()), float(median), (float(start), float(end))))
    return tuple(found)
