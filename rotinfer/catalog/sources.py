"""From what the user names to one table: a bundled cluster, a file, or a table in memory."""

import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rotinfer.catalog.bundled import bundled_name, bundled_tables
from rotinfer.catalog.photometry import ALL_ESTIMATORS
from rotinfer.catalog.row_filter import matching_rows
from rotinfer.columns.assignment import Columns
from rotinfer.columns.claims import is_identifier, is_known
from rotinfer.errors import InputError, option_text, unknown, warn
from rotinfer.io import cells
from rotinfer.io.delimited import NameHints
from rotinfer.io.formats import read_tables
from rotinfer.io.table import Table
from rotinfer.system.text import decoded


def locate(source: Any) -> tuple[Path | None, dict[str, Any]]:
    """The file behind `source`, if any, and the settings that come with it."""
    if not isinstance(source, str | os.PathLike):
        return None, {}
    name = bundled_name(source) if isinstance(source, str) else None
    if name is not None:
        entry = bundled_tables()[name]
        return entry["path"], entry | {"name": name}
    path = Path(source).expanduser()
    if not os.path.exists(path):  # noqa: PTH110 (Path.exists raises on a name that is too long)
        if path.suffix or len(path.parts) > 1:
            raise InputError(f"There is no file {source}.")
        raise InputError(f"{unknown('cluster', str(source), bundled_tables())} Or give a file.")
    return path, {"name": decoded(Path(path.name.removesuffix(".gz")).stem)}


def read_file(
    path: Path,
    keep_text: Collection[str] = (),
    which: str | int | None = None,
    chosen: Mapping[str, str | int | None] | None = None,
) -> tuple[Table, str]:
    """The table with this name or number, or else the one with periods, and the file's SHA-256."""
    hints = NameHints(is_known, is_text=lambda name: name in keep_text or is_identifier(name))
    tables, checksum = read_tables(path, hints)
    labels = [f"{n} ({table.name})" if table.name else str(n) for n, table in enumerate(tables, 1)]
    if not tables:
        raise InputError("It contains no table.")
    if tables[1:]:
        tables = [replace(table, number=n) for n, table in enumerate(tables, 1)]
    if which is not None:
        wanted = str(which).strip().casefold()
        matching = [table for table in tables if table.name.casefold() == wanted]
        matching += [table for n, table in enumerate(tables, 1) if str(n) == wanted]
        if not matching:
            raise InputError(f"It has no table {which!r}. Its tables are {', '.join(labels)}.")
        return matching[0], checksum
    if len(tables) == 1:
        return tables[0], checksum
    merits = [_merit(table, chosen or {}) for table in tables]
    most = max(merits)
    best = [n for n, merit in enumerate(merits) if merit == most]
    if tables[0].largest_first:
        best.sort(key=lambda n: -tables[n].frame.size)
    if best[1:] and most[0]:
        warn(
            f"Tables {', '.join(labels[n] for n in sorted(best))} of {path.name} all have periods, "
            f"and only {labels[best[0]]} is read. "
            f"For another, give {option_text('table', best[1] + 1)}."
        )
    return tables[best[0]], checksum


def lacking(files: Sequence[str], column: str | None, which: str | int | None) -> list[str]:
    """Those of several files that have no such column, provided that another of them has it."""
    without = []
    for file in files if column and len(files) > 1 else ():
        try:
            read_file(Path(file).expanduser(), which=which)[0].find(column or "")
        except (InputError, OSError):
            without.append(file)
    return without if len(without) < len(files) else []


def _merit(table: Table, chosen: Mapping[str, str | int | None]) -> tuple[bool, bool]:
    """Whether a table has periods, and whether it also has a mass estimator."""
    try:
        columns = Columns(table, chosen)
    except InputError:
        return False, False
    has_periods = len(columns) > 0 and columns.weight("period") > 0
    has_masses = (all(map(columns.weight, each.roles)) for each in ALL_ESTIMATORS)
    return has_periods, has_periods and any(has_masses)


def rows_kept(table: Table, where: str | None) -> np.ndarray | None:
    """The mask of a filter, if there is one. To be left with no row is an error."""
    if len(table.frame) == 0:
        raise InputError("It has a header but no rows.")
    matching = matching_rows(table, where) if where else None
    if matching is not None and not matching.any():
        raise InputError(f"No usable star: no row satisfies {option_text('where', where)}.")
    return matching


def groups_of(table: Table, by: str, chosen: Mapping[str, Any]) -> Iterator[tuple[str, np.ndarray]]:
    """The positions of each label's rows in the column `by`, which may be the role `group`."""
    in_role = by == "group" and Columns(table, chosen).candidates(by)
    labels = cells.labels(table.frame[in_role[0] if in_role else table.find(by)])
    if blanks := (labels == "").sum():
        warn(f"{blanks} rows have no {by}, and are left out.")
    codes, names = labels.factorize()
    for code, rows in sorted(pd.Series(codes).groupby(codes).indices.items()):
        if names[code]:
            yield str(names[code]), rows
