"""Named model parameters, and those of the spin that belong to no torque law."""

import math
from dataclasses import KW_ONLY, dataclass

from rotinfer.errors import InputError
from rotinfer.system.units import in_unit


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


# The integrator gets each entry of these two tables as a field of its record `spin`.

#: Of the exchange between two zones.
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
#: Of any wind, on any interior.
WIND = {
    # Above this Rossby number, in units of the Sun's, the wind stops braking.
    "rossby_crit": Parameter(math.inf, low=1e-3),
    # Multiplies the torque.
    "wind": Parameter(1.0, low=0.0, high=1e6, symbol="Wind strength"),
    # The surface keeps its initial period until this age.
    "disc_time": Parameter(0.0, unit="Myr", low=0.0, high=1000.0, symbol=r"$t_\mathrm{disc}$"),
}
#: Rossby numbers over the Sun's, and at each an addition to ln T, which is linear between them.
BEND_ROSSBY = (0.01, 0.03, 0.07, 0.15, 0.3, 0.55, 1.0)
BEND = {f"bend_{i + 1}": Parameter(0.0, low=-10.0, high=10.0) for i in range(len(BEND_ROSSBY))}
