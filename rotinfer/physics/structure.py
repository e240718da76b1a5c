"""Stellar structure against mass and age, from Baraffe et al. (2015), "BHAC15".

The table is a staircase: radii have three decimals, and the core's edge jumps from shell to
shell. Each track is therefore replaced by a least-squares spline, which stays within those steps
and leaves the likelihood smooth in age.
"""

from dataclasses import dataclass
from functools import cache, lru_cache
from importlib.resources import files

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PchipInterpolator, make_lsq_spline

from rotinfer.errors import InputError
from rotinfer.physics.constants import DAY, KEPLER_SHARE_SUN, LN_PERIOD_SUN, TAU_SUN

MIN_MASS, MAX_MASS = 0.05, 1.4
MIN_AGE, MAX_AGE = 1.0, 10_000.0
#: Every history is tabulated at these values of ln(age / Myr).
LN_AGE = np.linspace(np.log(MIN_AGE), np.log(MAX_AGE), 1843)

_LN_SETTLED = np.log(100.0)
_MASS_ROUNDING = 5e-5
# A knot is laid after this much change in ln(age), or in one of the columns of `_tracks`.
_LN_AGE_PER_KNOT = 0.6
_CHANGE_PER_KNOT = np.array([0.02, 0.2, 0.2, 0.15, 0.6, 0.8, 0.3])


@dataclass(frozen=True)
class History:
    """One star at every age of `LN_AGE`, in solar units. It stays as it was after `last_age`."""

    mass: float
    last_age: float
    teff: np.ndarray
    luminosity: np.ndarray
    radius: np.ndarray
    inertia: np.ndarray
    envelope_share: np.ndarray  #: the envelope's part of the moment of inertia
    core_mass: np.ndarray
    core_radius: np.ndarray

    def at(self, quantity: str, age: ArrayLike) -> np.ndarray:
        """One of the fields at the given ages in Myr."""
        return np.interp(np.log(age), LN_AGE, getattr(self, quantity))


def turnover_time(teff: np.ndarray) -> np.ndarray:
    """The convective turnover time in days (Cranmer & Saar 2011), extrapolated below 3300 K."""
    return 314.24 * np.exp(-teff / 1952.5 - (teff / 6250) ** 18) + 0.002


def solar_rossby_period(teff: np.ndarray) -> np.ndarray:
    """The period in days at which a star has the Sun's Rossby number."""
    return np.exp(LN_PERIOD_SUN) * turnover_time(teff) * DAY / TAU_SUN


def breakup_period(mass: float, age: float) -> float:
    """The period in days of an orbit that skims the star's surface."""
    radius = history(mass).at("radius", age)
    return float(np.exp(LN_PERIOD_SUN) * KEPLER_SHARE_SUN * np.sqrt(radius**3 / mass))


def last_age(mass: ArrayLike) -> np.ndarray:
    """The age in Myr at which the track of each mass ends."""
    tracks = _tracks()
    ends = [ln_age[-1] for ln_age, _ in tracks.values()]
    ages = np.exp(np.interp(np.asarray(mass, dtype=float), list(tracks), ends))
    return np.where(ages > 0.99 * MAX_AGE, MAX_AGE, ages)


@lru_cache(maxsize=512)
def history(mass: float) -> History:
    """The history of any mass, by monotone cubic interpolation between BHAC15's tracks."""
    if not MIN_MASS <= mass <= MAX_MASS:
        raise InputError(f"The mass must lie between {MIN_MASS} and {MAX_MASS} Msun, not {mass:g}.")
    end = float(last_age(mass))
    masses = np.array(list(_tracks()))
    above = int(np.searchsorted(masses, mass - 1e-9))
    if np.isclose(masses[above], mass):
        columns = _at_phase(masses[above], end)
    else:
        near = masses[max(above - 2, 0) : above + 2]
        columns = PchipInterpolator(near, [_at_phase(m, end) for m in near])(mass)
    teff, luminosity, radius, gyration, envelope_share, envelope_mass = np.exp(columns[:-1])
    return History(
        mass=mass,
        last_age=end,
        teff=teff,
        luminosity=luminosity,
        radius=radius,
        inertia=gyration * mass * radius**2,
        envelope_share=envelope_share,
        core_mass=mass * (1 - envelope_mass),
        core_radius=radius * columns[-1],
    )


def _at_phase(mass: float, end: float) -> np.ndarray:
    """A tabulated track, its later life stretched to finish at `end`, so like phases line up."""
    ln_age, columns = _smooth_track(mass)
    stretch = (np.log(last_age(mass)) - _LN_SETTLED) / (np.log(end) - _LN_SETTLED)
    own = np.where(LN_AGE > _LN_SETTLED, _LN_SETTLED + (LN_AGE - _LN_SETTLED) * stretch, LN_AGE)
    return np.array([np.interp(own, ln_age, column) for column in columns])


@cache
def _smooth_track(mass: float) -> tuple[np.ndarray, np.ndarray]:
    """A tabulated track through a spline whose knots crowd where the star changes fast."""
    rows, table = _tracks()[mass]
    ln_age = np.linspace(rows[0], rows[-1], LN_AGE.size)
    columns = np.array([np.interp(ln_age, rows, column) for column in table])
    changes = np.abs(np.diff(columns)) / _CHANGE_PER_KNOT[:, None]
    path = np.cumsum(np.linalg.norm([np.diff(ln_age) / _LN_AGE_PER_KNOT, *changes], axis=0))
    inner = np.interp(np.linspace(0, path[-1], int(path[-1]))[1:-1], path, ln_age[1:])
    knots = np.concatenate([[ln_age[0]] * 4, inner, [ln_age[-1]] * 4])
    smooth = make_lsq_spline(ln_age, columns, knots, axis=1, method="norm-eq")(ln_age)
    coreless = (columns[-1] == 0) | (smooth[-3:-1] > 0).any(axis=0) | (smooth[-1] < 0)
    smooth[-3:, coreless] = 0
    return ln_age, smooth


@cache
def _tracks() -> dict[float, tuple[np.ndarray, np.ndarray]]:
    """For each tabulated mass, ln(age) and the quantities that interpolate well."""
    with (files("rotinfer.physics") / "data/bhac15.csv").open() as stream:
        table = np.loadtxt(stream, delimiter=",")
    tracks = {}
    for mass in np.unique(table[:, 0]):
        rows = table[table[:, 0] == mass, 1:].T
        log_years, teff, log_l, radius, core_mass, core_radius, k_envelope, k_core = rows
        gyration = k_envelope**2 + k_core**2
        # The thinnest envelopes weigh less than the table's last digit. Within that rounding,
        # take the mass that their moment of inertia implies.
        shell = 0.75 * core_radius + 0.25 * radius
        implied = 1.5 * mass * (k_envelope * radius / shell) ** 2
        envelope = mass - core_mass
        envelope = np.where(
            core_mass > 0.9 * mass,
            np.clip(implied, envelope - _MASS_ROUNDING, envelope + _MASS_ROUNDING),
            envelope,
        )
        logged = [teff, 10**log_l, radius, gyration, k_envelope**2 / gyration, envelope / mass]
        columns = np.vstack([np.log(logged), core_radius / radius])
        tracks[float(mass)] = (np.log(10) * (log_years - 6), columns)
    return tracks
