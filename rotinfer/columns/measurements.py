"""A measurement, with the errors and the limit flags that other columns give for it."""

import re
from dataclasses import dataclass, replace

import numpy as np

from rotinfer.columns import plausibility, qualifiers
from rotinfer.columns import vocabulary as v
from rotinfer.columns.assignment import Columns
from rotinfer.columns.claims import USUAL
from rotinfer.columns.conversion import as_written, log_base, measure, unit_factor
from rotinfer.columns.metadata import ColumnMetadata, metadata_of
from rotinfer.columns.roles import ERROR_SUFFIXES, ROLES
from rotinfer.errors import InputError, either, option_text
from rotinfer.io import cells, unit_names

_LIMIT_MARK = r"[<>≤≥≲≳]=?|[gl]t|(?:upper|lower)(?:[ _]?lim(?:it)?)?|lim(?:it)?|[ul]l"
_MOST_MARKS = 100
#: A row with an implausible value in these roles is dropped, with a reason of its own.
_DROPPED_BY_RANGE = ("period", "mass")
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
    _check_values(columns, role, numbers)
    errors = _errors(columns, role, numbers.values) if ROLES[role].has_errors else None
    if numbers.errors is not None:
        errors = numbers.errors if errors is None else np.where(errors > 0, errors, numbers.errors)
    if errors is not None:
        errors[~(errors >= 0)] = np.nan
    return Measurement(name, numbers.values, errors, numbers.unreadable, limits)


def _check_values(columns: Columns, role: str, numbers: cells.Numbers) -> None:
    """Refuse a column whose values cannot be true, and make NaN of a few such among true ones."""
    meta = columns.metadata[columns.used[role]]
    declared = ROLES[role]
    values = plausibility.stated(role, numbers.values)
    low, high = declared.plausible
    span = f"{low:g} to {high:g} {declared.unit}".strip()
    if role == "period" and not meta.unit and v.FREQUENCY & set(meta.heading.words):
        cures = plausibility.unit_cures(role, {"1/d": "turns a day", "d": "periods after all"})
        raise InputError(f"By its name, the values of {meta.name} are frequencies.{cures}")
    if plausibility.mostly_impossible(role, values):
        units = plausibility.plausible_units(columns.checks.sample, role, meta)
        if units or role not in _DROPPED_BY_RANGE:
            raise InputError(
                f"The values of {meta.name}, near {np.median(values):.4g}, cannot be those of "
                f"{role}, which runs from {span}.{plausibility.unit_cures(role, units)}"
            )
    if role == "age" and values.size:
        _check_ages(columns, meta, values)
    if role not in _DROPPED_BY_RANGE:
        wrong = plausibility.impossible(role, numbers.values)
        numbers.values[wrong] = np.nan
        change = f"read as missing, since no star that we model lies outside {span}"
        columns.note_change(meta.name, wrong, change)
    if role != "period":
        columns.note_change(meta.name, numbers.unreadable, "read as missing, being no number")


