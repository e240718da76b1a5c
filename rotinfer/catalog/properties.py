"""What a table says of its stars besides their periods and masses. None of it can stop a read."""

import numpy as np

from rotinfer.catalog.bands import MAGNITUDES, OBSERVABLES
from rotinfer.catalog.columns import Columns
from rotinfer.catalog.evidence import POSSIBLE
from rotinfer.catalog.options import Options
from rotinfer.catalog.photometry import Photometry
from rotinfer.catalog.roles import ROLES
from rotinfer.catalog.uncertainties import measured
from rotinfer.errors import InputError, spelt


def properties(photometry: Photometry, route: str, options: Options) -> dict[str, np.ndarray]:
    """Every observable but the `route`, the parallax, [Fe/H], log g, the radius and RUWE."""
    columns = photometry.columns
    found: dict[str, np.ndarray] = {}
    ways = [way for way in photometry.ways() if photometry.can_follow(way)]
    ways = [way for way in ways if min(map(columns.weight, way.roles)) >= POSSIBLE - 0.1]
    ways.sort(key=lambda way: not set(way.roles) <= set(columns.chosen))
    for name in OBSERVABLES:
        for way in [way for way in ways if way.name == name != route][:1]:
            with columns.optional(name):
                seen = photometry.read(way, quietly=True)
                found |= _pair(name, seen.values, seen.errors)
    with columns.optional("parallax"):
        if parallax := photometry.parallax(quietly=True):
            found |= _pair("parallax", parallax.values, parallax.errors_or_zero())
    for role in ("feh", "logg", "radius", "ruwe"):
        if role != "feh" or options.feh is None or role in columns.chosen:
            with columns.optional(role):
                found |= _plausible(columns, role)
    for band in MAGNITUDES:
        if band not in (route, *found):
            columns.note_passed_over(band)
    found.pop("radius_err", None)
    return found | _metallicity(columns, found, options)


def _pair(name: str, values: np.ndarray, errors: np.ndarray) -> dict[str, np.ndarray]:
    missing = np.isnan(values)
    errors[missing] = np.nan
    return {} if missing.all() else {name: values, f"{name}_err": errors}


def _plausible(columns: Columns, role: str) -> dict[str, np.ndarray]:
    """A role's values, and its errors if the table has any. NaN for what no star could have."""
    if (seen := measured(columns, role, quietly=role == "radius")) is None:
        return {}
    low, high = ROLES[role].plausible
    seen.values[(seen.values < low) | (seen.values > high)] = np.nan
    if seen.errors is None and not np.isnan(seen.values).all():
        return {role: seen.values}
    return _pair(role, seen.values, seen.errors_or_zero() if seen.errors is None else seen.errors)


def _metallicity(
    columns: Columns, found: dict[str, np.ndarray], options: Options
) -> dict[str, np.ndarray]:
    """The values that were given for the whole file, in the rows that have none of their own."""
    if options.feh is None and options.feh_err is not None and "feh" not in found:
        raise InputError(f"{spelt('feh_err')} needs {spelt('feh')}, or a column of [Fe/H].")
    if options.feh is not None and "feh" not in columns.chosen:
        for name in columns.candidates("feh")[:1]:
            columns.note(f"{spelt('feh', options.feh)} is used for every star, and {name} is not.")
    blank, filled = np.full(len(columns), np.nan), {}
    for role, value in (("feh", options.feh), ("feh_err", options.feh_err)):
        if value is not None:
            filled[role] = np.nan_to_num(found.get(role, blank), nan=value)
    return filled
