"""Stellar structure from a table of evolutionary tracks.

A published table is a staircase: radii have three decimals, and the core's edge jumps from shell to
shell. Each track is therefore replaced by a least-squares spline, which stays within those steps
and leaves the likelihood smooth in age.

The table stops at `MAX_AGE`. A star that is still on the main sequence then goes on along a
parabola through its last 4 Gyr, until the age that the lifetimes of heavier stars imply.
"""

from dataclasses import dataclass
from functools import cache, lru_cache
from importlib.resources import files

import numpy as np
from numpy.typing import ArrayLike

from rotinfer.errors import InputError
from rotinfer.stellar.structure import (
    LN_AGE,
    MAX_AGE,
    N_PUBLISHED_AGES,
    OLDEST_AGE,
    History,
    StellarGrid,
)
from rotinfer.system.cache import cached, digest

_LN_SETTLED = np.log(100.0)
_MASS_ROUNDING = 5e-5
#: Every fit asks for the multiples of this mass.
_USUAL_STEP = 0.05
_LIFETIME_SLOPE = -3.5  # d ln(lifetime) / d ln(mass); BHAC15 has -3.2 to -3.6 above 1 Msun
_PARABOLA_AGES = MAX_AGE - np.array([4000.0, 2000.0, 0.0])
# A knot is laid after this much change in ln(age), or in one of the columns of `_tracks`.
_LN_AGE_PER_KNOT = 0.6
_CHANGE_PER_KNOT = np.array([0.02, 0.2, 0.2, 0.15, 0.6, 0.8, 0.3])


