"""A table as it was read, before any column has a meaning."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from rotinfer.errors import InputError, unknown


@dataclass(frozen=True)
class Table:
    """Cells, with whatever the file says about its columns. The frame's index counts the rows."""

    frame: pd.DataFrame
    units: dict[str, str] = field(default_factory=dict)
    descriptions: dict[str, str] = field(default_factory=dict)
    ucds: dict[str, str] = field(default_factory=dict)
    name: str = ""  #: in a file that may contain several
    number: int | None = None  #: its place among them, from 1
    largest_first: bool = False  #: whether size, not order, settles a tie between tables
    has_header: bool = True
    labels: pd.Index | None = None  #: the index of the table in memory that it came from
    #: The first cell of each row that a # makes a comment, by the index that `frame` skips for it.
    commented: dict[int, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()  #: about lines of the file that were skipped

    def find(self, name: str | int) -> str:
        """The column with this name, one that differs in case or unit, or this number, from 1."""
        columns, name = list(self.frame.columns), str(name)
        if name in columns:
            return name
        wanted = name.strip().casefold()
        alike = [c for c in columns if wanted in (c.casefold(), _before_unit(c).casefold())]
        if len(alike) > 1:
            raise InputError(f"{name!r} could be any of the columns {', '.join(alike)}.")
        if not alike and re.fullmatch("[0-9]{1,6}", wanted) and 1 <= int(wanted) <= len(columns):
            return columns[int(wanted) - 1]
        if not alike:
            raise unknown("column", name, columns)
        return alike[0]

    def rows(self, which: np.ndarray) -> "Table":
        """The rows at these positions, or where this mask is true."""
        return replace(self, frame=self.frame.iloc[which], commented={})


def unique_names(names: Iterable[object]) -> list[str]:
    """Trimmed column names. A blank one is numbered, and a repeat gets `.2`, `.3` and so on."""
    seen: Counter[str] = Counter()
    unique = []
    for position, given in enumerate(names, start=1):
        name = " ".join(str(given).split()) or f"column{position}"
        seen[name] += 1
        unique.append(name if seen[name] == 1 else f"{name}.{seen[name]}")
    return unique


def _before_unit(name: str) -> str:
    return name[:1] + name[1:].replace("[", "(").partition("(")[0].rstrip()
