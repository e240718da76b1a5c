"""Which periods a survey could detect, and how its outliers are spread among them."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from rotinfer.catalog.cluster import Cluster
from rotinfer.catalog.options import MAX_PERIOD
from rotinfer.likelihood.surveys import Survey

#: Outliers that are uniform in ln P are so only above this many days, and uniform in P below.
_KNEE = 0.1


@dataclass(frozen=True)
class Selection:
    """The window of detectable periods, in days. Every density of periods is normalised to it."""

    shortest: float = 0.0
    longest: float = MAX_PERIOD
    #: Whether outliers are uniform in ln P. If not, they are uniform in P.
    log_uniform_outliers: bool = False
    #: Periods in days, then the probability that each is detected. Only ages and predictions
    #: take this and `survey`, which says how measured periods differ from true ones.
    completeness: tuple[tuple[float, ...], tuple[float, ...]] | None = None
    survey: Survey | None = None

    @classmethod
    def of(cls, cluster: Cluster, *, log_uniform_outliers: bool) -> Self:
        """The window that the cluster's period limits give."""
        limits = float(cluster.min_period or 0), float(cluster.max_period or MAX_PERIOD)
        return cls(*limits, log_uniform_outliers)

    @property
    def limits(self) -> tuple[float, float]:
        return self.shortest, self.longest

    def unlimited(self) -> Self:
        """The same survey, if it could detect every period."""
        return replace(self, shortest=0.0, longest=MAX_PERIOD, completeness=None)

    def contains(self, periods: np.ndarray) -> np.ndarray:
        return (periods > self.shortest) & (periods <= self.longest)

    def detection_probability(self, periods: np.ndarray) -> np.ndarray:
        """The `completeness` over its greatest value: linear in ln P, and constant beyond."""
        if self.completeness is None:
            return np.ones(np.shape(periods))
        given, probability = self.completeness
        return np.interp(np.log(periods), np.log(given), probability) / max(probability)

    def outlier_density(self, periods: np.ndarray) -> np.ndarray:
        """The probability per day that an outlier has each of these periods."""
        total = np.ptp(self._outlier_weight_below(np.array(self.limits)))
        if self.log_uniform_outliers:
            return 1 / (total * np.maximum(periods, _KNEE))
        return np.full(np.shape(periods), 1 / total)

    def outliers_below(self, periods: np.ndarray) -> np.ndarray:
        """The fraction of outliers that have a shorter period than each of these."""
        first, last = map(self._outlier_weight_below, self.limits)
        return (self._outlier_weight_below(periods) - first) / (last - first)

    def draw_outliers(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Random periods of outliers."""
        first, last = map(self._outlier_weight_below, self.limits)
        below = rng.uniform(first, last, count)
        if self.log_uniform_outliers:
            return _KNEE * np.where(below < 1, below, np.exp(below - 1))
        return below

    def _outlier_weight_below(self, period: Any) -> Any:
        """The integral of the outliers' density from 0, before it is normalised."""
        if self.log_uniform_outliers:
            return np.minimum(period / _KNEE, 1) + np.log(np.maximum(period / _KNEE, 1))
        return period
