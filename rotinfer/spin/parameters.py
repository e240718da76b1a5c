"""Named model parameters, sets of their values, and curves that make one depend on mass."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from itertools import product
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from rotinfer.errors import InputError
from rotinfer.system.quantities import in_unit

Entry = TypeVar("Entry")
#: The names of the knots of any curve, such as wind_m035, start_m060_5 and torque_m030_2.
_KNOT, _FEW_KNOTS = re.compile(r"(?!age_)\w+_m\d{3}(_\d+)?|bend_\d"), 4


@dataclass(frozen=True)
class Parameter:
    """A named number of a model.

    Parameters
    ----------
    default : float
        The value, in `unit`, wherever one is needed and none is set.
    prior : str or (float, float), optional
        What `fit` samples unless told otherwise: ``(low, high)`` or a text such as
        ``"loguniform(1, 100)"``. Without one the parameter stays fixed at its default.
    unit : str, optional
        Shown in tables and on axes. Without one the parameter is a pure number.
    low, high : float, optional
        The values in `unit` that the physics can take, ends included.
    symbol : str, optional
        Its label on an axis, in matplotlib's mathtext. By default, its name.

    Examples
    --------
    >>> ri.Parameter(3, "loguniform(0.1, 100)", low=0).default
    3
    """

    default: float
    prior: str | tuple[float, float] | None = None
    _: KW_ONLY
    unit: str = ""
    low: float = -math.inf
    high: float = math.inf
    symbol: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "unit", str(self.unit))
        for field in ("default", "prior", "low", "high"):
            object.__setattr__(self, field, in_unit(getattr(self, field), self.unit, field))

    def check(self, name: str, smallest: float, largest: float) -> None:
        """Raise an `InputError` if some values leave the allowed range.

        Parameters
        ----------
        name : str
            What the error calls this parameter.
        smallest, largest : float
            The ends of the values, in `unit`.

        Examples
        --------
        >>> ri.Parameter(3, low=0).check("k", 1, 9)
        """
        smallest, largest = in_unit((smallest, largest), self.unit, name)
        if not self.low <= smallest <= largest <= self.high:
            given = f"{smallest:g}" if smallest == largest else f"{smallest:g} to {largest:g}"
            allowed = f"{self.low:g} and {self.high:g} {self.unit}".strip()
            raise InputError(f"{name} must lie between {allowed}, but it is set to {given}.")


@dataclass(frozen=True, eq=False)
class Values:
    """Many sets of parameter values: `values["p"]` is an array of p, with one for each set."""

    columns: Mapping[str, int]
    table: np.ndarray  #: shape (sets, parameters)

    @classmethod
    def of(cls, given: Any) -> "Values":
        """From a DataFrame, or a mapping of numbers and of arrays of one length."""
        names = list(given.keys())
        arrays = np.broadcast_arrays(*(np.atleast_1d(given[name]) for name in names))
        return cls({name: i for i, name in enumerate(names)}, np.column_stack(arrays).astype(float))

    def __len__(self) -> int:
        return len(self.table)

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __getitem__(self, name: str) -> np.ndarray:
        return self.table[:, self.columns[name]]

    def get(self, name: str, default: float) -> np.ndarray | float:
        return self[name] if name in self.columns else default

    def subset(self, sets: int | slice | np.ndarray) -> "Values":
        """Some of the sets."""
        return Values(self.columns, np.atleast_2d(self.table[sets]))

    def replaced(self, **changes: ArrayLike) -> "Values":
        """With these parameters changed or added."""
        return Values.of({name: self[name] for name in self.columns} | changes)

    def renamed(self, sources: Mapping[str, str]) -> "Values":
        """With each key of `sources` standing for the parameter that it maps to."""
        columns = {name: self.columns[source] for name, source in sources.items()}
        return Values({**self.columns, **columns}, self.table)

    def packed(self, names: Iterable[str]) -> np.ndarray:
        """These parameters as one array for a kernel, shape (sets, names)."""
        return self.table.take([self.columns[name] for name in names], axis=1)


@dataclass(frozen=True)
class MassCurve:
    """Multiplies the parameter `scales` by exp(c(M)), or else `adds` c(M) to it.

    c is linear between `knots`. It is 0 at one solar mass, so that the parameter keeps its meaning
    for the Sun. Its value at each other knot is a parameter, such as `wind_m035` at 0.35 Msun.
    """

    name: str
    scales: str
    knots: tuple[float, ...]
    adds: bool = False

    @property
    def names(self) -> list[str]:
        return [f"{self.name}_m{100 * mass:03.0f}" for mass in self.knots if mass != 1]

    @property
    def parameters(self) -> dict[str, Parameter]:
        return dict.fromkeys(self.names, Parameter(0.0, low=-10.0, high=10.0))

    def applied(self, solar: np.ndarray, values: Values, masses: np.ndarray) -> np.ndarray:
        """The parameter at each mass, from its `solar` value; shape (sets, masses)."""
        basis = hat_functions(self.knots, masses)[:, np.array(self.knots) != 1]
        curve = np.einsum("sk,mk->sm", values.packed(self.names), basis)
        return solar + curve if self.adds else solar * np.exp(curve)


@dataclass(frozen=True)
class TorqueCorrection:
    """A term that is added to ln T. It is bilinear in mass and ln Ro, and flat beyond its knots."""

    masses: tuple[float, ...]
    rossby: tuple[float, ...]  #: in units of the Sun's
    name_format: str

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        """Its values at the knots, by mass and then by Rossby number."""
        knots = product(self.masses, range(1, 1 + len(self.rossby)))
        names = (self.name_format.format(mass=100 * mass, knot=knot) for mass, knot in knots)
        return dict.fromkeys(names, Parameter(0.0, low=-10.0, high=10.0))

    def at_knots(self, values: Values) -> np.ndarray:
        """Shape (sets, `masses`, `rossby`)."""
        return values.packed(self.parameters).reshape(len(values), len(self.masses), -1)

    def at_masses(self, values: Values, masses: np.ndarray) -> np.ndarray:
        """Shape (sets, masses, `rossby`)."""
        return np.einsum("skr,mk->smr", self.at_knots(values), hat_functions(self.masses, masses))


def hat_functions(knots: tuple[float, ...] | np.ndarray, at: np.ndarray) -> np.ndarray:
    """The weights of linear interpolation, flat beyond the ends; shape (at, knots)."""
    return np.column_stack([np.interp(at, knots, row) for row in np.eye(len(knots))])


def is_knot(name: str) -> bool:
    """Whether a parameter is the value of a curve at one of its knots."""
    return bool(_KNOT.fullmatch(name))


def without_knots(named: Mapping[str, Entry]) -> dict[str, Entry]:
    """The entries without the knots of curves, if there are many, to keep a listing short."""
    rest = {name: entry for name, entry in named.items() if not is_knot(name)}
    return rest if len(named) - len(rest) > _FEW_KNOTS else dict(named)


# Parameters of the spin that belong to no torque law. The integrator gets each entry of COUPLING
# and WIND as a field of its record `spin`.

#: The exchange of angular momentum between the core and the envelope.
COUPLING = {
    "coupling_time": Parameter(
        20.0, "loguniform(1, 1000)", unit="Myr", low=0.0, high=1e9, symbol=r"$t_\mathrm{c}$"
    ),
    "coupling_slope": Parameter(
        6.0, "uniform(0, 12)", low=-30.0, high=30.0, symbol=r"$t_\mathrm{c}$ mass slope"
    ),
    "coupling_spin": Parameter(0.0, low=-3.0, high=5.0, symbol=r"$t_\mathrm{c}$ spin slope"),
    "coupling_shear": Parameter(0.0, low=0.0, high=1000.0, symbol=r"$t_\mathrm{c}$ shear slope"),
}
#: These act under any torque law and any interior.
WIND = {
    # Above this Rossby number, in units of the Sun's, the wind stops braking.
    "rossby_crit": Parameter(math.inf, low=1e-3),
    # Multiplies the torque.
    "wind": Parameter(1.0, low=0.0, high=1e6, symbol="Wind strength"),
    # The surface keeps its initial period until this age.
    "disc_time": Parameter(0.0, unit="Myr", low=0.0, high=1000.0, symbol=r"$t_\mathrm{disc}$"),
}
#: The error in ln P that one step aims for when a population is evolved.
TOLERANCE = 1.5e-4
#: The rms by which ln T departs from the torque law, in a model that lets it.
DEPARTURE_RMS = Parameter(0.5, low=0.0, high=5.0, symbol="Departure from the law")
#: The most Rossby numbers that a `TorqueCorrection` may have.
MOST_ROSSBY_KNOTS = 10
#: The correction of `Model(bent=True)`, which is the same at every mass.
CORRECTION_CURVE = TorqueCorrection(
    (1.0,), (0.01, 0.03, 0.07, 0.15, 0.3, 0.55, 1.0), name_format="bend_{knot}"
)
#: The correction of `Model(surface=True)`, which a calibration fits. Its Rossby numbers lie closest
#: on the slow sequence, where the periods have little scatter and so resolve the torque.
CORRECTION_SURFACE = TorqueCorrection(
    (0.15, 0.3, 0.4, 0.55, 0.75, 1.0, 1.25),
    (0.007, 0.025, 0.06, 0.1, 0.15, 0.21, 0.3, 0.43, 0.62, 1.0),
    name_format="torque_m{mass:03.0f}_{knot}",
)
