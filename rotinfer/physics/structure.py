"""A star's structure against age, and the grids of stellar models that give it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rotinfer.physics.constants import DAY, KEPLER_RATIO_SUN, LN_PERIOD_SUN, TAU_SUN

MIN_AGE, MAX_AGE = 1.0, 10_000.0
#: Every history is tabulated at these values of ln(age / Myr).
LN_AGE = np.linspace(np.log(MIN_AGE), np.log(MAX_AGE), 1843)


@dataclass(frozen=True)
class History:
    """One star at every age of `LN_AGE`, in solar units. It stays as it was after `last_age`."""

    mass: float
    last_age: float
    teff: np.ndarray
    luminosity: np.ndarray
    radius: np.ndarray
    inertia: np.ndarray
    envelope_fraction: np.ndarray  #: the envelope's part of the moment of inertia
    core_mass: np.ndarray
    core_radius: np.ndarray
    feh: float = 0.0  #: [Fe/H], dex

    def at(self, quantity: str, age: ArrayLike) -> np.ndarray:
        """One of the fields at the given ages in Myr."""
        return np.interp(np.log(age), LN_AGE, getattr(self, quantity))

    def breakup_period(self, age: float) -> float:
        """The period in days of an orbit that skims the surface."""
        volume = self.at("radius", age) ** 3
        return float(np.exp(LN_PERIOD_SUN) * KEPLER_RATIO_SUN * np.sqrt(volume / self.mass))


@dataclass(frozen=True, kw_only=True)
class StellarGrid(ABC):
    """A set of stellar models. Each is listed in `grids.py`. Masses are in solar units."""

    name: str
    credit: str
    #: The masses that a population is modelled over, both multiples of 0.05.
    min_mass: float
    max_mass: float
    #: Tracks go on to this mass, so that a star just beyond `max_mass` can be recognised.
    heaviest_track: float

    @abstractmethod
    def history(self, mass: float) -> History:
        """The star of any mass from `min_mass` to `heaviest_track`."""

    @abstractmethod
    def last_age(self, mass: ArrayLike) -> np.ndarray:
        """The age in Myr at which the track of each mass ends."""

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
    """The period in days at which a star has the Sun's Rossby number."""
    return np.exp(LN_PERIOD_SUN) * turnover_time(teff) * DAY / TAU_SUN
