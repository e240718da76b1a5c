"""A measurement, with the errors and the limit flags that other columns give for it."""

import re
from dataclasses import dataclass, replace

import numpy as np

from rotinfer.columns import qualifiers
from rotinfer.columns import vocabulary as v
from rotinfer.columns.assignment import Columns
from rotinfer.columns.claims import USUAL
from rotinfer.columns.conversion import as_written, log_base, measure, unit_factor
from rotinfer.columns.metadata import ColumnMetadata, metadata_of
from rotinfer.columns.roles import ERROR_SUFFIXES, ROLES
from rotinfer.io import cells, unit_names

_LIMIT_MARK = r"[<>≤≥≲≳]=?|[gl]t|(?:upper|lower)(?:[ _]?lim(?:it)?)?|lim(?:it)?|[ul]l"
_MOST_MARKS = 100
_YES = ("1", "-1", "true", "t", "y", "yes", "u", "l")
_NO = ("0", "false", "f", "n", "no", "=", *cells.BLANKS)


@dataclass
class Measurement:
    """One role's values, in its unit. They are NaN where `unreadable` or only `limits`."""

    name: str
    values: np.ndarray
    errors: np.ndarray | None  #: NaN where a row has none, and None if no row has
    unreadable: np.ndarray
    limits: np.ndarray

    def errors_or_zero(self) -> np.ndarray:
        return np.zeros(len(self.values)) if self.errors is None else np.nan_to_num(self.errors)


def measured(columns: Columns, role: str, *, quietly: bool = False) -> Measurement | None:
    """Take the column for `role`, if there is one, and those that belong to it."""
    name = columns.take(role, quietly=quietly)
    if name is None:
        return None
    numbers = measure(columns.table, role, columns.metadata[name])
    _note_changes(columns, role, numbers)
    limits = numbers.limits | _flagged_limits(columns, role)
    numbers.values[limits] = np.nan
    errors = _errors(columns, role, numbers.values) if ROLES[role].has_errors else None
    if numbers.errors is not None:
        errors = numbers.errors if errors is None else np.where(errors > 0, errors, numbers.errors)
    if errors is not None:
        errors[~(errors >= 0)] = np.nan
    return Measurement(name, numbers.values, errors, numbers.unreadable, limits)


def _note_changes(columns: Columns, role: str, numbers: cells.Numbers) -> None:
    """Say which values are not taken as they are written, and remember the unit."""
    meta, wanted = columns.metadata[columns.used[role]], ROLES[role].unit
    if ROLES[role].is_dimensional and (
        numbers.unit != wanted or meta.is_forced or meta.heading.unit
    ):
        columns.units[role] = numbers.unit
    elif meta.is_forced:
        columns.units[role] = meta.unit
    in_cells = np.ones(0) if numbers.scales is None else np.nan_to_num(numbers.scales, nan=1)
    sentinels = ", ".join(f"{value:g}" for value in np.unique(numbers.sentinels)[:3])
    changes = {
        f"converted from {numbers.unit} to {wanted}": (numbers.unit != wanted)
        & np.isfinite(numbers.values),
        "converted from the unit in its cell": in_cells != 1,
        f"read as missing ({sentinels})": np.ones(numbers.sentinels.size, bool),
    }
    for change, which in changes.items():
        columns.note_change(meta.name, which, change)


def _errors(columns: Columns, role: str, values: np.ndarray) -> np.ndarray | None:
    """The error, or the mean of its two sides. A side is an offset or an end of the interval."""
    plain, lower, upper = (role + suffix for suffix in ERROR_SUFFIXES)
    names = {end: columns.chosen[end] for end in (plain, lower, upper) if end in columns.chosen}
    if not names and columns.guess and plain not in columns.unwanted:
        sides = _error_columns(columns, role)
        if len(sides[-1]) == len(sides[1]) == 1 and len(sides[0]) != 1:
            names = {lower: sides[-1][0], upper: sides[1][0]}
        elif rivals := sides[0] or [
            name for name in sides[-1] + sides[1] if columns.metadata[name].heading.is_error
        ]:
            if len(rivals) > 1:
                columns.note(
                    f"The {plain} could be any of the columns {', '.join(rivals)}, so none is "
                    f"used. Choose one with {columns.any_of(plain, rivals)}."
                )
                return None
            names = {plain: rivals[0]}
    if not names:
        return None
    widths = []
    for end, name in names.items():
        columns.use(end, name, f"its name, beside {columns.used[role]}")
        if columns.metadata[name].is_forced:
            columns.units[end] = columns.metadata[name].unit
        widths.append(_width(columns, role, name, values, is_side=end != plain))
    if len(widths) == 1:
        return widths[0]
    return (np.fmin(widths[0], widths[-1]) + np.fmax(widths[0], widths[-1])) / 2


