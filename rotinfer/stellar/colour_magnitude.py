"""Stars in the colour-magnitude diagram: their offsets from the isochrone of each age."""

from dataclasses import dataclass, fields
from functools import cache

import numpy as np
import pandas as pd

from rotinfer.stellar.bands import COLOURS
from rotinfer.stellar.grids import DEFAULT_GRID
from rotinfer.stellar.masses import FEH_STEP, dwarf_sequence, isochrone
from rotinfer.stellar.metallicity import FEH_RANGE, at_metallicity, usable_feh
from rotinfer.stellar.temperatures import column, error_of, temperatures

#: log10(age / Myr) of the isochrones: close together to 250 Myr, and then two old ones.
LOG_AGES = np.append(np.linspace(0, 2.4, 49), [2.8, 3.4])
#: The temperatures in kelvin at which stars get an isochrone age.
TEFF_RANGE = (3100.0, 6700.0)
#: Fainter than this in dereddened G, a star's BP-RP is often too blue, and is not used.
FAINTEST_G = 17.5
#: A magnitude with a larger error is not used: its parallax is too poor to invert.
WORST_ERROR = 0.4

_TEFF = np.arange(TEFF_RANGE[0], TEFF_RANGE[1] + 1, 25)
_MAIN_SEQUENCE = int(np.searchsorted(LOG_AGES, 2.19))
#: The isochrones are tied to medians that include unresolved binaries. In the bundled clusters of
#: 35 to 135 Myr, single stars are fainter by this many magnitudes, and bluer by this many kelvin.
_BELOW, _BLUER = 0.04, 30.0
_PHOTOMETRY = 0.02  # mag
_UNSEEN_SCATTER = 0.5e-3  # mag for each kelvin past the heaviest model star


@dataclass(frozen=True)
class MagnitudeOffsets:
    """The stars that can get an isochrone age. Offsets and their errors are in magnitudes."""

    rows: np.ndarray  #: their places in the table
    teff: np.ndarray
    magnitude: np.ndarray  #: absolute, in G or else Ks
    ruwe: np.ndarray
    error: np.ndarray  #: from the magnitude, the parallax and the colour
    per_kelvin: np.ndarray  #: the slope of the main sequence
    per_dex: np.ndarray  #: how the main sequence rises with [Fe/H]
    feh_err: np.ndarray  #: NaN for a star without [Fe/H]
    offset: np.ndarray  #: shape (stars, `LOG_AGES`); positive for a star brighter than the model
    model_error: np.ndarray  #: the same shape; 0 unless the star is hotter than every model star

    def take(self, which: np.ndarray) -> "MagnitudeOffsets":
        return MagnitudeOffsets(*(getattr(self, field.name)[which] for field in fields(self)))


def photometry(stars: pd.DataFrame) -> pd.DataFrame:
    """The usable stars by row number: `teff`, `magnitude`, their `_err`, and whether it is `g`."""
    in_g = np.isfinite(column(stars, "g"))
    magnitude = np.where(in_g, column(stars, "g"), column(stars, "ks"))
    error = np.where(in_g, error_of(stars, "g", 0.0), error_of(stars, "ks", 0.0))
    names = [name + suffix for name in (*COLOURS, "teff") for suffix in ("", "_err")]
    colours = pd.DataFrame({name: column(stars, name) for name in names})
    colours["g_ks"] = colours.g_ks.fillna(pd.Series(column(stars, "g") - column(stars, "ks")))
    teff, _ = temperatures(colours, (*COLOURS, "teff"))

    parallax = column(stars, "parallax")
    parallax[parallax <= 0] = np.nan
    g = _apparent(magnitude + np.where(in_g, 0, dwarf_sequence("g_ks", teff)), stars)
    colours.loc[g > FAINTEST_G, "bp_rp"] = np.nan
    teff, teff_err = temperatures(colours, (*COLOURS, "teff"))

    typical = 0.02 * 10 ** (0.27 * np.clip(g - 15, 0, 6))  # mas, as in Gaia DR3
    unstated = np.where(
        error_of(stars, "parallax", 0.0) > 0, 0, 5 / np.log(10) * typical / parallax
    )
    error = np.hypot(np.maximum(error, _PHOTOMETRY), np.nan_to_num(unstated))
    table = pd.DataFrame({"teff": teff, "teff_err": teff_err})
    table = table.assign(magnitude=magnitude, magnitude_err=error, g=in_g)
    return table[table.teff.between(*TEFF_RANGE) & np.isfinite(magnitude) & (error <= WORST_ERROR)]


