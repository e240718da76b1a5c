"""The masses of a table's stars, and which lie outside the models or the user's range."""

import numpy as np

from rotinfer.catalog.options import Options
from rotinfer.catalog.photometry import Observable
from rotinfer.stellar import masses
from rotinfer.stellar.bands import COLOURS
from rotinfer.stellar.metallicity import at_metallicity, true_mass, usable_feh
from rotinfer.stellar.structure import StellarGrid

#: The end of the reason for a star outside the user's range.
AS_ASKED = "as you asked"


def masses_of(
    grid: StellarGrid, estimator: Observable, age: float
) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
    """Masses, their errors, and a mask for each reason why the models do not reach a star."""
    mass, errors, least = estimator.values, estimator.errors, grid.min_mass
    beyond = np.zeros(len(mass), bool)
    if estimator.name != "mass":
        mass, errors = masses.masses_from(grid, estimator.name, estimator.values, errors, age)
        errors = masses.with_estimator_error(estimator.name, mass, errors)
        least = masses.MIN_PHOTOMETRIC_MASS
        beyond = masses.beyond_isochrone(grid, estimator.name, estimator.values, age)
    reddest = COLOURS[estimator.name].reddest if estimator.name in COLOURS else np.inf
    off_scale = {
        f"{estimator.name} above {reddest:g} does not tell the mass": estimator.values > reddest,
        f"mass below {least:g} Msun": mass < least,
        f"mass above {grid.max_mass:g} Msun, or evolved": (mass > grid.max_mass) | beyond,
    }
    return mass, errors, off_scale


def outside_range(
    options: Options, estimator: Observable, ages: np.ndarray
) -> dict[str, np.ndarray]:
    """A mask for `min_mass` and one for `max_mass`, if given. `ages` has each star's, in Myr.

    The masses are those that a likelihood finds at these ages, and at an [Fe/H] that is given for
    all stars. Only some models use a table's own [Fe/H], and all must get the same stars.
    """
    if options.min_mass is None and options.max_mass is None:
        return {}
    mass = estimator.values.copy()
    feh = 0.0 if "feh" in options.columns else float(usable_feh(options.feh or 0.0))
    grid = at_metallicity(options.grid, feh)
    for age in np.unique(ages) if estimator.name != "mass" else ():
        rows = ages == age
        values = estimator.values[rows]
        equivalent = masses.masses_from(grid, estimator.name, values, 0 * values, age)[0]
        mass[rows] = true_mass(equivalent, feh)
    masks = {}
    if options.min_mass is not None:
        masks[f"mass below {options.min_mass:g} Msun, {AS_ASKED}"] = mass < options.min_mass
    if options.max_mass is not None:
        masks[f"mass above {options.max_mass:g} Msun, {AS_ASKED}"] = mass > options.max_mass
    return masks
