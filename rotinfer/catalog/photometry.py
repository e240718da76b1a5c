"""Temperatures, colours and absolute magnitudes, corrected for dust and distance."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rotinfer.columns.assignment import Columns
from rotinfer.columns.measurements import Measurement, measured
from rotinfer.columns.roles import absolute
from rotinfer.errors import InputError, option_text
from rotinfer.stellar.bands import COLOURS, EXTINCTION, MAGNITUDES, OBSERVABLES

#: A table that starts with these is a cluster's own `stars`, whose magnitudes are absolute.
STAR_COLUMNS = ("id", "period", "period_err", "mass", "mass_err", "membership")


@dataclass(frozen=True)
class Way:
    """The roles from which a mass or one of `bands.OBSERVABLES` can be made."""

    name: str
    roles: tuple[str, ...]


@dataclass(frozen=True)
class Observable:
    """A value and an error for each row. The error is 0 where none is given."""

    name: str
    values: np.ndarray
    errors: np.ndarray
    limits: np.ndarray


def _ways(name: str) -> list[Way]:
    second: list[tuple[str, ...]] = [(absolute(name),)] if name in MAGNITUDES else []
    second += [(COLOURS[name].blue, COLOURS[name].red)] if name in COLOURS else []
    return [Way(name, roles) for roles in [(name,), *second]]


#: In order of preference.
WAYS = [way for name in ("mass", *OBSERVABLES) for way in _ways(name)]
_BAND_OF = {absolute(band): band for band in MAGNITUDES}


class Photometry:
    """Reads observables from a table's columns."""

    def __init__(self, columns: Columns, distance_modulus: float | None, av: float | None) -> None:
        self.columns, self.distance_modulus, self.av = columns, distance_modulus, av
        self.is_reduced = set(STAR_COLUMNS) <= set(columns.facts)
        self.found_absolute: set[str] = set()  #: the bands that only their values show to be so

    def ways(self) -> list[Way]:
        """The ways that the table has columns for."""
        return [way for way in WAYS if all(map(self.columns.weight, way.roles))]

    def needs_distance(self, way: Way) -> bool:
        return way.name in MAGNITUDES and not self.is_absolute(way.roles[0])

    def is_absolute(self, role: str) -> bool:
        named = self.columns.candidates(role)[:1]
        return (
            role in (*_BAND_OF, *self.found_absolute)
            or (self.is_reduced and named == [role] and role in MAGNITUDES)
            or any(self.columns.facts[name].is_absolute for name in named)
        )

    def can_follow(self, way: Way) -> bool:
        """Whether there is a distance, if the way needs one, and a colour mixes no two kinds."""
        if way.roles[1:]:
            return len(set(map(self.is_absolute, way.roles))) == 1
        has_distance = self.distance_modulus is not None or self.columns.weight("parallax") > 0
        return has_distance or not self.needs_distance(way)

    def read(self, way: Way, *, quietly: bool = False) -> Observable:
        first, *second = (self._dereddened(role, quietly) for role in way.roles)
        values, errors, limits = first.values, first.errors_or_zero(), first.limits
        for red in second:
            values, errors = values - red.values, np.hypot(errors, red.errors_or_zero())
            limits = limits | red.limits
        if self.needs_distance(way):
            modulus, modulus_errors = self._distance()
            values, errors = values - modulus, np.hypot(errors, modulus_errors)
        if way.name in ("mass", "teff"):
            values[values <= 0] = np.nan
        if way.name == "teff" and (values < 100).any() and not (values >= 100).any():
            raise InputError(
                f"{first.name} stays below 100, so it is not in kelvin. Remove any thousands "
                "separator, or call the column logTeff if it is a logarithm."
            )
        return Observable(way.name, values, errors, limits)

    def sampled(self, way: Way) -> np.ndarray:
        """The way's values in a sample of the rows, with no correction for dust or distance."""
        names = [self.columns.candidates(role)[0] for role in way.roles]
        first, *second = map(self.columns.context.values, way.roles, names)
        return first - second[0] if second else first

    def typical_modulus(self) -> float:
        """The median distance modulus that the parallaxes give, or NaN."""
        if not self.columns.weight("parallax"):
            return np.nan
        given = self.sampled(Way("parallax", ("parallax",)))
        return 10 - 5 * np.log10(np.median(given[given > 0])) if any(given > 0) else np.nan

    def parallax(self, *, quietly: bool = False) -> Measurement | None:
        return measured(self.columns, "parallax", quietly=quietly)

    def _dereddened(self, role: str, quietly: bool) -> Measurement:
        found = measured(self.columns, role, quietly=quietly)
        assert found is not None
        band = _BAND_OF.get(role, role)
        reduced = self.is_reduced and found.name in OBSERVABLES
        if band in EXTINCTION and not (self.columns.facts[found.name].is_dereddened or reduced):
            found.values -= EXTINCTION[band] * self._extinction
        elif self.av and not quietly:
            self.columns.note(f"A_V is not applied to {found.name}, which is free of extinction.")
        return found

    @cached_property
    def _extinction(self) -> np.ndarray | float:
        """Each star's A_V. One given for all overrides a column that the user did not name."""
        columns, found = self.columns, None
        if self.av is not None and "av" not in columns.chosen:
            for name in columns.candidates("av")[:1]:
                columns.note(
                    f"{option_text('av', self.av)} is used for every star, and {name} is not."
                )
            return self.av
        with columns.optional("av"):
            found = measured(columns, "av")
        if found is None or not (known := (found.values > -1) & (found.values < 30)).any():
            columns.note_passed_over("av")
            if found:
                columns.note(f"{found.name} holds no usable extinction, so it is not applied.")
            return self.av or 0.0
        typical = np.median(found.values[known]) if self.av is None else self.av
        blanks = f" {(~known).sum()} rows have none, and take A_V = {typical:.2f}."
        columns.note(
            f"Each star is dereddened by its own {found.name}.{blanks * (not known.all())} "
            f"If that has been done already, give {option_text('av', 0)}."
        )
        return np.where(known, found.values, typical)

    def _distance(self) -> tuple[np.ndarray | float, np.ndarray | float]:
        if self.distance_modulus is not None:
            self._compare_distances(self.distance_modulus)
            return self.distance_modulus, 0.0
        found = self.parallax()
        assert found is not None
        parallax = np.where(found.values > 0, found.values, np.nan)
        return 10 - 5 * np.log10(parallax), 5 / np.log(10) * found.errors_or_zero() / parallax

    def _compare_distances(self, modulus: float) -> None:
        if abs((implied := self.typical_modulus()) - modulus) > 0.5:
            self.columns.warnings.append(
                f"The distance modulus {modulus:g} is used, but "
                f"{self.columns.candidates('parallax')[0]} gives {implied:.1f}."
            )
