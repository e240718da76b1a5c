"""Temperatures from the spectral types of dwarfs."""

import re

import numpy as np

from rotinfer.stellar.masses import dwarf_sequence

CLASSES = "OBAFGKML"
#: A catalogue's spectral type is taken to be good to this many subtypes.
SUBTYPE_ERROR = 1.5
_TYPE = re.compile(
    rf"d?(?P<letter>[{CLASSES}]) ?(?P<digit>\d(?:\.\d+)?)(?:[-/+][{CLASSES}]?\d(?:\.\d+)?)?:? ?"
    r"(?P<luminosity>[IV]*)"
)
_SCALE = np.arange(2380.0, 8001, 10)


def subtype(text: str) -> float:
    """The number of subtypes after O0. It is NaN for a giant, and for text that is no type.

    >>> subtype("K2.5Ve"), subtype("G8III")
    (52.5, nan)
    """
    match = _TYPE.match(text.strip())
    if not match or match["luminosity"] not in ("", "V", "IV"):
        return np.nan
    return 10 * CLASSES.index(match["letter"]) + float(match["digit"])


def temperatures_of(subtypes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Teff and its error in kelvin, on the dwarf sequence of Pecaut & Mamajek (2013)."""
    earliness = -dwarf_sequence("subtype", _SCALE)
    hotter, teff, cooler = (
        np.interp(step - subtypes, earliness, _SCALE) for step in (SUBTYPE_ERROR, 0, -SUBTYPE_ERROR)
    )
    return teff, (hotter - cooler) / 2
