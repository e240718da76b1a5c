"""tau^2 over a grid, and over the stars."""

from collections.abc import Sequence
from itertools import combinations, cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from rotinfer.errors import InputError, unknown
from rotinfer.inference.grid import Grid
from rotinfer.plots import style
from rotinfer.system.quantities import numbers

_TAU2 = r"$\tau^2$"


def tau2_curve(grid: Grid, x: str | None = None, *, ax: Axes | None = None, **line: Any) -> Axes:
    """tau^2 along one axis of a grid, through the best cell.

    Parameters
    ----------
    grid : Grid
        From `grid_search`.
    x : str, optional
        The parameter. By default the grid's first.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.
    **line
        For matplotlib's `plot`, such as `color` and `label`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> grid = ri.grid_search("ngc752", ranges={"k_s": [100, 400], "p": "1.8:2.2:0.2"})
    >>> ax = ri.plots.tau2_curve(grid, "p")
    """
    style.expect(grid, Grid, "the result of grid_search")
    ax, x = style.axes_or_new(ax), x or next(iter(grid.axes))
    (drawn,) = ax.plot(*_slice(grid, x), **line)
    ax.plot(grid.best[x], grid.best["tau2"], "x", color=drawn.get_color())
    ax.set(xlabel=style.parameter_label(x), ylabel=_TAU2)
    return ax


def tau2_surface(
    grid: Grid,
    x: str | None = None,
    y: str | None = None,
    *,
    levels: Sequence[float] = (200, 1000, 2000),
    ax: Axes | None = None,
) -> Axes:
    """The slice of a grid through its best cell, with contours.

    Parameters
    ----------
    grid : Grid
        From `grid_search`.
    x, y : str, optional
        The parameters. By default the grid's first two.
    levels : sequence of float, shape (contours,)
        In tau^2 above the minimum.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> grid = ri.grid_search("ngc752", ranges={"k_s": [100, 400], "p": "1.8:2.2:0.2"})
    >>> ax = ri.plots.tau2_surface(grid, levels=[2, 6])
    """
    style.expect(grid, Grid, "the result of grid_search")
    levels = numbers(levels, "", "levels")
    spare = [name for name in grid.axes if name not in (x, y)]
    if len(spare) < (x is None) + (y is None) or (x and x == y):
        raise InputError("A surface needs two axes of the grid. tau2_curve draws one.")
    x, y = x or spare.pop(0), y or spare.pop(0)
    ax, best = style.axes_or_new(ax), grid.best
    xs, ys, tau2 = _slice(grid, x, y)
    above = tau2.T - best["tau2"]
    mesh = ax.pcolormesh(xs, ys, above, cmap="viridis", norm=PowerNorm(0.5, 0), rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label=f"{_TAU2} above the least, {best['tau2']:.0f}")
    reached = [level for level in sorted(levels) if level < above.max()]
    if reached and min(above.shape) > 1:
        contours = ax.contour(xs, ys, above, reached, colors="white", linewidths=0.8)
        ax.clabel(contours, fmt="+%g", fontsize="x-small")
    ax.plot(best[x], best[y], "*", color="white", markersize=9)
    rest = [f"{style.parameter_label(n)} = {best[n]:g}" for n in grid.axes if n not in (x, y)]
    ax.set(xlabel=style.parameter_label(x), ylabel=style.parameter_label(y), title=", ".join(rest))
    return ax


def tau2_cumulative(stars: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """For each cluster, the fraction of stars below each tau^2.

    Parameters
    ----------
    stars : pandas.DataFrame
        From `tau2_per_star`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ax = ri.plots.tau2_cumulative(ri.tau2_per_star("praesepe"))
    """
    style.expect(stars, pd.DataFrame, "the result of tau2_per_star")
    if missing := sorted({"cluster", "tau2"} - set(stars)):
        raise InputError(f"Expected the result of tau2_per_star, but {missing[0]} is missing.")
    ax = style.axes_or_new(ax)
    for (name, members), colour in zip(stars.groupby("cluster", sort=False), cycle(style.COLOURS)):
        ax.ecdf(members.tau2.dropna(), color=colour, label=style.literal(str(name)))
    ax.set(xlabel=f"{_TAU2} of one star", ylabel="Fraction of stars below")
    ax.legend()
    return ax


def all_surfaces(grid: Grid) -> Figure:
    """A surface for each pair of a grid's axes, or the curve of its only one."""
    pairs = list(combinations(grid.axes, 2))
    columns = 2 if len(pairs) > 1 else 1
    figure, axes = style.panels(max(1, -(-len(pairs) // columns)), columns, 4 - 0.7 * columns)
    if not pairs:
        tau2_curve(grid, ax=axes.pop())
    for pair in pairs:
        tau2_surface(grid, *pair, ax=axes.pop(0))
    for spare in axes:
        spare.remove()
    return figure


def _slice(grid: Grid, *names: str) -> tuple[np.ndarray, ...]:
    """The sorted values of the named axes, then tau^2 on them with the others at their best."""
    for name in names:
        if name not in list(grid.axes):
            raise unknown("axis", name, grid.axes)
    cube = grid.to_xarray()
    best = {name: index for name, index in cube.argmin(...).items() if name not in names}  # type: ignore[union-attr]
    cut = cube.isel(best).transpose(*names).sortby(list(names))
    return *(cut[name].to_numpy() for name in names), cut.to_numpy()
