"""What goes into a model: its torque, and its initial period distribution."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from rotinfer.catalog.cluster import Cluster
from rotinfer.likelihood import model_curves
from rotinfer.likelihood.model import Model, as_model
from rotinfer.likelihood.settings import by_name, values_at_one_age
from rotinfer.plots import style
from rotinfer.spin.initial_periods import MASS_CENTRES, mass_bin
from rotinfer.system.quantities import numbers

#: The height in solar masses at which a density of 1 per ln P is drawn.
_RIDGE = 0.16


def torque(
    model: Model | None = None,
    values: Mapping[str, Any] | None = None,
    *,
    masses: Sequence[float] = model_curves.TORQUE_MASSES,
    ax: Axes | None = None,
    **line: Any,
) -> Axes:
    """The wind torque against Rossby number, at 1 Gyr.

    Parameters
    ----------
    model : Model, optional
        By default ``Model()``.
    values : dict, optional
        A number or Quantity by parameter, such as `Posterior.median` or `Grid.best`. Numbers are in
        the units of `Model.parameters`, and ages in Myr. The rest keep their defaults.
    masses : sequence of float or Quantity, shape (curves,)
        In solar masses.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.
    **line
        For matplotlib's `plot`, such as `color` and `label`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ax = ri.plots.torque(values={"k_s": 450}, masses=[1.0], color="black")
    """
    model, masses = as_model(model), numbers(masses, "solMass", "masses")
    chosen = values_at_one_age(model, by_name(values) | {"age": model_curves.TORQUE_AGE})
    ax = style.axes_or_new(ax)
    first = not ax.lines
    for mass in masses:
        curve = model_curves.torque_curves(model, chosen, mass)[0]
        (drawn,) = ax.plot(model_curves.ROSSBY, curve, **line)
        line = line | {"color": drawn.get_color(), "label": None}
        if first:
            name_curve(ax, mass, model_curves.ROSSBY, curve)
    return torque_axes(ax)


def torque_axes(ax: Axes) -> Axes:
    if ax.lines and all(np.isnan(line.get_ydata()).all() for line in ax.lines):
        ax.set(xlim=model_curves.ROSSBY[[0, -1]], ylim=(1, 10))  # or a log scale has no range
        note = "The tracks have no star\nof these masses at 1 Gyr."
        ax.text(0.5, 0.5, note, transform=ax.transAxes, ha="center")
    ax.set(xscale="log", xlabel=r"Rossby number, $Ro/Ro_\odot$")
    ax.set(yscale="log", ylabel=r"Torque, $|\mathrm{d}J/\mathrm{d}t|$ [$6.3\times10^{30}$ erg]")
    style.plain_log_ticks(ax.xaxis)
    return ax


def name_curve(ax: Axes, mass: float, rossby: np.ndarray, curve: np.ndarray) -> None:
    """Label a curve with its mass: above it for a high mass, and below it for a low one."""
    at = rossby.size // 3
    side, ha, va = (3, "left", "bottom") if mass > 0.75 else (-3, "right", "top")
    text = rf"{mass:g} $M_\odot$"
    ax.annotate(
        text, (rossby[at], curve[at]), (side, side), textcoords="offset points", ha=ha, va=va
    )


def initial_periods(*models: Model, ax: Axes | None = None) -> Axes:
    """Each model's initial density per ln P in each mass bin, over the stars that it smooths.

    Parameters
    ----------
    *models : Model
        By default ``Model()``.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ax = ri.plots.initial_periods(ri.Model(), ri.Model(initial="tophat"))
    """
    shown, ax = [as_model(model) for model in models or [None]], style.axes_or_new(ax)
    for model, colour in zip(shown, cycle(style.COLOURS)):
        initial = model.initial_distribution
        periods = initial.periods(initial.density.shape[1])
        outline = np.pad(_RIDGE * initial.density, ((0, 0), (1, 1))) + MASS_CENTRES[:, None]
        lines = ax.plot(np.pad(periods, 1, mode="edge"), outline.T, color=colour, linewidth=1)
        lines[0].set_label(f"{style.literal(initial.name)}, {initial.age:g} Myr")
        if isinstance(model.initial, Cluster):
            _histograms(ax, model.initial, initial.periods(17))
    ax.set(xscale="log", xlabel="Initial period [d]", ylabel=r"Mass bin [$M_\odot$]")
    ax.set(yticks=MASS_CENTRES, ylim=(0.07, 1.55))
    style.plain_log_ticks(ax.xaxis)
    ax.legend(loc="upper center", ncols=3, frameon=False)
    return ax


def _histograms(ax: Axes, cluster: Cluster, edges: np.ndarray) -> None:
    for row, periods in cluster.stars.period.groupby(mass_bin(cluster.stars.mass.to_numpy())):
        heights = np.histogram(periods, edges)[0] / len(periods) / np.diff(np.log(edges))
        base = MASS_CENTRES[row]
        ax.stairs(base + _RIDGE * heights, edges, baseline=base, fill=True, color="0.8")
