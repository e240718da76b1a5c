"""Period-mass diagrams."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, QuadMesh
from matplotlib.colors import PowerNorm
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from rotinfer.catalog.cluster import Cluster
from rotinfer.errors import InputError, unknown
from rotinfer.likelihood import model_curves
from rotinfer.likelihood.model import Model, as_model
from rotinfer.likelihood.settings import as_clusters, by_name, values_at_one_age
from rotinfer.plots import style
from rotinfer.stellar.grids import DEFAULT_GRID
from rotinfer.stellar.structure import StellarGrid
from rotinfer.system.quantities import numbers

_LINEAR_PERIODS = 200


def density(
    cluster: Any,
    model: Model | None = None,
    values: Mapping[str, Any] | None = None,
    *,
    scale: str = "log",
    ax: Axes | None = None,
) -> Axes:
    """A cluster's stars over the model's density and the break-up limit.

    Periods that its survey could not see are hatched.

    Parameters
    ----------
    cluster : Cluster, str, path or table
        A `Cluster`, or anything that `Cluster.load` takes.
    model : Model, optional
        By default ``Model()``.
    values : dict, optional
        A number or Quantity by parameter, such as `Posterior.median` or `Grid.best`. Numbers are in
        the units of `Model.parameters`, and ages in Myr. The rest keep their defaults.
    scale : {"log", "linear"}
        Of the period axis. The density is per unit of that axis.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ax = ri.plots.density("praesepe", values={"k_s": 450})
    """
    if scale not in ("log", "linear"):
        raise unknown("scale", scale, ("log", "linear"))
    model, cluster = as_model(model), _one_cluster(cluster, model)
    chosen, ax = values_at_one_age(model, values, cluster), style.axes_or_new(ax)
    observed, age = cluster.stars.period.to_numpy(), chosen["age"].item()
    periods = model_curves.MAP_PERIODS
    if scale == "linear":
        top = 1.3 * np.quantile(observed, 0.98)
        periods = (np.arange(_LINEAR_PERIODS) + 0.5) * top / _LINEAR_PERIODS
    per_ln_period = model_curves.density_map(model, chosen, periods)
    shown = per_ln_period / periods if scale == "linear" else per_ln_period
    draw_density(ax, model.spin.grid, model_curves.map_masses(model), periods, shown, age, scale)
    draw_stars(ax, cluster.masses_at(age)[0], observed)
    bottom, top = ax.get_ylim()
    for unseen in ((bottom, cluster.min_period), (cluster.max_period, top)):
        if None not in unseen and unseen[0] < unseen[1]:
            ax.axhspan(*unseen, facecolor="none", edgecolor="0.6", hatch="//", linewidth=0.5)
    ax.set_title(f"{style.literal(cluster.name)} at {age:.0f} Myr")
    return ax


def envelopes(
    cluster: Any,
    model: Model | None = None,
    values: Mapping[str, Any] | None = None,
    *,
    ages: Sequence[float] = (200, 665, 1500),
    ax: Axes | None = None,
) -> Axes:
    """A cluster's stars under the model's extremes (solid) and quartiles (dashed) at some ages.

    Parameters
    ----------
    cluster : Cluster, str, path or table
        A `Cluster`, or anything that `Cluster.load` takes.
    model : Model, optional
        By default ``Model()``.
    values : dict, optional
        A number or Quantity by parameter, such as `Posterior.median` or `Grid.best`. Numbers are in
        the units of `Model.parameters`, and ages in Myr. The rest keep their defaults.
    ages : sequence of float or Quantity, shape (ages,)
        In Myr.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ax = ri.plots.envelopes("praesepe", ages=[135, 665])
    """
    model, cluster = as_model(model), _one_cluster(cluster, model)
    ages, values, ax = numbers(ages, "Myr", "ages"), by_name(values), style.axes_or_new(ax)
    for age, colour in zip(ages, cycle(style.COLOURS)):
        chosen = values_at_one_age(model, values | {"age": age})
        periods = model_curves.percentile_periods(model, chosen, np.linspace(0, 1, 5))
        masses, label = model_curves.map_masses(model), f"{age:g} Myr"
        ax.fill_between(masses, *periods[:, [0, -1]].T, color=colour, alpha=0.15, label=label)
        ax.plot(masses, periods[:, [0, -1]], color=colour, linewidth=1.2)
        ax.plot(masses, periods[:, 1:-1], color=colour, linewidth=0.7, linestyle="--")
    draw_stars(ax, cluster.stars.mass.to_numpy(), cluster.stars.period.to_numpy())
    period_axes(ax, "log", model.spin.grid).legend(title="Range; quartiles dashed")
    return ax


def mass_scales(first: Any, second: Any, *, ax: Axes | None = None) -> Axes:
    """The same stars on two mass scales, joined by their identifiers.

    Parameters
    ----------
    first, second : Cluster, str, path or table
        Each a `Cluster`, or anything that `Cluster.load` takes.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ax = ri.plots.mass_scales("praesepe", "praesepe-douglas")
    """
    clusters, ax = [_one_cluster(first), _one_cluster(second)], style.axes_or_new(ax)
    matched = clusters[0].stars.merge(clusters[1].stars, on="id").drop_duplicates("id")
    if matched.empty:
        raise InputError(f"{clusters[0].name} and {clusters[1].name} share no star's id.")
    ends = matched[["mass_x", "period_x", "mass_y", "period_y"]].to_numpy().reshape(-1, 2, 2)
    ax.add_collection(LineCollection(list(ends), colors="0.7", linewidths=0.5, zorder=1))
    for cluster, colour, marker in zip(clusters, (style.RED, style.BLUE), "o^", strict=True):
        stars, label = cluster.stars, style.literal(cluster.name)
        ax.scatter(stars.mass, stars.period, 7, colour, marker=marker, linewidths=0, label=label)
    period_axes(ax, "log").legend(markerscale=2)
    return ax


def _one_cluster(given: Any, model: Model | None = None) -> Cluster:
    clusters = as_clusters(given, model)
    if len(clusters) > 1:
        raise InputError(f"This plot draws one cluster, not {len(clusters)}. Call it for each.")
    return clusters[0]


def period_axes(ax: Axes, scale: str, grid: StellarGrid = DEFAULT_GRID) -> Axes:
    ax.set(
        xlabel=style.MASS, ylabel=style.PERIOD, yscale=scale, xlim=(grid.min_mass, grid.max_mass)
    )
    if scale == "log":
        style.plain_log_ticks(ax.yaxis)
    return ax


def draw_stars(ax: Axes, masses: np.ndarray, periods: np.ndarray) -> None:
    many, size = masses.size > style.MANY_POINTS, np.clip(3000 / masses.size, 1, 25)
    ax.scatter(masses, periods, size, "black", linewidths=0, rasterized=many, zorder=3)


def key(*, stars: str = "stars", unseen: bool = False, density: bool = True) -> list[Artist]:
    """The entries of a legend for `draw_stars` and `draw_density`, and for unseen periods."""
    entries: list[Artist] = [Line2D([], [], color="black", marker=".", linestyle="", label=stars)]
    if density:
        entries.append(Patch(color=colormaps["Blues"](0.6), label="model density"))
    if unseen:
        entries.append(Patch(facecolor="none", edgecolor="0.6", hatch="///", label="undetectable"))
    return entries


def draw_density(
    ax: Axes,
    grid: StellarGrid,
    masses: np.ndarray,
    periods: np.ndarray,
    shown: np.ndarray,
    age: float,
    scale: str = "log",
) -> QuadMesh:
    """Draw a `model_curves.density_map`, and the break-up periods of stars of this age."""
    shown = shown.astype(float)
    norm = PowerNorm(0.5, 0, 1.5 * max(np.quantile(shown, 0.998), 1e-9))
    mesh = ax.pcolormesh(masses, periods, shown.T, cmap="Blues", norm=norm, rasterized=True)
    nodes = grid.masses(0.05)
    limit = [grid.history(mass).breakup_period(age) for mass in nodes]
    ax.fill_between(nodes, 1e-3, limit, color=style.GREEN, alpha=0.5, linewidth=0)
    period_axes(ax, scale, grid).set_ylim(periods[0] if scale == "log" else 0, periods[-1])
    if scale == "log":
        ax.text(0.98, 0.03, "break-up", transform=ax.transAxes, ha="right", fontsize="small")
    return mesh
