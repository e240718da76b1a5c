"""Choosing the columns that lead to a mass."""

import numpy as np

from rotinfer.catalog import consistency
from rotinfer.catalog.bands import MAGNITUDES, OBSERVABLES
from rotinfer.catalog.columns import Columns
from rotinfer.catalog.evidence import LAST_RESORT
from rotinfer.catalog.measures import measure
from rotinfer.catalog.photometry import Observable, Photometry, Way
from rotinfer.catalog.roles import MASS_ROLES, ROLES
from rotinfer.errors import InputError, spelt
from rotinfer.physics.structure import StellarGrid

#: A route yields to a later one that covers this many times more stars.
_BETTER_COVERAGE = 2
_FAINT_G = 18


def find_route(photometry: Photometry, grid: StellarGrid, age: float) -> Observable:
    """The route through columns that the user named, or else the best one that the table has."""
    columns = photometry.columns
    ways = _usable_ways(photometry, grid, age)
    counts = [_coverage(columns, way) for way in ways] if ways[1:] else [1]
    way = next(w for w, n in zip(ways, counts, strict=True) if _BETTER_COVERAGE * n >= max(counts))
    if others := list(dict.fromkeys(other.name for other in ways if other.name != way.name)):
        columns.note(
            f"Masses come from {way.name}; {', '.join(others)} could serve too. "
            f"Choose with {columns.cure('ROLE')}."
        )
    if way.name == "bp_rp":
        _note_faint_stars(columns)
    route = photometry.read(way)
    if photometry.distance_modulus is not None and not photometry.needs_distance(way):
        columns.note(f"The distance modulus is not needed for masses from {way.name}.")
    if not set(way.roles) <= set(columns.chosen):
        for role in ("mass", "teff")[: 1 + (way.name != "mass")]:
            columns.note_passed_over(role)
    return route


def _usable_ways(photometry: Photometry, grid: StellarGrid, age: float) -> list[Way]:
    columns = photometry.columns
    consistency.find_absolute_magnitudes(photometry, grid)
    named = [way for way in photometry.ways() if set(way.roles) <= set(columns.chosen)]
    if not named:
        consistency.pass_over_contradicted(photometry, grid, age)
    ways = named or photometry.ways()
    usable = list(filter(photometry.can_follow, ways))
    if not usable and (far := list(filter(photometry.needs_distance, ways))):
        raise InputError(
            f"A mass from the magnitude {columns.candidates(far[0].name)[0]} needs a "
            f"distance. Give {spelt('distance_modulus')}, or a parallax column."
        )
    if not usable:
        roles = [role for role in ROLES if role in MASS_ROLES]
        raise InputError(
            f"{columns.missing('No column gives a mass.', *roles)} Name one with "
            f"{columns.cure('ROLE')}, where ROLE is one of mass, {', '.join(OBSERVABLES)}."
        )

    def rank(way: Way) -> tuple[bool, bool]:
        """A colour depends far less on age and on binaries than a magnitude with parallaxes."""
        common = photometry.distance_modulus is not None and photometry.needs_distance(way)
        return columns.weight(way.roles[0]) <= LAST_RESORT, way.name in MAGNITUDES and not common

    return sorted(usable, key=rank)


def _note_faint_stars(columns: Columns) -> None:
    for name in columns.candidates("g")[:1]:
        faint = np.mean(columns.context.values("g", name) > _FAINT_G)
        if faint > 0.1:
            columns.note(
                f"{faint:.0%} of the stars are fainter than G = {_FAINT_G}, where BP-RP is often "
                f"too blue and gives too high a mass. Prefer {columns.cure('g', name)}, with a "
                "distance."
            )


def _coverage(columns: Columns, way: Way) -> int:
    def filled(role: str, name: str) -> int:
        try:
            return int(np.isfinite(measure(columns.table, role, name).values).sum())
        except InputError:  # an unknown unit matters only if this route is taken
            return len(columns)

    return min(max(filled(role, name) for name in columns.candidates(role)) for role in way.roles)
