"""The log-posterior, for a sampler of the user's own."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rotinfer.errors import InputError
from rotinfer.likelihood.model import Model
from rotinfer.likelihood.settings import Clusters
from rotinfer.likelihood.simulate import random_generator
from rotinfer.sampling.surrogate import Surrogate
from rotinfer.sampling.target import Target


class LogPosterior:
    """ln prior - tau^2/2, vectorised, as a function of the free parameters in their own units.

    Args:
        priors: As for `fit`.
        library: Read tracks from the library around the posterior, which is built at the first
            call. With False every track is integrated, which is slower.

    Attributes:
        names: The free parameters, in the order that a call takes them.
    """

    def __init__(
        self,
        clusters: Clusters,
        model: Model | None = None,
        priors: Mapping[str, Any] | None = None,
        *,
        library: bool = True,
    ) -> None:
        self._target, self._library = Target.of(clusters, model, priors), library
        self.names = list(self._target.names)

    @property
    def ndim(self) -> int:
        return len(self.names)

    def __call__(self, values: ArrayLike) -> Any:
        """A float for shape (ndim,), or an array for shape (walkers, ndim)."""
        rows = np.atleast_2d(np.asarray(values, dtype=float))
        if rows.ndim != 2 or rows.shape[1] != self.ndim:
            raise InputError(
                f"Expected the values of {self.names}, but got shape {np.shape(values)}."
            )
        prior = self._target.prior
        points = prior.points(rows)
        density = self._surrogate.log_density if self._library else self._target
        possible = np.isfinite(rows).all(axis=1) & (rows[:, prior.in_logs] > 0).all(axis=1)
        total = np.full(len(rows), -np.inf)
        total[possible] = density(points[possible]) - (points[possible] * prior.in_logs).sum(axis=1)
        return total if np.ndim(values) == 2 else float(total[0])

    def start(self, n_walkers: int, *, seed: int = 0) -> np.ndarray:
        """Starting values on the posterior, shape (n_walkers, ndim)."""
        return self._target.prior.values(self._surrogate.start(n_walkers, random_generator(seed)))

    @cached_property
    def _surrogate(self) -> Surrogate:
        return Surrogate.of(self._target)
