"""From the cells of one column to numbers, as people type them."""

import re
from dataclasses import dataclass, field
from unicodedata import normalize

import numpy as np
import pandas as pd

from rotinfer.io import unit_names

#: Text that means "no value", in any letter case.
BLANKS = (
    *("", "-", "--", "---", "----", "...", "…", "–", "—", "?"),
    *("nan", "na", "n/a", "#n/a", "null", "none", "<na>", "indef"),
)
#: Numbers that mean "no value" wherever they stand, as does anything beyond 1e19.
_SENTINELS = (-99999.0, -9999.0, -999.0, -99.0, -99.9, -99.99, 999.0, 9999.0, 99999.0, 999999.0)
#: Numbers that mean "no value" only where they stand out from the rest of their column.
_NINES = [round(10**whole - 10**-part, part) for whole in range(1, 6) for part in range(7)][2:]
_ROUND = (88.88, 888.0, 100.0, 1000.0, 1e4, 1e5)
#: What a table of integers has in place of a blank: the ends of the range of its type.
_FILLS = tuple(map(str, (2**31 - 1, -(2**31), 2**32 - 1, 2**63 - 1, -(2**63), 2**64 - 1)))
NUMBER = re.compile(r"[-+−]?(\d+(?:[.,]\d*)?|[.,]\d+)([eEdD][-+]?\d+)?")

_N = r"(?:\d+(?:\.\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?"
_ANNOTATED = re.compile(
    rf"(?P<limit>[<>≤≥≲≳⩽⩾]=?~?)? ?[~≈∼≃]? ?[(\[]? ?(?P<value>[-+]?{_N}) ?[:?]? ?"
    rf"(?:\(? ?(?:±|\+ ?(?:/|or)? ?-) ?(?P<error>{_N})"
    rf"|[(^_ ]*(?P<sign>[-+]) ?(?P<one>{_N})[ /^_]*(?!(?P=sign))[-+] ?(?P<other>{_N})"
    rf"|\((?P<digits>{_N})\))?"
    r" ?[)\]]? ?(?P<more>\+)?(?P<word>[^\W\d_]+|%)? ?(?:[:?*!†‡§#]+|\^\w{1,2}|[(\[][a-z?][)\]])?"
)
_LONGEST = 60
_FOOTNOTES = dict.fromkeys(map(ord, "⁰¹²³⁴⁵⁶⁷⁸⁹ᵃᵇᶜᵈᵉᶠᵍʰ${}"))
_SPELLINGS = {r"\pm": "±", "−": "-", "–": "-", ", ": " ", ",": ".", r"\sim": "~"}


@dataclass
class Numbers:
    """A column's cells as numbers. Each array has one entry for each cell."""

    values: np.ndarray  #: NaN where a cell is blank, unreadable or a limit
    unreadable: np.ndarray
    limits: np.ndarray
    errors: np.ndarray | None = None  #: those written in the cells, if any is
    scales: np.ndarray | None = None  #: the factor from a unit written in the cell, or NaN
    unit: str = ""  #: what the column was converted from, once it has been
    sentinels: np.ndarray = field(
        default_factory=lambda: np.empty(0)
    )  #: the values that meant none


def text(column: pd.Series) -> pd.Series:
    """Trimmed text, empty where there is no value. Whole numbers have no decimal point."""
    if column.dtype == object and pd.api.types.infer_dtype(column) == "string":
        trimmed = [cell.strip() if isinstance(cell, str) else "" for cell in column.to_numpy()]
        return pd.Series(trimmed, column.index, object, column.name)  # sharing the strings
    if column.dtype.kind == "f" and (column.dropna().abs() < 2**53).all():
        column = column.astype("Int64") if (column.dropna() % 1 == 0).all() else column
    return column.astype("string").fillna("").str.strip().astype(object)


def labels(column: pd.Series) -> pd.Series:
    """The `text` of names, which is empty too where a blank or a fill value stands for one."""
    names = text(column)
    return names.mask(names.isin([*BLANKS, *map(str.upper, BLANKS), "NaN", "None", *_FILLS]), "")


def is_measurement(cell: str) -> bool:
    """Whether a cell is a number, perhaps with an error or a mark, and so no column's name."""
    if NUMBER.fullmatch(cell):
        return True
    marked = re.search(r"[±+:?<>≤≥~*(†\\]", cell) and re.match(r"[^A-Za-z(\[]*\d", cell)
    match = _match(cell) if marked else None
    return bool(match and not match["word"])


