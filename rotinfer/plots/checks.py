"""A stored run's figures of the model against the data."""

from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle
from matplotlib.ticker import StrMethodFormatter

from rotinfer.inference.checks.predictive import pearson_residuals
from rotinfer.likelihood.model_curves import STORED_MASSES, TORQUE_MASSES
from rotinfer.plots import diagrams, model, style
from rotinfer.results.glossary import SYSTEMATIC_PARTS
from rotinfer.results.numbers import chief_results
from rotinfer.results.residuals import NOTABLE_SIGMA
from rotinfer.results.run import Run
from rotinfer.spin.initial_periods import MASS_EDGES
from rotinfer.stellar.constants import TORQUE_SUN

_RESIDUAL_RANGE, _MOST_BUDGETS = 5, 12
_BAND_MASSES = (1.0, 0.75, 0.5, 0.2)


def cluster_fit(run: Run, index: int) -> Figure:
    """The stars over the posterior density, and where the model has too few or too many."""
    cluster, arrays = run.clusters[index], run.arrays
    figure, (left, right) = style.panels(1, 2, 3.3, sharey=True)
    observed, expected = (arrays[f"{index}/{name}"] for name in ("observed", "expected"))
    sigma, edges = pearson_residuals(observed, expected), arrays["cells/period_edges"]
    mesh = right.pcolormesh(
        MASS_EDGES,
        edges,
        sigma.T,
        cmap="RdBu_r",
        vmin=-_RESIDUAL_RANGE,
        vmax=_RESIDUAL_RANGE,
        rasterized=True,
    )
    label = r"Stars seen minus predicted [$\sigma$]"
    figure.colorbar(mesh, ax=right, location="top", label=label, extend="both")
    diagrams.period_axes(right, "log", run.grid).set_ylabel("")
    masses, periods = arrays[f"{index}/mass"], cluster.stars.period.to_numpy()
    outlier, many = arrays[f"{index}/outlier"] > 0.5, masses.size > style.MANY_POINTS
    if age := run.summary["clusters"][index]["age_parameter"]:
        x = masses
        _draw_model(left, run, index, run.medians[age])
    else:
        x = arrays[f"{index}/predicted"][1]
        _draw_predicted(left, arrays[f"{index}/predicted"], periods, outlier)
    if not outlier.all():
        diagrams.draw_stars(left, x[~outlier], periods[~outlier])
    if outlier.any():
        look = {"color": style.RED, "ms": 3, "mew": 0.6, "rasterized": many}
        left.plot(x[outlier], periods[outlier], "x", label="likely outlier", **look)  # type: ignore[arg-type]
    marked = Patch(fill=False, linewidth=0.7, label=f"off by over {NOTABLE_SIGMA:g}σ")
    keys = [*diagrams.key(density=False), *left.get_legend_handles_labels()[0], marked]
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys))
    if not many:
        right.plot(masses, periods, ".", color="black", markersize=1, alpha=0.35, mew=0)
    for m, p in np.argwhere(abs(sigma) > NOTABLE_SIGMA):
        size = MASS_EDGES[m + 1] - MASS_EDGES[m], edges[p + 1] - edges[p]
        right.add_patch(Rectangle((MASS_EDGES[m], edges[p]), *size, fill=False, linewidth=0.7))
        colour = "white" if abs(sigma[m, p]) > 0.6 * _RESIDUAL_RANGE else "black"
        centre = MASS_EDGES[m] + size[0] / 2, np.sqrt(edges[p] * edges[p + 1])
        excess = f"{observed[m, p] - expected[m, p]:+.0f}".replace("-", "−")
        right.text(*centre, excess, color=colour, fontsize=5.5, ha="center", va="center_baseline")
    left.set_ylim(top=min(max(2.5 * periods.max(), 40), edges[-1]))
    ratio = arrays[f"{index}/map_chi2"].mean() / arrays[f"{index}/replica_map_chi2"].mean()
    explained = 1 - arrays[f"{index}/outlier"].mean()
    notes = f"{style.literal(cluster.name)}: {explained:.0%} explained", f"χ²/expected {ratio:.2f}"
    for ax, note in zip((left, right), notes, strict=True):
        ax.text(0.03, 0.975, note, transform=ax.transAxes, va="top")
    return figure


