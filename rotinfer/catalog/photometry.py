"""Temperatures, colours and absolute magnitudes, corrected for dust and distance."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rotinfer.catalog.dust import ROUNDS, Dust, read_dust
from rotinfer.catalog.options import Options
from rotinfer.columns.assignment import Columns
from rotinfer.columns.claims import POSSIBLE, claim
from rotinfer.columns.measurements import Measurement, measured
from rotinfer.columns.roles import absolute
from rotinfer.io import cells
from rotinfer.stellar import spectral_types
from rotinfer.stellar.bands import COLOURS, EXTINCTION, FALLBACK_COLOURS, MAGNITUDES, OBSERVABLES
from rotinfer.stellar.evolved_stars import on_main_sequence
from rotinfer.stellar.extinction import GAIA_LAW, depends_on_colour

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
    #: The bands or colours whose extinction is still in the values, each with its sign.
    reddened: tuple[tuple[str, int], ...] = ()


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

    def __init__(self, columns: Columns, options: Options) -> None:
        self.columns = columns
        self.options = options
        self.distance_modulus = options.distance_modulus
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

    def reliable(self) -> list[Estimator]:
        """The estimators that are read whether or not they give the masses, named ones first."""
        columns = self.columns
        usable = [
            each
            for each in filter(self.can_use, self.estimators())
            if min(map(columns.weight, each.roles)) >= POSSIBLE - 0.1
            and (not each.is_fallback or (each.key != "spt" and self._is_named(each)))
        ]
        return sorted(usable, key=lambda each: not set(each.roles) <= set(columns.chosen))

    def read(self, estimator: Estimator, *, quietly: bool = False) -> Observable:
        """An estimator's values, free of distance and of dust."""
        if estimator.key == "spt":
            return self._from_spectral_types(estimator)
        seen = self._observed(estimator, quietly)
        if not seen.reddened or not np.any(self.dust.av):
            return seen
        bands = [self.dust.given_in, *(band for band, _ in seen.reddened)]
        # The bundled clusters keep the typical ratios, with which the models were calibrated.
        if self.options.vetted or not any(map(depends_on_colour, bands)):
            values = seen.values.copy()
            for band, sign in seen.reddened:
                values -= sign * EXTINCTION[band] * self.dust.av
            return replace(seen, values=values)
        self.columns.note(f"The extinction depends on each star's colour, by {GAIA_LAW}.")
        return replace(seen, values=self._dereddened(seen, self._intrinsic_colours)[0])

    @cached_property
    def dust(self) -> Dust:
        return read_dust(self.columns, self.options.av)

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

    def _is_named(self, estimator: Estimator) -> bool:
        return set(estimator.roles) <= set(self.columns.named)

    def _observed(self, estimator: Estimator, quietly: bool) -> Observable:
        """An estimator's values, free of distance but not of dust."""
        first, *second = parts = [self._measured(role, quietly) for role in estimator.roles]
        values, errors, limits = first.values, first.errors_or_zero(), first.limits
        for red in second:
            values, errors = values - red.values, np.hypot(errors, red.errors_or_zero())
            limits = limits | red.limits
        if self.needs_distance(estimator):
            modulus, modulus_errors = self._distance()
            values, errors = values - modulus, np.hypot(errors, modulus_errors)
        if estimator.name == "mass":
            values[values <= 0] = np.nan
        reddened = tuple(
            (_BAND_OF.get(role, role), sign)
            for role, part, sign in zip(estimator.roles, parts, (1, -1), strict=False)
            if self._is_reddened(role, part, quietly)
        )
        return Observable(estimator.name, values, errors, limits, estimator, reddened)

    def _measured(self, role: str, quietly: bool) -> Measurement:
        read = measured(self.columns, role, quietly=quietly)
        assert read is not None
        meta = self.columns.metadata[read.name]
        if role in self.columns.named and role in COLOURS and not claim(role, meta):
            for other in (name for name in COLOURS if claim(name, meta)):
                self.columns.warnings.append(
                    f"{read.name} is read as {role}, as you asked, but it looks like another "
                    f"colour. To read it as that, give {self.columns.override(other, read.name)}."
                )
        return read

    def _is_reddened(self, role: str, read: Measurement, quietly: bool) -> bool:
        """Whether a column has to be dereddened. A note says what `av` does to it."""
        av = self.options.av
        is_clear = self.columns.metadata[read.name].is_dereddened
        is_clear |= self.is_reduced and read.name in OBSERVABLES
        if is_clear or _BAND_OF.get(role, role) not in EXTINCTION:
            if av and not quietly:
                self.columns.note(
                    f"A_V is not applied to {read.name}, which is free of extinction."
                )
            return False
        if av and "av" not in self.columns.chosen:
            change = f"corrected for A_V = {av:g}"
            self.columns.note_change(read.name, np.isfinite(read.values), change)
        return True

    @cached_property
    def _intrinsic_colours(self) -> np.ndarray:
        """Each star's (BP-RP)_0: from BP-RP, or else from Teff or another colour. NaN without."""
        colours = np.full(len(self.columns), np.nan)
        usable = [each for each in self.reliable() if each.name in ("teff", *COLOURS)]
        for each in sorted(usable, key=lambda each: each.name != "bp_rp"):
            if np.isnan(colours).any():
                with self.columns.optional(each.name):
                    colours = self._dereddened(self._observed(each, True), colours)[1]
        return colours

    def _dereddened(self, seen: Observable, known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values free of dust, and (BP-RP)_0.

        Where that is not `known`, it is the colour of a dwarf with the dereddened value.
        """
        colours = np.nan_to_num(known, nan=1.0)
        for _ in range(ROUNDS):
            extinctions = (sign * self.dust.in_band(band, colours) for band, sign in seen.reddened)
            values = seen.values - sum(extinctions)
            implied = on_main_sequence(self.options.grid, seen.name, values, "bp_rp")
            before = colours
            colours = np.where(np.isnan(known), implied, known)
            if not (abs(colours - before) > 1e-9).any():
                break
        return values, colours

    def _distance(self) -> tuple[np.ndarray | float, np.ndarray | float]:
        if self.distance_modulus is not None:
            self._compare_distances(self.distance_modulus)
            return self.distance_modulus, 0.0
        read = self.parallax()
        assert read is not None
        self.columns.note_change(read.name, read.values <= 0, "not positive, giving no distance")
        parallax = np.where(read.values > 0, read.values, np.nan)
        return 10 - 5 * np.log10(parallax), 5 / np.log(10) * read.errors_or_zero() / parallax

    def _compare_distances(self, modulus: float) -> None:
        if abs((implied := self.typical_modulus()) - modulus) > 0.5:
            self.columns.warnings.append(
                f"The distance modulus {modulus:g} is used, but "
                f"{self.columns.candidates('parallax')[0]} gives {implied:.1f}."
            )