def _width(
    columns: Columns, role: str, name: str, values: np.ndarray, *, is_side: bool
) -> np.ndarray:
    """The size of the error in column `name`, in the unit of `role`, however it is written."""
    meta, parent = columns.metadata[name], columns.metadata[columns.used[role]]
    if (
        parent.is_forced
        and not meta.is_forced
        and meta.unit == metadata_of(columns.table, parent.name).unit
    ):
        meta = replace(meta, stated_unit="", is_forced=True)  # it shares its parent's wrong unit
    written = as_written(columns.table, role, name)
    width = written.values
    base = log_base(meta, width) if meta.heading.log or meta.unit else 0.0
    if is_side or not meta.unit:
        central = as_written(columns.table, role, parent.name).values
        if not meta.unit and meta.heading.log == parent.heading.log:
            base = log_base(parent, central)
        offsets = np.abs(width - central)
        ends = is_side and np.sum(offsets < np.abs(width)) > np.isfinite(offsets).sum() / 2
        if role == "feh":  # near zero, an end lies no nearer to the value than an offset does
            ends = is_side and (meta.heading.side * (width - central) >= 0)[offsets >= 0].all()
            ends = ends and not meta.heading.is_error and np.nanstd(offsets) < np.nanstd(width)
        width = offsets if ends else width
    width = np.abs(width) if is_side or meta.heading.side else width
    if unit_names.spelt_factor(meta.unit, "") == 0.01:
        return width * np.abs(values) / 100
    if base and ROLES[role].is_dimensional:
        return width * base * values  # an error in the logarithm is a relative one
    scale = unit_factor(role, name, meta.unit or parent.unit)
    return width * (scale if written.scales is None else np.nan_to_num(written.scales, nan=scale))


def _error_columns(columns: Columns, role: str) -> dict[int, list[str]]:
    """For each side, and 0 for both, the columns with an error of the one taken for `role`."""
    parent = columns.metadata[columns.used[role]]
    rivals = any(c.weight >= USUAL and c.name != parent.name for c in columns.claims(role))
    alone = not (rivals and role in columns.chosen)
    matching = qualifiers.errors_of(role, parent, columns.metadata, alone=alone)
    matching = [each for each in matching if each.name not in columns.chosen.values()]
    for alike in ("log", "dereddened"):
        wanted = getattr(parent.heading, alike)
        matching = [f for f in matching if getattr(f.heading, alike) == wanted] or matching
    sides = {side: [f.name for f in matching if f.heading.side == side] for side in (-1, 0, 1)}
    if [name[:2] for name in sorted(sides[0])] == ["E_", "e_"]:  # the CDS's upper and lower
        return {1: [min(sides[0])], -1: [max(sides[0])], 0: []}
    return sides


def _flagged_limits(columns: Columns, role: str) -> np.ndarray:
    """The rows that a column such as `l_Prot`, `st_rotplim` or `Prot_flag` marks as limits."""
    parent, flag_role = columns.metadata[columns.used[role]], f"{role}_limit"
    is_named = flag_role in columns.chosen
    flags = [columns.metadata[columns.chosen[flag_role]]] if is_named else []
    guess = columns.guess and not is_named and flag_role not in columns.unwanted
    for flag in qualifiers.flags_of(role, parent, columns.metadata) if guess else flags:
        if (limits := _marked(columns, flag, is_named=is_named)).any():
            columns.use(flag_role, flag.name, f"its name, beside {parent.name}")
            columns.note_change(parent.name, limits, f"marked by {flag.name} as only a limit")
            return limits
    for flag in qualifiers.unattached_flags(columns.metadata) if guess and role == "period" else ():
        if count := _marked(columns, flag, is_named=False).sum():
            columns.warnings.append(
                f"{flag.name} marks {count} rows as limits, but does not say of what, so they are "
                f"kept. If it means the period, give {columns.override(flag_role, flag.name)}."
            )
    return np.zeros(len(columns), bool)


def _marked(columns: Columns, flag: ColumnMetadata, *, is_named: bool) -> np.ndarray:
    """The rows with a mark such as < or "upper limit". In a column of limits, yes is one too."""
    column, words = columns.table.frame[flag.name], flag.heading.words
    of_limits = is_named or bool(v.LIMIT & set(words)) or (words[:1] == ("l",) and bool(words[1:]))
    too_varied = cells.text(columns.checks.sample.frame[flag.name]).nunique() > _MOST_MARKS
    if too_varied or (column.dtype.kind in "fiub" and not of_limits):
        return np.zeros(len(column), bool)
    codes, distinct = cells.text(column).factorize()
    texts = distinct.to_series().str.lower()
    marked = texts.map(lambda text: bool(re.fullmatch(_LIMIT_MARK, text))).astype(bool)
    if of_limits and (marked | texts.isin(_YES + _NO)).all():
        marked |= texts.isin(_YES)
    return marked.to_numpy()[codes]
