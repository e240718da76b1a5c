"""The range of periods that a density covers, and the full model's floor on it."""

from typing import Any

import numpy as np

from rotinfer.catalog.cluster import Cluster
from rotinfer.catalog.options import MAX_PERIOD

#: The floor is uniform in ln P above this many days, and in P below.
_KNEE = 0.1


def period_limits(cluster: Cluster) -> tuple[float, float]:
    """In days."""
    return float(cluster.min_period or 0), float(cluster.max_period or MAX_PERIOD)


def floor_integral(period: Any) -> Any:
    """The floor's weight below a period in days, before it is normalised."""
    return np.minimum(period / _KNEE, 1) + np.log(np.maximum(period / _KNEE, 1))


def floor_density(periods: np.ndarray, limits: tuple[float, float]) -> np.ndarray:
    """Per day."""
    return 1 / (np.ptp(floor_integral(np.array(limits))) * np.maximum(periods, _KNEE))


def draw_from_floor(
    limits: tuple[float, float], count: int, rng: np.random.Generator
) -> np.ndarray:
    below = rng.uniform(floor_integral(limits[0]), floor_integral(limits[1]), count)
    return _KNEE * np.where(below < 1, below, np.exp(below - 1))
