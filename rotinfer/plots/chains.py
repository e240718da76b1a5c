"""Corner plots and traces."""

from collections.abc import Mapping
from itertools import combinations_with_replacement, cycle
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FixedLocator, MaxNLocator

from rotinfer.plots import style
from rotinfer.results.netcdf import import_arviz
from rotinfer.results.numbers import chief_results, rounded
from rotinfer.results.run import Run

#: With more parameters than this, a corner plot leaves out the ages.
MAX_CORNER, _MOST_SHOWN = 8, 12
_MOST_TRACED = 30
_TRACED_WALKERS, _TRACED_STEPS, _BINS = 6, 400, 30
_CONTOURS = {
    "bins": _BINS,
    "smooth": 1.0,
    "levels": (0.68, 0.95),
    "plot_datapoints": False,
    "plot_density": False,
    "no_fill_contours": True,
    "quiet": True,
}


def corner(run: Run, figure: Figure) -> Figure:
    """The posterior, with the priors and the grid's optimum."""
    names = _shown(_chief(run))
    axes = _draw_corner(figure, run, names, style.BLUE, _ranges([run], names), fill_contours=True)
    optimum = [run.summary["cross_check"]["grid"]["optimum"][name] for name in names]
    for i, name in enumerate(names):
        ax, entry = axes[i, i], run.summary["parameters"][name]
        ax.set_title("${median}^{{+{plus}}}_{{-{minus}}}$".format(**rounded(entry)))
        ax.axvline(optimum[i], color=style.RED, linewidth=1)
        if f"prior/{name}" in run.arrays:
            ax.plot(*run.arrays[f"prior/{name}"], "--", color="black", linewidth=1, scalex=False)
        for j in range(i):
            axes[i, j].plot(optimum[j], optimum[i], "*", color=style.RED, mec="white", ms=10)
    levels = {1: "", 2: "\n(68% and 95%)"}.get(len(names), " (68% and 95%)")  # two leave less room
    keys = [
        Line2D([], [], color=style.BLUE, label=f"posterior{levels}"),
        Line2D([], [], color="black", linestyle="--", linewidth=1, label="prior"),
        Line2D(
            [],
            [],
            color=style.RED,
            marker="*",
            linewidth=1,
            label="mode" if "approximation" in run.summary else "best fit",
        ),
    ]
    figure.legend(handles=keys, loc="upper right", frameon=False)
    return figure


def overlay(runs: Mapping[str, Run]) -> Figure:
    """One corner plot of the parameters that the named runs share."""
    first, *others = runs.values()
    names = _shown([name for name in _chief(first) if all(name in run.draws for run in others)])
    figure, keys, ranges = Figure(), [], _ranges(list(runs.values()), names)
    for (label, run), colour in zip(runs.items(), cycle(style.COLOURS)):
        _draw_corner(figure, run, names, colour, ranges)
        keys.append(Line2D([], [], color=colour, label=style.literal(label)))
    figure.legend(handles=keys, loc="upper right")
    return figure


