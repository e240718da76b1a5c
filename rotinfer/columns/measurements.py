"""A measurement, with the errors and the limit flags that other columns hold for it."""

import re
from dataclasses import dataclass

import numpy as np

from rotinfer.columns import vocabulary as v
from rotinfer.columns.assignment import Columns
from rotinfer.columns.claims import USUAL, claim
from rotinfer.columns.conversion import conversion, log_base, measure, typed
from rotinfer.columns.metadata import Facts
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
    found = measure(columns.table, role, name)
    limits = found.limits | _flagged_limits(columns, role, name)
    found.values[limits] = np.nan
    errors = _errors(columns, role, found.values) if ROLES[role].has_errors else None
    if found.errors is not None:
        errors = found.errors if errors is None else np.where(errors > 0, errors, found.errors)
    if errors is not None:
        errors[~(errors >= 0)] = np.nan
    return Measurement(name, found.values, errors, found.unreadable, limits)


def _errors(columns: Columns, role: str, values: np.ndarray) -> np.ndarray | None:
    """The error, or the mean of its two sides. A side is an offset or an end of the interval."""
    plain, lower, upper = (role + suffix for suffix in ERROR_SUFFIXES)
    names = {end: columns.chosen[end] for end in (plain, lower, upper) if end in columns.chosen}
    if not names and plain not in columns.unwanted:
        sides = _error_columns(columns, role)
        if len(sides[-1]) == len(sides[1]) == 1 and len(sides[0]) != 1:
            names = {lower: sides[-1][0], upper: sides[1][0]}
        elif rivals := sides[0] or [
            name for name in sides[-1] + sides[1] if columns.facts[name].heading.is_error
        ]:
            if len(rivals) > 1:
                columns.note(
                    f"The {plain} could be any of the columns {', '.join(rivals)}, so none is "
                    f"used. Choose one with {columns.cure(plain)}."
                )
                return None
            names = {plain: rivals[0]}
    if not names:
        return None
    widths = []
    for end, name in names.items():
        columns.use(end, name, f"its name, beside {columns.used[role]}")
        widths.append(_width(columns, role, name, values, is_side=end != plain))
    if len(widths) == 1:
        return widths[0]
    return (np.fmin(widths[0], widths[-1]) + np.fmax(widths[0], widths[-1])) / 2


def _width(
    columns: Columns, role: str, name: str, values: np.ndarray, *, is_side: bool
) -> np.ndarray:
    facts, of = columns.facts[name], columns.facts[columns.used[role]]
    written = typed(columns.table, role, name)
    found = written.values
    base = log_base(facts, found) if facts.heading.log or facts.unit else 0.0
    if is_side or not facts.unit:
        central = typed(columns.table, role, of.name).values
        if not facts.unit and facts.heading.log == of.heading.log:
            base = log_base(of, central)
        offsets = np.abs(found - central)
        ends = is_side and np.sum(offsets < np.abs(found)) > np.isfinite(offsets).sum() / 2
        if role == "feh":  # near zero, an end lies no nearer to the value than an offset does
            ends = is_side and (facts.heading.side * (found - central) >= 0)[offsets >= 0].all()
            ends = ends and not facts.heading.is_error and np.nanstd(offsets) < np.nanstd(found)
        found = offsets if ends else found
    found = np.abs(found) if is_side or facts.heading.side else found
    if unit_names.spelt_factor(facts.unit, "") == 0.01:
        return found * np.abs(values) / 100
    if base and ROLES[role].is_dimensional:
        return found * base * values  # an error in the logarithm is a relative one
    scale = conversion(role, name, facts.unit or of.unit)
    return found * (scale if written.scales is None else np.nan_to_num(written.scales, nan=scale))


def _error_columns(columns: Columns, role: str) -> dict[int, list[str]]:
    """For each side, and 0 for both, the columns that hold an error of the one taken for `role`."""
    of = columns.facts[columns.used[role]]
    subject = of.heading.subject
    free = [
        f for name, f in columns.facts.items() if name not in (of.name, *columns.chosen.values())
    ]
    errors = [f for f in free if f.heading.is_error or f.heading.side]
    own = [f for f in errors if f.heading.subject == subject]
    if not own and role != "b_v":  # EB-V is a reddening
        own = [f for f in free if f.heading.subject == f"e{subject}" and f.name[0] == "e"]
    if not own:  # `e_Per` serves `Prot`, unless a `Per` is there to own it
        owned = {f.heading.subject for f in free if not (f.heading.is_error or f.heading.side)}
        rivals = any(c.weight >= USUAL and c.name != of.name for c in columns.claims(role))
        own = [
            f
            for f in errors
            if f.heading.is_error and f.heading.subject not in owned and _is_plain(role, f)
            if not (rivals and role in columns.chosen)
        ]
    for alike in ("log", "dereddened"):
        own = [f for f in own if getattr(f.heading, alike) == getattr(of.heading, alike)] or own
    sides = {side: [f.name for f in own if f.heading.side == side] for side in (-1, 0, 1)}
    if [name[:2] for name in sorted(sides[0])] == ["E_", "e_"]:  # the CDS's upper and lower
        return {1: [min(sides[0])], -1: [max(sides[0])], 0: []}
    return sides


def _is_plain(role: str, error: Facts) -> bool:
    """Whether an error's name gives the quantity and no more."""
    found = claim(role, Facts(error.heading.stem))
    return error.heading.stem == {"period": "p", "mass": "m"}.get(role) or bool(
        found and found.weight >= USUAL
    )


def _flagged_limits(columns: Columns, role: str, name: str) -> np.ndarray:
    """The rows that a column such as `l_Prot`, `st_rotplim` or `Prot_flag` marks as limits."""
    limits, subject = np.zeros(len(columns), bool), columns.facts[name].heading.subject
    marks = v.LIMIT | v.ABOUT[1] | v.CENTRAL | {"l", "f", "n", "sign", "op", "bound", "qualifier"}
    stems = {facts.heading.stem for facts in columns.facts.values()}
    for other, facts in columns.facts.items():
        words = facts.heading.words
        about = "_".join(word for word in words if word not in marks)
        ours = about.replace("_", "") == subject or (role == "period" and not about)
        if not ours and role == "period" and len(about.split("_")) < len(words):
            ours = about in ("p", "per", "period", "prot") and about not in stems
        if other == name or not ours:
            continue
        column = columns.table.frame[other]
        named = bool(v.LIMIT & set(words)) or (words[:1] == ("l",) and bool(about))
        if column.dtype.kind in "fiub" and not named:
            continue
        if cells.text(columns.context.sample.frame[other]).nunique() > _MOST_MARKS:
            continue
        codes, distinct = cells.text(column).factorize()
        texts = distinct.to_series().str.lower()
        marked = texts.map(lambda text: bool(re.fullmatch(_LIMIT_MARK, text))).astype(bool)
        if named and (marked | texts.isin(_YES + _NO)).all():
            marked |= texts.isin(_YES)
        limits |= marked.to_numpy()[codes]
    return limits
