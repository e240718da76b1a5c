"""What the user says about a catalogue, checked and in our units."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

from rotinfer.columns.roles import ROLES
from rotinfer.errors import InputError, either, option_text, unknown
from rotinfer.stellar.bands import OBSERVABLES
from rotinfer.stellar.structure import StellarGrid
from rotinfer.system.quantities import number

#: The longest period in days that the smooth likelihood covers.
MAX_PERIOD = 200.0

#: The unit and the range of each number.
_NUMBERS = {
    "age": ("Myr", 1, 10_000),
    "age_width": ("dex", 0, 2),
    "distance_modulus": ("mag", -5, 30),
    "av": ("mag", 0, 30),
    "feh": (ROLES["feh"].unit, *ROLES["feh"].plausible),
    "feh_err": ("dex", 0, ROLES["feh"].largest_error),
    "min_period": ("d", 0, 1000),
    "max_period": ("d", 0.01, 1000),
    "min_mass": ("solMass", 0, ROLES["mass"].plausible[1]),
    "max_mass": ("solMass", *ROLES["mass"].plausible),
}


@dataclass(frozen=True)
class Options:
    """How to read a table. See `Cluster.load`."""

    grid: StellarGrid
    columns: dict[str, str | int | None] = field(default_factory=dict)
    where: str | None = None
    units: dict[str, str] = field(default_factory=dict)
    masses_from: str | None = None
    guess: bool = True
    age: float | None = None
    age_width: float = 0.0
    distance_modulus: float | None = None
    av: float | None = None
    feh: float | None = None
    feh_err: float | None = None
    min_period: float | None = None
    max_period: float | None = None
    min_mass: float | None = None
    max_mass: float | None = None
    #: The age in Myr that a command gives the stars. `min_mass` and `max_mass` hold at that age.
    fitted_age: float | None = None
    #: The roles that the user named, as against those that come with a bundled cluster.
    named: tuple[str, ...] = ()
    vetted: bool = False  #: whether all its stars are known to be dwarfs, as bundled ones are
    needs_periods: bool = True  #: if not, a table with no column of periods gives NaN for them

    @classmethod
    def of(cls, grid: StellarGrid, settings: Mapping[str, Any]) -> "Options":
        numbers = {key: _checked(key, settings[key]) for key in _NUMBERS if key in settings}
        if not isinstance(settings.get("units", {}), Mapping):
            raise InputError(
                f"units takes a mapping, as in {option_text('units', 'h', key='period')}."
            )
        if settings.get("masses_from", "mass") not in (estimators := ("mass", *OBSERVABLES, "spt")):
            raise unknown("mass estimator", settings["masses_from"], estimators)
        plain: tuple[str, ...] = (
            "columns",
            "where",
            "units",
            "masses_from",
            "guess",
            "needs_periods",
        )
        plain += ("fitted_age", "named")
        given = {key: settings[key] for key in plain if key in settings}
        options = cls(grid, vetted=settings.get("vetted", "credit" in settings), **given, **numbers)
        if (options.min_period or 0) >= (options.max_period or MAX_PERIOD):
            raise InputError(
                f"{option_text('min_period')} must be less than {option_text('max_period')}."
            )
        if (options.min_mass or 0) >= (options.max_mass or float("inf")):
            raise InputError(
                f"{option_text('min_mass')} must be less than {option_text('max_mass')}."
            )
        return options


def plain_number(value: Any, unit: str, keyword: str) -> Any:
    """One number in `unit`. A magnitude or a dex may also be a Quantity with no dimension."""
    stated = str(getattr(value, "unit", unit))
    if unit in ("mag", "dex") and stated in ("", f"{unit}(cm / s2)"):
        unit = stated
    return value if isinstance(value, Real) else number(value, unit, keyword)


def _checked(key: str, given: Any) -> Any:
    unit, low, high = _NUMBERS[key]
    value = plain_number(given, unit, key)
    if not low <= value <= high:
        name = either(key, "The age") if key == "age" else option_text(key)
        raise InputError(f"{name} must lie between {low} and {high} {unit}, not {value:g}.")
    return value
