"""The log-posterior, for a sampler of the user's own."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from rotinfer.errors import InputError, unknown
from rotinfer.inference.preparation import prepared
from rotinfer.inference.surrogate import Surrogate
from rotinfer.inference.target import Target
from rotinfer.inference.warm_up import WarmUp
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
        False, or with more than ten free parameters, every track is integrated, which is slower.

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

    @property
    def bounds(self) -> np.ndarray:
        """The lowest and highest value that each prior allows, shape (ndim, 2)."""
        return np.array([(each.low, each.high) for each in self._target.prior.priors.values()])

    def __call__(self, values: Any) -> Any:
        """`log_prior` plus `log_likelihood`. It is -inf outside the priors.

        Parameters
        ----------
        values : array of shape (ndim,) or (walkers, ndim), or dict
            Of `names`: Quantities, or numbers in the units of `Model.parameters` and ages in Myr.
            A dict has a number or an array for each name, and may repeat any fixed value.

        Returns
        -------
        float, or numpy.ndarray of shape (walkers,)

        Examples
        --------
        >>> ln_posterior = ri.LogPosterior("ngc752", priors={"k_s": 100, "p_s": 0, "age": 1400})
        >>> ln_posterior([[2.0], [9.0]]) > -np.inf
        array([ True, False])
        """
        rows, is_single = self._rows(values)
        total = self._log_prior(rows)
        inside = np.isfinite(total)
        total[inside] += self._log_likelihood(rows[inside])
        return float(total[0]) if is_single else total

    def log_likelihood(self, values: Any) -> Any:
        """-tau^2/2, whatever the priors. It is -inf at values that the physics does not allow.

        Parameters
        ----------
        values : array of shape (ndim,) or (walkers, ndim), or dict
            As for a call.

        Returns
        -------
        float, or numpy.ndarray of shape (walkers,)

        Examples
        --------
        >>> held = {"k_s": 450, "p_s": 0, "age": 1400}
        >>> round(-2 * ri.LogPosterior("ngc752", priors=held).log_likelihood({"p": 2}))
        103
        """
        rows, is_single = self._rows(values)
        allowed = [self._target.likelihood.parameters[name] for name in self.names]
        low, high = np.transpose([(each.low, each.high) for each in allowed])
        possible = (np.isfinite(rows) & (rows >= low) & (rows <= high)).all(axis=1)
        total = np.full(len(rows), -np.inf)
        total[possible] = self._log_likelihood(rows[possible])
        return float(total[0]) if is_single else total

    def log_prior(self, values: Any) -> Any:
        """ln of the normalised prior density, per unit of each parameter.

        Parameters
        ----------
        values : array of shape (ndim,) or (walkers, ndim), or dict
            As for a call.

        Returns
        -------
        float, or numpy.ndarray of shape (walkers,)

        Examples
        --------
        >>> priors = {"k_s": 100, "p_s": 0, "p": (1, 3), "age": 1400}
        >>> round(float(np.exp(ri.LogPosterior("ngc752", priors=priors).log_prior([2]))), 3)
        0.5
        """
        rows, is_single = self._rows(values)
        total = self._log_prior(rows)
        return float(total[0]) if is_single else total

    def prior_transform(self, fractions: Any) -> Any:
        """From the unit cube to the priors, as a nested sampler needs.

        Parameters
        ----------
        fractions : array of shape (ndim,) or (points, ndim), or dict
            For each parameter, the part of its prior that lies below the wanted value.

        Returns
        -------
        numpy.ndarray or dict
            The values, in the form that was given.

        Examples
        --------
        >>> priors = {"k_s": 100, "p_s": 0, "p": (1, 3), "age": 1400}
        >>> ri.LogPosterior("ngc752", priors=priors).prior_transform([0.25])
        array([1.5])
        """
        rows, is_single = self._rows(fractions)
        if not ((rows >= 0) & (rows <= 1)).all():
            raise InputError("prior_transform takes fractions from 0 to 1.")
        priors = self._target.prior.priors.values()
        values = np.array([each.quantile(x) for each, x in zip(priors, rows.T, strict=True)])
        values = values[:, 0] if is_single else values
        return dict(zip(self.names, values, strict=True)) if _by_name(fractions) else values.T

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
        return self._target.prior.values(self._prepared.start(count, rng))

    def _log_prior(self, rows: np.ndarray) -> np.ndarray:
        prior = self._target.prior
        possible = np.isfinite(rows).all(axis=1) & (rows[:, prior.in_logs] > 0).all(axis=1)
        points, total = prior.points(rows[possible]), np.full(len(rows), -np.inf)
        jacobian = (points * prior.in_logs).sum(axis=1)
        total[possible] = prior.log_density(points, rows[possible]) - jacobian
        return total

    def _log_likelihood(self, rows: np.ndarray) -> np.ndarray:
        if not len(rows):
            return np.empty(0)
        source = None
        if self._library and not self._target.has_many_parameters:
            assert isinstance(self._prepared, Surrogate)
            source = self._prepared if self._prepared.libraries else None
        return -0.5 * self._target.likelihood.tau2(self._target.completed(rows), source)

    def _rows(self, values: Any) -> tuple[np.ndarray, bool]:
        """What was given, with the shape (rows, ndim), and whether it was a single row."""
        plain = np.asarray(self._plain(values), dtype=float)
        rows = np.atleast_2d(plain)
        if rows.ndim != 2 or rows.shape[1] != self.ndim:
            raise InputError(f"Expected the values of {self.names}, but got shape {plain.shape}.")
        return rows, plain.ndim < 2

    def _plain(self, values: Any) -> Any:
        """A row or rows of values, with any Quantity in its parameter's unit."""
        if type(values) is np.ndarray and values.dtype != object:
            return values
        parameters = self._target.likelihood.parameters
        if _by_name(values):
            self._check_keys(values)
            given = [name for name in self.names if name in values]
            columns = [in_unit(values[name], parameters[name].unit, name) for name in given]
            if missing := [name for name in self.names if name not in given]:
                raise InputError(f"No value is given for {', '.join(missing)}.")
            return np.stack(np.broadcast_arrays(*columns), axis=-1)
        if isinstance(values, str | bytes):
            raise InputError(f"Expected the values of {self.names}, not the text {values!r:.40}.")
        items = list(values) if np.iterable(values) else [values]
        if any(map(np.iterable, items)):
            return [self._plain(row) for row in items]
        if len(items) != self.ndim:
            return in_unit(items, "")
        named = zip(items, self.names, strict=True)
        return [in_unit(value, parameters[name].unit, name) for value, name in named]

    def _check_keys(self, values: Any) -> None:
        """Refuse a name that would have no effect. A fixed parameter may come at its own value."""
        settings, parameters = self._target.settings, self._target.likelihood.parameters
        for name in values.keys():  # noqa: SIM118 (a Series would give its values)
            if name not in settings:
                raise unknown("parameter", name, self.names)
            if name not in self.names:
                given = in_unit(values[name], parameters[name].unit, name)
                if not np.allclose(given, settings[name], rtol=1e-9, atol=0):  # type: ignore[arg-type]
                    raise InputError(
                        f"{name} is fixed at {settings[name]:g}, so it cannot be given another "
                        "value here. To vary it, give it a prior when you make the LogPosterior."
                    )

    @cached_property
    def _prepared(self) -> Surrogate | WarmUp:
        return prepared(self._target)


def _by_name(values: Any) -> bool:
    """Whether these are a dict, or a pandas Series or DataFrame with names as its labels."""
    return hasattr(values, "keys") and any(isinstance(key, str) for key in values.keys())  # noqa: SIM118
