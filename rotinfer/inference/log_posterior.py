"""The log-posterior, for a sampler of the user's own."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rotinfer.errors import InputError
from rotinfer.inference.surrogate import Surrogate
from rotinfer.inference.target import Target
from rotinfer.likelihood.model import Model
from rotinfer.likelihood.settings import Clusters
from rotinfer.system.quantities import in_unit, whole_number
from rotinfer.system.randomness import random_generator


class LogPosterior:
    """ln prior - tau^2/2, vectorised, as a function of the free parameters in their own units.

    Parameters
    ----------
    clusters : Cluster, str, path, table, or a list of them
        One or several: each a `Cluster`, or anything that `Cluster.load` takes.
    model : Model, optional
        By default ``Model()``.
    priors : dict, optional
        By parameter, as for `fit`.
    library : bool
        Read tracks from the library around the posterior, which is built at the first call. With
        False every track is integrated, which is slower.

    Attributes
    ----------
    names : list of str
        The free parameters, in the order that a call takes them.

    Examples
    --------
    >>> ln_posterior = ri.LogPosterior("ngc752", priors={"k_s": 100, "p_s": 0, "age": 1400})
    >>> ln_posterior.names
    ['p']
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
        """The number of free parameters."""
        return len(self.names)

    def __call__(self, values: ArrayLike) -> Any:
        """The log-posterior, which is -inf outside the priors.

        Parameters
        ----------
        values : array, shape (ndim,) or (walkers, ndim)
            Of `names`: Quantities, or numbers in the units of `Model.parameters` and ages in Myr.

        Returns
        -------
        float, or numpy.ndarray of shape (walkers,)

        Examples
        --------
        >>> ln_posterior = ri.LogPosterior("ngc752", priors={"k_s": 100, "p_s": 0, "age": 1400})
        >>> ln_posterior([[2.0], [9.0]]) > -np.inf
        array([ True, False])
        """
        values = self._plain(values)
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
        """Starting values on the posterior.

        Parameters
        ----------
        n_walkers : int
            How many.
        seed : int
            The same seed gives the same values.

        Returns
        -------
        numpy.ndarray, shape (n_walkers, ndim)

        Examples
        --------
        >>> ln_posterior = ri.LogPosterior("ngc752", priors={"k_s": 100, "p_s": 0, "age": 1400})
        >>> ln_posterior.start(32).shape
        (32, 1)
        """
        count, rng = whole_number(n_walkers, "n_walkers"), random_generator(seed)
        return self._target.prior.values(self._surrogate.start(count, rng))

    def _plain(self, values: Any) -> Any:
        """A row or rows of values, with any Quantity in its parameter's unit."""
        if type(values) is np.ndarray and values.dtype != object:
            return values
        items = list(values) if np.iterable(values) else [values]
        if any(map(np.iterable, items)):
            return [self._plain(row) for row in items]
        if len(items) != self.ndim:
            return in_unit(items, "")
        parameters = self._target.likelihood.parameters
        named = zip(items, self.names, strict=True)
        return [in_unit(value, parameters[name].unit, name) for value, name in named]

    @cached_property
    def _surrogate(self) -> Surrogate:
        return Surrogate.of(self._target)
