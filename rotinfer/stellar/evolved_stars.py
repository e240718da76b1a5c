"""Finding giants and white dwarfs, whose spin the models say nothing about.

Subgiants and stars as young as 1 Myr lie above the main sequence too, and must stay. At up to
1.35 solar masses they keep log g above 3.3, a radius under 3.7 and an M_G fainter than 2.5.
"""

from collections.abc import Mapping
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from rotinfer.stellar import masses
from rotinfer.stellar.bands import COLOURS, MAGNITUDES
from rotinfer.stellar.structure import StellarGrid

#: The least log g of a dwarf at these temperatures. Cool giants lie far lower than young stars.
_LEAST_LOGG = {4400.0: 3.2, 4800.0: 3.45}
_LEAST_LOGG_AT_ANY_TEFF, _MOST_LOGG = 3.3, 6.5
_RADII = (0.05, 3.7)
#: A giant is brighter than this M_G, and this many magnitudes above the main sequence.
_BRIGHTEST_G, _GIANT_OFFSET = 2.2, 2.5
#: A white dwarf lies this far below the main sequence, and is warmer than this many kelvin.
_WHITE_DWARF_DEPTH, _COOLEST_WHITE_DWARF = 4.0, 3900.0
#: Past this apparent G, parallaxes are poor, and an M dwarf's BP-RP can be that of this Teff.
_FAINT_G, _COOLEST_IF_FAINT = 18.0, 5200.0
_MAIN_SEQUENCE_AGE = 500.0


def not_dwarfs(
    grid: StellarGrid, stars: Mapping[str, np.ndarray], distance_modulus: float | None
) -> dict[str, np.ndarray]:
    """Masks of the giants and white dwarfs by reason, from photometry, `logg` and `radius`."""
    masks: dict[str, np.ndarray] = {}
    magnitudes = [band for band in MAGNITUDES if band in stars]
    colours = [name for name in (*COLOURS, "teff") if name in stars]
    if "logg" in stars:
        least = np.full(len(stars["logg"]), _LEAST_LOGG_AT_ANY_TEFF)
        for name in colours:
            teff = on_main_sequence(grid, name, stars[name], "teff")
            at_teff = np.interp(teff, list(_LEAST_LOGG), list(_LEAST_LOGG.values()))
            least = np.where(np.isnan(at_teff), least, at_teff)
        margin = np.minimum(np.nan_to_num(stars.get("logg_err", 0.0)), 0.3)
        masks["a giant, by its log g"] = stars["logg"] + margin < least
        masks["a white dwarf, by its log g"] = stars["logg"] > _MOST_LOGG
    if "radius" in stars:
        radius = np.where(np.isnan(stars.get("logg", np.nan)), stars["radius"], np.nan)
        masks["a giant, by its radius"] = radius > _RADII[1]
        masks["a white dwarf, by its radius"] = radius < _RADII[0]
    if magnitudes and colours:
        # One bad magnitude must not lose a star, so all its colours and magnitudes must agree.
        judged, verdicts = np.False_, np.True_
        modulus: ArrayLike = distance_modulus or 0.0
        if distance_modulus is None and "parallax" in stars:
            modulus = 10 - 5 * np.log10(np.maximum(stars["parallax"], 1e-9))
        for colour, band in product(colours, magnitudes):
            known = np.isfinite(stars[colour] + stars[band])
            verdict = np.array(_by_photometry(grid, stars, colour, band, modulus))
            judged, verdicts = judged | known, verdicts & (verdict | ~known)
        giants, white = np.asarray(verdicts & judged)
        masks["a giant, by its colour and magnitude"] = giants
        masks["a white dwarf, by its colour and magnitude"] = white
    return masks


def _by_photometry(
    grid: StellarGrid, stars: Mapping[str, np.ndarray], colour: str, band: str, modulus: ArrayLike
) -> tuple[np.ndarray, np.ndarray]:
    """Which rows one colour and one magnitude show to be giants, and which white dwarfs."""
    values, margin = stars[colour], 2 * stars[f"{band}_err"]
    offset = on_main_sequence(grid, colour, values, band) - stars[band]
    in_g = on_main_sequence(grid, colour, values, "g") - offset
    faint = in_g + modulus > _FAINT_G
    hot = masses.beyond_isochrone(grid, colour, values, _MAIN_SEQUENCE_AGE)
    giants = (offset - margin > _GIANT_OFFSET) & (in_g + margin < _BRIGHTEST_G) & ~hot & ~faint
    coolest = np.where(faint, _COOLEST_IF_FAINT, _COOLEST_WHITE_DWARF)
    warm = on_main_sequence(grid, colour, values, "teff") > coolest
    return giants, (offset + margin < -_WHITE_DWARF_DEPTH) & warm


def on_main_sequence(grid: StellarGrid, known: str, values: np.ndarray, wanted: str) -> np.ndarray:
    """The `wanted` observable of main-sequence stars that have these values of the `known` one."""
    if known == wanted:
        return values
    x, y = (masses.isochrone(grid, name, _MAIN_SEQUENCE_AGE)[0] for name in (known, wanted))
    sign = 1 if known == "teff" else -1
    return np.interp(sign * values, np.maximum.accumulate(sign * x), y)
