"""Choosing the columns that lead to a mass, and correcting them for distance and dust."""

from dataclasses import dataclass

import numpy as np

from rotinfer.catalog import cells
from rotinfer.catalog.bands import COLOURS, EXTINCTION, MAGNITUDES, OBSERVABLES
from rotinfer.catalog.roles import Columns
from rotinfer.errors import InputError, warn

#: Each route in order of preference, with the sets of roles that it can be made from.
_ROUTES: dict[str, list[tuple[str, ...]]] = {
    route: [(route,), *([(COLOURS[route].blue, COLOURS[route].red)] if route in COLOURS else [])]
    for route in ("mass", *OBSERVABLES)
}
#: A route yields to a later one that covers this many times more stars.
_BETTER_COVERAGE = 2
_FAINT_G = 18


@dataclass(frozen=True)
class Route:
    """What each row offers towards its mass: a mass, or one of `bands.OBSERVABLES`."""

    name: str
    values: np.ndarray
    errors: np.ndarray


def find_route(columns: Columns, distance_modulus: float | None, av: float) -> Route:
    """The route through columns that the user named, or else the best one that the table has."""
    has_distance = distance_modulus is not None or bool(columns.candidates("parallax"))
    ways = [
        (name, roles)
        for name, options in _ROUTES.items()
        for roles in options
        if all(columns.candidates(role) for role in roles)
    ]
    usable = [way for way in ways if has_distance or way[0] not in MAGNITUDES]
    if distance_modulus is None:  # a colour depends far less on age and on binaries
        usable.sort(key=lambda way: way[0] in MAGNITUDES)
    named = [way for way in ways if set(way[1]) <= set(columns.chosen)]
    if named or not usable:
        usable = [way for way in named if way in usable]
    if not usable and ways:
        raise InputError(
            f"A mass from the magnitude {columns.candidates((named or ways)[0][0])[0]} needs a "
            "distance. Give --distance-modulus, or a parallax column."
        )
    if not usable:
        raise InputError(
            f"No column gives a mass. Its columns are {', '.join(columns.headings)}. Name one with "
            f"--column ROLE=NAME, where ROLE is one of {', '.join(_ROUTES)}."
        )
    counts = [_coverage(columns, roles) for _, roles in usable]
    name, roles = next(
        way for way, n in zip(usable, counts, strict=True) if _BETTER_COVERAGE * n >= max(counts)
    )
    if others := list(dict.fromkeys(other for other, _ in usable if other != name)):
        columns.notes.append(
            f"Masses come from {name}; {', '.join(others)} could serve too. "
            "Choose with --column ROLE=NAME."
        )
    if name == "bp_rp":
        _note_faint_stars(columns)
    values, errors = _measured(columns, roles[0], av)
    if roles[1:]:
        second, second_errors = _measured(columns, roles[1], av)
        values, errors = values - second, np.hypot(errors, second_errors)
    if name in MAGNITUDES:
        modulus, modulus_errors = _distance(columns, distance_modulus)
        values, errors = values - modulus, np.hypot(errors, modulus_errors)
    elif distance_modulus is not None:
        columns.notes.append(f"The distance modulus is not needed for masses from {name}.")
    if name in ("mass", "teff"):
        values[values <= 0] = np.nan
    if name == "teff" and (values < 100).any() and not (values >= 100).any():
        raise InputError(
            f"{columns.used[name]} stays below 100, so it is not in kelvin. Remove any thousands "
            "separator, or call the column logTeff if it is a logarithm."
        )
    return Route(name, values, errors)


def errors_of(columns: Columns, role: str) -> np.ndarray:
    """The errors of a role that has been taken, zero where none is given."""
    name = columns.take(f"{role}_err", optional=True)
    if name is None:
        return np.zeros(len(columns.table.frame))
    errors = columns.values(f"{role}_err", name)[0]
    return np.where(errors > 0, errors, 0.0)


def _note_faint_stars(columns: Columns) -> None:
    for name in columns.candidates("g")[:1]:
        faint = np.mean(cells.numbers(columns.table.frame[name])[0] > _FAINT_G)
        if faint > 0.1:
            columns.notes.append(
                f"{faint:.0%} of the stars are fainter than G = {_FAINT_G}, where BP-RP is often "
                f"too blue and gives too high a mass. Prefer --column g={name}, with a distance."
            )


def _coverage(columns: Columns, roles: tuple[str, ...]) -> int:
    def filled(role: str) -> int:
        try:
            return max(
                np.isfinite(columns.values(role, n)[0]).sum() for n in columns.candidates(role)
            )
        except InputError:  # an unknown unit matters only if this route is taken
            return len(columns.table.frame)

    return min(map(filled, roles))


def _measured(columns: Columns, role: str, av: float) -> tuple[np.ndarray, np.ndarray]:
    name = str(columns.take(role))
    values = columns.values(role, name)[0]
    if role in EXTINCTION and not columns.is_dereddened(name):
        values = values - EXTINCTION[role] * av
    elif av:
        columns.notes.append(f"A_V is not applied to {name}, which is free of extinction.")
    return values, errors_of(columns, role)


def _distance(columns: Columns, modulus: float | None) -> tuple[np.ndarray | float, ...]:
    if modulus is not None:
        for name in columns.candidates("parallax")[:1]:
            given = columns.values("parallax", name)[0]
            implied = 10 - 5 * np.log10(np.median(given[given > 0])) if any(given > 0) else modulus
            if abs(implied - modulus) > 0.5:
                warn(f"The distance modulus {modulus:g} is used, but {name} gives {implied:.1f}.")
        return modulus, 0.0
    parallax, errors = _measured(columns, "parallax", 0.0)
    parallax[parallax <= 0] = np.nan
    return 10 - 5 * np.log10(parallax), 5 / np.log(10) * errors / parallax
