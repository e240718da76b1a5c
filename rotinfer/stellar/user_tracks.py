"""A user's stellar tracks as a grid.

A track passes through its rows, unless rounding has made the table a staircase. Then it is
smoothed as BHAC15's are. Between masses, tracks are interpolated at like phases.

Tracks seldom cover all that a likelihood integrates, so they are completed in three ways:

- Before its first row, a track changes as BHAC15's star of that mass does.
- A track ends where the star has become a subgiant, whose spin would spoil that of its neighbours.
- Masses go on for one step beyond the lightest and heaviest track, and then stay as they are.

No star is fitted or reported in those parts: `covers` tells where the tracks themselves apply.
"""

from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from rotinfer.stellar.grids import BHAC15, at_phase, history_from, smoothed_track, track_columns
from rotinfer.stellar.structure import LN_AGE, History, StellarGrid, turnover_time
from rotinfer.system.cache import digest

#: A star has left the main sequence once it has swollen to this many times its least radius.
#: BHAC15's tracks end before that.
_SUBGIANT_SWELLING = 1.7
#: In solar masses. The cubic between two masses of a likelihood needs the next one on each side.
_BEYOND = 0.05
#: Rounding in a file may change a number by this fraction and mean nothing.
_ROUNDING = 1e-4
#: A star with no convective envelope keeps this part of its inertia there, for the wind to act on.
_THINNEST_ENVELOPE = 1e-7
#: A table is a staircase if its radii zigzag at more than this part of its rows.
_STAIRCASE = 0.05
#: Rows further apart than this in ln(age) may zigzag because the star does.
_CLOSE_ROWS = 0.15
#: Smoothing moves ln I by at most this, so a period without a wind follows the table within 1%.
_MOST_SMOOTHING = 0.0045
#: The rows of `track_columns`. A last one may follow with ln(turnover time).
_RADIUS = 2
_GYRATION = 3
_ENVELOPE = slice(4, 6)
_CORE_RADIUS = 6
_N_COLUMNS = 7


@dataclass(frozen=True, kw_only=True, repr=False)
class UserGrid(StellarGrid):
    """Make one with `user_grid`. Grids with the same numbers are equal."""

    checksum: str
    #: The columns by name, with rows in order of mass and then of age.
    table: dict[str, np.ndarray] = field(compare=False)

    def __repr__(self) -> str:
        return repr(self.name)

    def history(self, mass: float) -> History:
        return _history(self, float(mass))

    def first_age(self, mass: ArrayLike) -> np.ndarray:
        tracks = _tracks(self)
        starts = [track.ln_first_age for track in tracks.values()]
        return np.exp(np.interp(np.asarray(mass, float), list(tracks), starts)) * (1 - _ROUNDING)

    def last_age(self, mass: ArrayLike) -> np.ndarray:
        return np.exp(_ln_end(self, mass)) * (1 + _ROUNDING)

    @property
    def track_masses(self) -> tuple[float, float]:
        lightest, heaviest = self.table["mass"][[0, -1]].tolist()
        return max(lightest, self.min_mass), min(heaviest, self.heaviest_track)


def user_grid(name: str, table: dict[str, np.ndarray]) -> UserGrid:
    """The grid of a table that has been checked and sorted.

    A population spans the masses that it does under BHAC15, so that tau^2 can be compared.
    """
    return UserGrid(
        name=name,
        credit="",
        min_mass=BHAC15.min_mass,
        max_mass=BHAC15.max_mass,
        heaviest_track=BHAC15.heaviest_track,
        checksum=digest(*(part for key in sorted(table) for part in (key, table[key])))[:16],
        table=table,
    )


@dataclass(frozen=True)
class _Track:
    ln_first_age: float  #: of its first row
    ln_age: np.ndarray  #: from the start of `LN_AGE` to the end of the track
    columns: np.ndarray  #: shape (columns, `ln_age`)


@lru_cache(maxsize=512)
def _history(grid: UserGrid, mass: float) -> History:
    from scipy.interpolate import PchipInterpolator

    tracks = _tracks(grid)
    masses = np.array(list(tracks))
    mass = float(np.clip(mass, masses[0] - _BEYOND, masses[-1] + _BEYOND))
    inside = np.clip(mass, masses[0], masses[-1])
    above = int(np.searchsorted(masses, inside))
    near = masses[max(above - 2, 0) : above + 2]
    ln_end = float(_ln_end(grid, mass))
    alike = [
        at_phase(tracks[m].ln_age, tracks[m].columns, tracks[m].ln_age[-1], ln_end, LN_AGE)
        for m in near
    ]
    columns = alike[0]
    if near.size > 1:
        curve = PchipInterpolator(near, alike)
        columns = curve(inside) + (mass - inside) * curve(inside, 1)
    columns[_ENVELOPE] = np.minimum(columns[_ENVELOPE], 0)
    columns[_CORE_RADIUS] = np.clip(columns[_CORE_RADIUS], 0, 1)
    star = history_from(mass, float(grid.last_age(mass)), columns[:_N_COLUMNS])
    if "turnover_days" in grid.table:
        return replace(star, turnover_days=np.exp(columns[_N_COLUMNS]))
    return star


