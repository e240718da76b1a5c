"""Choosing the mass estimator: the column, or the two magnitudes, that masses come from."""

import numpy as np
import pandas as pd

from rotinfer.catalog.photometry import ALL_ESTIMATORS, Estimator, Observable, Photometry
from rotinfer.columns.assignment import Columns
from rotinfer.columns.claims import LAST_RESORT, USUAL
from rotinfer.columns.conversion import measure
from rotinfer.errors import InputError, option_text
from rotinfer.io import cells
from rotinfer.stellar.bands import BANDS, COLOURS, MAGNITUDES, OBSERVABLES
from rotinfer.stellar.evolved_stars import on_main_sequence
from rotinfer.stellar.masses import masses_from
from rotinfer.stellar.structure import StellarGrid

#: An estimator yields to a later one that covers this many times more stars.
_BETTER_COVERAGE = 2
_FAINT_G = 18
#: Two sets of masses are of the same stars if they typically differ by less than the first
#: fraction, or by less than the second while they rise together with this rank correlation.
_CLOSE, _NEAR, _TOGETHER = 0.08, 0.25, 0.8
#: Dwarfs of any age are typically brighter than the main sequence by this range of magnitudes.
_DWARF_OFFSETS = (-0.7, 3.5)
_FEWEST, _LOOSELY = 5, 0.3


def read_estimator(
    photometry: Photometry, grid: StellarGrid, age: float, wanted: str | None
) -> Observable:
    """Read the mass estimator that the user named, or else the best one that the table has."""
    columns = photometry.columns
    usable = _usable_estimators(photometry, grid, age, wanted)
    counts = [_coverage(columns, each) for each in usable] if usable[1:] and columns.guess else [1]
    most = max(
        n
        for each, n in zip(usable, counts, strict=False)
        if each.is_fallback <= usable[0].is_fallback
    )
    best = usable[[_BETTER_COVERAGE * n >= (most or max(counts)) for n in counts].index(True)]
    rivals = (each.key for each in usable if each.is_fallback <= best.is_fallback)
    if others := [key for key in dict.fromkeys(rivals) if key not in (best.key, "spt")]:
        columns.note(
            f"Masses come from {best.name}; {', '.join(others)} could serve too. "
            f"Change that with {option_text('masses_from', others[0])}."
        )
    if best.name == "bp_rp":
        _note_faint_stars(columns)
    observable = photometry.read(best)
    if photometry.distance_modulus is not None and not photometry.needs_distance(best):
        columns.note(f"The distance modulus is not needed for masses from {best.name}.")
    if not set(best.roles) <= set(columns.chosen):
        columns.note_passed_over("mass")
        if best.name != "mass":
            columns.note_passed_over("teff")
    return observable


def _usable_estimators(
    photometry: Photometry, grid: StellarGrid, age: float, wanted: str | None
) -> list[Estimator]:
    columns = photometry.columns

    def offered() -> list[Estimator]:
        return [each for each in photometry.estimators() if wanted in (None, each.key)]

    named = [each for each in offered() if set(each.roles) <= set(columns.named)]
    if columns.guess:
        _find_absolute_magnitudes(photometry, grid)
        if not named:
            _pass_over_contradicted(photometry, grid, age)
    estimators = named or offered()
    usable = list(filter(photometry.can_use, estimators))
    if not usable and (far := list(filter(photometry.needs_distance, estimators))):
        problem = (
            f"A mass from the magnitude {columns.candidates(far[0].name)[0]} needs a distance, and "
            f"no column is taken for a parallax. Give {option_text('distance_modulus')}, or name "
            f"the parallax with {option_text('columns')}."
        )
        raise InputError(columns.missing(problem, "parallax"))
    if not usable:
        # A magnitude alone is offered only if there is a distance to go with it.
        alone = [each for each in ALL_ESTIMATORS if not each.roles[1:] and photometry.can_use(each)]
        roles = [each.roles[0] for each in alone if wanted in (None, each.key)]
        problem = f"No column gives {wanted}." if wanted else "No column gives a mass."
        raise InputError(
            f"{columns.missing(problem, *roles)} Masses can come from a column in one of the roles "
            f"mass, {', '.join(OBSERVABLES)} or spt, or from two of the magnitudes "
            f"{', '.join(BANDS)}. Give a column its role with {option_text('columns')}."
        )

    def rank(estimator: Estimator) -> tuple[bool, bool, bool]:
        """Put a magnitude with parallaxes late: a colour depends less on age and binaries."""
        common = photometry.distance_modulus is not None and photometry.needs_distance(estimator)
        is_last_resort = columns.weight(estimator.roles[0]) <= LAST_RESORT
        return estimator.is_fallback, is_last_resort, estimator.name in MAGNITUDES and not common

    return sorted(usable, key=rank)


