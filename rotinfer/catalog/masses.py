"""Masses from a magnitude, a colour or a temperature, at any age.

M_Ks is BHAC15's bolometric magnitude less the bolometric correction of the dwarf sequence of
Pecaut & Mamajek (2013). Real K and M dwarfs are cooler than BHAC15's at the same M_Ks, the young
and spotted ones most, so every other route first shifts the model's temperature by the measured
offset. That puts all routes on the Ks scale.
"""

from functools import cache
from importlib.resources import files

import numpy as np
import pandas as pd

from rotinfer.catalog.bands import MAGNITUDES
from rotinfer.physics.structure import LN_AGE, StellarGrid

#: The least mass that photometry is trusted to give.
MIN_PHOTOMETRIC_MASS = 0.1
#: The ages in Myr at which the temperature offset is tabulated.
OFFSET_AGES = (45.0, 3000.0)

_MASS_STEP = 0.025
_M_BOL_SUN = 4.74


def star_masses(
    grid: StellarGrid, stars: pd.DataFrame, route: str, age: float
) -> tuple[np.ndarray, np.ndarray]:
    """The masses and errors of a cluster's stars at `age` in Myr. Given masses do not change."""
    values, errors = (stars[route + end].to_numpy() for end in ("", "_err"))
    if route == "mass":
        return values, errors
    masses, errors = masses_from(grid, route, values, errors, age)
    return np.minimum(masses, grid.max_mass), errors


def masses_from(
    grid: StellarGrid, route: str, values: np.ndarray, errors: np.ndarray, age: float
) -> tuple[np.ndarray, np.ndarray]:
    """Masses and their errors at `age` in Myr. A star off the isochrone takes its nearer end."""
    observable, masses = isochrone(grid, route, age)
    sign = 1 if route == "teff" else -1
    # Where the relation turns back, at the turn-off and at some young ages, take the lower mass.
    rising = np.maximum.accumulate(sign * observable)
    rising += np.linspace(0, 1e-9, rising.size) * np.ptp(rising)
    central, above, below = (
        np.interp(sign * values + shift, rising, masses) for shift in (0, errors, -errors)
    )
    return central, (above - below) / 2


def beyond_isochrone(grid: StellarGrid, route: str, values: np.ndarray, age: float) -> np.ndarray:
    """Which stars are brighter or hotter than any that the models have at `age`."""
    observable, _ = isochrone(grid, route, age)
    return values > observable.max() if route == "teff" else values < observable.min()


def isochrone(grid: StellarGrid, route: str, age: float) -> tuple[np.ndarray, np.ndarray]:
    """The observable and the mass of each model star. Past its track's end a star stays put."""
    masses, *surfaces = _surfaces(grid)
    teff, m_bol = (
        np.array([np.interp(np.log(age), LN_AGE, row) for row in table]) for table in surfaces
    )
    m_ks = m_bol - dwarf_sequence("bc_ks", teff)
    if route == "ks":
        return m_ks, masses
    offsets = _table("teff_offsets")
    maturity = np.interp(np.log(age), np.log(OFFSET_AGES), (0, 1))
    offset = offsets["young"] + maturity * (offsets["old"] - offsets["young"])
    teff = teff + np.interp(teff, offsets["teff"], offset)
    if route in MAGNITUDES:
        return m_ks + dwarf_sequence(f"{route}_ks", teff), masses
    return dwarf_sequence(route, teff), masses


def dwarf_sequence(column: str, teff: np.ndarray) -> np.ndarray:
    """A colour, or the bolometric correction `bc_ks`, of field dwarfs of these temperatures."""
    table = _table("dwarf_sequence")
    return np.interp(teff, table["teff"], table[column])


@cache
def _surfaces(grid: StellarGrid) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Masses, and at each of them Teff and M_bol at every age of LN_AGE."""
    masses = np.arange(grid.min_mass, grid.heaviest_track + 1e-3, _MASS_STEP).round(3)
    stars = [grid.history(mass) for mass in masses]
    luminosity = np.array([star.luminosity for star in stars])
    return masses, np.array([star.teff for star in stars]), _M_BOL_SUN - 2.5 * np.log10(luminosity)


@cache
def _table(name: str) -> dict[str, np.ndarray]:
    with (files("rotinfer.catalog") / f"data/{name}.csv").open() as stream:
        frame = pd.read_csv(stream, comment="#")
    return {column: frame[column].to_numpy(dtype=float) for column in frame}