def _draw_model(ax: Axes, run: Run, index: int, age: float) -> None:
    """The model's density at a cluster's age, with its colour bar."""
    masses, periods = run.arrays["map/mass"], run.arrays["map/period"]
    mesh = diagrams.draw_density(ax, run.grid, masses, periods, run.arrays[f"{index}/density"], age)
    bar = ax.figure.colorbar(mesh, ax=ax, location="top", label=r"Model density [per $\ln P$]")
    bar.set_ticks([tick for tick in (0, 0.1, 0.5, 1, 2, 4, 8, 16) if tick <= mesh.get_clim()[1]])
    bar.formatter = StrMethodFormatter("{x:g}")


def _draw_predicted(
    ax: Axes, predicted: np.ndarray, periods: np.ndarray, outlier: np.ndarray
) -> None:
    """For field stars, the range of periods that the model predicts, against their own."""
    ax.hlines(periods, predicted[0], predicted[2], color=style.BLUE, lw=0.6, label="68% predicted")
    ends = np.array([predicted[1].min() / 1.5, predicted[1].max() * 1.5])
    ax.plot(ends, ends, color=style.GREY, linewidth=0.8, label="equal")
    ax.set(xscale="log", xlabel="Predicted period [d]", ylabel=style.PERIOD, xlim=ends)
    ax.set_ylim(bottom=min(periods[~outlier].min(initial=np.inf), ends[0]) / 2)
    style.plain_log_ticks(ax.xaxis, (1, 2, 5))


def torque_band(run: Run) -> Figure:
    """The torque with its 68% and 95% bands, and those bands relative to the median.

    Each mass is drawn over the Rossby numbers that its stars cover, or over all if none do.
    """
    figure, (left, right) = style.panels(1, 2, 2.9, sharex=True)
    covered = {mass: run.covered(f"{mass:g}") for mass in _BAND_MASSES}
    covered = {m: where for m, where in covered.items() if where is not None and where.sum() > 1}
    modelled = [
        m for m in STORED_MASSES if np.isfinite(run.arrays.get(f"torque/{m:g}", np.nan)).any()
    ]
    covered = {mass: where for mass, where in covered.items() if mass in modelled}
    usual = [mass for mass in TORQUE_MASSES if mass in modelled] or modelled[:1] or TORQUE_MASSES
    covered = covered or dict.fromkeys(usual, run.arrays["torque/rossby"] > 0)
    for (mass, where), colour in zip(covered.items(), style.COLOURS, strict=False):
        rossby = run.arrays["torque/rossby"][where]
        band = TORQUE_SUN * run.arrays[f"torque/{mass:g}"][:, where]
        band[band <= 0] = np.nan
        left.plot(rossby, band[2], color=colour, linewidth=1, label=rf"{mass:g} $M_\odot$")
        for low, high in (band[[0, 4]], band[[1, 3]]):
            look: dict[str, Any] = {"color": colour, "alpha": 0.25, "linewidth": 0}
            left.fill_between(rossby, low, high, **look)
            if mass == next(iter(covered)):
                right.fill_between(rossby, low / band[2], high / band[2], **look)
    model.torque_axes(left).set_ylabel(r"Torque, $|\mathrm{d}J/\mathrm{d}t|$ [erg]")
    left.legend()
    right.set_xlabel(left.get_xlabel())
    right.set_ylabel(rf"Torque over its median, {next(iter(covered)):g} $M_\odot$")
    keys = {"68%": 0.44, "95%": 0.25}
    right.legend(handles=[Patch(color=style.BLUE, alpha=a, label=k) for k, a in keys.items()])
    return figure


def torque_surface(run: Run) -> Figure:
    """A calibration's effective torque at several masses, beside the published laws."""
    return torque_panels(run.arrays)


