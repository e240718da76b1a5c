"""Which column plays which role: the best claim wins, and a tie is never broken by guessing."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np

from rotinfer.columns import vocabulary as v
from rotinfer.columns.claims import PASSED_OVER, POSSIBLE, Claim
from rotinfer.columns.roles import MASS_ROLES, PROPERTIES, ROLE_NAMES, ROLES, TEXT_ROLES
from rotinfer.columns.value_checks import ValueChecks
from rotinfer.errors import InputError, option_text, unknown
from rotinfer.io.table import Table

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

    def __init__(self, table: Table, chosen: Mapping[str, str | int | None]) -> None:
        for role in chosen:
            if role not in ROLE_NAMES:
                raise unknown("column role", role, ROLE_NAMES if "_err" in str(role) else ROLES)
        self.table = table
        self.checks = ValueChecks(table)
        self.metadata = self.checks.metadata
        self.unwanted = {role for role, name in chosen.items() if str(name).lower() == "none"}
        self.chosen = {
            role: table.find(str(name))
            for role, name in chosen.items()
            if role not in self.unwanted
        }
        self.used: dict[str, str] = {}
        self.reasons: dict[str, str] = {}
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self._overruled: dict[tuple[str, str], str] = {}

    def __len__(self) -> int:
        return len(self.table.frame)

    def claims(self, role: str) -> list[Claim]:
        """Every column that suggests `role`, except those that the user gave another role."""
        given = {name for other, name in self.chosen.items() if other != "group"}
        claims = [c for c in self.checks.claims(role) if c.name not in given]
        has_primary = any(c.weight and self._component(c) == "A" for c in claims)
        return [
            Claim(c.name, PASSED_OVER, why)
            if c.weight and (why := self._objection(role, c, has_primary))
            else c
            for c in claims
        ]

    def candidates(self, role: str) -> list[str]:
        """The columns with the best claim to `role`. Copies of one column count once."""
        if role in self.chosen:
            return [self.chosen[role]]
        best = self.weight(role)
        names = [c.name for c in self.claims(role) if c.weight == best > 0]
        if role in TEXT_ROLES:
            return names[:1]
        if len(names) > 1:
            first, *others = (self.checks.values(role, name) for name in names)
            if np.isfinite(first).any() and all(np.array_equal(first, o, True) for o in others):
                return [min(names, key=lambda name: (len(name), name))]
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
                f"Choose one with {self.override(role)}."
            )
        if not names:
            return None
        (name,), claims = names, self.claims(role)
        self.use(role, name, next((c.why for c in claims if c.name == name), ""))
        rivals = ", ".join(c.name for c in claims if c.weight and c.name != name)
        if rivals and role not in self.chosen and not quietly:
            self.note(
                f"The {role} is {name}, not {rivals}. Change that with {self.override(role)}."
            )
        return name

    def use(self, role: str, name: str, why: str) -> None:
        self.used[role], self.reasons[role] = name, "you named it" if role in self.chosen else why

    def overrule(self, role: str, name: str, why: str) -> None:
        """Pass a column over, on evidence that only the caller has."""
        self._overruled[role, name] = why

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def note_passed_over(self, role: str) -> None:
        """Say why nothing plays `role`, though some column seems to."""
        for claim in [] if role in (*self.used, *self.unwanted) else self.doubts(role)[:3]:
            self.note(
                f"{claim.name} is not used as the {role}: {claim.why}. "
                f"To use it, give {self.override(role, claim.name)}."
            )

    def doubts(self, role: str) -> list[Claim]:
        """The columns passed over for `role`, except the errors and flags of other columns."""
        return [
            claim
            for claim in self.claims(role)
            if claim.weight < POSSIBLE
            and claim.name not in self.used.values()
            and not self.metadata[claim.name].heading.is_error
            and v.ANNOTATION.reason not in claim.why
        ]

    def missing(self, problem: str, *roles: str) -> str:
        """An error message: `problem`, then the columns passed over for `roles`, or all columns."""
        doubts = [(role, claim) for role in roles for claim in self.doubts(role)][:6]
        if not doubts:
            return f"{problem} Its columns are {', '.join(self.metadata)}."
        reasons = "; ".join(f"{claim.name} ({claim.why})" for _, claim in doubts)
        role, first = doubts[0]
        return (
            f"{problem} Passed over: {reasons}. {self.override(role, first.name)} overrides that."
        )

    def override(self, role: str, name: str = "NAME") -> str:
        """The option that names a column for `role`, as the user would type it."""
        return option_text("columns", name, key=role)

    @contextmanager
    def optional(self, what: str) -> Iterator[None]:
        """Trouble with a column that the masses do not need is a note, unless the user named it."""
        before = dict(self.used)
        try:
            yield
        except InputError as error:
            if what in self.chosen:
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
