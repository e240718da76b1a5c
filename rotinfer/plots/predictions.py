"""The period-colour diagram of a prediction."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rotinfer.catalog.bands import COLOURS, MAGNITUDES
from rotinfer.errors import InputError
from rotinfer.plots import diagrams, style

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
    ax.legend()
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
