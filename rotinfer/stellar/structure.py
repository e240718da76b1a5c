"""A star's structure against age, and the grids of stellar models that give it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rotinfer.stellar.constants import DAY, KEPLER_RATIO_SUN, LN_PERIOD_SUN, SUN_AGE, TAU_SUN

#: The ages in Myr that the published tracks cover, and so the model of Breimann et al. (2021).
MIN_AGE, MAX_AGE = 1.0, 10_000.0
#: Histories go on to this age in Myr.
OLDEST_AGE = 13_500.0
#: Past the end of its track, a star turns into an outlier over this much ln(age).
LEAVING_MAIN_SEQUENCE = 0.1
#: This many values of `LN_AGE` reach `MAX_AGE`.
N_PUBLISHED_AGES = 1843

_PUBLISHED, _STEP = np.linspace(np.log(MIN_AGE), np.log(MAX_AGE), N_PUBLISHED_AGES, retstep=True)
#: Every history is tabulated at these evenly spaced values of ln(age / Myr).
LN_AGE = np.append(_PUBLISHED, _PUBLISHED[-1] + _STEP * np.arange(1, 62))
#: `StellarGrid.surfaces` has a star every this many solar masses.
SURFACE_STEP = 0.025
_MASS_ROUNDING = 1e-6


@dataclass(frozen=True)
class History:
    """One star at every age of `LN_AGE`, in solar units. It stays as it was after `last_age`."""

    mass: float
    last_age: float  #: in Myr, and at most `OLDEST_AGE`
    teff: np.ndarray
    luminosity: np.ndarray
    radius: np.ndarray
    inertia: np.ndarray
    envelope_fraction: np.ndarray  #: the envelope's part of the moment of inertia
    core_mass: np.ndarray
    core_radius: np.ndarray
    feh: float = 0.0  #: [Fe/H], dex
    #: The turnover time of the tracks, if they have one. `Spin.star` sets the one that is used.
    turnover_days: np.ndarray | None = None

    @property
    def rossby_periods(self) -> np.ndarray:
        """At each age, the period in days at which the star has the Sun's Rossby number."""
        if self.turnover_days is None:
            return solar_rossby_period(self.teff)
        return np.exp(LN_PERIOD_SUN) * self.turnover_days * DAY / TAU_SUN

    def at(self, quantity: str, age: ArrayLike) -> np.ndarray:
        """One of the fields at the given ages in Myr."""
        return np.interp(np.log(age), LN_AGE, getattr(self, quantity))

    def breakup_period(self, age: float) -> float:
        """The period in days of an orbit that skims the surface."""
        volume = self.at("radius", age) ** 3
        return float(np.exp(LN_PERIOD_SUN) * KEPLER_RATIO_SUN * np.sqrt(volume / self.mass))


@dataclass(frozen=True, kw_only=True)
class StellarGrid(ABC):
    """A set of stellar models, one of `grids.py` or a user's. Masses are in solar units."""

    name: str
    credit: str
    #: The masses that a population is modelled over, both multiples of 0.05.
    min_mass: float
    max_mass: float
    #: Tracks go on to this mass, so that a star just beyond `max_mass` can be recognised.
    heaviest_track: float
    #: [Fe/H]. Unless it is 0, the methods take and give solar-equivalent masses (`metallicity.py`).
    feh: float = 0.0

    @abstractmethod
    def history(self, mass: float) -> History:
        """The star of any mass from `min_mass` to `heaviest_track`."""

    @abstractmethod
    def last_age(self, mass: ArrayLike) -> np.ndarray:
        """The age in Myr at which the track of each mass ends, which may be past `OLDEST_AGE`."""

    def first_age(self, mass: ArrayLike) -> np.ndarray:
        """The age in Myr at which the track of each mass begins."""
        return np.full(np.shape(mass), MIN_AGE)

    @property
    def track_masses(self) -> tuple[float, float]:
        """The lightest and the heaviest mass that the tracks describe."""
        return self.min_mass, self.heaviest_track

    def covers(self, mass: ArrayLike, age: ArrayLike | None = None) -> np.ndarray:
        """Whether the tracks describe stars of these masses, and at these ages in Myr."""
        lightest, heaviest = self.track_masses
        mass = np.asarray(mass, dtype=float)
        inside = (mass >= lightest - _MASS_ROUNDING) & (mass <= heaviest + _MASS_ROUNDING)
        if age is None:
            return inside
        return inside & (self.first_age(mass) <= age) & (self.last_age(mass) >= age)

    @property
    def has_sun(self) -> bool:
        return bool(self.covers(1.0, SUN_AGE))

    def surfaces(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Masses `SURFACE_STEP` apart, then Teff and L, each of shape (masses, `LN_AGE`)."""
        stars = [self.history(mass) for mass in self.surface_masses]
        teff, luminosity = [star.teff for star in stars], [star.luminosity for star in stars]
        return self.surface_masses, np.array(teff), np.array(luminosity)

    @property
    def surface_masses(self) -> np.ndarray:
        return np.arange(self.min_mass, self.heaviest_track + 1e-3, SURFACE_STEP).round(3)

    @property
    def mass_span(self) -> float:
        return self.max_mass - self.min_mass

    def masses(self, step: float, margin: float = 0.0) -> np.ndarray:
        """Masses `step` apart, over the modelled range less a `margin` at each end."""
        count = round((self.mass_span - 2 * margin) / step) + 1
        return np.round(self.min_mass + margin + step * np.arange(count), 6)


def turnover_time(teff: np.ndarray) -> np.ndarray:
    """The convective turnover time in days (Cranmer & Saar 2011), extrapolated below 3300 K."""
    return 314.24 * np.exp(-teff / 1952.5 - (teff / 6250) ** 18) + 0.002


def solar_rossby_period(teff: np.ndarray) -> np.ndarray:
    """The period in days at the Sun's Rossby number, under the default turnover times."""
    return np.exp(LN_PERIOD_SUN) * turnover_time(teff) * DAY / TAU_SUN
