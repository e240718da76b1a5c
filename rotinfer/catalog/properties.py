"""Reading what a table says of its stars besides their periods and masses, all of it optional."""

import numpy as np

from rotinfer.catalog.options import Options
from rotinfer.catalog.photometry import Photometry
from rotinfer.catalog.row_filter import filter_text
from rotinfer.columns.assignment import Columns
from rotinfer.columns.conversion import measure
from rotinfer.columns.measurements import measured
from rotinfer.columns.roles import PROPERTIES
from rotinfer.errors import InputError, option_text
from rotinfer.io import cells
from rotinfer.stellar.bands import MAGNITUDES, OBSERVABLES

_YES_OR_NO = {"y": 1, "yes": 1, "t": 1, "true": 1, "n": 0, "no": 0, "f": 0, "false": 0}
#: Numbers that go past 1 are percentages only if some star is at least this likely a member.
_LEAST_PERCENTAGE = 20


def properties(photometry: Photometry, estimator: str, options: Options) -> dict[str, np.ndarray]:
    """Every observable except the mass `estimator`, then the parallax and the `PROPERTIES`."""
    columns = photometry.columns
    stars: dict[str, np.ndarray] = {}
    usable = photometry.reliable()
    for name in OBSERVABLES:
        for best in [each for each in usable if each.name == name != estimator][:1]:
            with columns.optional(name):
                seen = photometry.read(best, quietly=True)
                stars |= _with_errors(name, seen.values, seen.errors)
    with columns.optional("parallax"):
        if parallax := photometry.parallax(quietly=True):
            stars |= _with_errors("parallax", parallax.values, parallax.errors_or_zero())
    for role in PROPERTIES:
        if role != "feh" or options.feh is None or role in columns.chosen:
            with columns.optional(role):
                stars |= _property(columns, role)
    for band in MAGNITUDES:
        if band not in (estimator, *stars):
            columns.note_passed_over(band)
    for role in ("parallax", *PROPERTIES):
        if role == "parallax" or (PROPERTIES[role].kept and getattr(options, role, None) is None):
            columns.note_passed_over(role)
    return stars | _metallicity(columns, stars, options)


def _with_errors(name: str, values: np.ndarray, errors: np.ndarray) -> dict[str, np.ndarray]:
    """The columns `name` and its `_err`, or nothing if no row has a value."""
    missing = np.isnan(values)
    errors[missing] = np.nan
    return {} if missing.all() else {name: values, f"{name}_err": errors}


def _property(columns: Columns, role: str) -> dict[str, np.ndarray]:
    """A role's values, and its errors if the table has any."""
    if (seen := measured(columns, role, quietly=not PROPERTIES[role].kept)) is None:
        return {}
    if seen.errors is None and not np.isnan(seen.values).all():
        return {role: seen.values}
    errors = seen.errors_or_zero() if seen.errors is None else seen.errors
    return _with_errors(role, seen.values, errors)


def _metallicity(
    columns: Columns, stars: dict[str, np.ndarray], options: Options
) -> dict[str, np.ndarray]:
    """[Fe/H] and its error, with the values given for the whole table filling any blanks."""
    if options.feh is None and options.feh_err is not None and "feh" not in stars:
        raise InputError(
            f"{option_text('feh_err')} needs {option_text('feh')}, or a column of [Fe/H]."
        )
    if options.feh is not None and "feh" not in columns.chosen:
        for name in columns.candidates("feh")[:1]:
            columns.note(
                f"{option_text('feh', options.feh)} is used for every star, and {name} is not."
            )
    blank, filled = np.full(len(columns), np.nan), {}
    for role, value in (("feh", options.feh), ("feh_err", options.feh_err)):
        if value is not None:
            filled[role] = np.nan_to_num(stars.get(role, blank), nan=value)
    return filled


def membership(columns: Columns) -> np.ndarray:
    """Probabilities, from fractions or percentages. A star without one is a member."""
    with columns.optional("membership"):
        if name := columns.take("membership"):
            return _probabilities(columns, name)
        columns.note_passed_over("membership")
    return np.ones(len(columns))


def _probabilities(columns: Columns, name: str) -> np.ndarray:
    meta = columns.metadata[name]
    if meta.is_forced:
        columns.units["membership"] = meta.unit
    numbers, where = measure(columns.table, "membership", meta), option_text("where")
    values, unreadable = numbers.values, numbers.unreadable
    words = cells.text(columns.table.frame[name][unreadable])
    values[unreadable] = words.str.lower().map(_YES_OR_NO).to_numpy(dtype=float)
    if len(odd := words[np.isnan(values[unreadable])]):
        raise InputError(
            f"Column {name!r} contains {odd.iloc[0]!r}, which is neither a probability nor yes or "
            f"no. Choose the members with {where}."
        )
    values[values < 0] = np.nan
    if (values > 100).any():
        raise InputError(f"Column {name!r} goes past 100, so it is not a membership probability.")
    if (values > 1 + 1e-6).any():
        if _are_codes(values[values > 0]):
            raise InputError(
                f"{name} contains codes, not probabilities or percentages. "
                f"Choose the members with {option_text('where', filter_text(name, 1))}."
            )
        columns.note(
            f"{name} goes past 1, so its {(values >= 0).sum()} values are read as percentages."
        )
        values /= 100
    if blanks := np.isnan(values).sum():
        columns.note(f"{blanks} rows have no {name}, and count as members.")
    return np.minimum(np.nan_to_num(values, nan=1.0), 1.0)


def _are_codes(values: np.ndarray) -> bool:
    few = not (values % 1).any() and np.unique(values).size <= 6
    return bool(values.max() < _LEAST_PERCENTAGE or (few and np.median(values) < 10))
