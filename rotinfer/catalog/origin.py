"""Where a cluster's stars stood in their source, and how its columns were chosen."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from rotinfer.catalog.columns import Choice


@dataclass(frozen=True, eq=False)
class Origin:
    """The rows of the source, or those of one group of it, in their order."""

    rows: pd.Index  #: the position of each in the source, from 0
    labels: pd.Index | None  #: its label there, if the source was a table in memory
    reasons: pd.Categorical  #: why it was dropped, or "" if it is a star
    dropped_ids: np.ndarray  #: the identifier of each dropped row
    choices: tuple[Choice, ...] = ()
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
