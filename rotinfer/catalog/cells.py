"""From the cells of one column to numbers in our units."""

import re
from unicodedata import normalize

import numpy as np
import pandas as pd

from rotinfer.errors import InputError

#: Text that means "no value", in any letter case.
BLANKS = (
    "",
    "-",
    "--",
    "---",
    "...",
    "…",
    "–",
    "—",
    "?",
    "nan",
    "na",
    "n/a",
    "#n/a",
    "null",
    "none",
)
#: Numbers that mean "no value", as does anything beyond 1e19.
_SENTINELS = (-99999.0, -9999.0, -999.0, -99.0, -99.9, -99.99, 999.0, 9999.0, 99999.0, 999999.0)
NUMBER = re.compile(r"[-+−]?(\d+[.,]?\d*|[.,]\d+)([eEdD][-+]?\d+)?")

#: For each of our units, the factor from each spelling of a stated one.
_UNITS: dict[str, dict[str, float]] = {
    "d": dict.fromkeys(("d", "day", "days"), 1.0)
    | dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 1 / 24)
    | dict.fromkeys(("min", "minutes"), 1 / 1440)
    | dict.fromkeys(("s", "sec", "seconds"), 1 / 86400)
    | dict.fromkeys(("yr", "years"), 365.25),
    "solMass": dict.fromkeys(
        ("solmass", "msun", "msol", "mo", "m☉", "m⊙", "modot", "solar", "solarmass", "solarmasses"),
        1.0,
    )
    | dict.fromkeys(("mjup", "mj", "jupitermass"), 9.5459e-4),
    "K": {"k": 1.0, "kelvin": 1.0},
    "mag": {"mag": 1.0, "mags": 1.0, "mmag": 1e-3, "vega": 1.0},
    "mas": {"mas": 1.0, "arcsec": 1e3},
    "": {"%": 0.01, "percent": 0.01, "pct": 0.01},
}
_OTHER_UNITS = {"deg", "hms", "dms", "kms", "masyr", "pc", "gyr", "myr", "solrad", "dex"}


def _spelling(unit: str) -> str:
    return re.sub(r"[^a-z%☉⊙]", "", unit.casefold())


def is_unit(text: str) -> bool:
    """Whether `text` is a unit that catalogues commonly state."""
    word = _spelling(text)
    known = word in _OTHER_UNITS or any(word in spellings for spellings in _UNITS.values())
    return known and not re.search(r"\d|\w-\w", text)


def unit_factor(stated: str, wanted: str, column: str) -> float:
    """What turns a number in the `stated` unit into the `wanted` one."""
    word = _spelling(stated)
    if word in ("", "none", "dex", "log"):
        return 1.0
    if word in _UNITS[wanted] and not re.search(r"\d|/", stated):
        return _UNITS[wanted][word]
    import astropy.units

    try:
        unit = astropy.units.Unit(stated)
        return float(getattr(unit, "physical_unit", unit).to(wanted))
    except (ValueError, TypeError):
        raise InputError(
            f"Column {column!r} is in {stated!r}, which cannot be converted to "
            f"{wanted or 'a probability'}. Correct the unit, or name another column with --column."
        ) from None


def text(column: pd.Series) -> pd.Series:
    """Trimmed text, empty where there is no value. Whole numbers have no decimal point."""
    if column.dtype.kind == "f" and (column.dropna().abs() < 2**53).all():
        column = column.astype("Int64") if (column.dropna() % 1 == 0).all() else column
    return column.astype("string").fillna("").str.strip().astype(object)


def numbers(column: pd.Series, *, thousands: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """The column as floats, NaN where it has no value, and which cells held unreadable text.

    A comma is a decimal mark. With `thousands`, for values that run into them, a comma or a
    space before three digits is a separator instead.
    """
    if column.dtype.kind in "fiub":
        values = column.to_numpy(dtype=float, na_value=np.nan, copy=True)
        unreadable = np.zeros(len(values), bool)
    else:
        values = pd.to_numeric(text(column), errors="coerce").to_numpy(dtype=float, copy=True)
        unreadable = np.isnan(values)
        rest = text(column[unreadable]).map(lambda cell: normalize("NFKC", cell))
        if thousands:
            rest = rest.str.replace(r"(?<=\d)[,\s'](?=\d{3}(\D|$))", "", regex=True)
        tidy = rest.str.translate(str.maketrans(",−dD", ".-ee"))
        values[unreadable] = pd.to_numeric(tidy, errors="coerce").to_numpy(dtype=float)
        unreadable[unreadable] = np.isnan(values[unreadable]) & ~rest.str.lower().isin(BLANKS)
    values[np.isin(values, _SENTINELS) | (np.abs(values) > 1e19)] = np.nan
    return values, unreadable
