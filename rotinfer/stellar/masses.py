"""Masses from a magnitude, a colour or a temperature, at any age.

M_Ks is BHAC15's bolometric magnitude less the bolometric correction of the dwarf sequence of
Pecaut & Mamajek (2013). Real K and M dwarfs are cooler than BHAC15's at the same M_Ks, the young
and spotted ones most, so every other mass estimator first shifts the model's temperature by the
measured offset. That puts them all on the Ks scale.

Away from solar metallicity the masses are solar-equivalent ones (`metallicity.py`). An argument
`route` names the mass estimator, as `Cluster.route` does: `mass` or one of `bands.OBSERVABLES`.
"""

from functools import cache, lru_cache
from importlib.resources import files

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rotinfer.stellar.bands import FALLBACK_COLOURS, MAGNITUDES
from rotinfer.stellar.metallicity import FEH_RANGE, at_metallicity, equivalent_mass, usable_feh
from rotinfer.stellar.structure import LN_AGE, StellarGrid

#: The least mass that photometry is trusted to give.
MIN_PHOTOMETRIC_MASS = 0.1
#: The ages in Myr at which the temperature offset is tabulated.
OFFSET_AGES = (45.0, 3000.0)

#: Masses are linear in [Fe/H] between the multiples of this.
FEH_STEP = 0.125
_M_BOL_SUN = 4.74


def star_masses(
    grid: StellarGrid, stars: pd.DataFrame, route: str, age: float
) -> tuple[np.ndarray, np.ndarray]:
    """The masses and errors of stars at `age` in Myr, if all have the grid's own [Fe/H].

    Given masses do not change with age. The errors are those of the measurement alone.
    """
    values, errors = (stars[route + end].to_numpy() for end in ("", "_err"))
    if route == "mass":
        return _from_given(values, errors, grid.feh, 0.0) if grid.feh else (values, errors)
    masses, errors = masses_from(grid, route, values, errors, age)
    return np.minimum(masses, grid.max_mass), errors


def equivalent_masses(
    grid: StellarGrid, stars: pd.DataFrame, route: str, ages: ArrayLike
) -> tuple[np.ndarray, np.ndarray]:
    """Solar-equivalent masses and their errors, for stars with any `feh` and `feh_err`.

    `ages` are in Myr, and the shape is (stars,) for one age or (stars, ages). A star without [Fe/H]
    takes the grid's. The errors include those of the observable and of [Fe/H], but not
    `estimator_error`. A mass from photometry is at most `grid.max_mass`.

    >>> from rotinfer.stellar.grids import BHAC15
    >>> stars = pd.DataFrame({"mass": 1.0, "mass_err": 0.0, "feh": [-0.3, 0.0, 0.3]})
    >>> equivalent_masses(BHAC15, stars, "mass", 1000)[0].round(1)
    array([1.1, 1. , 0.9])
    """
    values = stars[route].to_numpy(dtype=float)
    errors, feh, feh_err = (
        np.nan_to_num(stars[name].to_numpy(dtype=float), nan=absent)
        if name in stars
        else np.full(len(stars), absent)
        for name, absent in ((f"{route}_err", 0.0), ("feh", grid.feh), ("feh_err", 0.0))
    )
    if route == "mass":
        masses, errors = _from_given(values, errors, feh, feh_err)
        each_age = np.ones(np.shape(ages))
        return np.multiply.outer(masses, each_age), np.multiply.outer(errors, each_age)
    masses, errors = masses_from(grid, route, values, errors, ages, feh, feh_err)
    return np.minimum(masses, grid.max_mass, out=masses), errors


def masses_from(
    grid: StellarGrid,
    route: str,
    values: np.ndarray,
    errors: np.ndarray,
    age: ArrayLike,
    feh: ArrayLike | None = None,
    feh_err: ArrayLike = 0.0,
) -> tuple[np.ndarray, np.ndarray]:
    """Solar-equivalent masses and their errors, from an observable in magnitudes or kelvin.

    `age` is in Myr, and the shape is (stars,) for one age or (stars, ages). `feh` is the grid's by
    default, and may differ from star to star. A star off the isochrone takes its nearer end.

    >>> from rotinfer.stellar.grids import BHAC15
    >>> masses_from(BHAC15, "teff", np.array([5772.0]), np.array([50.0]), 4570)[0].round(2)
    array([1.02])
    """
    ages, shape = np.atleast_1d(age), np.shape(values) + np.shape(age)
    if feh is None and not np.any(feh_err):
        masses, spread = _invert(grid, route, values, errors, ages)
        return masses.T.reshape(shape), spread.T.reshape(shape)
    feh = usable_feh(grid.feh if feh is None else feh)
    values, errors, feh, feh_err = np.broadcast_arrays(values, errors, feh, np.nan_to_num(feh_err))
    below = np.minimum(np.floor(feh / FEH_STEP), FEH_RANGE[1] / FEH_STEP - 1)
    masses, spread = np.empty((2, len(values), len(ages)))
    for node in np.unique(below):
        rows = np.flatnonzero(below == node)
        rows = rows[np.argsort(values[rows])]  # interpolation is several times quicker in order
        part, shift = feh[rows] / FEH_STEP - node, feh_err[rows] / FEH_STEP
        poor, rich = (at_metallicity(grid, FEH_STEP * (node + i)) for i in (0, 1))
        mass, error = _invert(poor, route, values[rows], errors[rows], ages)
        if part.any() or shift.any():
            richer, richer_error = _invert(rich, route, values[rows], errors[rows], ages)
            step = richer - mass
            mass += part * step
            error = np.sqrt((error + part * (richer_error - error)) ** 2 + (shift * step) ** 2)
        masses[rows], spread[rows] = mass.T, error.T
    return masses.reshape(shape), spread.reshape(shape)


