"""Brute-force search by direct integration."""

import math
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from rotinfer._version import __version__
from rotinfer.errors import InputError, option_text
from rotinfer.likelihood.likelihood import Likelihood
from rotinfer.likelihood.model import Model, model_settings
from rotinfer.likelihood.settings import Clusters, by_name, read_settings, with_defaults
from rotinfer.spin.parameters import Values
from rotinfer.system.parallel import chunks, map_tasks
from rotinfer.system.progress import progress_bar

if TYPE_CHECKING:
    import xarray

#: The grid of Breimann, Matt & Naylor (2021).
BREIMANN_GRID = {"k_s": "-200:1200:100", "p_s": "-0.4:0.5:0.1", "p": "1.7:2.5:0.1"}
MAX_CELLS = 50_000_000
_CELLS_PER_TASK = 256
_FORMAT = 1


@dataclass(frozen=True, eq=False, kw_only=True)
class Grid:
    """tau^2 in every cell of a grid. `grid_search` returns one.

    Attributes
    ----------
    axes : dict of numpy.ndarray
        The values of each scanned parameter, in its unit, in the order of the axes of `tau2`.
    fixed : dict of float
        The other parameters.
    tau2 : numpy.ndarray
        With an axis for each of `axes`.
    n_stars : int
        In all the clusters.
    clusters : list of str
        Their names.
    model : dict
        The model's options.

    Examples
    --------
    >>> grid = ri.grid_search("ngc752", ranges={"k_s": [100, 400], "p": "1.8:2.2:0.2"})
    >>> grid.tau2.shape
    (2, 3)
    """

    axes: dict[str, np.ndarray]
    fixed: dict[str, float]
    tau2: np.ndarray
    n_stars: int
    clusters: list[str]
    model: dict[str, Any]

    @property
    def best(self) -> dict[str, float]:
        """Every parameter in the best cell, and its `tau2`."""
        cell = np.unravel_index(self.tau2.argmin(), self.tau2.shape)
        scanned = {
            name: float(axis[i]) for (name, axis), i in zip(self.axes.items(), cell, strict=True)
        }
        return scanned | self.fixed | {"tau2": float(self.tau2[cell])}

    def to_xarray(self) -> "xarray.DataArray":
        """The cube with labelled axes.

        Returns
        -------
        xarray.DataArray

        Examples
        --------
        >>> grid = ri.grid_search("ngc752", ranges={"k_s": [100, 400], "p": "1.8:2.2:0.2"})
        >>> grid.to_xarray().dims
        ('k_s', 'p')
        """
        import xarray

        about = {
            "rotinfer_grid_format": _FORMAT,
            "version": __version__,
            "n_stars": self.n_stars,
            "clusters": ", ".join(self.clusters),
        }
        about |= {option: str(value) for option, value in self.model.items()}
        coordinates: dict[str, Any] = self.axes | self.fixed  # type: ignore[operator]
        return xarray.DataArray(self.tau2, coordinates, list(self.axes), "tau2", about)


def grid_search(
    clusters: Clusters,
    model: Model | None = None,
    ranges: Mapping[str, Any] | None = None,
    *,
    executor: Executor | None = None,
    progress: bool = False,
) -> Grid:
    """tau^2 at every combination of some parameters' values.

    Parameters
    ----------
    clusters : Cluster, str, path, table, or a list of them
        One or several: each a `Cluster`, or anything that `Cluster.load` takes.
    model : Model, optional
        By default ``Model()``.
    ranges : dict, optional
        By parameter: a number, a list or array of values, a Quantity, or ``"start:stop:step"``.
        Numbers are in the units of `Model.parameters`, and ages in Myr. With no range at all, the
        grid of Breimann et al. (2021) is scanned in those of k_s, p_s and p that are not fixed. Any
        other parameter keeps its default.
    executor : concurrent.futures.Executor, optional
        Spreads the cells over its workers.
    progress : bool
        Show progress on standard error.

    Returns
    -------
    Grid

    Examples
    --------
    >>> ri.grid_search("praesepe", ranges={"k_s": 450, "p": "1.6:2.4:0.2"}).best["p"]
    2.0
    """
    likelihood = Likelihood.of(clusters, model, by_name(ranges))
    parameters = likelihood.parameters
    given = read_settings(ranges, parameters, likelihood.clusters)
    if not any(np.ndim(setting) for setting in given.values()):  # type: ignore[arg-type]
        unset = {
            name: text for name, text in BREIMANN_GRID.items() if name in parameters.keys() - given
        }
        given |= read_settings(unset, parameters)
    values = with_defaults(given, parameters, ranges=True)
    axes = {name: value for name, value in values.items() if np.ndim(value)}
    if not axes:
        cure = option_text("ranges", "start:stop:step", key="NAME")
        raise InputError(f"There is nothing to scan. Give a range with {cure}.")
    shape = tuple(map(len, axes.values()))
    if math.prod(shape) > MAX_CELLS:
        raise InputError(f"The grid has {math.prod(shape):,} cells; the limit is {MAX_CELLS:,}.")
    tau2 = np.empty(math.prod(shape))
    parts = chunks(tau2.size, _CELLS_PER_TASK)
    evaluate = partial(
        _evaluate, likelihood, {name: np.atleast_1d(v) for name, v in values.items()}
    )
    with progress_bar(f"Integrating {tau2.size} cells", show=progress) as report:
        for part, result in zip(parts, map_tasks(evaluate, parts, executor), strict=True):
            tau2[part] = result
            report(part.stop / tau2.size)
    return Grid(
        axes=axes,
        fixed={name: value for name, value in values.items() if name not in axes},
        tau2=tau2.reshape(shape),
        n_stars=likelihood.n_stars,
        clusters=[cluster.name for cluster in likelihood.samples],
        model=model_settings(likelihood.model),
    )


def _evaluate(likelihood: Likelihood, axes: dict[str, np.ndarray], cells: slice) -> np.ndarray:
    chosen, left = {}, np.arange(cells.start, cells.stop)
    for name, axis in reversed(axes.items()):
        left, index = np.divmod(left, len(axis))
        chosen[name] = axis[index]
    return likelihood.tau2(Values.of(chosen))
