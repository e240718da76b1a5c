"""From a table to stars: each row is kept, or dropped for one stated reason."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rotinfer.catalog import cells, masses
from rotinfer.catalog.roles import Columns
from rotinfer.catalog.routes import Route, errors_of, find_route
from rotinfer.catalog.table import Table
from rotinfer.catalog.where import matching_rows
from rotinfer.errors import InputError, warn
from rotinfer.physics.structure import StellarGrid

#: The longest period of the smooth likelihood's plane, in days.
MAX_PERIOD = 200.0
#: Stars of unknown age are sorted by their mass at this age in Myr, on the main sequence.
REFERENCE_AGE = 500.0

_CLUSTER_COLUMN = re.compile(r"(cluster|association)(_?(name|id))?")
_YES_OR_NO = {"y": 1, "yes": 1, "t": 1, "true": 1, "n": 0, "no": 0, "f": 0, "false": 0}


@dataclass(frozen=True, kw_only=True)
class Options:
    """How to read a table. See `Cluster.load`."""

    columns: dict[str, str]
    where: str | None
    distance_modulus: float | None
    av: float
    min_period: float | None
    max_period: float | None
    age: float | None
    grid: StellarGrid

    def __post_init__(self) -> None:
        ranges = {
            "--distance-modulus": (self.distance_modulus, -5, 30),
            "--av": (self.av, 0, 30),
            "--min-period": (self.min_period, 0, 1000),
            "--max-period": (self.max_period, 0.01, 1000),
            "The age in Myr": (self.age, 1, 10_000),
        }
        for name, (value, low, high) in ranges.items():
            if value is not None and not low <= value <= high:
                raise InputError(f"{name} must lie between {low} and {high}, not {value:g}.")
        if (self.min_period or 0) >= (self.max_period or MAX_PERIOD):
            raise InputError("--min-period must be less than --max-period.")


def select_stars(table: Table, options: Options, *, pooled: bool = True) -> dict[str, Any]:
    """The fields of a `Cluster` that come from its table. `pooled` stars share one age."""
    n_rows, dropped = len(table.frame), {}
    if n_rows == 0:
        raise InputError("It has a header but no rows.")
    if options.where:
        matching = matching_rows(table, options.where)
        if not matching.any():
            raise InputError(f"No usable star: no row satisfies --where {options.where!r}.")
        table = Table(table.frame[matching], table.units, table.descriptions)
        dropped["excluded by --where"] = n_rows - len(table.frame)
    columns = Columns(table, options.columns)
    period_column = columns.take("period")
    if period_column is None:
        raise InputError(
            f"No column of numbers looks like a rotation period. Its columns are "
            f"{', '.join(columns.headings)}. Name one with --column period=NAME."
        )
    period, unreadable = columns.values("period", period_column)
    period_err = errors_of(columns, "period")
    route = find_route(columns, options.distance_modulus, options.av)
    membership = _membership(columns)
    mass, mass_err, off_scale = _masses(options.grid, route, options.age or REFERENCE_AGE)
    low, high = options.min_period or 0.0, options.max_period or MAX_PERIOD

    keep = np.ones(len(period), bool)
    for reason, failing in {
        "period is not a number": unreadable,
        "no period": ~(period > 0),
        f"no {route.name}" + (" or parallax" * ("parallax" in columns.used)): np.isnan(
            route.values
        ),
        "not a member": membership == 0,
        **off_scale,
        f"period below {low:g} d": period < low,
        f"period above {high:g} d": period > high,
    }.items():
        dropped[reason] = int((keep & failing).sum())
        keep &= ~failing
    dropped = {reason: count for reason, count in dropped.items() if count}
    if not keep.any():
        reasons = "; ".join(f"{reason}: {count}" for reason, count in dropped.items())
        used = ", ".join(f"{role}={name}" for role, name in columns.used.items())
        among = (
            f" among its {n_rows} rows ({reasons})" if n_rows > 1 else f" ({next(iter(dropped))})"
        )
        raise InputError(f"No usable star{among}, read as {used}.")

    id_column = columns.take("id")
    ids = cells.text(table.frame[id_column]) if id_column else pd.Series("", table.frame.index)
    unnamed = ids == ""
    ids = ids.astype(object).mask(
        unnamed, (ids.index[unnamed] + 1).to_series(ids.index[unnamed]).astype(str)
    )
    stars = pd.DataFrame(
        {
            "id": ids,
            "period": period,
            "period_err": period_err,
            "mass": mass,
            "mass_err": mass_err,
            "membership": membership,
        }
        | (
            {}
            if route.name == "mass"
            else {route.name: route.values, f"{route.name}_err": route.errors}
        )
    )[keep]
    if pooled:
        _warn_if_pooled(columns, keep)
        if id_column and (repeats := stars.id.duplicated().sum()) > 0.05 * len(stars):
            warn(
                f"{repeats} rows repeat another's {id_column}. Each row counts as a star of its "
                "own, so keep one row for each star."
            )
    return {
        "stars": stars.reset_index(drop=True),
        "route": route.name,
        "n_rows": n_rows,
        "columns": columns.used,
        "dropped": dropped,
        "notes": tuple(columns.notes),
    }


def _masses(
    grid: StellarGrid, route: Route, age: float
) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
    """Masses, their errors, and by reason the stars that the models do not reach."""
    mass, errors, least, beyond = route.values, route.errors, grid.min_mass, False
    if route.name != "mass":
        mass, errors = masses.masses_from(grid, route.name, route.values, route.errors, age)
        errors = masses.with_route_error(route.name, mass, errors)
        least = masses.MIN_PHOTOMETRIC_MASS
        beyond = masses.beyond_isochrone(grid, route.name, route.values, age)  # type: ignore[assignment]
    return (
        mass,
        errors,
        {
            f"mass below {least:g} Msun": mass < least,
            f"mass above {grid.max_mass:g} Msun, or evolved": (mass > grid.max_mass) | beyond,
        },
    )


def _membership(columns: Columns) -> np.ndarray:
    """Probabilities, from fractions or percentages. A star without one is a member."""
    name = columns.take("membership", optional=True)
    if name is None:
        for flag in (n for n, heading in columns.headings.items() if heading.stem == "member"):
            columns.notes.append(f"{flag} is not used. Try --column membership={flag}, or --where.")
        return np.ones(len(columns.table.frame))
    values, unreadable = columns.values("membership", name)
    words = cells.text(columns.table.frame[name][unreadable])
    values[unreadable] = words.str.lower().map(_YES_OR_NO).to_numpy(dtype=float)
    if len(odd := words[np.isnan(values[unreadable])]):
        raise InputError(
            f"Column {name!r} holds {odd.iloc[0]!r}, which is neither a probability nor yes or "
            "no. Choose the members with --where."
        )
    values[values < 0] = np.nan
    if (values > 100).any():
        raise InputError(f"Column {name!r} goes past 100, so it is not a membership probability.")
    if (values > 1 + 1e-6).any():
        columns.notes.append(f"{name} goes past 1, so it is read as a percentage.")
        values /= 100
    if blanks := np.isnan(values).sum():
        columns.notes.append(f"{blanks} rows have no {name}, and count as members.")
    return np.minimum(np.nan_to_num(values, nan=1.0), 1.0)


def _warn_if_pooled(columns: Columns, keep: np.ndarray) -> None:
    for name, heading in columns.headings.items():
        if _CLUSTER_COLUMN.fullmatch(heading.stem):
            found = [
                label for label in cells.text(columns.table.frame[name][keep]).unique() if label
            ]
            if len(found) > 1:
                warn(
                    f"Column {name} names {len(found)} clusters ({', '.join(found[:6])}"
                    f"{', ...' * (len(found) > 6)}), which are pooled as one. Pick one with "
                    f"--where \"{name} == '{found[0]}'\", or date each with `age --by {name}`."
                )
