"""Choosing the columns that lead to a mass."""

import numpy as np
import pandas as pd

from rotinfer.catalog.photometry import Observable, Photometry, Way
from rotinfer.columns.assignment import Columns
from rotinfer.columns.claims import LAST_RESORT, USUAL
from rotinfer.columns.conversion import measure
from rotinfer.columns.roles import MASS_ROLES, ROLES
from rotinfer.errors import InputError, option_text
from rotinfer.stellar.bands import COLOURS, MAGNITUDES, OBSERVABLES
from rotinfer.stellar.evolved_stars import on_main_sequence
from rotinfer.stellar.masses import masses_from
from rotinfer.stellar.structure import StellarGrid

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
    find_absolute_magnitudes(photometry, grid)
    named = [way for way in photometry.ways() if set(way.roles) <= set(columns.chosen)]
    if not named:
        pass_over_contradicted(photometry, grid, age)
    ways = named or photometry.ways()
    usable = list(filter(photometry.can_follow, ways))
    if not usable and (far := list(filter(photometry.needs_distance, ways))):
        raise InputError(
            f"A mass from the magnitude {columns.candidates(far[0].name)[0]} needs a "
            f"distance. Give {option_text('distance_modulus')}, or a parallax column."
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


#: Two sets of masses are of the same stars if they typically differ by less than the first
#: fraction, or by less than the second while they rise together with this rank correlation.
_CLOSE, _NEAR, _TOGETHER = 0.08, 0.25, 0.8
#: Dwarfs of any age typically lie between these heights above the main sequence, in magnitudes.
_HEIGHTS = (-0.7, 3.5)
_FEWEST, _LOOSELY = 5, 0.3


def pass_over_contradicted(photometry: Photometry, grid: StellarGrid, age: float) -> None:
    """Pass over a mass or a temperature with an unusual name, if the colours contradict it."""
    columns, context = photometry.columns, photometry.columns.context

    def masses(name: str, values: np.ndarray) -> np.ndarray:
        return values if name == "mass" else masses_from(grid, name, values, 0 * values, age)[0]

    for role in ("teff", "mass"):
        checks = [way for way in _temperatures(photometry) if way.name != role]
        claims = [c for c in columns.claims(role) if c.weight]
        claims = [c for c in claims if role == "mass" or c.weight < USUAL]
        if not claims:
            continue
        expected = [masses(way.name, photometry.sampled(way)) for way in checks]
        other = " and ".join(columns.candidates(r)[0] for way in checks[:1] for r in way.roles)
        for claim in claims:
            if not checks:
                if role == "mass" and context.orbit_sign and context.may_be_a_planets(claim.name):
                    why = f"beside {context.orbit_sign} it is likely a planet's"
                    columns.overrule(role, claim.name, why)
                continue
            own = masses(role, context.values(role, claim.name))
            if any(_agree(own, each) for each in expected):
                continue
            if claim.weight < USUAL:
                columns.overrule(role, claim.name, f"it disagrees with {other}")
            elif np.isfinite(own).sum() >= _FEWEST:
                columns.note(f"The masses in {claim.name} disagree with those from {other}.")


def find_absolute_magnitudes(photometry: Photometry, grid: StellarGrid) -> None:
    """Mark a magnitude as absolute if it traces the main sequence only with no distance applied."""
    modulus = photometry.distance_modulus
    modulus = photometry.typical_modulus() if modulus is None else modulus
    for band in MAGNITUDES:
        way = Way(band, (band,))
        if not (modulus > 2 and way in photometry.ways() and photometry.needs_distance(way)):
            continue
        for colour in _temperatures(photometry)[:1]:
            given = photometry.sampled(way)
            expected = on_main_sequence(grid, colour.name, photometry.sampled(colour), band)
            both = np.isfinite(given + expected)
            beyond_chance = np.clip(2.5 / np.sqrt(max(both.sum(), 1)), _LOOSELY, _TOGETHER)
            if both.sum() < _FEWEST or not _rank_correlation(given, expected) > beyond_chance:
                continue
            height = np.median((expected - given)[both])
            if _HEIGHTS[0] < height < _HEIGHTS[1] < height + modulus:
                photometry.found_absolute.add(band)
                photometry.columns.note(
                    f"{photometry.columns.candidates(band)[0]} traces the main sequence as it "
                    "stands, so it is read as an absolute magnitude."
                )


def _temperatures(photometry: Photometry) -> list[Way]:
    ways = filter(photometry.can_follow, photometry.ways())
    return [way for way in ways if way.name in ("teff", *COLOURS)]


def _agree(one: np.ndarray, other: np.ndarray) -> bool:
    both = (one > 0) & (other > 0)
    if not both.any():
        return True
    apart = np.median(np.abs(np.log(one[both] / other[both])))
    if apart < _CLOSE or both.sum() < _FEWEST:
        return bool(apart < 2 * _CLOSE)
    return bool(apart < _NEAR and _rank_correlation(one[both], other[both]) > _TOGETHER)


def _rank_correlation(one: np.ndarray, other: np.ndarray) -> float:
    return pd.DataFrame({"one": one, "other": other}).corr(method="spearman").iloc[0, 1]
