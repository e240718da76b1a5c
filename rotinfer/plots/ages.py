"""Figures of gyro-ages, and of the periods that are predicted for an age."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from rotinfer.ages.clocks import CLOCKS
from rotinfer.ages.gyro_age import GyroAge
from rotinfer.ages.posteriors import myr
from rotinfer.calibration.cluster_term import track_ages
from rotinfer.errors import InputError
from rotinfer.plots import diagrams, style
from rotinfer.stellar.bands import COLOURS, MAGNITUDES
from rotinfer.stellar.constants import SUN_AGE

_MAX_ERROR_BARS = 300
_SHADES = {"68%": 0.36, "95%": 0.2}
#: The ticks in each decade of an axis that spans fewer than this many.
_TICKS = {0.9: (1, 2, 3, 5, 7), 1.7: (1, 2, 5), 3.0: (1, 3), np.inf: (1,)}
_CLOCK_LINES: dict[str, dict[str, Any]] = {
    name: {"label": clock.label, "color": colour, "linestyle": dashes}
    for (name, clock), colour, dashes in zip(
        CLOCKS.items(), cycle(style.COLOURS[1:]), cycle(("--", "-.", ":"))
    )
}


def age_posterior(*ages: GyroAge, ax: Axes | None = None) -> Axes:
    """The posterior of each result of `gyro_age`, with its 68% and 95% intervals shaded.

    Parameters
    ----------
    *ages : GyroAge
        One or more. One by itself is drawn with the posterior from each of its clocks,
        unless that is little more than the prior.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ax = ri.plots.age_posterior(ri.gyro_age(period=11, teff=4500))
    """
    for age in ages or [None]:
        style.expect(age, GyroAge, "a result of gyro_age")
    ax, ends = style.axes_or_new(ax), []
    for age, colour in zip(ages, cycle(style.COLOURS)):
        x, y = age.posterior.age_myr.to_numpy(), age.posterior.density_per_dex.to_numpy()
        if age.unexplained:
            ends += [x[0], x[-1]]
            continue
        ax.plot(x, y, color=colour, label=style.literal(age.name) if ages[1:] else "posterior")
        for interval in (age.ci68, age.ci95):
            inside = np.geomspace(*interval, 200)
            ax.fill_between(inside, np.interp(inside, x, y), color=colour, alpha=0.2, linewidth=0)
        weak = age.evidence.get("weak_clocks", ())
        shown = [] if ages[1:] else [clock for clock in age.clocks if clock not in weak]
        for clock in shown:
            ax.plot(x, age.posterior[clock], linewidth=1.1, **_CLOCK_LINES[clock])
        spans = np.array([age.ci95, *(age.clocks[clock]["ci68"] for clock in shown)])
        ends += [max(spans.min() / 2, x[0]), min(spans.max() * 2, x[-1])]
    if not ax.lines:
        ax.text(0.5, 0.5, "Unexplained: no age", transform=ax.transAxes, ha="center")
    ax.set(xscale="log", xlim=(min(ends), max(ends)), ylim=(0, None))
    ax.set(xlabel=style.AGE, ylabel="Posterior density [per dex]")
    decades = np.log10(max(ends) / min(ends))
    style.plain_log_ticks(ax.xaxis, next(steps for most, steps in _TICKS.items() if decades < most))
    if ax.lines:
        colour = style.GREY if ages[1:] else style.BLUE
        shades = [Patch(color=colour, alpha=a, lw=0, label=k) for k, a in _SHADES.items()]
        lines = list(ax.lines) if len(ax.lines) <= len(style.COLOURS) else []
        ax.legend(handles=[*lines, *shades])
    return ax


def overview(ages: Sequence[GyroAge] | pd.DataFrame) -> Figure:
    """The posteriors of clusters, or the intervals of single stars against their masses."""
    figure, (ax,) = style.panels(1, 1, 3.0)
    if not isinstance(ages, pd.DataFrame):
        age_posterior(*ages, ax=ax)
        return figure
    is_limit = ages.limit.isin(["upper", "lower"])
    measured, many = ages[~is_limit], len(ages) > _MAX_ERROR_BARS
    if not many:
        look = {"color": style.BLUE, "linewidth": 0.6, "label": "68% interval"}
        ax.vlines(measured.mass, measured.ci68_low, measured.ci68_high, **look)  # type: ignore[arg-type]
    diagrams.draw_stars(ax, measured.mass.to_numpy(), measured.age_myr.to_numpy())
    for kind, rows in ages[is_limit].groupby("limit"):
        marks: dict[str, Any] = {
            "ms": 2 if many else 4,
            "label": f"95% {kind} limit",
            "rasterized": many,
        }
        ax.plot(rows.mass, rows.limit_myr, "v" if kind == "upper" else "^", c=style.GREY, **marks)
    odd = ages.outlier_probability > 0.5
    _ring(ax, ages.mass[odd], ages.limit_myr.where(is_limit, ages.age_myr)[odd], "likely outlier")
    keys = diagrams.key(stars="median age", density=False) + ax.get_legend_handles_labels()[0]
    figure.legend(handles=keys, loc="outside upper center", ncols=len(keys))
    ax.set(xlabel=style.MASS, ylabel=style.AGE, yscale="log")
    style.plain_log_ticks(ax.yaxis)
    return figure


def _ring(ax: Axes, x: Any, y: Any, label: str) -> None:
    if len(x):
        many = len(x) > style.MANY_POINTS
        ax.plot(x, y, "o", color=style.RED, mfc="none", ms=7, mew=0.8, label=label, rasterized=many)


def evidence(age: GyroAge, figure: Figure | None = None) -> Figure:
    """The posterior, beside the stars over the model at their median age."""
    figure, (left, right) = style.panels(1, 2, 3.0, figure)
    age_posterior(age, ax=left)
    cluster, calibration = age.evidence["cluster"], age.evidence["calibration"]
    shown = float(np.nan_to_num(age.median, nan=SUN_AGE))
    values = calibration.draws[list(calibration.model.parameters)].median().to_dict()
    on_tracks = track_ages(np.array([shown]), calibration.mean_values).item()
    values["age"] = float(np.clip(on_tracks, *calibration.model.age_range))
    diagrams.density(cluster, calibration.model, values, ax=right)
    if age.members is not None:
        odd = age.members.outlier_probability.to_numpy() > 0.5
        _ring(right, cluster.masses_at(shown)[0][odd], cluster.stars.period[odd], "likely outlier")
    unseen = bool(cluster.min_period or cluster.max_period)
    keys = diagrams.key(stars="stars" if age.n_stars > 1 else "the star", unseen=unseen)
    keys += right.get_legend_handles_labels()[0]
    figure.legend(handles=keys, loc="outside lower right", ncols=len(keys))
    right.set_title(f"The model at {myr(shown)} Myr")
    return figure


#: Fewer stars than this get a bar each, in place of bands.
_FEW = 12
_BANDS = {"95": 0.15, "68": 0.3}


def prediction(predicted: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Stars over the periods that they should have, against whatever gave their masses.

    Parameters
    ----------
    predicted : pandas.DataFrame
        A result of `predict`. Stars outside their 95% intervals are marked.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ax = ri.plots.prediction(ri.predict("blanco1"))
    """
    style.expect(predicted, pd.DataFrame, "a result of predict")
    if "route" not in predicted.attrs:
        raise InputError("Expected a result of predict, not another table.")
    ax, route = style.axes_or_new(ax), predicted.attrs["route"]
    stars = predicted.dropna(subset="period_median").sort_values(route)
    x = stars[route].to_numpy()
    # Each star's errors are in its intervals, which makes neighbours differ.
    window = 1 if len(stars) < _FEW else 5
    smooth = stars.filter(like="period_").rolling(window, center=True, min_periods=1).median()
    for level, alpha in _BANDS.items():
        ends = smooth[f"period_ci{level}_low"], smooth[f"period_ci{level}_high"]
        look = {"color": style.BLUE, "alpha": alpha, "label": f"{level}%"}
        if len(stars) < _FEW:
            ax.vlines(x, *ends, linewidth=7, **look)  # type: ignore[arg-type]
        else:
            ax.fill_between(x, *ends, linewidth=0, **look)  # type: ignore[arg-type]
    ax.plot(
        x, smooth.period_median, "_" if len(stars) < _FEW else "-", color=style.BLUE, label="median"
    )
    odd = (abs(stars.percentile - 50) > 47.5).to_numpy()
    if stars.period.notna().any() and not odd.all():
        diagrams.draw_stars(ax, x[~odd], stars.period.to_numpy()[~odd])
    if odd.any():
        ax.scatter(
            x[odd],
            stars.period[odd],
            16,
            style.RED,
            marker="x",
            linewidths=0.9,
            label="outside 95%",
        )
    title = f"{style.literal(predicted.attrs['name'])} at {predicted.attrs['age_myr']:g} Myr"
    ax.set(xlabel=_label(route), ylabel=style.PERIOD, yscale="log", title=title)
    ax.xaxis.set_inverted(route in ("teff", "mass"))
    style.plain_log_ticks(
        ax.yaxis, (1, 3) if np.ptp(np.log10(ax.get_ylim())) > 1.5 else (1, 2, 3, 5, 7)
    )
    observed = diagrams.key(density=False) if stars.period.notna().any() else []
    ax.legend(handles=[*observed, *ax.get_legend_handles_labels()[0]])
    return ax


def figure(predicted: pd.DataFrame) -> Figure:
    made, (ax,) = style.panels(1, 1, 3.6)
    prediction(predicted, ax=ax)
    return made


def _label(route: str) -> str:
    def band(name: str) -> str:
        return name.upper().replace("KS", "Ks")

    if route in COLOURS:
        return f"({band(COLOURS[route].blue)} − {band(COLOURS[route].red)})$_0$ [mag]"
    if route in MAGNITUDES:
        return f"Absolute {band(route)} [mag]"
    return r"$T_\mathrm{eff}$ [K]" if route == "teff" else style.MASS