def numbers(column: pd.Series, *, thousands: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """The column as floats, NaN where it has no value, and which cells are unreadable text."""
    parsed = read(column, thousands=thousands)
    parsed.values[sentinels(parsed.values)] = np.nan
    return parsed.values, parsed.unreadable


def read(column: pd.Series, *, thousands: bool = False, unit: str | None = None) -> Numbers:
    """Parse the cells, keeping sentinels. A cell that states a unit gets a factor to `unit`.

    A comma is a decimal mark. With `thousands`, for values that run into them, a comma or a
    space before three digits is a separator instead.
    """
    unreadable, limits = np.zeros((2, len(column)), bool)
    if column.dtype.kind in "fiub":
        return Numbers(column.to_numpy(dtype=float, na_value=np.nan, copy=True), unreadable, limits)
    words = text(column)
    values = pd.to_numeric(words, errors="coerce").to_numpy(dtype=float, copy=True)
    rest = np.isnan(values)
    codes, distinct = pd.factorize(words[rest])
    cells = np.array([_cell(cell, thousands, unit) for cell in distinct]).reshape(-1, 5)[codes]
    values[rest], unreadable[rest], limits[rest] = cells.T[:3]

    def for_all_rows(parsed: np.ndarray) -> np.ndarray | None:
        if not np.isfinite(parsed).any():
            return None
        filled = np.full(len(values), np.nan)
        filled[rest] = parsed
        return filled

    return Numbers(values, unreadable, limits, for_all_rows(cells[:, 3]), for_all_rows(cells[:, 4]))


def sentinels(values: np.ndarray, *, measured: bool = True) -> np.ndarray:
    """Which values stand for a missing one.

    In a column that is not known to be `measured`, such as a running number, a positive 999 does
    so only if it stands out.
    """
    always = [value for value in _SENTINELS if measured or value < 0]
    missing = np.isin(values, always) | (np.abs(values) > 1e19)
    suspect = np.isin(np.abs(values), [*_NINES, *_ROUND]) & ~missing
    if not suspect.any():
        return missing
    others, counts = np.unique(
        values[np.isfinite(values) & ~missing & ~suspect], return_counts=True
    )
    for value, count in zip(*np.unique(values[suspect], return_counts=True), strict=True):
        far = others.size > 0 and abs(value) > 2 * np.abs(others).max()
        if abs(value) in _ROUND:
            stands_out = measured and far and count >= 3 and others.size >= 3
        else:
            frequent = others.size >= 3 and count >= 3 * counts.max()
            fractional = bool(value % 1) or (others % 1).any()
            stands_out = frequent or (far and (count > 1 or (abs(value) > 99 and fractional)))
        missing |= stands_out & (values == value)
    return missing


def _match(cell: str) -> re.Match[str] | None:
    if len(cell) > _LONGEST:
        return None
    cell = " ".join(normalize("NFKC", cell.translate(_FOOTNOTES)).split())
    for spelling, plain in _SPELLINGS.items():
        cell = cell.replace(spelling, plain)
    return _ANNOTATED.fullmatch(cell)


def _cell(cell: str, thousands: bool, unit: str | None) -> tuple[float, bool, bool, float, float]:
    """The value, whether it is unreadable, whether it is a limit, its error and its scale."""
    nan = np.nan
    if thousands:
        cell = re.sub(r"(?<=\d)[,\s'](?=\d{3}(\D|$))", "", cell)
    if cell.lower() in BLANKS or not cell.strip("-. "):
        return nan, False, False, nan, nan
    if not (match := _match(cell)):
        return nan, True, False, nan, nan
    if match["limit"] or match["more"]:
        return nan, False, True, nan, nan
    word = match["word"] or ""
    scale = unit_names.spelt_factor(word, unit) if unit is not None and word else None
    needs_meaning = (len(word) > 1 or word == "%") and not scale
    if needs_meaning and (unit is not None or not unit_names.is_unit(word)):
        return nan, True, False, nan, nan

    def number(group: str) -> float:
        return float(match[group].lower().replace("d", "e")) if match[group] else nan

    error = (number("one") + number("other")) / 2 if match["one"] else number("error")
    if match["digits"]:  # 6.82(13) is 6.82 with an error of 0.13
        places = 0 if "." in match["digits"] else len(match["value"].partition(".")[2])
        error = number("digits") / 10**places
    return number("value"), False, False, error, scale or nan
