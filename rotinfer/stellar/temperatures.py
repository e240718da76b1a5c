"""One temperature for each star, from whichever colour it has."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from rotinfer.stellar.masses import dwarf_sequence

#: What a missing error is taken to be, in kelvin for a temperature and magnitudes for a colour.
TEFF_ERROR, COLOUR_ERROR = 80.0, 0.02

_SCALE = np.arange(2570.0, 7911.0, 10.0)  # where every colour of the dwarf sequence falls


def column(stars: pd.DataFrame, name: str) -> np.ndarray:
    """A column as floats, shape (stars,), with NaN where it is absent or not finite."""
    if name not in stars:
        return np.full(len(stars), np.nan)
    values = stars[name].to_numpy(dtype=float, na_value=np.nan)
    return np.where(np.isfinite(values), values, np.nan)


def error_of(stars: pd.DataFrame, name: str, missing: float | np.ndarray) -> np.ndarray:
    """The errors of a column, shape (stars,), with `missing` where one is 0 or absent."""
    errors = column(stars, f"{name}_err")
    return np.where(errors > 0, errors, missing)


def temperatures(stars: pd.DataFrame, routes: Iterable[str]) -> tuple[np.ndarray, np.ndarray]:
    """Teff and its error in kelvin, from the first of the columns `routes` that each star has.

    These are `teff` or dereddened colours, which are converted on the dwarf sequence. A star with
    none of them, or with a colour off the sequence, gets NaN.

    >>> temperatures(pd.DataFrame({"bp_rp": [0.823, np.nan]}), ["teff", "bp_rp"])[0].round()
    array([5770.,   nan])
    """
    teff, errors = np.full((2, len(stars)), np.nan)
    for name in (name for name in routes if name in stars):
        value = column(stars, name)
        error = error_of(stars, name, TEFF_ERROR if name == "teff" else COLOUR_ERROR)
        if name != "teff":
            blueness = -dwarf_sequence(name, _SCALE)
            hotter, cooler = (np.interp(step - value, blueness, _SCALE) for step in (error, -error))
            error = (hotter - cooler) / 2
            value = np.interp(-value, blueness, _SCALE, left=np.nan, right=np.nan)
        wanted = np.isnan(teff) & (value > 0)
        teff[wanted], errors[wanted] = value[wanted], error[wanted]
    return teff, errors
