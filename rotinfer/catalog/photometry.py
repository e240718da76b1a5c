"""Temperatures, colours and absolute magnitudes, corrected for dust and distance."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rotinfer.columns.assignment import Columns
from rotinfer.columns.claims import claim
from rotinfer.columns.measurements import Measurement, measured
from rotinfer.columns.roles import absolute
from rotinfer.errors import InputError, option_text
from rotinfer.io import cells
from rotinfer.stellar import spectral_types
from rotinfer.stellar.bands import COLOURS, EXTINCTION, FALLBACK_COLOURS, MAGNITUDES, OBSERVABLES

#: A table that starts with these is a saved `Cluster.stars`, whose magnitudes are absolute.
STAR_COLUMNS = ("id", "period", "period_err", "mass", "mass_err", "membership")


@dataclass(frozen=True)
class Estimator:
    """A mass or one of `bands.OBSERVABLES`, with the roles of the columns that it is made from."""

    name: str
    roles: tuple[str, ...]

    @property
    def key(self) -> str:
        """What `masses_from` calls it."""
        return "spt" if self.roles == ("spt",) else self.name

    @property
    def is_fallback(self) -> bool:
        return self.key in (*FALLBACK_COLOURS, "spt")


@dataclass(frozen=True)
class Observable:
    """A value and an error for each row. The error is 0 where none is given."""

    name: str
    values: np.ndarray
    errors: np.ndarray
    limits: np.ndarray
    estimator: Estimator


def _estimators() -> Iterator[Estimator]:
    """Every mass estimator, in order of preference."""
    for name in ("mass", *OBSERVABLES):
        yield Estimator(name, (name,))
        if name in MAGNITUDES:
            yield Estimator(name, (absolute(name),))
        if name in COLOURS:
            yield Estimator(name, (COLOURS[name].blue, COLOURS[name].red))
    yield Estimator("teff", ("spt",))


ALL_ESTIMATORS = tuple(_estimators())
_BAND_OF = {absolute(band): band for band in MAGNITUDES}


class Photometry:
    """Reads observables from a table's columns."""

    def __init__(self, columns: Columns, distance_modulus: float | None, av: float | None) -> None:
        self.columns, self.distance_modulus, self.av = columns, distance_modulus, av
        self.is_reduced = set(STAR_COLUMNS) <= set(columns.metadata)
        self.seen_absolute: set[str] = set()  #: the bands that their values show to be absolute

    def estimators(self) -> list[Estimator]:
        """The mass estimators that the table has columns for."""
        return [each for each in ALL_ESTIMATORS if all(map(self.columns.weight, each.roles))]

    def needs_distance(self, estimator: Estimator) -> bool:
        return estimator.name in MAGNITUDES and not self.is_absolute(estimator.roles[0])

    def is_absolute(self, role: str) -> bool:
        named = self.columns.candidates(role)[:1]
        return (
            role in (*_BAND_OF, *self.seen_absolute)
            or (self.is_reduced and named == [role] and role in MAGNITUDES)
            or any(self.columns.metadata[name].is_absolute for name in named)
        )

    def can_use(self, estimator: Estimator) -> bool:
        """False if a distance is missing, or a colour would mix apparent and absolute bands."""
        if estimator.roles[1:]:
            return len(set(map(self.is_absolute, estimator.roles))) == 1
        has_distance = self.distance_modulus is not None or self.columns.weight("parallax") > 0
        return has_distance or not self.needs_distance(estimator)

    def read(self, estimator: Estimator, *, quietly: bool = False) -> Observable:
        if estimator.key == "spt":
            return self._from_spectral_types(estimator)
        first, *second = (self._dereddened(role, quietly) for role in estimator.roles)
        values, errors, limits = first.values, first.errors_or_zero(), first.limits
        for red in second:
            values, errors = values - red.values, np.hypot(errors, red.errors_or_zero())
            limits = limits | red.limits
        if self.needs_distance(estimator):
            modulus, modulus_errors = self._distance()
            values, errors = values - modulus, np.hypot(errors, modulus_errors)
        if estimator.name in ("mass", "teff"):
            values[values <= 0] = np.nan
        if estimator.name == "teff" and (values < 100).any() and not (values >= 100).any():
            raise InputError(
                f"{first.name} is below 100, too low for kelvin. For a logarithm, give "
                f"{option_text('units', 'log(K)', key='teff')}. For thousands of kelvin, "
                f"give {option_text('units', 'kK', key='teff')}."
            )
        return Observable(estimator.name, values, errors, limits, estimator)

    def sampled(self, estimator: Estimator) -> np.ndarray:
        """The estimator's values in a sample of the rows, not corrected for dust or distance."""
        names = [self.columns.candidates(role)[0] for role in estimator.roles]
        first, *second = map(self.columns.checks.values, estimator.roles, names)
        return first - second[0] if second else first

    def typical_modulus(self) -> float:
        """The median distance modulus that the parallaxes give, or NaN."""
        if not self.columns.weight("parallax"):
            return np.nan
        given = self.columns.checks.values("parallax", self.columns.candidates("parallax")[0])
        return 10 - 5 * np.log10(np.median(given[given > 0])) if any(given > 0) else np.nan

    def parallax(self, *, quietly: bool = False) -> Measurement | None:
        return measured(self.columns, "parallax", quietly=quietly)

    def _from_spectral_types(self, estimator: Estimator) -> Observable:
        name = self.columns.take("spt")
        codes, types = cells.text(self.columns.table.frame[name]).factorize()
        teff, errors = spectral_types.temperatures_of(
            types.map(spectral_types.subtype).to_numpy(float)
        )
        self.columns.warnings.append(
            f"Masses come from the spectral types in {name}, which are taken to be good to "
            f"{spectral_types.SUBTYPE_ERROR} subtypes. A temperature or a colour is far better."
        )
        return Observable("teff", teff[codes], errors[codes], np.zeros(codes.size, bool), estimator)

    def _dereddened(self, role: str, quietly: bool) -> Measurement:
        read = measured(self.columns, role, quietly=quietly)
        assert read is not None
        band, meta = _BAND_OF.get(role, role), self.columns.metadata[read.name]
        if role in self.columns.named and role in COLOURS and not claim(role, meta):
            for other in (name for name in COLOURS if claim(name, meta)):
                self.columns.warnings.append(
                    f"{read.name} is read as {role}, as you asked, but it looks like another "
                    f"colour. To read it as that, give {self.columns.override(other, read.name)}."
                )
        reduced = self.is_reduced and read.name in OBSERVABLES
        if band in EXTINCTION and not (meta.is_dereddened or reduced):
            read.values -= EXTINCTION[band] * self._extinction
            if self.av and "av" not in self.columns.used:
                change = f"corrected for A_V = {self.av:g}"
                self.columns.note_change(read.name, np.isfinite(read.values), change)
        elif self.av and not quietly:
            self.columns.note(f"A_V is not applied to {read.name}, which is free of extinction.")
        return read

    @cached_property
    def _extinction(self) -> np.ndarray | float:
        """Each star's A_V. One given for all overrides a column that the user did not name."""
        columns, column = self.columns, None
        if self.av is not None and "av" not in columns.chosen:
            for name in columns.candidates("av")[:1]:
                columns.note(
                    f"{option_text('av', self.av)} is used for every star, and {name} is not."
                )
            return self.av
        with columns.optional("av"):
            column = measured(columns, "av")
        if column is None or not (known := (column.values > -1) & (column.values < 30)).any():
            columns.note_passed_over("av")
            if column:
                columns.note(f"{column.name} contains no usable extinction, so it is not applied.")
            return self.av or 0.0
        typical = np.median(column.values[known]) if self.av is None else self.av
        blanks = ""
        if not known.all():
            blanks = f" {(~known).sum()} rows have none, and take A_V = {typical:.2f}."
        columns.note(
            f"Each star is dereddened by its own {column.name} ({known.sum()} values).{blanks} "
            f"If that has been done already, give {option_text('av', 0)}."
        )
        return np.where(known, column.values, typical)

    def _distance(self) -> tuple[np.ndarray | float, np.ndarray | float]:
        if self.distance_modulus is not None:
            self._compare_distances(self.distance_modulus)
            return self.distance_modulus, 0.0
        read = self.parallax()
        assert read is not None
        parallax = np.where(read.values > 0, read.values, np.nan)
        return 10 - 5 * np.log10(parallax), 5 / np.log(10) * read.errors_or_zero() / parallax

    def _compare_distances(self, modulus: float) -> None:
        if abs((implied := self.typical_modulus()) - modulus) > 0.5:
            self.columns.warnings.append(
                f"The distance modulus {modulus:g} is used, but "
                f"{self.columns.candidates('parallax')[0]} gives {implied:.1f}."
            )
