"""What one column's values say of another's, when both should describe the same dwarfs."""

import numpy as np
import pandas as pd

from rotinfer.catalog.bands import COLOURS, MAGNITUDES
from rotinfer.catalog.dwarfs import on_main_sequence
from rotinfer.catalog.evidence import USUAL
from rotinfer.catalog.masses import masses_from
from rotinfer.catalog.photometry import Photometry, Way
from rotinfer.physics.structure import StellarGrid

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
