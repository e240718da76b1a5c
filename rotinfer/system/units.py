"""Numbers that may come with an astropy unit."""

from typing import Any

from rotinfer.errors import InputError


def in_unit(value: Any, unit: str) -> Any:
    """An astropy Quantity as plain numbers in `unit`. Anything else is in that unit already."""
    try:
        return value.to_value(unit) if hasattr(value, "to_value") else value
    except ValueError as error:
        raise InputError(f"Expected a quantity in {unit}: {error}.") from None
