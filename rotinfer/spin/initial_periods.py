"""The initial period distribution of a population."""

from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import numpy as np

from rotinfer.errors import InputError, warn

#: The 13 mass bins of Breimann et al. (2021), in solar masses.
MASS_EDGES = np.linspace(0.05, 1.35, 14)
MASS_CENTRES = np.round(np.linspace(0.1, 1.3, 13), 2)
#: The width in dex of the kernel that smooths observed periods.
BANDWIDTH = 0.3
UPPER_SCO_AGE = 8.0

_KDE_RANGE = (0.1, 20.0)
_KDE_POINTS = 129
_TOLERATED_OUTSIDE = 0.05


@dataclass(frozen=True, eq=False)
class InitialPeriods:
    """Periods at the initial age, as a density in each mass bin."""

    name: str
    age: float  #: in Myr
    shortest: float  #: period, in days
    longest: float
    #: Per ln P, at points evenly spaced in ln P; shape (MASS_CENTRES, points).
    density: np.ndarray
    #: Model stars per mass, when cells are filled by counting as in Breimann et al. (2021).
    n_counted: int = 500

    def periods(self, n_points: int) -> np.ndarray:
        """Periods in days that span the range, evenly in ln P."""
        return np.geomspace(self.shortest, self.longest, n_points)

    def cumulative(self, masses: np.ndarray, n_points: int) -> np.ndarray:
        """The fraction of stars faster than each of `periods(n_points)`; shape (masses, points)."""
        steps = self.density[:, 1:] + self.density[:, :-1]
        fine = np.pad(np.cumsum(steps, axis=1), ((0, 0), (1, 0))) / steps.sum(1, keepdims=True)
        given, wanted = np.linspace(0, 1, fine.shape[1]), np.linspace(0, 1, n_points)
        binned = np.array([np.interp(wanted, given, row) for row in fine])
        return np.array([np.interp(masses, MASS_CENTRES, column) for column in binned.T]).T


@cache
def tophat() -> InitialPeriods:
    """Uniform in ln P from 0.7 to 18 days at 5 Myr."""
    density = np.full((MASS_CENTRES.size, 2), 1 / np.log(18 / 0.7))
    return InitialPeriods("tophat", 5.0, 0.7, 18.0, density, n_counted=306)


@cache
def upper_sco() -> InitialPeriods:
    """The smoothed periods of Upper Scorpius (Rebull et al. 2018)."""
    with (files("rotinfer.spin") / "data/upper_sco.csv").open(encoding="utf-8") as stream:
        density = np.loadtxt(stream, delimiter=",").T
    return InitialPeriods("upper-sco", UPPER_SCO_AGE, *_KDE_RANGE, density)


def smoothed(
    name: str, age: float, masses: np.ndarray, periods: np.ndarray, bandwidth: float
) -> InitialPeriods:
    """A Gaussian kernel estimate in log P for each mass bin. An empty bin copies its nearest."""
    if not 0.01 <= bandwidth <= 5:
        raise InputError(f"The bandwidth must lie between 0.01 and 5 dex, not {bandwidth:g}.")
    outside = np.mean((periods < _KDE_RANGE[0]) | (periods > _KDE_RANGE[1]))
    if outside > _TOLERATED_OUTSIDE:
        warn(
            f"{outside:.0%} of the periods of {name} lie outside the {_KDE_RANGE[0]:g} to "
            f"{_KDE_RANGE[1]:g} d that an initial distribution covers."
        )
    bins = mass_bin(masses)
    filled = np.unique(bins)
    if empty := [f"{mass:g}" for mass in np.delete(MASS_CENTRES, filled)]:
        warn(f"{name} has no stars at {', '.join(empty)} Msun; the nearest mass bin stands in.")
    log_periods = np.log10(np.geomspace(*_KDE_RANGE, _KDE_POINTS))
    density = np.empty((MASS_CENTRES.size, _KDE_POINTS))
    for row in range(MASS_CENTRES.size):
        members = np.log10(periods[bins == filled[np.argmin(abs(filled - row))]])
        squares = ((log_periods[:, None] - members) / bandwidth) ** 2
        density[row] = np.exp((squares.min() - squares) / 2).sum(axis=1)
    density /= np.trapezoid(density, np.log(10) * log_periods)[:, None]
    return InitialPeriods(name, age, *_KDE_RANGE, density)


def mass_bin(masses: np.ndarray) -> np.ndarray:
    """The index into MASS_CENTRES of each mass. A mass on an edge belongs to the upper bin."""
    return np.searchsorted(MASS_EDGES[1:-1], masses + 1e-9)