def _check_ages(columns: Columns, meta: ColumnMetadata, ages: np.ndarray) -> None:
    """Warn of ages that may be a thousand times too small: any age in Gyr is plausible in Myr."""
    oldest = ROLES["age"].plausible[1] / 1000
    small = ages < oldest
    if small.all() and not meta.unit:
        units = plausibility.plausible_units(columns.checks.sample, "age", meta)
        columns.warnings.append(
            f"{meta.name} states no unit, and in Myr its ages are all under {oldest:g}."
            f"{plausibility.unit_cures('age', units)}"
        )
    elif (ages[small] % 1).any() and 100 < ages.max() < 1000 and not (ages[~small] % 1).any():
        columns.warnings.append(
            f"{meta.name} has ages such as {ages[small].max():.3f} Myr. If that point separates "
            "thousands, take it out."
        )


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
    plain = f"{role}_err"
    ends = [role + suffix for suffix in ERROR_SUFFIXES]
    names = {end: columns.chosen[end] for end in ends if end in columns.chosen}
    if not names and columns.guess and plain not in columns.unwanted:
        names = _guess_errors(columns, role)
    for end, name in names.items():
        columns.use(end, name, f"its name, beside {columns.used[role]}")
        if columns.metadata[name].is_forced:
            columns.units[end] = columns.metadata[name].unit
    widths = [
        _width(columns, role, columns.metadata[name], values, is_side=end != plain)
        for end, name in names.items()
    ]
    if not widths:
        return None
    errors = (np.fmin(widths[0], widths[-1]) + np.fmax(widths[0], widths[-1])) / 2
    if plausibility.impossible_errors(role, errors, values):
        raise _not_errors(columns, role, names, values, np.median(errors[errors > 0]))
    wrong = errors > ROLES[role].largest_error
    change = f"read as missing, being too large for an error of {columns.used[role]}"
    columns.note_change(" and ".join(names.values()), wrong, change)
    return np.where(wrong, np.nan, errors)


def _not_errors(
    columns: Columns, role: str, names: dict[str, str], values: np.ndarray, typical: float
) -> InputError:
    """The error for columns of impossible errors, with each unit that would make them possible."""
    declared = ROLES[role]
    cures = ""
    percent = {"%": "in per cent"} if declared.is_dimensional else {}
    for unit, words in (percent | dict(declared.other_units)).items():
        meta = plausibility.in_unit(columns.metadata[next(iter(names.values()))], unit)
        errors = _width(columns, role, meta, values, is_side=False)
        if not unit_names.is_planetary(unit) and not plausibility.impossible_errors(
            role, errors, values
        ):
            flags = " ".join(option_text("units", unit, key=end) for end in names)
            options = either(f"units={dict.fromkeys(names, unit)}", flags)
            cures += f" If they are {words}, give {options}."
    if not names.keys() & columns.named.keys():
        cures += f" To do without them, give {columns.override(f'{role}_err', 'none')}."
    return InputError(
        f"The values of {' and '.join(names.values())}, near {typical:.3g} {declared.unit}, "
        f"cannot be errors of {columns.used[role]}.{cures}"
    )


def _guess_errors(columns: Columns, role: str) -> dict[str, str]:
    """The column for the error, or one for each side. Any that is left out gets a note."""
    plain, lower, upper = (role + suffix for suffix in ERROR_SUFFIXES)
    parent = columns.metadata[columns.used[role]]
    sides = _error_columns(columns, role)
    if len(sides[-1]) == len(sides[1]) == 1 and len(sides[0]) != 1:
        return {lower: sides[-1][0], upper: sides[1][0]}
    one_sided = [name for name in sides[-1] + sides[1] if columns.metadata[name].heading.is_error]
    rivals = sides[0] or one_sided
    if len(rivals) == 1:
        return {plain: rivals[0]}
    if not rivals:
        strays = qualifiers.stray_errors(role, parent, columns.metadata)
        strays = [each for each in strays if _is_free(columns, role, each.name)]
        numbered = {
            each.heading.subject.removeprefix(parent.heading.subject): each for each in strays
        }
        if numbered.keys() == {"1", "2"}:
            return {lower: numbered["2"].name, upper: numbered["1"].name}
        rivals = [each.name for each in strays if not columns.checks.is_blank(role, each.name)]
    if rivals:
        ends = {-1: lower, 0: plain, 1: upper}
        cures = (columns.override(ends[columns.metadata[n].heading.side], n) for n in rivals[:3])
        columns.note(
            f"{parent.name} is read without errors, since it is not clear that they are in "
            f"{' or '.join(rivals)}. If they are, give {' or '.join(cures)}."
        )
    return {}


