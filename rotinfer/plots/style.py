"""Colours, labels and sizes that every figure shares."""

import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from rotinfer.errors import InputError
from rotinfer.likelihood.model import Model
from rotinfer.spin.laws import LAWS
from rotinfer.system.files import write_atomic
from rotinfer.system.status import activity
from rotinfer.system.text import printable

#: The palette of Okabe & Ito (2008), which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
BLUE, RED, GREEN = COLOURS[:3]
GREY = "#666666"
#: The width in inches of a journal's page.
PAGE = 7.1
MASS, PERIOD, AGE = r"Mass [$M_\odot$]", "Period [d]", "Age [Myr]"
#: More points than this are drawn as pixels in a PDF.
MANY_POINTS = 5000

_DPI = 170
_KNOWN = {name: p for law in LAWS.values() for name, p in law.parameters.items()}
_KNOWN |= Model(interior="two-zone").parameters
_LABELS = {
    "age": AGE,
    "rossby_crit": r"$Ro_\mathrm{crit}/Ro_\odot$",
    "rossby_sat": r"$Ro_\mathrm{sat}/Ro_\odot$",
    "sun_period": r"$P_\odot$ [d]",
    "log_torque_fast": r"$\log T_\mathrm{fast}$",
    "log_torque_slow": r"$\log T_\mathrm{slow}$",
}
_JOURNAL = {
    "font.size": 9,
    "axes.titlesize": 9,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "pdf.fonttype": 42,
    "ps.fonttype": 42,  # or matplotlib 3.11 embeds each font in a PDF twice, which is slow
    "xtick.direction": "in",
    "ytick.direction": "in",
}


def literal(text: str) -> str:
    """A user's text as a label: never mathematics, and never wider than a panel."""
    text = printable(text)
    return (text if len(text) <= 32 else text[:31] + "…").replace("$", r"\$")


def parameter_label(name: str, unit: str = "") -> str:
    if name in _LABELS:
        return _LABELS[name]
    if name in _KNOWN and _KNOWN[name].symbol:
        return _KNOWN[name].symbol + (f" [{_KNOWN[name].unit}]" if _KNOWN[name].unit else "")
    if name.startswith("age_"):
        return f"Age [Myr] of\n{literal(name[4:].replace('_', ' ')[:16])}"
    return literal(f"{name} [{unit}]" if unit else name)


def expect(given: object, kind: type, wanted: str) -> None:
    """Refuse an argument of a plot that is not of its `kind`."""
    if not isinstance(given, kind):
        got = "nothing" if given is None else f"a {type(given).__name__}"
        raise InputError(f"Expected {wanted}, but got {got}.")


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is not None:
        expect(ax, Axes, "one matplotlib Axes as ax")
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def panels(
    rows: int, columns: int, height: float, figure: Figure | None = None, **options: Any
) -> tuple[Figure, list[Axes]]:
    """A figure as wide as a page, with rows of `height` inches. Pyplot does not keep a new one."""
    figure = figure or Figure()
    figure.set_size_inches(PAGE, 0.4 + rows * height)
    figure.set_layout_engine("constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **options).flat)


def plain_log_ticks(axis: Axis, steps: tuple[float, ...] = (1, 3)) -> None:
    """Label a logarithmic axis 1, 3, 10 in place of powers of ten."""
    axis.set_major_locator(LogLocator(subs=steps, numticks=30))
    axis.set_major_formatter(FuncFormatter(lambda value, position: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


@contextmanager
def journal_style() -> Iterator[None]:
    """For the figures that rotinfer saves itself, whatever the user's matplotlib settings."""
    with matplotlib.style.context(["default", _JOURNAL]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in another script
        yield


def rendered(figure: Figure, kind: str) -> bytes:
    """The figure as a `png`, `pdf` or `svg` file. Its layout is worked out only once."""
    if engine := figure.get_layout_engine():  # savefig would also draw it all once in vain
        figure.set_dpi(_DPI)
        FigureCanvasAgg(figure)
        engine.execute(figure)
        figure.set_layout_engine(None)
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=_DPI)
    return buffer.getvalue()


@activity("Drawing")
def save(make: Callable[[], Figure], path: Path) -> None:
    """Make a figure in the journal style, and write it in the format of the path's suffix."""
    kind = path.suffix.lower()[1:]
    if kind not in ("png", "pdf", "svg"):
        raise InputError(f"A figure is a .png, .pdf or .svg file, which {path} is not.")
    with journal_style():
        write_atomic(path, rendered(make(), kind))
