"""Figures of spin through time: gyrochrones, tracks, and one star's history."""

from itertools import cycle

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rotinfer.ages.posteriors import myr
from rotinfer.plots import style

#: With more gyrochrones than this, their bands would hide each other.
_MOST_BANDS = 4
_PANELS = {
    "period": style.PERIOD,
    "rossby": r"Rossby number, $Ro/Ro_\odot$",
    "torque_erg": r"Torque, $|\mathrm{d}J/\mathrm{d}t|$ [erg]",
}


def draw_gyrochrones(ax: Axes, table: pd.DataFrame, against: str) -> None:
    """The median of each age in a result of `gyrochrones`, against one of its columns."""
    by_age = list(table.groupby("age_myr"))
    colours = matplotlib.colormaps["turbo"](np.linspace(0.03, 0.97, len(by_age)))
    for (age, rows), colour in zip(by_age, colours, strict=True):
        ax.plot(rows[against], rows.period_median, color=colour, label=f"{myr(age)} Myr")
        if len(by_age) <= _MOST_BANDS:
            ends = rows.period_ci68_low, rows.period_ci68_high
            ax.fill_between(rows[against], *ends, color=colour, alpha=0.2, linewidth=0)
    label = style.MASS if against == "mass" else r"$T_\mathrm{eff}$ [K]"
    ax.set(xlabel=label, ylabel=style.PERIOD, yscale="log")
    ax.xaxis.set_inverted(against == "teff")
    style.plain_log_ticks(ax.yaxis)


def gyrochrones(table: pd.DataFrame) -> Figure:
    """A result of `gyrochrones`, against mass and against temperature."""
    figure, axes = style.panels(1, 2, 3.4, sharey=True)
    for ax, against in zip(axes, ("mass", "teff"), strict=True):
        draw_gyrochrones(ax, table, against)
        ax.label_outer()
    title = "Median period" + (", with 68% bands" if axes[0].collections else "")
    handles = axes[0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside upper center", ncols=5, title=title)
    return figure


def tracks(table: pd.DataFrame) -> Figure:
    """A result of `track`: the periods of surface and core, and the angular momentum."""
    figure, (left, right) = style.panels(1, 2, 3.0, sharex=True)
    stars = table.groupby(["mass", "initial_period_days"]) if "mass" in table else [((), table)]
    for (start, rows), colour in zip(stars, cycle(style.COLOURS)):
        by_age = rows.sort_values("age_myr")
        label = r"{:g} $M_\odot$, from {:g} d".format(*start) if start else None
        left.plot(by_age.age_myr, by_age.period_days, color=colour)
        left.plot(by_age.age_myr, by_age.core_period_days, "--", color=colour)
        right.plot(by_age.age_myr, by_age.angular_momentum, color=colour, label=label)
    left.plot([], [], color=style.GREY, label="surface")
    left.plot([], [], "--", color=style.GREY, label="core")
    left.legend()
    if "mass" in table:
        right.legend()
    for ax, name in ((left, style.PERIOD), (right, "Angular momentum [erg s]")):
        ax.set(xscale="log", yscale="log", xlabel=style.AGE, ylabel=name)
        style.plain_log_ticks(ax.xaxis)
    style.plain_log_ticks(left.yaxis)
    return figure


def history(table: pd.DataFrame) -> Figure:
    """A result of `history`, with the star's present age marked."""
    figure, axes = style.panels(len(_PANELS), 1, 1.9, sharex=True)
    present = table.attrs["age"]
    for ax, (name, label) in zip(axes, _PANELS.items(), strict=True):
        size = table.filter(like=f"{name}_").abs()
        ax.plot(table.age_myr, size[f"{name}_median"], color=style.BLUE, label="median")
        for level, alpha in ((68, 0.3), (95, 0.15)):
            ends = size[f"{name}_ci{level}_low"], size[f"{name}_ci{level}_high"]
            ax.fill_between(
                table.age_myr, *ends, color=style.BLUE, alpha=alpha, lw=0, label=f"{level}%"
            )
        ax.axvspan(*present["ci68"], color=style.GREY, alpha=0.15, lw=0, label="age now, 68%")
        ax.set(xscale="log", yscale="log", ylabel=label)
    axes[0].plot(present["median"], table.attrs["period"], "o", color=style.RED, label="the star")
    axes[0].legend(ncols=2)
    axes[-1].set_xlabel(style.AGE)
    for axis in (axes[-1].xaxis, axes[0].yaxis, axes[1].yaxis):
        style.plain_log_ticks(axis)
    return figure
