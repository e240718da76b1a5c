"""A table as it was read, before any column has a meaning."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

import pandas as pd

from rotinfer.errors import InputError, unknown


@dataclass(frozen=True)
class Table:
    """Cells, with whatever the file says about its columns."""

    frame: pd.DataFrame
    units: dict[str, str] = field(default_factory=dict)
    descriptions: dict[str, str] = field(default_factory=dict)

    def find(self, name: str) -> str:
        """The column that `name` means: itself, or the only one that differs in case or unit."""
        columns = list(self.frame.columns)
        if name in columns:
            return name
        wanted = name.strip().casefold()
        alike = [c for c in columns if wanted in (c.casefold(), _before_unit(c).casefold())]
        if len(alike) > 1:
            raise InputError(f"{name!r} could be any of the columns {', '.join(alike)}.")
        if not alike:
            raise unknown("column", name, columns)
        return alike[0]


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
