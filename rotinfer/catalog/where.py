"""Row filters in the language of `pandas.DataFrame.query`."""

import re
from typing import Any

import numpy as np
import pandas as pd

from rotinfer.catalog import cells
from rotinfer.catalog.table import Table
from rotinfer.errors import InputError

_TOKEN = re.compile(
    r"""(?P<kept>"[^"]*"|'[^']*'|\d+\.?\d*(?:[eE][-+]?\d+)?|[<>!=]=)"""
    r"|`(?P<quoted>[^`]+)`|\.\s*(?P<method>[^\W\d]\w*)|(?P<word>[^\W\d]\w*)|(?P<sign>[=@])"
)
_WORDS = {"and", "or", "not", "in", "True", "False", "abs"}
_METHODS = {"str", "contains", "startswith", "endswith", "isna", "notna", "isin", "between", "abs"}


def matching_rows(table: Table, expression: str) -> np.ndarray:
    """Which rows satisfy `expression`, such as `Q1 == 0 and Cluster == 'M37'`."""
    columns: dict[str, pd.Series] = {}

    def rewrite(token: re.Match[str]) -> str:
        if token["sign"] == "=":
            return "=="
        if token["sign"] or (token["method"] and token["method"] not in _METHODS):
            raise InputError(f"{token[0]!r} is not allowed.")
        name = token["quoted"] or token["word"]
        if name is None or token["word"] in _WORDS:
            return token[0]
        if name in ("AND", "OR", "NOT"):
            return name.lower()
        quoted_next = re.match(
            r"\s*([!=]?=|(not\s+)?in\s*[\[(])\s*['\"]", expression[token.end() :]
        )
        alias = f"column{len(columns)}"
        columns[alias] = _comparable(table.frame[table.find(name)], as_text=bool(quoted_next))
        return alias

    try:
        rewritten = _TOKEN.sub(rewrite, expression)
        keep: Any = pd.eval(
            rewritten, engine="python", resolvers=[columns], local_dict={}, global_dict={}
        )
        if not isinstance(keep, pd.Series) or keep.dtype.kind != "b":
            raise InputError("It is not a condition on a column.")
    except Exception as error:  # pandas raises whatever the operation would
        raise InputError(
            f"Cannot use --where {expression!r}: {str(error).rstrip('.')}. "
            "Put text in quotes, and a column name with odd characters in backticks."
        ) from None
    return keep.fillna(False).to_numpy(dtype=bool)


def _comparable(column: pd.Series, *, as_text: bool) -> pd.Series:
    """Numbers with their missing values marked, truth values, or else trimmed text."""
    if as_text:
        return cells.text(column)
    values, unreadable = cells.numbers(column)
    if column.dtype.kind == "b" or unreadable.sum() > np.isfinite(values).sum():
        text = cells.text(column)
        return (
            text.str.lower() == "true"
            if text.str.lower().isin(["true", "false", ""]).all()
            else text
        )
    if (np.abs(values) > 2**53).any() and (text := cells.text(column)).str.fullmatch(
        r"\d{0,19}"
    ).all():
        return pd.Series([int(cell) if cell else None for cell in text], column.index, "UInt64")
    return pd.Series(values, column.index)