def _width(
    columns: Columns, role: str, meta: ColumnMetadata, values: np.ndarray, *, is_side: bool
) -> np.ndarray:
    """The size of the error in a column, in the unit of `role`, however it is written."""
    name = meta.name
    parent = columns.metadata[columns.used[role]]
    if (
        parent.is_forced
        and not meta.is_forced
        and meta.unit == metadata_of(columns.table, parent.name).unit
    ):
        meta = plausibility.in_unit(meta, "")  # it shares its parent's wrong unit
    written = as_written(columns.table, role, replace(meta, stated_unit=meta.unit or parent.unit))
    width = written.values
    if part := unit_names.relative(meta.unit):
        return part * np.abs(values) * (np.abs(width) if is_side or meta.heading.side else width)
    base = log_base(meta, width) if meta.heading.log or meta.unit else 0.0
    if is_side or not meta.unit:
        central = as_written(columns.table, role, parent).values
        if not meta.unit and meta.heading.log == parent.heading.log:
            base = log_base(parent, central)
        offsets = np.abs(width - central)
        ends = is_side and np.sum(offsets < np.abs(width)) > np.isfinite(offsets).sum() / 2
        if role == "feh":  # near zero, an end lies no nearer to the value than an offset does
            ends = is_side and not meta.heading.is_error and _enclosed(columns, role, central)
        width = offsets if ends else width
    width = np.abs(width) if is_side or meta.heading.side else width
    if base and ROLES[role].is_dimensional:
        return width * base * values  # an error in the logarithm is a relative one
    if role == "period" and (rate := unit_names.per_day(meta.unit or parent.unit)):
        return width * rate * values**2
    scale = unit_factor(role, name, meta.unit or parent.unit)
    return width * (scale if written.scales is None else np.nan_to_num(written.scales, nan=scale))


def _enclosed(columns: Columns, role: str, values: np.ndarray) -> bool:
    """Whether no value lies outside the columns that were taken for its two sides."""
    for suffix, sign in zip(ERROR_SUFFIXES[1:], (-1, 1), strict=True):
        if name := columns.used.get(role + suffix):
            end = as_written(columns.table, role, columns.metadata[name]).values
            if (sign * (end - values) < 0).any():
                return False
    return True


def _error_columns(columns: Columns, role: str) -> dict[int, list[str]]:
    """For each side, and 0 for both, the columns with an error of the one taken for `role`."""
    parent = columns.metadata[columns.used[role]]
    rivals = any(c.weight >= USUAL and c.name != parent.name for c in columns.claims(role))
    alone = not (rivals and role in columns.chosen)
    matching = qualifiers.errors_of(role, parent, columns.metadata, alone=alone)
    matching = [each for each in matching if _is_free(columns, role, each.name)]
    for alike in ("log", "dereddened"):
        wanted = getattr(parent.heading, alike)
        matching = [f for f in matching if getattr(f.heading, alike) == wanted] or matching
    sides = {side: [f.name for f in matching if f.heading.side == side] for side in (-1, 0, 1)}
    if [name[:2] for name in sorted(sides[0])] == ["E_", "e_"]:  # the CDS's upper and lower
        return {1: [min(sides[0])], -1: [max(sides[0])], 0: []}
    return sides


def _is_free(columns: Columns, role: str, name: str) -> bool:
    """Whether a column has no role yet, unless as an error of `role`."""
    return any(name not in columns.in_other_roles(role + end) for end in ERROR_SUFFIXES)


def _flagged_limits(columns: Columns, role: str) -> np.ndarray:
    """The rows that a column such as `l_Prot`, `st_rotplim` or `Prot_flag` marks as limits."""
    parent, flag_role = columns.metadata[columns.used[role]], f"{role}_limit"
    is_named = flag_role in columns.chosen
    flags = [columns.metadata[columns.chosen[flag_role]]] if is_named else []
    guess = columns.guess and not is_named and flag_role not in columns.unwanted
    for flag in qualifiers.flags_of(role, parent, columns.metadata) if guess else flags:
        if (limits := _marked(columns, flag, is_named=is_named)).any() or is_named:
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
