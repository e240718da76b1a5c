"""Stars of one age, with periods and masses."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rotinfer.catalog import cells
from rotinfer.catalog.bands import BANDS, OBSERVABLES
from rotinfer.catalog.bundled import bundled_clusters, bundled_name
from rotinfer.catalog.formats import from_memory, read_file
from rotinfer.catalog.masses import star_masses, with_route_error
from rotinfer.catalog.stars import Options, select_stars
from rotinfer.catalog.table import Table
from rotinfer.catalog.where import matching_rows
from rotinfer.errors import InputError, unknown, warn
from rotinfer.physics.grids import DEFAULT_GRID
from rotinfer.physics.structure import StellarGrid
from rotinfer.system.cache import digest

_MASS_ROLES = {"mass", *OBSERVABLES, *BANDS}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Cluster:
    """The usable stars of a catalogue, and an account of the rest. Make one with `load`.

    Attributes:
        stars: One row a star: `id`, `period`, `period_err` (days), `mass`, `mass_err` (solar
            masses, at `age`), `membership`, and the observable named by `route` with its error.
        route: Where the masses come from: `mass`, `ks`, `g`, `teff` or a colour.
        age, age_width: The adopted age in Myr, if known, and the width of its prior in dex.
        min_period, max_period: The periods in days that the survey could detect, if known.
        columns: The column that was used for each role.
        dropped: How many of the `n_rows` rows were left out, by reason.
        notes: Choices made while reading that the user may want to change.
        checksum: The SHA-256 of the file.
    """

    name: str
    stars: pd.DataFrame
    route: str = "mass"
    age: float | None = None
    age_width: float = 0.0
    min_period: float | None = None
    max_period: float | None = None
    n_rows: int = 0
    columns: dict[str, str] = field(default_factory=dict)
    dropped: dict[str, int] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    credit: str = ""
    checksum: str = ""

    @classmethod
    def load(
        cls,
        source: Any,
        *,
        name: str | None = None,
        age: float | None = None,
        age_width: float | None = None,
        columns: Mapping[str, str] | None = None,
        where: str | None = None,
        distance_modulus: float | None = None,
        av: float | None = None,
        min_period: float | None = None,
        max_period: float | None = None,
    ) -> "Cluster":
        """Read a bundled cluster by name, a file, a DataFrame or an astropy Table.

        Args:
            age, age_width: The age in Myr and its log-normal width in dex. With no width a fit
                holds the age fixed. A bundled cluster has both.
            columns: The column for a role, such as `{"period": "Prot1"}`, where the choice is
                not plain. Naming a mass, magnitude, colour or temperature makes it the route.
            where: Keep the rows that satisfy this, such as `"Q1 == 0"`.
            distance_modulus, av: For masses from magnitudes and colours.
            min_period, max_period: The survey's detection limits in days.
        """
        given: dict[str, Any] = {
            "name": name,
            "age": age,
            "age_width": age_width,
            "columns": columns,
            "where": where,
            "distance_modulus": distance_modulus,
            "av": av,
            "min_period": min_period,
            "max_period": max_period,
        }
        return load_groups(source, **given)[0]

    def __len__(self) -> int:
        return len(self.stars)

    def __repr__(self) -> str:
        return f"<Cluster {self.name}: {len(self)} stars, masses from {self.route}>"

    def masses_at(self, age: float) -> tuple[np.ndarray, np.ndarray]:
        """The stars' masses and errors if they are `age` Myr old. Given masses do not change."""
        masses, errors = star_masses(DEFAULT_GRID, self.stars, self.route, age)
        return masses, with_route_error(self.route, masses, errors)


def fingerprint(cluster: Cluster) -> str:
    """A digest of everything about a cluster that a likelihood reads."""
    read = ["period", "period_err", "membership", cluster.route, f"{cluster.route}_err"]
    numbers = np.ascontiguousarray(cluster.stars[read].to_numpy(dtype=np.float32))
    return digest(cluster.route, numbers, cluster.min_period, cluster.max_period)


def load_groups(
    source: Any,
    *,
    by: str | None = None,
    pooled: bool = True,
    grid: StellarGrid = DEFAULT_GRID,
    **given: Any,
) -> list[Cluster]:
    """`Cluster.load`, but with one cluster for each value of the column `by`."""
    given = {key: value for key, value in given.items() if value is not None}
    path, entry = _locate(source)
    settings = {key: value for key, value in entry.items() if key != "columns"} | given
    chosen = dict(given.get("columns", {}))
    if not _MASS_ROLES & set(chosen):
        chosen |= entry.get("columns", {})
    options = Options(
        columns=chosen,
        grid=grid,
        av=settings.get("av", 0.0),
        **{
            key: settings.get(key)
            for key in ("where", "distance_modulus", "min_period", "max_period", "age")
        },
    )
    if not 0 <= settings.get("age_width", 0) <= 2:
        raise InputError(f"age_width is in dex, from 0 to 2, not {settings['age_width']:g}.")

    def build(name: str, table: Table, options: Options) -> Cluster:
        found = select_stars(table, options, pooled=pooled)
        if "credit" in entry and not given.keys() & {"columns", "av", "distance_modulus"}:
            found["notes"] = ()
        return Cluster(
            name=name,
            age=options.age,
            age_width=settings.get("age_width", 0.0),
            min_period=options.min_period,
            max_period=options.max_period,
            credit=settings.get("credit", ""),
            checksum=checksum,
            **found,
        )

    with _naming(str(source) if path else "the table"):
        keep_text = [chosen.get("id", ""), by or ""]
        table, checksum = read_file(path, keep_text) if path else (from_memory(source), "")
        if by is None:
            return [build(settings.get("name", "cluster"), table, options)]
        clusters, failures = [], []
        for label, group in _groups(table, by, options.where):
            try:
                clusters.append(build(label, group, replace(options, where=None)))
            except InputError as error:
                failures.append((label, error))
        if not clusters:
            raise failures[0][1] if failures else InputError("No usable star in any group.")
    for label, failure in failures:
        warn(f"{label} is left out. {failure}")
    return clusters


def _locate(source: Any) -> tuple[Path | None, dict[str, Any]]:
    """The file behind `source`, if any, and the settings that come with it."""
    if not isinstance(source, str | os.PathLike):
        return None, {}
    name = bundled_name(source) if isinstance(source, str) else None
    if name is not None:
        entry = bundled_clusters()[name]
        return entry["path"], entry | {"name": name}
    path = Path(source).expanduser()
    if not os.path.exists(path):  # noqa: PTH110 (Path.exists raises on a name that is too long)
        if path.suffix or len(path.parts) > 1:
            raise InputError(f"There is no file {source}.")
        raise InputError(f"{unknown('cluster', str(source), bundled_clusters())} Or give a file.")
    return path, {"name": Path(path.name.removesuffix(".gz")).stem}


def _groups(table: Table, by: str, where: str | None) -> Iterator[tuple[str, Table]]:
    frame = table.frame[matching_rows(table, where)] if where else table.frame
    labels = cells.text(frame[table.find(by)])
    if blanks := (labels == "").sum():
        warn(f"{blanks} rows have no {by}, and are left out.")
    for label, rows in frame.groupby(labels, sort=False):
        if label:
            yield str(label), Table(rows, table.units, table.descriptions)


@contextmanager
def _naming(source: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"Cannot use {source}. {error}") from None
