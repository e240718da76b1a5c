"""Many sets of parameters at once, found by name."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False)
class Values:
    """`values["p"]` is that parameter in every set. Only a kernel's caller asks for `packed`."""

    columns: Mapping[str, int]
    table: np.ndarray  #: shape (sets, parameters)

    @classmethod
    def of(cls, given: Any) -> "Values":
        """From a DataFrame, or a mapping of numbers and of arrays of one length."""
        names = list(given.keys())
        arrays = np.broadcast_arrays(*(np.atleast_1d(given[name]) for name in names))
        return cls({name: i for i, name in enumerate(names)}, np.column_stack(arrays).astype(float))

    def __len__(self) -> int:
        return len(self.table)

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __getitem__(self, name: str) -> np.ndarray:
        return self.table[:, self.columns[name]]

    def get(self, name: str, default: float) -> np.ndarray | float:
        return self[name] if name in self.columns else default

    def subset(self, sets: int | slice | np.ndarray) -> "Values":
        """Some of the sets."""
        return Values(self.columns, np.atleast_2d(self.table[sets]))

    def replaced(self, **changes: ArrayLike) -> "Values":
        """With these parameters changed or added."""
        return Values.of({name: self[name] for name in self.columns} | changes)

    def packed(self, names: Iterable[str]) -> np.ndarray:
        """Shape (sets, names)."""
        return self.table.take([self.columns[name] for name in names], axis=1)

    def records(self, kind: np.dtype, defaults: Mapping[str, float]) -> np.ndarray:
        """A structured array with a record for each set, whose fields a kernel reads by name."""
        out = np.empty(len(self), kind)
        for name in kind.names or ():
            out[name] = self[name] if name in self.columns else defaults[name]
        return out
