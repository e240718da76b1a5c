"""What the operators and methods of a row filter do to columns, numbers and text."""

import operator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rotinfer.errors import InputError
from rotinfer.io import cells

COMPARISONS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_ARITHMETIC = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "//": np.floor_divide,
    "%": np.mod,
    "**": np.power,
}
#: Each method's arguments. Only the first two may be required.
_METHODS = {
    "abs": (),
    "isna": (),
    "notna": (),
    "isin": ("values",),
    "between": ("left", "right", "inclusive"),
    "contains": ("pat", "case", "flags", "na", "regex"),
    "startswith": ("pat", "na"),
    "endswith": ("pat", "na"),
}
OPTIONS = ("inclusive", "case", "na", "regex")
_EXACT = 2**53  #: floats represent every whole number up to this


class Column:
    """A column, which is compared as text with text, and as numbers with a number."""

    def __init__(self, series: pd.Series) -> None:
        self.series = series

    @cached_property
    def text(self) -> np.ndarray:
        return cells.text(self.series).to_numpy()

    @cached_property
    def parsed(self) -> cells.Numbers:
        return cells.read(self.series)

    @cached_property
    def is_text(self) -> bool:
        return bool(self.parsed.unreadable.sum() > np.isfinite(self.parsed.values).sum())

    @cached_property
    def truth(self) -> np.ndarray | None:
        if self.series.dtype.kind in "fiu":
            return None
        words = pd.Series(self.text).str.lower()
        return (words == "true").to_numpy() if words.isin(["true", "false", ""]).all() else None

    @cached_property
    def numbers(self) -> np.ndarray:
        if self.is_text and self.truth is not None:
            return self.truth.astype(float)
        values = self.parsed.values
        return np.where(cells.sentinels(values, measured=False), np.nan, values)


def truth(value: Any) -> np.ndarray:
    """A condition as truth values."""
    value = value.truth if isinstance(value, Column) else value
    if not isinstance(value, np.ndarray | np.bool_) or value.dtype != bool:
        raise InputError("It is not a condition on a column.")
    return np.asarray(value)


def calculate(sign: str, left: Any, right: Any) -> Any:
    return _ARITHMETIC[sign](_numbers(left), _numbers(right))


def compare(sign: str, left: Any, right: Any) -> np.ndarray:
    """A comparison. To equal a list is to be in it."""
    if sign in ("==", "!="):
        if not isinstance(left, Column | np.ndarray):
            left, right = right, left
        if isinstance(left, Column) and not isinstance(right, Column | np.ndarray):
            right = right if isinstance(right, list) else [right]
        if isinstance(right, list):
            return _is_in(left, right) ^ (sign == "!=")
    if any(isinstance(side, str) for side in (left, right)) or all(
        isinstance(side, Column) and side.is_text for side in (left, right)
    ):
        return np.asarray(COMPARISONS[sign](_text(left), _text(right)))
    return np.asarray(COMPARISONS[sign](_numbers(left), _numbers(right)))


def check_method(name: str) -> None:
    if name not in _METHODS:
        raise InputError(f"'.{name}' is not allowed. The methods are {', '.join(_METHODS)}.")


def call(name: str, value: Any, arguments: list[Any], named: dict[str, Any]) -> Any:
    """One of pandas' methods, as far as a filter needs it."""
    names = _METHODS[name]
    given = dict(zip(names, arguments, strict=False)) | named
    required = set(names[:2]) - set(OPTIONS)
    if len(arguments) > len(names) or not required <= set(given) <= set(names):
        raise InputError(f"{name} takes {', '.join(names) or 'no argument'}.")
    if name == "abs":
        return np.abs(_numbers(value))
    if name in ("isna", "notna"):
        if isinstance(value, Column) and value.is_text:
            return (value.text == "") ^ (name == "notna")
        return np.isnan(_numbers(value)) ^ (name == "notna")
    if name == "isin":
        return compare("==", value, given["values"])
    if name == "between":
        ends = str(given.get("inclusive", "both"))
        low, high = ("<=" if ends in ("both", end) else "<" for end in ("left", "right"))
        return compare(low, given["left"], value) & compare(high, value, given["right"])
    patterns = given["pat"] if isinstance(given["pat"], list) else [given["pat"]]
    if not isinstance(value, Column) or not all(isinstance(each, str) for each in patterns):
        raise InputError(f"{name} looks for quoted text in a column.")
    matches = np.zeros(len(value.text), bool)
    for pattern in patterns:
        matches |= _search(name, value.text, pattern, given)
    return matches


def _search(name: str, text: np.ndarray, pattern: str, given: dict[str, Any]) -> np.ndarray:
    """Which cells match `pattern`. Arrow's regular expressions never backtrack, so none hangs."""
    import pyarrow
    import pyarrow.compute

    regex = "match_substring_regex" if _switch(given, "regex") else "match_substring"
    function = {"startswith": "starts_with", "endswith": "ends_with"}.get(name, regex)
    try:
        matches = getattr(pyarrow.compute, function)(
            pyarrow.array(text, pyarrow.string()), pattern, ignore_case=not _switch(given, "case")
        )
    except (pyarrow.ArrowInvalid, UnicodeError) as error:
        raise InputError(f"{str(error)[:100]}.") from None
    return matches.to_numpy(zero_copy_only=False)


def _switch(given: dict[str, Any], name: str) -> bool:
    if not isinstance(value := given.get(name, True), np.bool_ | int):
        raise InputError(f"{name} is True or False.")
    return bool(value)


def _is_in(value: Any, items: list[Any]) -> np.ndarray:
    if any(isinstance(item, Column | list) or np.ndim(item) for item in items):
        raise InputError("A list may contain only numbers and quoted text.")
    if not isinstance(value, Column):
        return np.isin(_numbers(value), [_numbers(item) for item in items])
    exact = [i for i in items if isinstance(i, str) or (isinstance(i, int) and i > _EXACT)]
    matches = np.zeros(len(value.series), bool)
    if exact:
        matches |= pd.Series(value.text).isin([str(item) for item in exact]).to_numpy()
    if plain := [float(item) for item in items if not isinstance(item, str) and item not in exact]:
        # A sentinel that is asked for by its number is found.
        matches |= np.isin(value.numbers, plain) | np.isin(value.parsed.values, plain)
    return matches


def _numbers(value: Any) -> Any:
    if isinstance(value, Column):
        if value.is_text and not np.isfinite(value.numbers).any():
            raise InputError(f"{value.series.name} contains text, not numbers.")
        return value.numbers
    if isinstance(value, str | list):
        raise InputError("Text and lists can only be compared, and only with a column.")
    return np.asarray(value, dtype=float)


def _text(value: Any) -> Any:
    if not isinstance(value, Column | str):
        raise InputError("Text can only be compared with a column.")
    return value.text if isinstance(value, Column) else value
