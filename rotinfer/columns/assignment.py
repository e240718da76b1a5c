"""Which column plays which role: the best claim wins, and a tie is never broken by guessing."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, cached_property, partial
from itertools import combinations

import numpy as np

from rotinfer.columns import vocabulary as v
from rotinfer.columns.claims import GAIAS_OWN, PASSED_OVER, POSSIBLE, Claim
from rotinfer.columns.metadata import ColumnMetadata
from rotinfer.columns.plausibility import in_unit, plausible_units
from rotinfer.columns.roles import (
    MASS_ROLES,
    PROPERTIES,
    ROLE_NAMES,
    ROLES,
    TEXT_ROLES,
    measured_by,
)
from rotinfer.columns.value_checks import ValueChecks
from rotinfer.errors import InputError, either, option_text, unknown
from rotinfer.io import unit_names
from rotinfer.io.table import Table
from rotinfer.system.text import counted

#: The roles in which the two stars of a binary have different values.
_PER_COMPONENT = MASS_ROLES | {name for name, role in PROPERTIES.items() if not role.shared}


@dataclass(frozen=True)
class Choice:
    """A column that was taken for a role or passed over, and why."""

    role: str
    column: str
    why: str
    taken: bool


class Columns:
    """Finds the column for a role when it is asked for, and remembers what it answered."""

    def __init__(
        self,
        table: Table,
        chosen: Mapping[str, str | int | None],
        units: Mapping[str, str] | None = None,
        *,
        guess: bool = True,
    ) -> None:
        for role in (*chosen, *(units or ())):
            if role not in ROLE_NAMES:
                raise unknown("column role", role, ROLE_NAMES if "_err" in str(role) else ROLES)
        self.table, self.guess, self._units = table, guess, dict(units or {})
        self.checks = ValueChecks(table)
        self.metadata = self.checks.metadata
        self.unwanted = {role for role, name in chosen.items() if str(name).lower() == "none"}
        #: The columns that the user named, and those that are `chosen` without any guess.
        self.named = {
            role: table.find(str(name))
            for role, name in chosen.items()
            if role not in self.unwanted
        }
        for one, other in combinations(self.named.keys() - set(TEXT_ROLES), 2):
            if self.named[one] == self.named[other]:
                roles = " and ".join(sorted([one, other]))
                raise InputError(f"{self.named[one]} is named as {roles}, but can have one role.")
        exact = [] if guess else [role for role in ROLE_NAMES if role in self.metadata]
        taken = {*chosen, *self.named.values(), "age"}
        self.chosen = self.named | {role: role for role in exact if role not in taken}
        #: The unit that each role's column was read in, wherever that took any deciding.
        self.units: dict[str, str] = {}
        self.used: dict[str, str] = {}
        self.reasons: dict[str, str] = {}
        self.notes = list(table.notes)
        self.warnings: list[str] = []
        self._overruled: dict[tuple[str, str], str] = {}

    def __len__(self) -> int:
        return len(self.table.frame)

    def claims(self, role: str) -> list[Claim]:
        """Every column that suggests `role`, except those that have another role already."""
        if not self.guess:
            return []
        given = self.in_other_roles(role)
        claims = [c for c in self.checks.claims(role) if c.name not in given]
        has_primary = any(c.weight and self._component(c) == "A" for c in claims)
        return [
            Claim(c.name, PASSED_OVER, why)
            if c.weight and (why := self._objection(role, c, has_primary))
            else c
            for c in claims
        ]

    def in_other_roles(self, role: str) -> set[str]:
        """A column has one role, except that the name of a group may also identify its stars."""
        roles = (self.chosen | self.used).items()
        return {name for other, name in roles if other not in (role, "group")}

    def candidates(self, role: str) -> list[str]:
        """The columns with the best claim to `role`. Columns that agree count once."""
        if role in self.chosen:
            return [self.chosen[role]]
        best = self.weight(role)
        names = [c.name for c in self.claims(role) if c.weight == best > 0]
        if role in TEXT_ROLES:
            return names[:1]
        if len(names) > 1:
            names = [name for name in names if not self.checks.is_blank(role, name)] or names[:1]
            values = {name: self.checks.values(role, name) for name in names}
            best_one = min(names, key=lambda name: self._roughness(role, name))
            if all(_repeats(each, values[best_one]) for each in values.values()):
                return [best_one]
        return names

    def weight(self, role: str) -> float:
        """The weight of the best claim to `role`."""
        if role in self.chosen:
            return np.inf
        return max((claim.weight for claim in self.claims(role)), default=PASSED_OVER)

    def take(self, role: str, *, quietly: bool = False) -> str | None:
        """The column for `role`, if any. Rivals with an equal claim are an error."""
        names = self.candidates(role)
        if len(names) > 1:
            raise InputError(
                f"The {role} could be any of the columns {', '.join(names)}. "
                f"Choose one with {self.any_of(role, names)}."
            )
        if not names:
            return None
        (name,), claims = names, self.claims(role)
        self.use(role, name, next((c.why for c in claims if c.name == name), ""))
        if role in self.chosen:
            if any(
                c.name == name and c.why == GAIAS_OWN.get(role) for c in self.checks.claims(role)
            ):
                self.note(f"{name} is used as you asked, but {GAIAS_OWN[role]}.")
            return name
        rivals = [c.name for c in claims if c.weight and c.name != name]
        if role not in TEXT_ROLES:
            rivals = [rival for rival in rivals if not self.checks.is_blank(role, rival)]
            if rivals and self.checks.is_blank(role, name):
                raise InputError(f"{name} has no values. Give {self.any_of(role, rivals)}.")
        if rivals and not quietly:
            self.note(
                f"The {role} is {name}, not {', '.join(rivals)}. "
                f"Change that with {self.override(role, rivals[0])}."
            )
        return name

    def use(self, role: str, name: str, why: str) -> None:
        self.used[role], self.reasons[role] = name, "you named it" if role in self.named else why
        self.reasons[role] = self.reasons[role] or "its name"
        self._settle_unit(role, self.metadata[name])

    def overrule(self, role: str, name: str, why: str) -> None:
        """Pass a column over, on evidence that only the caller has."""
        self._overruled[role, name] = why

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def note_change(self, name: str, which: np.ndarray, change: str) -> None:
        """Say how many of a column's values, if any, are not taken as they are written."""
        if count := int(which.sum()):
            self.note(f"{name}: {counted(count, 'value')} {change}.")

    def note_passed_over(self, role: str) -> None:
        """Say why nothing plays `role`, though some column seems to."""
        doubts = [] if role in (*self.used, *self.unwanted) else self.doubts(role)
        central = [claim for claim in doubts if not self.metadata[claim.name].heading.side]
        for claim in (central or doubts)[:3]:
            cure = self._cure(role, claim)
            offer = f" To use it, give {cure}." if cure else ""
            self.note(f"{claim.name} is not used as the {role}: {claim.why}.{offer}")

    def doubts(self, role: str) -> list[Claim]:
        """The columns of numbers passed over for `role`, except other columns' errors and flags."""
        return [
            claim
            for claim in self.claims(role)
            if claim.weight < POSSIBLE
            and claim.name not in self.used.values()
            and not self.metadata[claim.name].heading.is_error
            and v.ANNOTATION.reason not in claim.why
            and (role == "membership" or self.checks.has_numbers(claim.name))
        ]

    def missing(self, problem: str, *roles: str) -> str:
        """An error message: `problem`, then the columns passed over for `roles`, or all columns."""
        doubts = [(role, claim) for role in roles for claim in self.doubts(role)]
        # A column that only its neighbours speak against is the likeliest to be wanted.
        doubts = sorted(doubts, key=lambda doubt: not doubt[1].why.startswith("beside"))[:6]
        if not doubts:
            return f"{problem} Its columns are {', '.join(self.metadata)}."
        reasons = "; ".join(f"{claim.name} ({claim.why})" for _, claim in doubts)
        cures = ((claim.name, self._cure(role, claim)) for role, claim in doubts)
        offers = (f" To use {name} all the same, give {cure}." for name, cure in cures if cure)
        return f"{problem} Passed over: {reasons}.{next(offers, '')}"

    def _cure(self, role: str, claim: Claim) -> str:
        """The options that make a column play `role`, or nothing if its values never could."""
        named = self.override(role, claim.name)
        if "if so, give" in claim.why:
            return ""
        if role == "membership" or self.checks.could_be(role, claim.name):
            return named
        for unit in plausible_units(self.checks.sample, role, self.metadata[claim.name]):
            return f"{named}{either(', ', ' ')}{option_text('units', unit, key=role)}"
        return ""

    def any_of(self, role: str, names: Sequence[str]) -> str:
        """The options that name each of the first few of these columns for `role`."""
        return " or ".join(self.override(role, name) for name in names[:3])

    def override(self, role: str, name: str) -> str:
        """The option that names a column for `role`, as the user would type it."""
        return option_text("columns", name, key=role)

    @contextmanager
    def optional(self, what: str) -> Iterator[None]:
        """Trouble with a column that the masses do not need is a note, unless the user named it."""
        before = dict(self.used)
        try:
            yield
        except InputError as error:
            if what in map(measured_by, self.chosen):
                raise
            self.used = before
            self.note(f"No {what} is read. {error}")

    def choices(self) -> tuple[Choice, ...]:
        """The columns that were taken, then those that were passed over."""
        choices = [Choice(role, name, self.reasons[role], True) for role, name in self.used.items()]
        for role in ROLES:
            best, best_ones = self.weight(role), cache(partial(self.candidates, role))
            for claim in self.claims(role):
                why = claim.why
                if claim.weight >= POSSIBLE or (claim.weight and role == "id"):
                    why = "it is not needed"
                    if role in self.used:
                        why = f"{self.used[role]} has the better claim"
                    elif claim.weight == best and len(best_ones()) > 1:
                        why = "another column has an equal claim"
                if claim.name not in self.used.values():
                    choices.append(Choice(role, claim.name, why, False))
        return tuple(choices)

    def unused_units(self) -> list[str]:
        """The roles that the user gave a unit, but that no column plays."""
        return [role for role in self._units if role not in self.used]

    def _settle_unit(self, role: str, meta: ColumnMetadata) -> None:
        """Put the user's unit in place of the stated one. To name a column overrules nonsense."""
        wanted, unit = ROLES[measured_by(role)].unit, self._units.get(role)
        if role in TEXT_ROLES or role.endswith("_limit") or meta.is_forced:
            return
        if unit is None and unit_names.factor(meta.unit, wanted) is None:
            in_degrees = wanted == "K" and re.fullmatch("deg(rees?)?|°", meta.unit)
            # A table in memory has Quantities, and a frequency is no mistake in a heading.
            is_rate = re.search("(?i)hz|/|-1", meta.unit)
            means_it = self.table.labels is not None or is_rate or unit_names.relative(meta.unit)
            if in_degrees or (role in self.named and not means_it):
                unit, report = wanted, self.note if in_degrees else self.warnings.append
                report(f"{meta.name} says that it is in {meta.unit}, but is read in {wanted}.")
        if unit is not None:
            self.metadata[meta.name] = in_unit(meta, str(unit))

    def _roughness(self, role: str, name: str) -> tuple[int, bool, int, str]:
        """Of columns that agree, the least is the fullest, needs no conversion and is short."""
        converted = unit_names.factor(self.metadata[name].unit, ROLES[role].unit) != 1
        return int(np.isnan(self.checks.values(role, name)).sum()), converted, len(name), name

    def _objection(self, role: str, claim: Claim, has_primary: bool) -> str | None:
        """Why a column is not wanted, or does not belong with the period that was taken.

        `has_primary` is whether any column offers the role for the primary star of a binary.
        """
        if role in self.unwanted:
            return "you asked for none"
        if (role, claim.name) in self._overruled:
            return self._overruled[role, claim.name]
        heading = self.metadata[claim.name].heading
        secondary = v.SECONDARY & {*heading.words, *self.metadata[claim.name].opening.split()}
        if role == "period" and secondary and not has_primary:
            return "it is a second period, or a companion's"
        if role not in _PER_COMPONENT or "period" not in self.used:
            return None
        period = self.used["period"]
        expected = self.metadata[period].heading.component
        component = "B" if secondary else heading.component
        if expected == "B" and not component:
            component = "A" if self._has_secondary else "B"
        if not expected and component == "B" and not secondary:
            expected = "B" if has_primary else "A"  # beside an A, it may be a second estimate
        if component and component != (expected or "A"):
            return f"it is not of the star whose period is {period}"
        return None

    @cached_property
    def _has_secondary(self) -> bool:
        claims = (c for role in _PER_COMPONENT for c in self.checks.claims(role))
        return any(c.weight and self._component(c) == "B" for c in claims)

    def _component(self, claim: Claim) -> str:
        return self.metadata[claim.name].heading.component


def _repeats(values: np.ndarray, others: np.ndarray) -> bool:
    """Whether some values are among the `others`, row by row, but for their rounding."""
    known = np.isfinite(values)
    return bool(known.any()) and np.allclose(values[known], others[known], rtol=0.005, atol=0.006)