@dataclass(frozen=True, kw_only=True)
class TabulatedGrid(StellarGrid):
    """The tracks in `data/<name>.csv`, with monotone cubic interpolation between their masses."""

    def history(self, mass: float) -> History:
        if not self.min_mass <= mass <= self.heaviest_track:
            raise InputError(
                f"The mass must lie between {self.min_mass} and {self.heaviest_track} Msun, "
                f"not {mass:g}."
            )
        return _history(self, float(mass))

    def last_age(self, mass: ArrayLike) -> np.ndarray:
        ends = _published_end(self.name, mass)
        lifetime = _published_end(self.name, 1.0) * np.maximum(mass, 0.01) ** _LIFETIME_SLOPE
        return np.where(ends < MAX_AGE, ends, np.maximum(lifetime, MAX_AGE))

    def surfaces(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Read from `data/<name>_surfaces.npy`, if tools/build_data.py has written one."""
        try:
            return self.surface_masses, *_stored_surfaces(self.name)
        except FileNotFoundError:
            return super().surfaces()


@cache
def _stored_surfaces(name: str) -> tuple[np.ndarray, np.ndarray]:
    with (files("rotinfer.stellar") / f"data/{name}_surfaces.npy").open("rb") as stream:
        teff, luminosity = np.load(stream).astype(float)
    return teff, luminosity


def _published_end(name: str, mass: ArrayLike) -> np.ndarray:
    """The age in Myr at which the table leaves a star of each mass."""
    masses, ends = _track_ends(name)
    ages = np.exp(np.interp(np.asarray(mass, dtype=float), masses, ends))
    return np.where(ages > 0.99 * MAX_AGE, MAX_AGE, ages)


@cache
def _track_ends(name: str) -> tuple[np.ndarray, np.ndarray]:
    tracks = _tracks(name)
    return np.array(list(tracks)), np.array([ln_age[-1] for ln_age, _ in tracks.values()])


@lru_cache(maxsize=512)
def _history(grid: TabulatedGrid, mass: float) -> History:
    last_age, usual = float(grid.last_age(mass)), np.flatnonzero(grid.masses(_USUAL_STEP) == mass)
    columns = _usual_columns(grid)[usual[0]] if usual.size else _columns(grid, mass)
    return history_from(mass, last_age, np.hstack([columns, _continued(columns, last_age)]))


def history_from(mass: float, last_age: float, columns: np.ndarray) -> History:
    """The star whose `track_columns` at the ages of `LN_AGE` are these."""
    teff, luminosity, radius, gyration, envelope_fraction, envelope_mass = np.exp(columns[:-1])
    return History(
        mass=mass,
        last_age=min(last_age, OLDEST_AGE),
        teff=teff,
        luminosity=luminosity,
        radius=radius,
        inertia=gyration * mass * radius**2,
        envelope_fraction=envelope_fraction,
        core_mass=mass * (1 - envelope_mass),
        core_radius=radius * columns[-1],
    )


@cache
def _usual_columns(grid: TabulatedGrid) -> np.ndarray:
    """`_columns` at the usual masses, cached on disk: importing the splines is a tenth of a fit."""
    masses, tables = grid.masses(_USUAL_STEP), [table for _, table in _tracks(grid.name).values()]
    key = digest("structure", masses, _track_ends(grid.name)[1], _CHANGE_PER_KNOT, *tables)
    return cached(key, lambda: {"all": np.array([_columns(grid, m) for m in masses])})["all"]


def _columns(grid: TabulatedGrid, mass: float) -> np.ndarray:
    """The columns of `_tracks` for any mass, at the published ages of `LN_AGE`."""
    from scipy.interpolate import PchipInterpolator

    end, masses = float(_published_end(grid.name, mass)), np.array(list(_tracks(grid.name)))
    above = int(np.searchsorted(masses, mass - 1e-9))
    if np.isclose(masses[above], mass):
        return _at_phase(grid, masses[above], end)
    near = masses[max(above - 2, 0) : above + 2]
    return PchipInterpolator(near, [_at_phase(grid, m, end) for m in near])(mass)


def _continued(columns: np.ndarray, last_age: float) -> np.ndarray:
    """The columns at the ages of `LN_AGE` that are past `MAX_AGE`."""
    published, later = np.split(LN_AGE, [N_PUBLISHED_AGES])
    known = np.array([np.interp(np.log(_PARABOLA_AGES), published, column) for column in columns])
    curve, slope, _ = np.polyfit(_PARABOLA_AGES - MAX_AGE, known.T, 2)[:, :, None]
    # The interior is too coarsely tabulated to tell a curvature.
    curve[3:], slope[3:, 0] = 0, (known[3:, -1] - known[3:, 0]) / np.ptp(_PARABOLA_AGES)
    since = np.maximum(np.minimum(np.exp(later), last_age) - MAX_AGE, 0)
    continued = columns[:, -1:] + since * (slope + since * curve)
    continued[-3:-1] = np.minimum(continued[-3:-1], 0)  # an envelope is at most the whole star
    continued[-1] = np.maximum(continued[-1], 0)
    return continued


def _at_phase(grid: TabulatedGrid, mass: float, end: float) -> np.ndarray:
    """A tabulated track, its later life stretched to finish at `end`, so like phases line up."""
    ln_age, columns = _smooth_track(grid.name, mass)
    ln_end = float(np.log(_published_end(grid.name, mass)))
    return at_phase(ln_age, columns, ln_end, np.log(end), LN_AGE[:N_PUBLISHED_AGES])


def at_phase(
    ln_age: np.ndarray, columns: np.ndarray, ln_end: float, new_end: float, wanted: np.ndarray
) -> np.ndarray:
    """A track's columns at the `wanted` ln(ages), once its end is moved to ln(age) = `new_end`.

    Only the life after 100 Myr is stretched, so a track that ends sooner is left as it is.
    """
    life, new_life = np.subtract([ln_end, new_end], _LN_SETTLED)
    stretch = life / new_life if min(life, new_life) > 0 else 1.0
    ages = np.where(wanted > _LN_SETTLED, _LN_SETTLED + (wanted - _LN_SETTLED) * stretch, wanted)
    return np.array([np.interp(ages, ln_age, column) for column in columns])


@cache
def _smooth_track(name: str, mass: float) -> tuple[np.ndarray, np.ndarray]:
    return smoothed_track(*_tracks(name)[mass])


def smoothed_track(rows: np.ndarray, table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`track_columns` at the ln(ages) `rows`, through a spline. It returns both, more finely.

    The spline's knots crowd where the star changes fast.
    """
    from scipy.interpolate import make_lsq_spline

    ln_age = np.linspace(rows[0], rows[-1], N_PUBLISHED_AGES)
    columns = np.array([np.interp(ln_age, rows, column) for column in table])
    changes = np.abs(np.diff(columns)) / _CHANGE_PER_KNOT[:, None]
    path = np.cumsum(np.linalg.norm([np.diff(ln_age) / _LN_AGE_PER_KNOT, *changes], axis=0))
    inner = np.interp(np.linspace(0, path[-1], int(path[-1]))[1:-1], path, ln_age[1:])
    knots = np.concatenate([[ln_age[0]] * 4, inner, [ln_age[-1]] * 4])
    by_age = np.ascontiguousarray(columns.T)  # scipy 1.15 takes no other layout
    smooth = make_lsq_spline(ln_age, by_age, knots, method="norm-eq")(ln_age).T
    coreless = (columns[-1] == 0) | (smooth[-3:-1] > 0).any(axis=0) | (smooth[-1] < 0)
    smooth[-3:, coreless] = 0
    return ln_age, smooth


@cache
def _tracks(name: str) -> dict[float, tuple[np.ndarray, np.ndarray]]:
    """For each tabulated mass, ln(age) and the quantities that interpolate well."""
    with (files("rotinfer.stellar") / f"data/{name}.csv").open(encoding="utf-8") as stream:
        table = np.loadtxt(stream, delimiter=",")
    tracks = {}
    for mass in np.unique(table[:, 0]):
        rows = table[table[:, 0] == mass, 1:].T
        log_years, teff, log_l, radius, core_mass, core_radius, k_envelope, k_core = rows
        columns = track_columns(
            mass,
            teff=teff,
            luminosity=10**log_l,
            radius=radius,
            gyration=k_envelope**2 + k_core**2,
            envelope_gyration=k_envelope**2,
            core_mass=core_mass,
            core_radius=core_radius,
        )
        tracks[float(mass)] = (np.log(10) * (log_years - 6), columns)
    return tracks


def track_columns(
    mass: float,
    *,
    teff: np.ndarray,
    luminosity: np.ndarray,
    radius: np.ndarray,
    gyration: np.ndarray,
    envelope_gyration: np.ndarray,
    core_mass: np.ndarray,
    core_radius: np.ndarray,
) -> np.ndarray:
    """The quantities of one track that interpolate well, shape (7, ages).

    They are the logarithms of Teff, L, R, the `gyration` I / (M R^2), and the envelope's parts of I
    and of M, and then the core's part of R.
    """
    # The thinnest envelopes weigh less than a table's last digit. Within that rounding, take the
    # mass that their moment of inertia implies.
    shell = 0.75 * core_radius + 0.25 * radius
    implied = 1.5 * mass * envelope_gyration * (radius / shell) ** 2
    envelope = mass - core_mass
    envelope = np.where(
        core_mass > 0.9 * mass,
        np.clip(implied, envelope - _MASS_ROUNDING, envelope + _MASS_ROUNDING),
        envelope,
    )
    logged = [teff, luminosity, radius, gyration, envelope_gyration / gyration, envelope / mass]
    return np.vstack([np.log(logged), core_radius / radius])


BHAC15 = TabulatedGrid(
    name="bhac15", credit="Baraffe et al. 2015", min_mass=0.05, max_mass=1.35, heaviest_track=1.4
)

GRIDS: dict[str, StellarGrid] = {grid.name: grid for grid in (BHAC15,)}
DEFAULT_GRID: StellarGrid = BHAC15