def _ln_end(grid: UserGrid, mass: ArrayLike) -> np.ndarray:
    tracks = _tracks(grid)
    ends = [track.ln_age[-1] for track in tracks.values()]
    return np.interp(np.asarray(mass, dtype=float), list(tracks), ends)


@lru_cache(maxsize=8)
def _tracks(grid: UserGrid) -> dict[float, _Track]:
    tabulated = {}
    for mass in np.unique(grid.table["mass"]).tolist():
        rows = {name: each[grid.table["mass"] == mass] for name, each in grid.table.items()}
        tabulated[mass] = _until_subgiant(np.log(rows["age_myr"]), _columns(mass, rows))
    zigzags = np.concatenate([_zigzags(*track) for track in tabulated.values()])
    is_staircase = zigzags.sum() > _STAIRCASE * zigzags.size
    tracks = {}
    for mass, track in tabulated.items():
        ln_age, columns = _through(*track)
        if is_staircase:
            columns = _smoothed(ln_age, columns)
        tracks[mass] = _with_youth(mass, ln_age, columns)
    return tracks


def _zigzags(ln_age: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """For each three inner rows, whether they lie to alternate sides of their neighbours' line.

    A smooth track seldom changes its curvature twice running, and a rounded one often does.
    """
    slopes = np.diff(columns[_RADIUS]) / np.diff(ln_age)
    steps = np.diff(ln_age)
    off_line = np.diff(slopes) * steps[1:] * steps[:-1] / (steps[1:] + steps[:-1])
    are_close = np.maximum(steps[1:], steps[:-1]) < _CLOSE_ROWS
    sides = np.sign(off_line) * (abs(off_line) > _ROUNDING) * are_close
    turns = sides[1:] * sides[:-1] < 0
    return turns[1:] & turns[:-1]


def _columns(mass: float, rows: dict[str, np.ndarray]) -> np.ndarray:
    inertia = rows["inertia_envelope"] + rows["inertia_core"]
    envelope = np.maximum(rows["inertia_envelope"], _THINNEST_ENVELOPE * inertia)
    per_inertia = 1 / (mass * rows["radius"] ** 2)
    columns = track_columns(
        mass,
        teff=rows["teff"],
        luminosity=rows["luminosity"],
        radius=rows["radius"],
        gyration=inertia * per_inertia,
        envelope_gyration=envelope * per_inertia,
        core_mass=np.minimum(rows["core_mass"], mass),
        core_radius=rows["core_radius"],
    )
    if "turnover_days" in rows:
        return np.vstack([columns, np.log(rows["turnover_days"])])
    return columns


def _through(ln_age: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A monotone cubic through the rows, at their own ages and at those of `LN_AGE` among them."""
    from scipy.interpolate import PchipInterpolator

    finer = np.union1d(ln_age, LN_AGE[(ln_age[0] < LN_AGE) & (ln_age[-1] > LN_AGE)])
    return finer, PchipInterpolator(ln_age, columns, axis=1)(finer)


def _smoothed(ln_age: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """A track without the steps that rounding and a moving core boundary leave in a table."""
    try:
        even, smooth = smoothed_track(ln_age, columns[:_N_COLUMNS])
    except (ValueError, np.linalg.LinAlgError):  # it changes too little, or too fast, for a spline
        return columns
    smooth = np.array([np.interp(ln_age, even, column) for column in smooth])
    moved = smooth - columns[:_N_COLUMNS]
    in_inertia = moved[_GYRATION] + 2 * moved[_RADIUS]
    smooth[_GYRATION] += np.clip(in_inertia, -_MOST_SMOOTHING, _MOST_SMOOTHING) - in_inertia
    return np.vstack([smooth, columns[_N_COLUMNS:]])


def _until_subgiant(ln_age: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The track while its star is a dwarf. It may swell before it has first contracted."""
    ln_radius = columns[_RADIUS]
    smallest = int(ln_radius.argmin())
    swollen = np.flatnonzero(ln_radius[smallest:] > ln_radius.min() + np.log(_SUBGIANT_SWELLING))
    end = smallest + swollen[0] + 1 if swollen.size else None
    return ln_age[:end], columns[:, :end]


def _with_youth(mass: float, ln_age: np.ndarray, columns: np.ndarray) -> _Track:
    """The track, led up to by BHAC15's, which is shifted so that the two join."""
    earlier = LN_AGE[ln_age[0] > LN_AGE]
    if not earlier.size:
        return _Track(ln_age[0], ln_age, columns)
    ours = BHAC15.history(float(np.clip(mass, BHAC15.min_mass, BHAC15.heaviest_track)))
    rows = vars(ours) | {
        "inertia_envelope": ours.inertia * ours.envelope_fraction,
        "inertia_core": ours.inertia * (1 - ours.envelope_fraction),
        "turnover_days": turnover_time(ours.teff),
    }
    guide = _columns(ours.mass, rows)[: len(columns)]
    at_join = np.array([np.interp(ln_age[0], LN_AGE, column) for column in guide])
    youth = guide[:, : earlier.size] + (columns[:, 0] - at_join)[:, None]
    return _Track(ln_age[0], np.concatenate([earlier, ln_age]), np.hstack([youth, columns]))
