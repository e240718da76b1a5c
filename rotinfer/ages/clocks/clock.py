"""What a clock is, and the tools that clocks based on stellar models share."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike


@dataclass(frozen=True, kw_only=True)
class Clock:
    """A property of stars that changes with age. `clocks/__init__.py` lists them all."""

    name: str  #: its key in results
    label: str  #: what text and figures call it
    inputs: tuple[str, ...]  #: it needs at least one of these columns of `Cluster.stars`
    age_scale: str  #: what its ages are measured against
    credit: Mapping[str, str]  #: the papers to cite, each with what it gave


class StellarClock(Clock, ABC):
    """A clock that needs no calibration of the spin, and whose likelihood multiplies rotation's.

    `stars` is `Cluster.stars`, and `log_ages` are values of log10(age / Myr).
    """

    def applies(self, stars: pd.DataFrame) -> bool:
        """Whether it can date any of these stars."""
        return any(name in stars for name in self.inputs)

    @abstractmethod
    def by_star(self, stars: pd.DataFrame, log_ages: ArrayLike) -> np.ndarray:
        """Each star's ln likelihood, shape (stars, ages). It is 0 for a star without the data."""

    def of_group(self, stars: pd.DataFrame, log_ages: ArrayLike) -> np.ndarray:
        """The ln likelihood of stars of one age, shape (ages,). Override it for shared errors."""
        return self.by_star(stars, log_ages).sum(axis=0)

    def by_group(self, stars: pd.DataFrame, log_ages: ArrayLike, size: int) -> np.ndarray:
        """`of_group` for each run of `size` stars, shape (groups, ages)."""
        starts = range(0, len(stars), size)
        return np.array([self.of_group(stars.iloc[i : i + size], log_ages) for i in starts])

    def is_informative(self, ln_likelihood: np.ndarray) -> np.ndarray:
        """Which rows of ln likelihoods give an age worth reporting without rotation's."""
        return np.ptp(ln_likelihood, axis=1) > 0


def scale_kernel(log_ages: np.ndarray, widths: ArrayLike) -> np.ndarray:
    """p(model age | true age), shape (model ages, true ages), normal in log10(age).

    `widths` are in dex, one for each true age. `likelihood @ kernel` is against the true age.
    """
    kernel = np.exp(-0.5 * ((log_ages[:, None] - log_ages) / widths) ** 2)
    kernel *= np.gradient(log_ages)[:, None]
    return kernel / kernel.sum(axis=0)


def at_ages(values: np.ndarray, nodes: np.ndarray, log_ages: ArrayLike) -> np.ndarray:
    """`values`, whose last axis is `nodes`, at other ages. They are constant off the ends."""
    position = np.interp(np.atleast_1d(log_ages), nodes, np.arange(nodes.size))
    low = position.astype(int)
    first, second = values[..., low], values[..., np.minimum(low + 1, nodes.size - 1)]
    return first + (position - low) * (second - first)


def spread_sample(values: np.ndarray, most: int) -> np.ndarray:
    """The indices of at most `most` stars, spread evenly through the order of `values`."""
    ranks = np.linspace(0, values.size - 1, min(values.size, most)).round().astype(int)
    return np.argsort(values, kind="stable")[ranks]