def torque_panels(arrays: Mapping[str, np.ndarray]) -> Figure:
    """`torque_surface` from the arrays of `torque_arrays`."""
    figure, axes = style.panels(2, 3, 2.5, sharex=True)
    rossby = arrays["torque/rossby"]
    laws = {key[4:]: each for key, each in arrays.items() if key.startswith("law/")}
    for row, (ax, mass) in enumerate(zip(axes, STORED_MASSES, strict=True)):
        band = arrays[f"torque/{mass:g}"]
        if np.isnan(band).all():  # a user's tracks lack this mass
            ax.set_axis_off()
            continue
        looks = product(("0.25", "0.65"), ("-", "--", "-.", ":"))
        for (name, curves), (colour, dashes) in zip(laws.items(), looks, strict=False):
            ax.plot(rossby, curves[row], dashes, color=colour, linewidth=0.7, label=name)
        ax.plot(rossby, band[2], color=style.BLUE, linewidth=1.6, label="effective torque")
        for (low, high), label, alpha in ((band[[1, 3]], "68%", 0.35), (band[[0, 4]], "95%", 0.2)):
            ax.fill_between(rossby, low, high, color=style.BLUE, alpha=alpha, lw=0, label=label)
        model.torque_axes(ax).set(
            title=rf"{mass:g} $M_\odot$", ylim=band[2, 0] * np.array([1e-6, 30])
        )
        style.plain_log_ticks(ax.xaxis, (1,))
        ax.set(xlabel=ax.get_xlabel() if row > 2 else "", ylabel="" if row % 3 else ax.get_ylabel())
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=6)
    return figure


def predictive(run: Run) -> Figure:
    """tau^2 and chi^2 of the real stars against those of posterior predictive samples."""
    figure, axes = style.panels(1, 2, 2.1)
    labels = {"tau2": r"$\tau^2$", "map_chi2": r"$\chi^2$ of the counts in cells"}
    for ax, (name, label) in zip(axes, labels.items(), strict=True):
        real, predicted = (
            sum(run.arrays[f"{index}/{key}"] for index in range(len(run.clusters)))
            for key in (name, f"replica_{name}")
        )
        ax.hist(predicted, 20, color=style.BLUE, alpha=0.6, label="simulations")
        ax.axvline(float(np.mean(real)), color=style.RED, label="real stars")
        ax.set(xlabel=label, ylabel="Number of simulations", ymargin=0.3)
    axes[0].legend(loc="upper center", ncols=2, frameon=True, edgecolor="none", framealpha=1)
    return figure


def error_budget(run: Run) -> Figure:
    """Each result's statistical error, the parts of its systematic error, and their total."""
    ages = {cluster["age_parameter"] for cluster in run.summary["clusters"]}
    shown = {name: each for name, each in chief_results(run.summary).items() if name not in ages}
    shown = dict(list((shown or run.summary["parameters"]).items())[-_MOST_BUDGETS:])
    parts = list(next(iter(shown.values()))["systematic_parts"])
    labels = ["statistical", *(SYSTEMATIC_PARTS[part][0] for part in parts), "total"]
    columns = min(len(shown), 4)
    rows = -(-len(shown) // columns)
    figure, axes = style.panels(rows, columns, 0.5 + 0.17 * len(labels), sharey=True)
    for ax, (name, entry) in zip(axes, shown.items(), strict=False):
        in_dex = "systematic_dex" in entry
        statistical = np.ptp(np.log10(entry["ci68"]) if in_dex else entry["ci68"]) / 2
        errors = entry["systematic_parts_dex" if in_dex else "systematic_parts"]
        sizes = [float(statistical), *(errors[part] or 0 for part in parts)]
        colours = [style.GREY, *[style.BLUE] * len(parts), "black"]
        ax.barh(labels, [*sizes, float(np.linalg.norm(sizes))], color=colours)
        label = style.parameter_label(name, entry["unit"])
        ax.set(xlabel=f"{label.partition(' [')[0]} [dex]" if in_dex else label)
        ax.tick_params(axis="y", length=0)
        ax.locator_params(axis="x", nbins=3)
    axes[0].invert_yaxis()
    for spare in axes[len(shown) :]:
        spare.remove()
    keys = {"statistical": style.GREY, "systematic": style.BLUE, "all, in quadrature": "black"}
    handles = [Patch(color=colour, label=label) for label, colour in keys.items()]
    figure.legend(handles=handles, loc="outside upper center", ncols=3, title="Errors")
    return figure
