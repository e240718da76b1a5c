"""The account of a reading: what was taken for what, and what was dropped and why."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
import pandas as pd

from rotinfer.columns.assignment import Choice
from rotinfer.io.unit_names import per_day

_UNIT_WORDS = {"d": "days", "h": "hours", "hr": "hours", "hrs": "hours"}


@dataclass(frozen=True)
class Account:
    """How a table's columns were read."""

    choices: tuple[Choice, ...]
    period_unit: str
    mass_columns: tuple[str, ...]
    #: For each reason to drop a row, the columns that decide it.
    causes: dict[str, list[str]]
    #: The keywords of `Cluster.load` that repeat the reading with ``guess=False``.
    keywords: dict[str, Any]


@dataclass(frozen=True, eq=False)
class Origin:
    """Where a cluster's stars stood in their source, and how that was read."""

    rows: pd.Index  #: the position of each in the source, from 0
    labels: pd.Index | None  #: its label there, if the source was a table in memory
    reasons: pd.Categorical  #: why it was dropped, or "" if it is a star
    dropped_ids: np.ndarray  #: the identifier of each dropped row
    account: Account
    groups: tuple[str, ...] = ()  #: the names that the table gives to the stars' groups

    @property
    def kept(self) -> np.ndarray:
        return np.asarray(self.reasons == "")

    def spread(self, table: pd.DataFrame, fill: Mapping[str, Any]) -> pd.DataFrame:
        """See `Cluster.spread`."""
        kept = self.kept
        spread = table.set_axis(np.flatnonzero(kept)).reindex(pd.RangeIndex(len(kept)))
        fills = dict(fill) | ({"id": self.dropped_ids} if "id" in table else {})
        for name, value in fills.items() if not kept.all() else ():
            cells = spread[name].to_numpy(dtype=object, copy=True)
            cells[~kept] = (
                value if name == "id" else pd.Series([value] * (~kept).sum(), dtype=object)
            )
            spread[name] = pd.Series(cells, dtype=object).astype(table[name].dtype)
        spread["dropped"] = np.asarray(self.reasons, dtype=object)
        return spread.set_axis(self.rows if self.labels is None else self.labels)

    def without(self, stars: np.ndarray, ids: np.ndarray, reason: str) -> "Origin":
        """The same rows, once the stars of this mask are dropped too. `ids` are all the stars'."""
        kept, every_id = self.kept, np.empty(len(self.rows), object)
        every_id[kept], every_id[~kept] = ids, self.dropped_ids
        reasons = np.array(self.reasons, dtype=object)
        reasons[np.flatnonzero(kept)[stars]] = reason
        return replace(self, reasons=pd.Categorical(reasons), dropped_ids=every_id[reasons != ""])


class Read(Protocol):
    """What the functions below need of a `Cluster`."""

    @property
    def stars(self) -> pd.DataFrame: ...
    @property
    def n_rows(self) -> int: ...
    @property
    def columns(self) -> dict[str, str]: ...
    @property
    def dropped(self) -> dict[str, int]: ...
    @property
    def origin(self) -> Origin | None: ...


def how_read(groups: Sequence[Read], name: str) -> str:
    """One line on a file: its rows, its period and that one's unit, its other roles, its masses."""
    accounts = [each.origin.account for each in groups if each.origin]
    unit = accounts[0].period_unit
    used = dict.fromkeys(
        f"{role}={title}" for each in groups for role, title in each.columns.items()
    )
    rows = (
        f"{sum(len(each.stars) for each in groups)} of {sum(each.n_rows for each in groups)} rows"
    )
    rows += f" in {len(groups)} groups" if len(groups) > 1 else ""
    masses = " or ".join(dict.fromkeys(" and ".join(each.mass_columns) for each in accounts))
    kind = "periods from frequencies" if per_day(unit) else "periods"
    periods = f"{kind} in {_UNIT_WORDS.get(unit, unit)}, " if "period" in groups[0].columns else ""
    return f"{name}: {rows}, read as {', '.join(used)}; {periods}masses from {masses}"


def dropped_rows(groups: Sequence[Read]) -> list[tuple[str, str, int]]:
    """Each reason for dropping rows, the words that name its columns, and the number of rows."""
    counts = sum((Counter(each.dropped) for each in groups), Counter[str]())
    causes = {k: v for each in groups if each.origin for k, v in each.origin.account.causes.items()}
    return [
        (reason, f" (by {', '.join(causes[reason])})" if causes.get(reason) else "", count)
        for reason, count in counts.items()
    ]
