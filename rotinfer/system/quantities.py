"""Numbers that may come with an astropy unit."""

from collections.abc import Iterable
from numbers import Real
from typing import Any

from rotinfer.errors import InputError, option_text


def in_unit(value: Any, unit: str, name: str = "The value") -> Any:
    """An astropy Quantity or Column, or a list or tuple of them, as plain numbers in `unit`.

    Anything else is in that unit already. The unit of a pure number is "". A masked value is NaN.
    """
    mask = getattr(value, "mask", None)
    if mask is not None and hasattr(mask, "any") and mask.any():
        import numpy as np

        plain = np.asarray(getattr(value, "unmasked", value), dtype=float)
        plain = np.where(mask, np.nan, plain)[()]
        value = plain if getattr(value, "unit", None) is None else plain * value.unit
    if type(value) in (list, tuple):
        return type(value)(in_unit(item, unit, name) for item in value)
    if getattr(value, "unit", None) is not None:
        value = getattr(value, "quantity", value)
    if not hasattr(value, "to_value"):
        return value
    try:
        plain = value.to_value(unit)
    except (ValueError, TypeError):
        wanted = f"in {unit}, or in a unit that converts to it" if unit else "a pure number"
        given = str(getattr(value, "unit", "")) or "no unit"
        raise InputError(f"{name} must be {wanted}, but it has {given}.") from None
    return plain if getattr(plain, "ndim", 0) else float(plain)


def number(value: Any, unit: str, keyword: str) -> float:
    """The argument `keyword` as one number in `unit`, or an InputError."""
    plain = in_unit(value, unit, option_text(keyword))
    plain = plain.item() if getattr(plain, "shape", None) == () else plain
    if not isinstance(plain, Real):
        raise InputError(f"{option_text(keyword)} must be one number, not {value!r:.60}.")
    return float(plain)


def numbers(values: Any, unit: str, keyword: str) -> list[float]:
    """The argument `keyword` as a list of numbers in `unit`, or an InputError."""
    plain = in_unit(values, unit, option_text(keyword))
    several = bool(
        isinstance(plain, Iterable) and not isinstance(plain, str) and getattr(plain, "ndim", 1)
    )
    return [number(value, unit, keyword) for value in (plain if several else [plain])]


def whole_number(value: Any, keyword: str) -> int:
    """The argument `keyword` as an integer, or an InputError."""
    plain = number(value, "", keyword)
    if not plain.is_integer():
        raise InputError(f"{option_text(keyword)} must be a whole number, not {plain:g}.")
    return int(plain)
