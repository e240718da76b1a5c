"""Reading a user's stellar tracks or turnover times, and refusing those that cannot be right."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rotinfer.errors import InputError, unknown
from rotinfer.io.delimited import NameHints
from rotinfer.io.formats import read_tables
from rotinfer.io.table import Table
from rotinfer.stellar.grids import BHAC15, GRIDS
from rotinfer.stellar.turnover import PUBLISHED, SUN, ColumnTurnover, TurnoverTable
from rotinfer.stellar.user_tracks import UserGrid, user_grid

Columns = dict[str, np.ndarray]

_INTERIOR = ("inertia_envelope", "inertia_core", "core_mass", "core_radius")
_REQUIRED = ("mass", "age_myr", "radius", *_INTERIOR)
_KNOWN = (*_REQUIRED, "luminosity", "teff", "turnover_days")
#: For each column: its unit, and the least and greatest value of a low-mass star on the main
#: sequence, with a wide margin.
_USUAL = {
    "mass": ("solar masses", 0.005, 200.0),
    "radius": ("solar radii", 0.03, 20.0),
    "luminosity": ("solar luminosities", 1e-8, 1e4),
    "teff": ("kelvin", 300.0, 30_000.0),
    "turnover_days": ("days", 0.01, 5000.0),
}
#: In Myr. The lightest dwarfs live for 1e7 Myr, but one of `_SUNLIKE` solar masses far less.
_LONGEST_LIFE = 2e7
_OLDEST_SUNLIKE = 1e6
_SUNLIKE = 0.5
#: A track that ends before the first number has its ages in Gyr. So has one that ends before the
#: second, if at an age of `_STILL_CONTRACTING` it is within `_SETTLED_RADIUS` of its least radius.
_SHORTEST_TRACK = 20.0
_LONGEST_IN_GYR = 2000.0
_STILL_CONTRACTING = 1.0
_SETTLED_RADIUS = 1.1
#: I / (M R^2) is 0.4 for a uniform sphere, 0.2 for a convective star and 0.07 for the Sun.
_GYRATION = (0.01, 0.45)
#: A core may exceed its star by this factor, through rounding.
_ROUNDING = 1.001
#: L / (R^2 Teff^4) may be this factor from the Sun's.
_STEFAN_FACTOR = 1.5
_TEFF_SUN = 5772.0
_FEWEST_AGES = 3
#: Masses this close, in solar masses, are one star that loses mass.
_SAME_STAR = 1e-4


def read_tracks(source: Any) -> str | UserGrid:
    """The name of a built-in grid as it is, or the grid in a file, a table or a run folder."""
    if isinstance(source, UserGrid) or (isinstance(source, str) and source in GRIDS):
        return source
    name, table = _table_of(source, "structure", list(GRIDS))
    with _naming(f"The tracks in {name}"):
        return user_grid(name, _checked_tracks(_numbers(table)))


def read_turnover(source: Any) -> str | TurnoverTable | None:
    """A name as it is, or the turnover times in a file, a table or a run folder."""
    names = [*PUBLISHED, ColumnTurnover.name]
    if isinstance(source, TurnoverTable | None) or (isinstance(source, str) and source in names):
        return source
    name, table = _table_of(source, "turnover", names)
    with _naming(f"The turnover times in {name}"):
        columns = _numbers(table, ("turnover_days", *SUN))
        against = [key for key in SUN if key in columns]
        if "turnover_days" not in columns or len(against) != 1:
            raise InputError("They need the column turnover_days, and one of teff and mass.")
        _check_values(columns)
        rows = np.unique([columns[against[0]], columns["turnover_days"]], axis=1)
        if (repeated := rows[0, 1:][np.diff(rows[0]) == 0]).size:
            raise InputError(f"The column {against[0]} has {repeated[0]:g} twice.")
        if rows.shape[1] < 2:
            raise InputError("They need two or more rows.")
        return TurnoverTable(name, against[0], *map(tuple, rows.tolist()))


@contextmanager
def _naming(what: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{what} cannot be used. {error}") from None


def _table_of(source: Any, option: str, names: list[str]) -> tuple[str, Table]:
    """What to call the source, and its table."""
    if not isinstance(source, str | os.PathLike):
        return "your table", _in_memory(source, option)
    path = Path(source).expanduser()
    if not os.path.exists(path):  # noqa: PTH110 (Path.exists raises on a name that is too long)
        if path.suffix or len(path.parts) > 1:
            raise InputError(f"There is no file {source}.")
        raise InputError(f"{unknown(option, str(source), names)} Or give a file.")
    if path.is_dir():
        if (stored := stored_table(path, option)) is None:
            raise InputError(f"{path} is a folder, and holds no run with a table for {option}.")
        return stored["name"], _in_memory(stored["columns"], option)
    with _naming(str(path)):
        hints = NameHints(lambda name: name.casefold() in _KNOWN, is_text=lambda name: False)
        tables = read_tables(path, hints)[0]
        if len(tables) != 1:
            raise InputError(f"It must contain one table, and has {len(tables)}.")
    return path.name, tables[0]


def stored_table(folder: Path, option: str) -> dict[str, Any] | None:
    """The `name` and `columns` of the table that the run in a folder had for an option, if any."""
    try:
        stored = json.loads((folder / "run.json").read_text("utf-8"))["tables"][option]
        return {"name": str(stored["name"]), "columns": stored["columns"]}
    except (OSError, ValueError, LookupError, TypeError):
        return None


def _in_memory(source: Any, option: str) -> Table:
    try:
        frame = source.to_pandas() if hasattr(source, "to_pandas") else pd.DataFrame(source)
        return Table(frame.rename(columns=str))
    except (ValueError, TypeError):
        raise InputError(f"{option} takes a name, a file or a table, not {source!r:.60}.") from None


def _numbers(table: Table, wanted: tuple[str, ...] = _KNOWN) -> Columns:
    """Those of the wanted columns that the table has."""
    if table.frame.empty:
        raise InputError("There are no rows.")
    columns = {}
    for name in wanted:
        try:
            cells = table.frame[table.find(name)]
        except InputError:
            continue
        values = pd.to_numeric(cells, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
        if (wrong := np.flatnonzero(~np.isfinite(values))).size:
            raise InputError(f"The column {name} has no finite number in row {wrong[0] + 1}.")
        columns[name] = values
    return columns


def _checked_tracks(columns: Columns) -> Columns:
    """The tracks in order of mass and age, with both `teff` and `luminosity`."""
    missing = [name for name in _REQUIRED if name not in columns]
    if not columns.keys() & {"luminosity", "teff"}:
        missing.append("luminosity or teff")
    if missing:
        raise InputError(f"These columns are missing: {', '.join(missing)}.")
    columns = _in_order(columns)
    _check_values(columns)
    _check_ages(columns["mass"], columns["age_myr"], columns["radius"])
    _check_interior(columns)
    if columns["mass"][0] > BHAC15.max_mass or columns["mass"][-1] < BHAC15.min_mass:
        raise InputError(
            f"The column mass has nothing from {BHAC15.min_mass} to {BHAC15.max_mass} Msun."
        )
    return _with_surface(columns)


def _in_order(columns: Columns) -> Columns:
    """The rows by mass and age. Of those that share both, as after a restart, the last is kept."""
    frame = pd.DataFrame(columns)
    frame = frame[frame.age_myr != 0]  # a first model of age 0 has no place in ln(age)
    if frame.empty:
        raise InputError("The column age_myr is 0 in every row.")
    frame = frame.drop_duplicates(["mass", "age_myr"], keep="last").sort_values(["mass", "age_myr"])
    return {name: frame[name].to_numpy(copy=True) for name in columns}


def _check_values(columns: Columns) -> None:
    """Refuse a column that is in another unit, or is a logarithm."""
    for name, values in columns.items():
        if values.min() < 0 or (values.min() == 0 and name not in _INTERIOR):
            raise InputError(
                f"The column {name} has the value {values.min():g}, but must be above 0. "
                "If it is a logarithm, give the quantity itself."
            )
    for name in _USUAL:
        unit, low, high = _USUAL[name]
        if name in columns and not low <= (typical := np.median(columns[name])) <= high:
            raise InputError(f"The column {name} is typically {typical:.3g}. It must be in {unit}.")


def _check_ages(mass: np.ndarray, age: np.ndarray, radius: np.ndarray) -> None:
    masses, counts = np.unique(mass, return_counts=True)
    if counts.min() < _FEWEST_AGES or (np.diff(masses) < _SAME_STAR).any():
        raise InputError(
            f"The column mass must name each track by its initial mass, with {_FEWEST_AGES} or "
            f"more ages. But {masses[counts.argmin()]:.7g} Msun has {counts.min()}."
        )
    if age.max() > _LONGEST_LIFE or age[mass >= _SUNLIKE].max(initial=0) > _OLDEST_SUNLIKE:
        raise InputError(f"The column age_myr reaches {age.max():.3g}. Give Myr, not years.")
    its_rows = mass == masses[masses <= BHAC15.heaviest_track].max(initial=masses[0])
    if _settles_too_soon(age[its_rows], radius[its_rows]):
        raise InputError(
            f"The column age_myr reaches only {age[its_rows].max():.3g} at "
            f"{mass[its_rows][0]:g} Msun. Give Myr, not Gyr or a logarithm."
        )


def _settles_too_soon(age: np.ndarray, radius: np.ndarray) -> bool:
    """Whether a track's ages are too small. In Gyr, an M dwarf's may yet reach some hundreds."""
    if age[-1] < _SHORTEST_TRACK:
        return True
    has_contracted = radius[age < _STILL_CONTRACTING] < _SETTLED_RADIUS * radius.min()
    return bool(age[-1] < _LONGEST_IN_GYR and has_contracted.any())


def _check_interior(columns: Columns) -> None:
    mass, age, radius = (columns[name] for name in ("mass", "age_myr", "radius"))

    def refuse(wrong: np.ndarray, cause: str) -> None:
        if wrong.any():
            row = wrong.argmax()
            raise InputError(f"At {mass[row]:g} Msun and {age[row]:.4g} Myr, {cause}.")

    refuse(columns["core_mass"] > _ROUNDING * mass, "core_mass is more than the star's mass")
    refuse(columns["core_radius"] > _ROUNDING * radius, "core_radius is more than its radius")
    for name in ("inertia_envelope", "inertia_core"):
        refuse(
            columns[name] > _GYRATION[1] * mass * radius**2,
            f"{name} is more than a uniform sphere's. It must be in Msun Rsun^2, not cgs or SI",
        )
    inertia = columns["inertia_envelope"] + columns["inertia_core"]
    refuse(inertia == 0, "inertia_envelope and inertia_core are both 0")
    gyration = np.median(inertia / (mass * radius**2))
    if not _GYRATION[0] < gyration < _GYRATION[1]:
        raise InputError(
            f"inertia_envelope and inertia_core add up to {gyration:.2g} M R^2, and a dwarf has "
            "0.04 to 0.2. They must be in Msun Rsun^2."
        )
    refuse(
        columns["inertia_core"] > columns["core_mass"] * columns["core_radius"] ** 2 + inertia / 20,
        "inertia_core is more than core_mass and core_radius allow. The core is the radiative zone",
    )


def _with_surface(columns: Columns) -> Columns:
    """The columns with both of L and Teff, from L = R^2 (Teff / 5772 K)^4."""
    area = columns["radius"] ** 2
    if "teff" not in columns:
        columns["teff"] = _TEFF_SUN * (columns["luminosity"] / area) ** 0.25
    implied = area * (columns["teff"] / _TEFF_SUN) ** 4
    ratio = np.median(columns.setdefault("luminosity", implied) / implied)
    if not 1 / _STEFAN_FACTOR < ratio < _STEFAN_FACTOR:
        raise InputError(
            f"The column luminosity is typically {ratio:.2g} times what radius and teff imply."
        )
    return columns
