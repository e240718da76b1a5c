"""From a source and its options to the fields of one `Cluster` for each group of stars."""

import traceback
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
import pandas as pd

from rotinfer.catalog.options import Options
from rotinfer.catalog.rows import Reading, is_loss
from rotinfer.catalog.sources import groups_of, locate, read_file, rows_kept
from rotinfer.columns.roles import MASS_ROLES
from rotinfer.errors import InputError, option_text, warn
from rotinfer.io.astropy_formats import from_memory
from rotinfer.io.table import Table
from rotinfer.stellar.grids import DEFAULT_GRID
from rotinfer.stellar.structure import StellarGrid
from rotinfer.system.status import activity
from rotinfer.system.text import printable

Fields = dict[str, Any]
#: Losing more than this part of the stars that have periods is worth a warning.
_MOST_LOST = 0.2


def read_groups(
    source: Any,
    *,
    by: str | None = None,
    pooled: bool = True,
    grid: StellarGrid = DEFAULT_GRID,
    subject: str = "the table",
    **given: Any,
) -> list[Fields]:
    """The fields for each value of the column `by`. The options are those of `Cluster.load`.

    `subject` is what error messages call a table in memory. `pooled` stars share one age.
    """
    given = {key: value for key, value in given.items() if value is not None}
    path, entry = locate(source)
    if not isinstance(chosen := given.get("columns", {}), Mapping):
        raise InputError(
            f"columns takes a mapping, as in {option_text('columns', 'P1', key='period')}."
        )
    named = tuple(chosen)
    chosen = dict(chosen) | ({} if MASS_ROLES & set(chosen) else entry.get("columns", {}))
    settings: dict[str, Any] = entry | given | {"columns": chosen, "named": named}
    options = Options.of(grid, settings)

    def read(table: Table, matching: np.ndarray | None = None) -> Reading:
        reading = Reading(table, matching, options)
        for message in reading.warnings:
            warn(message)
        return reading

    def build(name: str, reading: Reading, rows: np.ndarray | slice = slice(None)) -> Fields:
        fields, messages = reading.fields(rows, pooled=pooled)
        if options.vetted and not given.keys() & {"columns", "av", "distance_modulus"}:
            fields["notes"] = ()
        for message in messages:
            warn(f"{name}: {message}" if by else message)
        return fields | {
            "name": name,
            "age": options.age,
            "age_width": options.age_width,
            "min_period": options.min_period,
            "max_period": options.max_period,
            "credit": settings.get("credit", ""),
            "checksum": checksum,
            "adopted_feh": entry.get("adopted_feh"),
        }

    def checked(groups: list[Fields]) -> list[Fields]:
        as_bundled = options.vetted and not given.keys() & {"min_period", "max_period"}
        for message in [] if as_bundled else [*_losses(groups), *_repeats(groups, by)]:
            warn(f"{settings['name']}: {message}" if "name" in settings else message)
        return groups

    with (
        _naming(str(source) if path else subject),
        activity(f"Reading {printable(path.name) if path else subject}"),
    ):
        if path is None and "table" in given:
            raise InputError(f"{option_text('table')} chooses among the tables of a file.")
        keep_text = [str(chosen.get("id", "")), by or ""]
        table, checksum = (
            read_file(path, keep_text, given.get("table"), chosen)
            if path
            else (from_memory(source), "")
        )
        matching = rows_kept(table, options.where)
        if by is None:
            return checked([build(settings.get("name", "cluster"), read(table, matching))])
        table = table if matching is None else table.rows(matching)
        groups, clusters, failures = list(groups_of(table, by, chosen)), [], []
        whole = None
        with suppress(InputError):  # each group may still be readable by itself
            whole = read(table)
        for label, rows in groups:
            try:
                if whole is None or whole.lacks_masses(rows):
                    clusters.append(build(label, read(table.rows(rows))))
                else:
                    clusters.append(build(label, whole, rows))
            except InputError as error:
                failures.append((label, error))
        if not clusters:
            raise failures[0][1] if failures else InputError("No usable star in any group.")
    for label, failure in failures:
        warn(f"{label} is left out. {failure}")
    return checked(clusters)


def _losses(groups: list[Fields]) -> list[str]:
    """A warning if many of the stars that have periods are dropped."""
    dropped = sum((Counter(each["dropped"]) for each in groups), Counter[str]())
    lost = {reason: count for reason, count in dropped.items() if is_loss(reason)}
    total = sum(lost.values()) + sum(len(each["stars"]) for each in groups)
    if sum(lost.values()) <= _MOST_LOST * total:
        return []
    causes = {k: v for each in groups for k, v in each["origin"].account.causes.items()}
    listed = "; ".join(f"{why} ({n}, by {', '.join(causes[why])})" for why, n in lost.items())
    return [f"{sum(lost.values())} of the {total} stars with periods are dropped: {listed}."]


def _repeats(groups: list[Fields], by: str | None) -> list[str]:
    """A warning if an identifier stands in several rows, unless it is what groups them."""
    column = groups[0]["columns"].get("id")
    ids = pd.concat([each["stars"].id for each in groups]) if column else pd.Series()
    repeated = ids[ids.duplicated()]
    if repeated.empty or str(column).casefold() == str(by).casefold():
        return []
    return [
        f"{len(repeated)} rows repeat another's {column}, such as {repeated.iloc[0]}. Each row "
        "counts as a star of its own."
    ]


@contextmanager
def _naming(source: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"Cannot use {source}. {error}") from None
    except MemoryError as error:
        traceback.clear_frames(error.__traceback__)  # frees what had been read
        raise InputError(
            f"Cannot use {source}. There is not enough memory to read it. "
            "Keep only the rows and columns needed, or split it."
        ) from None
