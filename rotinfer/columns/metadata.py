"""All that a file says about one column: its name, unit, description and UCD."""

import re
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from rotinfer.columns import vocabulary as v
from rotinfer.columns.headings import RUWE_IN_FULL, Heading, heading_of, words_of
from rotinfer.io import cells, unit_names
from rotinfer.io.table import Table

_CLAUSE_END = re.compile(
    r"[,;:(]|\.\s| (from|derived|based|for|using|in|or|by|with|as|at|if|when|computed|to) ", re.I
)
#: A typical period is at least this, if `min` and `sec` are units and not a minimum or a secondary.
_LEAST_IN_UNIT = {"min": 100, "sec": 2000}


@dataclass(frozen=True)
class ColumnMetadata:
    """One column's metadata. Its `unit` is the stated one, or else the one in its name."""

    name: str
    stated_unit: str = ""
    description: str = ""
    ucd: str = ""
    false_unit: bool = False  #: whether its values show that `min` or `sec` is not its unit
    is_forced: bool = False  #: whether the user stated the unit, so that nothing else counts

    @cached_property
    def heading(self) -> Heading:
        return heading_of(self.name)

    @cached_property
    def unit(self) -> str:
        if self.is_forced or self.stated_unit.strip("- "):
            return self.stated_unit
        return "" if self.false_unit else self.heading.unit

    @cached_property
    def opening(self) -> str:
        """The first clause of the description, which says what the column is."""
        text = re.sub(r"^(\[[-+\d./e ]*\]|\?(=\S+)?|[\s*])*", "", self.description[:300])
        return _CLAUSE_END.split(RUWE_IN_FULL.sub(" ruwe", text))[0].strip().casefold()

    @cached_property
    def says_rotation(self) -> bool:
        words = {*self.heading.words, *words_of(self.opening)}
        return bool(words & (v.ROTATION | {"prot"})) or "period.rotation" in self.ucd

    @cached_property
    def is_absolute(self) -> bool:
        """Whether a magnitude is absolute. A capital M says so, as in `M_G`."""
        if (
            v.ABSOLUTE & {*self.heading.words, *self.opening.split()}
            or "magabs" in self.ucd.lower()
        ):
            return True
        return bool(re.match(r"\W*M(?!(?i:ag|e|as))[_({\\ ]*[A-Za-z]", self.name))

    @cached_property
    def is_dereddened(self) -> bool:
        pattern = r"de-?red+en|(extinction|reddening).corrected|intrinsic"
        pattern += r"|corrected for (interstellar )?(extinction|reddening)"
        said = re.search(rf"(not |un)?({pattern})", self.description, re.I)
        return self.heading.dereddened or bool(said and not said[1])


def metadata_of(table: Table, name: str) -> ColumnMetadata:
    said = (table.units, table.descriptions, table.ucds)
    unit, description, ucd = (each.get(name, "") for each in said)
    false_unit = False
    if least := _LEAST_IN_UNIT.get(heading_of(name).unit):
        false_unit = bool(unit) and unit_names.spelt_factor(unit, "d") == 1
        false_unit |= not unit and pd.Series(cells.numbers(table.frame[name])[0]).median() < least
    return ColumnMetadata(name, unit, description, ucd, false_unit)