def too_faint(stars: pd.DataFrame) -> np.ndarray:
    """Which stars are known to be so faint that their BP-RP may be too blue."""
    return _apparent(column(stars, "g"), stars) > FAINTEST_G


def _apparent(absolute: np.ndarray, stars: pd.DataFrame) -> np.ndarray:
    if "distance_modulus" in stars:
        return absolute + column(stars, "distance_modulus")
    parallax = column(stars, "parallax")
    return absolute + 10 - 5 * np.log10(np.where(parallax > 0, parallax, np.nan))


def magnitude_offsets(stars: pd.DataFrame) -> MagnitudeOffsets:
    """The offsets from each isochrone, for the stars with a usable colour and magnitude."""
    usable = photometry(stars)
    rows = usable.index.to_numpy()
    teff, magnitude = usable.teff.to_numpy(), usable.magnitude.to_numpy()
    given = column(stars, "feh")[rows]
    feh = usable_feh(given) / FEH_STEP
    below = np.minimum(np.floor(feh), FEH_RANGE[1] / FEH_STEP - 1)
    position = np.interp(teff, _TEFF, np.arange(_TEFF.size))
    cool = np.minimum(position.astype(int), _TEFF.size - 2)

    offset, model_error = np.empty((2, rows.size, LOG_AGES.size))
    per_kelvin, per_dex = np.empty((2, rows.size))
    bands = np.where(usable.g, "g", "ks")
    for band in np.unique(bands):
        for node in np.unique(below[bands == band]):
            some = np.flatnonzero((bands == band) & (below == node))
            i, part = cool[some], (position - cool)[some, None]
            (poor, hottest), (rich, _) = (_isochrones(band, FEH_STEP * (node + j)) for j in (0, 1))
            cooler, hotter, dwarfs = teff[some] - 150, teff[some] + 150, poor[:, _MAIN_SEQUENCE]
            slope = np.interp(cooler, _TEFF, dwarfs) - np.interp(hotter, _TEFF, dwarfs)
            span = np.clip(hotter, *TEFF_RANGE) - np.clip(cooler, *TEFF_RANGE)
            poor, rich = (table[i] + part * (table[i + 1] - table[i]) for table in (poor, rich))
            offset[some] = poor + (feh[some, None] - node) * (rich - poor) - magnitude[some, None]
            model_error[some] = _UNSEEN_SCATTER * np.clip(teff[some, None] - hottest, 0, 1000)
            per_kelvin[some] = slope / span
            per_dex[some] = (poor - rich)[:, _MAIN_SEQUENCE] / FEH_STEP
    return MagnitudeOffsets(
        rows=rows,
        teff=teff,
        magnitude=magnitude,
        ruwe=column(stars, "ruwe")[rows],
        error=np.hypot(usable.magnitude_err.to_numpy(), per_kelvin * usable.teff_err.to_numpy()),
        per_kelvin=per_kelvin,
        per_dex=per_dex,
        feh_err=np.where(np.isnan(given), np.nan, error_of(stars, "feh", 0.1)[rows]),
        offset=offset + (_BELOW + _BLUER * per_kelvin)[:, None],
        model_error=model_error,
    )


@cache
def _isochrones(band: str, feh: float) -> tuple[np.ndarray, np.ndarray]:
    """The absolute magnitude, shape (`_TEFF`, `LOG_AGES`), and each age's hottest model star.

    A young star that is hotter still keeps that star's offset above the main sequence.
    """
    grid, ages = at_metallicity(DEFAULT_GRID, feh), 10**LOG_AGES
    teff = np.maximum.accumulate(isochrone(grid, "teff", ages)[0], axis=1)
    magnitudes = isochrone(grid, band, ages)[0]
    main_sequence = np.interp(_TEFF, teff[_MAIN_SEQUENCE], magnitudes[_MAIN_SEQUENCE])
    table = []
    for model_teff, model in zip(teff, magnitudes, strict=True):
        rising = np.append(True, np.diff(model_teff) > 0)
        reached = np.minimum(_TEFF, model_teff[-1])
        at_age = np.interp(reached, model_teff[rising], model[rising])
        table.append(main_sequence + (at_age - np.interp(reached, _TEFF, main_sequence)))
    return np.transpose(table), teff[:, -1]
