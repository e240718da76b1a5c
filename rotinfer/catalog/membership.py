"""The probability that each star belongs to its cluster."""

import numpy as np

from rotinfer.catalog import cells
from rotinfer.catalog.columns import Columns
from rotinfer.catalog.measures import measure
from rotinfer.errors import InputError, spelt

_YES_OR_NO = {"y": 1, "yes": 1, "t": 1, "true": 1, "n": 0, "no": 0, "f": 0, "false": 0}
#: Numbers that go past 1 are percentages only if some star is at least this likely a member.
_LEAST_PERCENTAGE = 20


def membership(columns: Columns) -> np.ndarray:
    """Probabilities, from fractions or percentages. A star without one is a member."""
    with columns.optional("membership"):
        if name := columns.take("membership"):
            return _probabilities(columns, name)
        columns.note_passed_over("membership")
    return np.ones(len(columns))


def _probabilities(columns: Columns, name: str) -> np.ndarray:
    found, cure = measure(columns.table, "membership", name), spelt("where")
    values, unreadable = found.values, found.unreadable
    words = cells.text(columns.table.frame[name][unreadable])
    values[unreadable] = words.str.lower().map(_YES_OR_NO).to_numpy(dtype=float)
    if len(odd := words[np.isnan(values[unreadable])]):
        raise InputError(
            f"Column {name!r} holds {odd.iloc[0]!r}, which is neither a probability nor yes or "
            f"no. Choose the members with {cure}."
        )
    values[values < 0] = np.nan
    if (values > 100).any():
        raise InputError(f"Column {name!r} goes past 100, so it is not a membership probability.")
    if (values > 1 + 1e-6).any():
        if _are_codes(values[values > 0]):
            raise InputError(
                f"{name} holds codes, not probabilities or percentages. "
                f"Choose the members with {spelt('where', f'{name} == 1')}."
            )
        columns.note(f"{name} goes past 1, so it is read as a percentage.")
        values /= 100
    if blanks := np.isnan(values).sum():
        columns.note(f"{blanks} rows have no {name}, and count as members.")
    return np.minimum(np.nan_to_num(values, nan=1.0), 1.0)


def _are_codes(values: np.ndarray) -> bool:
    few = not (values % 1).any() and np.unique(values).size <= 6
    return bool(values.max() < _LEAST_PERCENTAGE or (few and np.median(values) < 10))
