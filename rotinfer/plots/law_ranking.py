"""The figures of a ranking. `runs` holds each law's run by name, best first."""

from collections.abc import Mapping, Sequence
from itertools import cycle, product
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import StrMethodFormatter

from rotinfer.likelihood.model_curves import TORQUE_MASSES
from rotinfer.plots import diagrams, model, style
from rotinfer.results.ranking_summary import SIGMAS
from rotinfer.results.residuals import counts, sigmas
from rotinfer.results.run import Run
from rotinfer.spin.initial_periods import MASS_EDGES

_COLUMNS, _RESIDUAL_RANGE, _DECADES = 4, 8, 7


def scores(rows: Sequence[Mapping[str, Any]]) -> Figure:
    """How far each law is behind the best."""
    figure, (ax,) = style.panels(1, 1, 0.55 + 0.22 * len(rows))
    for place, row in enumerate(rows):
        tied = place == 0 or row["run"] in rows[0]["tied_with"]
        colour = style.BLUE if tied else style.GREY
        ax.errorbar(row["behind"], place, xerr=SIGMAS * row["behind_se"], fmt="o", color=colour)
    ax.axvline(0, color=style.BLUE, linewidth=0.6)
    ax.set_yticks(range(len(rows)), [style.literal(row["run"]) for row in rows])
    ax.set(xlabel="Leave-one-out score, behind the best", ylim=(len(rows) - 0.5, -0.5))
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    kinds = {"the best, or as good within the errors": style.BLUE, "worse": style.GREY}
    keys = [Line2D([], [], color=c, marker="o", label=label) for label, c in kinds.items()]
    figure.legend(handles=keys, loc="outside upper center", ncols=2)
    return figure


def torques(runs: Mapping[str, Run]) -> Figure:
    """Each law's fitted torque against Rossby number, for two masses."""
    figure, axes = style.panels(1, len(TORQUE_MASSES), 3.3, sharex=True, sharey=True)
    for ax, mass in zip(axes, TORQUE_MASSES, strict=True):
        looks = cycle(product(("-", "--", ":"), style.COLOURS))
        for (law, run), (dashes, colour) in zip(runs.items(), looks, strict=False):
            median = run.arrays[f"torque/{mass:g}"][2]
            shown = np.where(median > 0, median, np.nan)
            ax.plot(run.arrays["torque/rossby"], shown, dashes, color=colour, label=law)
        model.torque_axes(ax).set_title(rf"{mass:g} $M_\odot$")
        ax.label_outer()
    low, high = axes[0].get_ylim()
    axes[0].set_ylim(max(low, high / 10**_DECADES), high)
    labels = [style.literal(law) for law in runs]
    figure.legend(axes[0].lines, labels, loc="outside upper center", ncols=_COLUMNS)
    return figure


def residuals(runs: Mapping[str, Run], index: int) -> Figure:
    """For one cluster, where each law has too few stars or too many."""
    columns = min(len(runs), _COLUMNS)
    rows = -(-len(runs) // columns)
    figure, axes = style.panels(rows, columns, 1.9 + 0.4 / rows, sharex=True, sharey=True)
    for ax, (law, run) in zip(axes, runs.items(), strict=False):
        mesh = ax.pcolormesh(
            MASS_EDGES,
            run.arrays["cells/period_edges"],
            sigmas(*counts(run, index)).T,
            cmap="RdBu_r",
            vmin=-_RESIDUAL_RANGE,
            vmax=_RESIDUAL_RANGE,
            rasterized=True,
        )
        diagrams.period_axes(ax, "log", run.grid).set(title=style.literal(law), ylim=(0.08, 200))
        ax.label_outer()
    for place in range(len(runs), len(axes)):
        axes[place].set_axis_off()
        axes[place - columns].tick_params(labelbottom=True)
    label = rf"{style.literal(run.clusters[index].name)}: stars seen minus predicted [$\sigma$]"
    figure.colorbar(mesh, ax=axes, location="top", label=label, extend="both", aspect=45)
    return figure
