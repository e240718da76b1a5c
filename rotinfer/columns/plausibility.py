"""Whether values can be true, by the ranges that `roles` declares.

A few impossible values are read as missing. A column of them is in another unit, or is another
quantity, so it is not used, and the user is offered each unit that would make it plausible.
"""

from dataclasses import replace

import numpy as np

from rotinfer.columns.conversion import measure
from rotinfer.columns.metadata import ColumnMetadata
from rotinfer.columns.roles import ROLES
from rotinfer.errors import option_text
from rotinfer.io.table import Table


def stated(role: str, values: np.ndarray) -> np.ndarray:
    """The values that are not blank. A 0 is a blank, and so is a negative one if none can be."""
    values = values[np.isfinite(values) & (values != 0)]
    return values[values > 0] if ROLES[role].plausible[0] > 0 else values


def impossible(role: str, values: np.ndarray) -> np.ndarray:
    low, high = ROLES[role].plausible
    return (values < low) | (values > high)


def mostly_impossible(role: str, values: np.ndarray) -> bool:
    """A value counts once however often it stands, since a repeated one may stand for a blank."""
    wrong = impossible(role, values := stated(role, values))
    return bool(wrong.any() and np.unique(values[wrong]).size > np.unique(values[~wrong]).size)


def impossible_errors(role: str, errors: np.ndarray, values: np.ndarray) -> bool:
    """Whether most of the errors of these values are of a size that no measurement has."""
    declared = ROLES[role]
    given = (errors > 0) & np.isfinite(values)
    wrong = (errors < declared.least_error) | (errors > declared.largest_error)
    if declared.error_below_value:
        given &= values > 0
        wrong |= errors > values
    return bool(2 * (wrong & given).sum() > given.sum())


def in_unit(meta: ColumnMetadata, unit: str) -> ColumnMetadata:
    """The column as it is read once the user has stated its unit."""
    return replace(meta, stated_unit=unit, is_forced=True)


def plausible_units(table: Table, role: str, meta: ColumnMetadata) -> dict[str, str]:
    """The units, with their words, in which nearly all of a column's values could be true."""
    declared = ROLES[role]
    units = {declared.unit: f"in {declared.unit}", **declared.other_units}
    for unit in list(units):
        values = stated(role, measure(table, role, in_unit(meta, unit)).values)
        if not values.size or impossible(role, values).mean() > 0.1:
            del units[unit]
    return units


def unit_cures(role: str, units: dict[str, str]) -> str:
    """A sentence for each of the `units`, with the option that states it."""
    return "".join(
        f" If they are {words}, give {option_text('units', unit, key=role)}."
        for unit, words in units.items()
    )