def _note_faint_stars(columns: Columns) -> None:
    for name in columns.candidates("g")[:1]:
        faint = np.mean(columns.checks.values("g", name) > _FAINT_G)
        if faint > 0.1:
            columns.note(
                f"{faint:.0%} of the stars are fainter than G = {_FAINT_G}, where BP-RP is often "
                f"too blue and gives too high a mass. G is better, if there is a distance."
            )


def _coverage(columns: Columns, estimator: Estimator) -> int:
    """How many rows have all the columns that an estimator needs, at most."""

    def filled(role: str, name: str) -> int:
        if role == "spt":
            return int((cells.text(columns.table.frame[name]) != "").sum())
        try:
            values = measure(columns.table, role, columns.metadata[name]).values
            return int(np.isfinite(values).sum())
        except InputError:  # an unknown unit matters only if this estimator is used
            return len(columns)

    return min(
        max(filled(role, name) for name in columns.candidates(role)) for role in estimator.roles
    )


def _pass_over_contradicted(photometry: Photometry, grid: StellarGrid, age: float) -> None:
    """Pass over a mass or a temperature with an unusual name, if the colours contradict it.

    A last resort, such as `Teff_model`, cannot take the place of a column that it contradicts.
    """
    columns, checks = photometry.columns, photometry.columns.checks

    def masses(name: str, values: np.ndarray) -> np.ndarray:
        return values if name == "mass" else masses_from(grid, name, values, 0 * values, age)[0]

    for role in ("teff", "mass"):
        references = [each for each in _temperatures(photometry) if each.name != role]
        claims = [c for c in columns.claims(role) if c.weight]
        claims = [c for c in claims if role == "mass" or c.weight < USUAL]
        if not claims:
            continue
        expected = [masses(each.name, photometry.sampled(each)) for each in references]
        other = " and ".join(
            columns.candidates(r)[0] for each in references[:1] for r in each.roles
        )
        for claim in claims:
            if not references:
                if role == "mass" and checks.planet_signs and checks.may_be_a_planets(claim.name):
                    why = f"beside {checks.planet_signs[0]} it is likely a planet's"
                    columns.overrule(role, claim.name, why)
                continue
            claimed = masses(role, checks.values(role, claim.name))
            if any(_agree(claimed, each) for each in expected):
                continue
            if claim.weight < USUAL:
                columns.overrule(role, claim.name, f"it disagrees with {other}")
                if columns.weight("teff") <= LAST_RESORT < claim.weight:
                    for name in columns.candidates("teff"):
                        columns.overrule("teff", name, f"it disagrees with {claim.name}")
            elif np.isfinite(claimed).sum() >= _FEWEST:
                columns.note(f"The masses in {claim.name} disagree with those from {other}.")


def _find_absolute_magnitudes(photometry: Photometry, grid: StellarGrid) -> None:
    """Mark a magnitude as absolute if it traces the main sequence only with no distance applied."""
    modulus = photometry.distance_modulus
    modulus = photometry.typical_modulus() if modulus is None else modulus
    for band in MAGNITUDES:
        apparent = Estimator(band, (band,))
        has_column = apparent in photometry.estimators()
        if not (modulus > 2 and has_column and photometry.needs_distance(apparent)):
            continue
        for colour in _temperatures(photometry)[:1]:
            given = photometry.sampled(apparent)
            expected = on_main_sequence(grid, colour.name, photometry.sampled(colour), band)
            both = np.isfinite(given + expected)
            significant = np.clip(2.5 / np.sqrt(max(both.sum(), 1)), _LOOSELY, _TOGETHER)
            if both.sum() < _FEWEST or not _rank_correlation(given, expected) > significant:
                continue
            offset = np.median((expected - given)[both])
            if _DWARF_OFFSETS[0] < offset < _DWARF_OFFSETS[1] < offset + modulus:
                photometry.seen_absolute.add(band)
                photometry.columns.note(
                    f"{photometry.columns.candidates(band)[0]} traces the main sequence as it "
                    "stands, so it is read as an absolute magnitude."
                )


def _temperatures(photometry: Photometry) -> list[Estimator]:
    """The usable estimators that measure a temperature: Teff and the colours."""
    usable = filter(photometry.can_use, photometry.estimators())
    return [each for each in usable if each.name in ("teff", *COLOURS) and not each.is_fallback]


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
