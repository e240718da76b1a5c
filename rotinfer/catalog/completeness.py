"""A user's table of how likely each period is to be detected."""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from rotinfer.catalog.sources import read_file
from rotinfer.columns.conversion import measure
from rotinfer.columns.metadata import metadata_of
from rotinfer.errors import InputError
from rotinfer.io import cells
from rotinfer.io.astropy_formats import from_memory

_PROBABILITY = re.compile("prob|complete|frac|detect|recover", re.IGNORECASE)


def read_completeness(source: Any) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """Rising periods in days, and the probability of detecting each, from a file or a table."""
    is_file = isinstance(source, str | os.PathLike)
    try:
        table = read_file(Path(source).expanduser())[0] if is_file else from_memory(source)
        names = list(table.frame)
        if len(names) != 2:
            raise InputError(f"It needs two columns, `period` and `probability`, not {len(names)}.")
        period, probability = sorted(names, key=lambda name: bool(_PROBABILITY.search(name)))
        periods = measure(table, "period", metadata_of(table, period)).values
        values = cells.read(table.frame[probability]).values
        if not (periods > 0).all() or np.unique(periods).size < max(periods.size, 2):
            raise InputError(f"{period} needs two or more periods above 0, with none repeated.")
        if not ((values >= 0) & (values <= 1)).all() or not values.any():
            raise InputError(f"{probability} must lie between 0 and 1, and cannot all be 0.")
    except InputError as error:
        named = source if is_file else "the table"
        raise InputError(f"Cannot use {named} as the completeness. {error}") from None
    order = np.argsort(periods)
    return tuple(periods[order].tolist()), tuple(values[order].tolist())