def traces(run: Run) -> Figure:
    """A few walkers, over the band that contains 68% of all of them."""
    sampling, names = run.summary["sampling"], _chief(run)[:_MOST_TRACED]
    size = len(names)
    columns = 1 if size < 3 else 2 if size < 11 else 3
    figure, axes = style.panels(-(-size // columns), columns, 1.1)
    skip = 1 + run.ln_posterior.shape[1] // _TRACED_STEPS
    for ax, name in zip(axes, names, strict=False):
        shown = run.draws[name][:, ::skip]
        burn_in = sampling["n_steps"] - sampling["n_kept"]
        steps = burn_in + skip * sampling["thin"] * np.arange(shown.shape[1])
        ax.plot(steps, shown[:_TRACED_WALKERS].T, color=style.GREY, linewidth=0.4, alpha=0.7)
        band = np.quantile(shown, [0.16, 0.84], axis=0)
        ax.fill_between(steps, *band, color=style.BLUE, alpha=0.4, linewidth=0, zorder=3)
        ax.set(ylabel=_label(run, name), xmargin=0)
    for ax in axes[size - columns : size]:
        ax.set_xlabel("Step")
    for ax in axes[size:]:
        ax.remove()
    keys = [
        Line2D([], [], color=style.GREY, linewidth=0.8, label="single walkers"),
        Patch(color=style.BLUE, alpha=0.4, label="68% of all walkers"),
    ]
    figure.legend(handles=keys, loc="outside upper center", ncols=2)
    return figure


def _chief(run: Run) -> list[str]:
    """The free parameters that are results, or if there are none, all of them."""
    return [name for name in chief_results(run.summary) if name in run.draws] or list(run.draws)


def _shown(names: list[str]) -> list[str]:
    shared = [name for name in names if not name.startswith("age_")]
    return (
        names
        if len(names) <= MAX_CORNER
        else (shared if 0 < len(shared) <= _MOST_SHOWN else (shared or names)[:MAX_CORNER])
    )


def _label(run: Run, name: str) -> str:
    return style.parameter_label(name, run.summary["parameters"][name]["unit"])


def _ranges(runs: list[Run], names: list[str]) -> list[tuple[float, float]]:
    ends = np.array([[np.quantile(r.draws[n], [0.001, 0.999]) for n in names] for r in runs])
    return list(zip(ends.min(axis=(0, 2)), ends.max(axis=(0, 2)) + 1e-12, strict=True))


def _draw_corner(
    figure: Figure, run: Run, names: list[str], colour: str, ranges: Any, **options: Any
) -> np.ndarray:
    """Add a run to the panels, and return them. `corner.corner` lays them out more slowly."""
    import_arviz()  # corner imports it too, but lets its warning and its cache error through
    from corner import hist2d

    draws = [run.draws[name].ravel() for name in names]
    if not figure.axes:
        _corner_panels(figure, [_label(run, name) for name in names], ranges)
    axes = np.array(figure.axes, dtype=object).reshape(len(names), len(names))
    for i, y in enumerate(draws):
        axes[i, i].hist(y, _BINS, range=ranges[i], density=True, histtype="step", color=colour)
        axes[i, i].set_ylim(0, 1.1 * axes[i, i].dataLim.y1)
        for j, x in enumerate(draws[:i]):
            limits = [ranges[j], ranges[i]]
            hist2d(x, y, ax=axes[i, j], range=limits, color=colour, **_CONTOURS, **options)
    for j, i in combinations_with_replacement(range(len(names)), 2):  # hist2d resets the ticks
        axes[i, j].xaxis.set_major_locator(_ticks(*ranges[j]))
        axes[i, j].yaxis.set_major_locator(_ticks(*ranges[i]) if j < i else FixedLocator([]))
    return axes


def _corner_panels(figure: Figure, labels: list[str], ranges: Any) -> None:
    """Add a square of panels, of which the lower triangle shows."""
    size = len(labels)
    side = max(3.2, 1.25 * size) + 1.2
    figure.set_size_inches(side + 1.2 if size == 1 else side, side)
    left, top = 0.85 / side, 1 - (0.35 if size > 1 else 0.7) / side
    figure.subplots_adjust(left, left, 1 - 0.2 / side, top, 0.06, 0.06)
    for (i, j), ax in np.ndenumerate(figure.subplots(size, size, squeeze=False)):
        if j > i:
            ax.set_visible(False)
            continue
        ax.set_xlim(ranges[j])
        ax.tick_params(labelrotation=45, labelbottom=i == size - 1, labelleft=j == 0)
        if i == size - 1:
            ax.set_xlabel(labels[j])
        if j == 0 < i:
            ax.set_ylabel(labels[i])


def _ticks(low: float, high: float) -> FixedLocator:
    """A few round values, clear of the next panel's."""
    ticks = np.asarray(MaxNLocator(4).tick_values(low, high))
    return FixedLocator(list(ticks[abs(ticks - (low + high) / 2) < 0.45 * (high - low)]))