def estimator_error(estimator: str, mass: ArrayLike) -> np.ndarray:
    """An estimator's relative error in mass against Ks, as tools/mass_estimators.py measures it."""
    if estimator in ("mass", "ks"):
        return np.zeros(np.shape(mass))
    table = _table("estimator_errors")
    return np.interp(np.asarray(mass, dtype=float), table["mass"], table[estimator])


def with_estimator_error(estimator: str, masses: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """The errors of masses, in solar units, with `estimator_error` added in quadrature."""
    return np.hypot(errors, masses * estimator_error(estimator, masses))


def with_m_dwarf_error(route: str, masses: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """The errors of masses, with `estimator_error` added in quadrature only for M dwarfs.

    It fades out from 0.5 to 0.6 Msun: a heavier star's spin follows its colour better than its Ks.
    No calibrator has shown that for the fallback colours, so they keep their error at every mass.
    """
    weight = 1 if route in FALLBACK_COLOURS else np.interp(masses, (0.5, 0.6), (1, 0))
    return np.hypot(errors, masses * estimator_error(route, masses) * weight)


def beyond_isochrone(
    grid: StellarGrid, estimator: str, values: np.ndarray, age: float
) -> np.ndarray:
    """Which stars are brighter or hotter than any that the models have at `age`."""
    observable, _ = isochrone(grid, estimator, age)
    return values > observable.max() if estimator == "teff" else values < observable.min()


def isochrone(grid: StellarGrid, route: str, age: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """The observable, shape (masses,) or (ages, masses), and the mass of each model star.

    Past its track's end a star stays put.
    """
    masses, *surfaces = _surfaces(grid)
    teff, m_bol = (
        np.array([np.interp(np.log(age), LN_AGE, row) for row in table]).T for table in surfaces
    )
    m_ks = m_bol - dwarf_sequence("bc_ks", teff)
    if route == "ks":
        return m_ks, masses
    offsets = _table("teff_offsets")
    maturity = np.interp(np.log(age), np.log(OFFSET_AGES), (0, 1))
    young, old = (np.interp(teff, offsets["teff"], offsets[name]) for name in ("young", "old"))
    teff = teff + young + np.expand_dims(maturity, -1) * (old - young)
    if route in MAGNITUDES:
        return m_ks + dwarf_sequence(f"{route}_ks", teff), masses
    return dwarf_sequence(route, teff), masses


def dwarf_sequence(column: str, teff: np.ndarray) -> np.ndarray:
    """A colour, or the bolometric correction `bc_ks`, of field dwarfs of these temperatures."""
    table = _table("dwarf_sequence")
    return np.interp(teff, table["teff"], table[column])


def _invert(
    grid: StellarGrid, estimator: str, values: np.ndarray, errors: np.ndarray, ages: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Masses and their errors on one grid, each of shape (ages, stars)."""
    observable, masses = isochrone(grid, estimator, ages)
    sign = 1 if estimator == "teff" else -1
    # Where the relation turns back, at the turn-off and at some young ages, take the lower mass.
    rising = np.maximum.accumulate(sign * observable, axis=1)
    rising += np.linspace(0, 1e-9, masses.size) * np.ptp(rising, axis=1, keepdims=True)
    middle, above, below = (sign * values + shift for shift in (0, errors, -errors))
    central, spread = np.empty((2, len(ages), *np.shape(values)))
    for i, row in enumerate(rising):
        central[i] = np.interp(middle, row, masses)
        spread[i] = (np.interp(above, row, masses) - np.interp(below, row, masses)) / 2
    return central, spread


def _from_given(
    masses: np.ndarray, errors: np.ndarray, feh: ArrayLike, feh_err: ArrayLike
) -> tuple[np.ndarray, np.ndarray]:
    """True masses and their errors as solar-equivalent ones."""
    feh = usable_feh(feh)
    poor, rich = usable_feh(feh - FEH_STEP / 2), usable_feh(feh + FEH_STEP / 2)
    slope = (equivalent_mass(masses, rich) - equivalent_mass(masses, poor)) / (rich - poor)
    spread = (equivalent_mass(masses + errors, feh) - equivalent_mass(masses - errors, feh)) / 2
    spread = np.hypot(np.where(feh == 0, errors, spread), slope * feh_err)
    return equivalent_mass(masses, feh), spread


@lru_cache(maxsize=32)
def _surfaces(grid: StellarGrid) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Masses, and at each of them Teff and M_bol at every age of LN_AGE."""
    masses, teff, luminosity = grid.surfaces()
    return masses, teff, _M_BOL_SUN - 2.5 * np.log10(luminosity)


@cache
def _table(name: str) -> dict[str, np.ndarray]:
    with (files("rotinfer.stellar") / f"data/{name}.csv").open(encoding="utf-8") as stream:
        frame = pd.read_csv(stream, comment="#")
    return {column: frame[column].to_numpy(dtype=float) for column in frame}
