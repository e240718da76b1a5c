"""Figures of gyro-ages."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rotinfer.ages.gyro_age import GyroAge
from rotinfer.plots import diagrams, style

_MAX_ERROR_BARS = 300
#: The ticks in each decade of an axis that spans fewer than this many.
_TICKS = {0.9: (1, 2, 3, 5, 7), 1.7: (1, 2, 5), 3.0: (1, 3), np.inf: (1,)}
_CLOCKS: dict[str, dict[str, Any]] = {
    "rotation": {"label": "rotation", "color": style.RED, "linestyle": "--"},
    "light": {"label": "light", "color": style.GREEN, "linestyle": "-."},
    "logg": {"label": r"$\log g$", "color": style.COLOURS[3], "linestyle": ":"},
}


def age_posterior(*ages: GyroAge, ax: Axes | None = None) -> Axes:
    """The posterior of each result of `gyro_age`, with its 68% and 95% intervals shaded.

    Parameters
    ----------
    *ages : GyroAge
        One or more. One by itself is drawn with the posterior from each of its clocks.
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
        ax.plot(x, y, color=colour, label=style.literal(age.name) if ages[1:] else "joint")
        for interval in (age.ci68, age.ci95):
            inside = np.geomspace(*interval, 200)
            ax.fill_between(inside, np.interp(inside, x, y), color=colour, alpha=0.2, linewidth=0)
        shown = [] if ages[1:] else list(age.clocks)
        for clock in shown:
            ax.plot(x, age.posterior[clock], linewidth=1.1, **_CLOCKS[clock])
        spans = np.array([age.ci95, *(age.clocks[clock]["ci68"] for clock in shown)])
        ends += [max(spans.min() / 2, x[0]), min(spans.max() * 2, x[-1])]
    if not ax.lines:
        ax.text(0.5, 0.5, "Unexplained: no age", transform=ax.transAxes, ha="center")
    ax.set(xscale="log", xlim=(min(ends), max(ends)), ylim=(0, None))
    ax.set(xlabel=style.AGE, ylabel="Posterior density [per dex]")
    decades = np.log10(max(ends) / min(ends))
    style.plain_log_ticks(ax.xaxis, next(steps for most, steps in _TICKS.items() if decades < most))
    if 1 < len(ax.lines) <= len(style.COLOURS):
        ax.legend()
    return ax


def overview(ages: Sequence[GyroAge] | pd.DataFrame) -> Figure:
    """The posteriors of clusters, or the intervals of single stars against their masses."""
    figure, (ax,) = style.panels(1, 1, 3.0)
    if not isinstance(ages, pd.DataFrame):
        age_posterior(*ages, ax=ax)
        return figure
    if len(ages) <= _MAX_ERROR_BARS:
        ax.vlines(ages.mass, ages.ci68_low, ages.ci68_high, color=style.BLUE, linewidth=0.6)
    diagrams.draw_stars(ax, ages.mass.to_numpy(), ages.age_myr.to_numpy())
    ax.set(xlabel=style.MASS, ylabel=style.AGE, yscale="log")
    style.plain_log_ticks(ax.yaxis)
    return figure


def evidence(age: GyroAge) -> Figure:
    """The posterior, beside the stars over the model at the rotation age that suits them best."""
    figure, (left, right) = style.panels(1, 2, 2.7)
    age_posterior(age, ax=left)
    cluster, calibration, rotation_age = (
        age.evidence[key] for key in ("cluster", "calibration", "rotation_age")
    )
    youngest, oldest = calibration.model.age_range
    values = calibration.draws[list(calibration.model.parameters)].median().to_dict()
    values["age"] = float(np.clip(rotation_age, youngest, oldest))
    diagrams.density(cluster, calibration.model, values, ax=right)
    right.set_title(f"The model at a rotation age of {values['age']:.0f} Myr")
    return figure
