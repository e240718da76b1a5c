"""Posteriors of ages on a grid: their quantiles, limits and modes."""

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
    #: The part of that in which the star is no outlier. Limits come from this.
    explained: np.ndarray
    #: Divides `explained` before it is judged against the ends of the range.
    prior: np.ndarray | float = 1.0
    statistical: np.ndarray  #: the 68% half-width for a perfect model and calibration
    systematic: np.ndarray  #: the cluster-level term and the spread between draws
    rotation_age: np.ndarray  #: at which the model suits the periods best
    unexplained: np.ndarray  #: whether the model makes no such star at any age
    #: If more than rotation counts: the `probability` from each clock alone, NaN without its data.
    clocks: dict[str, np.ndarray] = field(default_factory=dict)

    @cached_property
    def quantiles(self) -> np.ndarray:
        """At QUANTILE_LEVELS."""
        return 10 ** quantiles(self.probability, self.edges, QUANTILE_LEVELS)

    @cached_property
    def open_ends(self) -> tuple[np.ndarray, np.ndarray]:
        """Whether each age runs into the young end of its range, and into the old."""
        likelihood = self.explained / self.prior
        high = likelihood[:, [0, -1]] > _AT_EDGE * likelihood.max(axis=1, keepdims=True)
        return high[:, 0] & ~self.unexplained, high[:, 1] & ~self.unexplained

    @property
    def likely_outliers(self) -> np.ndarray:
        return (self.explained.sum(axis=1) < 0.5) & ~self.unexplained

    def limits(self) -> tuple[np.ndarray, np.ndarray]:
        """`"lower"`, `"upper"` or `""` for each row, and the one-sided 95% limit."""
        young, old = self.open_ends
        bounds = 10 ** quantiles(self.explained, self.edges, np.array([0.05, 0.95]))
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
