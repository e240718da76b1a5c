"""The posteriors of many stars, which wait on disk until they are written as a table."""

from collections.abc import Iterator, Sequence
from typing import IO

import numpy as np
import pandas as pd

_ROWS_PER_PIECE = 50_000
_CURVES = ("density_per_dex", "likelihood")


class StarPosteriors:
    """Each star's posterior and likelihood on one grid of ages, in an empty temporary `file`.

    The stars are not dated in their own order, so each has a fixed place in the file.
    """

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._names: list[str] = []
        self._ages = np.empty(0)

    def reserve(self, names: Sequence[str]) -> int:
        """Make places for these stars after those that are known, and return the first."""
        first = len(self._names)
        self._names += names
        return first

    def put(self, places: np.ndarray, ages: np.ndarray, curves: np.ndarray) -> None:
        """Store the density and the likelihood of some stars, shape (stars, 2, ages)."""
        self._ages = ages
        for place, own in zip(places, curves.astype(np.float32, copy=False), strict=True):
            self._file.seek(int(place) * own.nbytes)
            self._file.write(own.tobytes())

    def pieces(self) -> Iterator[pd.DataFrame]:
        """The table with a row for each star and age, some stars at a time."""
        n_ages = self._ages.size
        star_bytes = len(_CURVES) * n_ages * np.float32().nbytes
        step = max(_ROWS_PER_PIECE // n_ages, 1)
        for first in range(0, len(self._names), step):
            names = np.array(self._names[first : first + step], object)
            self._file.seek(first * star_bytes)
            stored = np.frombuffer(self._file.read(names.size * star_bytes), np.float32)
            curves = stored.reshape(names.size, len(_CURVES), n_ages)
            columns = {"name": names.repeat(n_ages), "age_myr": np.tile(self._ages, names.size)}
            columns |= {name: curves[:, index].ravel() for index, name in enumerate(_CURVES)}
            yield pd.DataFrame(columns)
