"""Which column plays which role: the best claim wins, and a tie is never broken by guessing."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np

from rotinfer.columns import vocabulary as v
from rotinfer.columns.claims import PASSED_OVER, POSSIBLE, Claim
from rotinfer.columns.roles import MASS_ROLES, PROPERTIES, ROLE_NAMES, ROLES, TEXT_ROLES
from rotinfer.columns.value_checks import Context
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
        self.context = Context(table)
        self.facts = self.context.facts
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
        """Every column that suggests `role`, but those that the user gave another."""
        given = {name for other, name in self.chosen.items() if other != "group"}
        claims = [c for c in self.context.claims(role) if c.name not in given]
        firsts = any(c.weight and self._body(c) == "A" for c in claims)
        return [
            Claim(c.name, PASSED_OVER, why)
            if c.weight and (why := self._objection(role, c, firsts))
            else c
            for c in claims
        ]

    def candidates(self, role: str) -> list[str]:
        """The columns with the best claim to `role`. Copies of one column count once."""
        if role in self.chosen:
            return [self.chosen[role]]
        best = self.weight(role)
        found = [c.name for c in self.claims(role) if c.weight == best > 0]
        if role in TEXT_ROLES:
            return found[:1]
        if len(found) > 1:
            first, *others = (self.context.values(role, name) for name in found)
            if np.isfinite(first).any() and all(np.array_equal(first, o, True) for o in others):
                return [min(found, key=lambda name: (len(name), name))]
        return found

    def weight(self, role: str) -> float:
        """The weight of the best claim to `role`."""
        if role in self.chosen:
            return np.inf
        return max((claim.weight for claim in self.claims(role)), default=PASSED_OVER)

    def take(self, role: str, *, quietly: bool = False) -> str | None:
        """The column for `role`, if any. Rivals with an equal claim are an error."""
        found = self.candidates(role)
        if len(found) > 1:
            raise InputError(
                f"The {role} could be any of the columns {', '.join(found)}. "
                f"Choose one with {self.cure(role)}."
            )
        if not found:
            return None
        (name,), claims = found, self.claims(role)
        self.use(role, name, next((c.why for c in claims if c.name == name), ""))
        rivals = ", ".join(c.name for c in claims if c.weight and c.name != name)
        if rivals and role not in self.chosen and not quietly:
            self.note(f"The {role} is {name}, not {rivals}. Change that with {self.cure(role)}.")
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
                f"To use it, give {self.cure(role, claim.name)}."
            )

    def doubts(self, role: str) -> list[Claim]:
        """The columns that were passed over for `role`, less those that describe another."""
        return [
            claim
            for claim in self.claims(role)
            if claim.weight < POSSIBLE
            and claim.name not in self.used.values()
            and not self.facts[claim.name].heading.is_error
            and v.ABOUT[0] not in claim.why
        ]

    def missing(self, problem: str, *roles: str) -> str:
        """`problem`, with the columns that were passed over for these roles, or else all."""
        doubts = [(role, claim) for role in roles for claim in self.doubts(role)][:6]
        if not doubts:
            return f"{problem} Its columns are {', '.join(self.facts)}."
        reasons = "; ".join(f"{claim.name} ({claim.why})" for _, claim in doubts)
        role, first = doubts[0]
        return f"{problem} Passed over: {reasons}. {self.cure(role, first.name)} overrides that."

    def cure(self, role: str, name: str = "NAME") -> str:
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
        found = [Choice(role, name, self.reasons[role], True) for role, name in self.used.items()]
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
                    found.append(Choice(role, claim.name, why, False))
        return tuple(found)

    def _objection(self, role: str, claim: Claim, firsts: bool) -> str | None:
        """Why a column is not wanted, or does not belong with the period that was taken.

        `firsts` is whether any column offers the role for the first star of a pair.
        """
        if role in self.unwanted:
            return "you asked for none"
        if (role, claim.name) in self._overruled:
            return self._overruled[role, claim.name]
        heading = self.facts[claim.name].heading
        second = v.SECONDARY & {*heading.words, *self.facts[claim.name].opening.split()}
        if role == "period":
            return "it is a second period, or a companion's" if second and not firsts else None
        if role not in _PER_COMPONENT or "period" not in self.used:
            return None
        period = self.used["period"]
        own, body = self.facts[period].heading.body, "B" if second else heading.body
        if own == "B" and not body:
            body = "A" if self._has_seconds else "B"
        if not own and body == "B" and not second:  # beside a first, it may be a second estimate
            own = "B" if firsts else "A"
        if body and body != (own or "A"):
            return f"it is not of the star whose period is {period}"
        return None

    @cached_property
    def _has_seconds(self) -> bool:
        claims = (c for role in _PER_COMPONENT for c in self.context.claims(role))
        return any(c.weight and self._body(c) == "B" for c in claims)

    def _body(self, claim: Claim) -> str:
        return self.facts[claim.name].heading.body
