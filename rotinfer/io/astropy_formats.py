"""The formats that describe their own columns, read by astropy, and tables in memory."""

import io
import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rotinfer.errors import InputError
from rotinfer.io import limits
from rotinfer.io.cells import BLANKS
from rotinfer.io.limits import check_shape, check_shapes
from rotinfer.io.table import Table, unique_names
from rotinfer.io.unit_names import DIMENSIONLESS

#: What `str.splitlines` splits at.
_LINE_ENDS = "\n\v\f\x1c\x1d\x1e\x85\u2028\u2029"


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Turn the many ways in which a library fails on a broken file into one message."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        cause = (str(error).strip() or type(error).__name__).splitlines()[0][:120]
        raise InputError(f"It is a truncated or damaged {kind} ({cause}).") from None


def from_memory(source: Any) -> Table:
    """A DataFrame, an astropy Table or a mapping of columns. Any column may contain Quantities."""
    if hasattr(source, "colnames") and not hasattr(source, "itercols"):  # one row of a Table
        source = source.table[source.index : source.index + 1 or None]
    if isinstance(source, pd.Series):
        source = pd.DataFrame([source.to_dict()], [source.name or 0])
    if hasattr(source, "colnames"):
        return replace(_from_astropy(source), labels=pd.RangeIndex(len(source)))
    units = {}
    try:
        if isinstance(source, Mapping):
            source = dict(source)
            for (key, column), name in zip(source.items(), unique_names(source), strict=True):
                source[key], units[name] = _without_unit(column, name)
        frame = pd.DataFrame(source)
    except InputError:
        raise
    except (ValueError, TypeError):
        raise InputError(
            f"Expected a name, a path, a DataFrame or an astropy Table, not {source!r:.60}."
        ) from None
    check_shape(columns=frame.shape[1])
    labels = frame.index
    frame = frame.reset_index(drop=labels.name is None or labels.name in frame)
    frame = frame.set_axis(unique_names(frame.columns), axis=1)
    for name in frame.columns:
        if frame[name].dtype == object or hasattr(frame[name].values, "unit"):
            values, unit = _without_unit(frame[name].values, name)
            if unit:
                frame[name], units[name] = values, unit
    return Table(frame, units, labels=labels)


def read_text(kind: str, astropy_format: str, text: str, columns: int) -> Table:
    """ECSV, IPAC, or a machine-readable table whose rows follow its description."""
    from astropy.table import Table as AstropyTable

    check_shape(sum(map(text.count, _LINE_ENDS)) - columns, columns)
    with parsing(kind):
        lines, options = text.splitlines(), {}
        if astropy_format == "ascii.cds":
            lines = [line for line in lines if line.strip()]
        if astropy_format != "ascii.ipac":  # which declares its own
            blanks = {*BLANKS, *map(str.upper, BLANKS), "NaN", *("-" * n for n in range(20))}
            options["fill_values"] = [(blank, "0") for blank in blanks]
        if astropy_format == "ascii.cds" and not text.endswith("\n"):
            ends = re.findall(r"^ *(?:\d+ *- *)?(\d+) +[AFIE]\d", text[:200_000], re.M)
            if len(lines[-1]) < min(int(ends[-1]), *map(len, lines[-20:-1])):
                raise ValueError("its last line stops mid-row")
        return _from_astropy(
            AstropyTable.read(lines, format=astropy_format, guess=False, **options)
        )


def read_votable(text: str) -> list[Table]:
    from astropy.io import votable

    if re.search(r"<STREAM[^>]*\bhref", text, re.I):
        raise InputError("Its data lie in another file. Save the VOTable with them inside.")
    with parsing("VOTable"):
        check_shapes(limits.votable_shapes(text))
        document = votable.parse(io.BytesIO(re.sub(r"^\s*<\?xml.*?\?>", "", text).encode()))
        return [
            _from_astropy(part.to_table(use_names_over_ids=True), part.name or part.ID or "")
            for part in document.iter_tables()
        ]


def read_fits(data: bytes) -> list[Table]:
    from astropy.io import fits
    from astropy.table import Table as AstropyTable

    tables = []
    with parsing("FITS file"), fits.open(io.BytesIO(data)) as hdus:
        extensions = [hdu for hdu in hdus if isinstance(hdu, fits.BinTableHDU | fits.TableHDU)]
        check_shapes((hdu.header["NAXIS2"], hdu.header["TFIELDS"]) for hdu in extensions)
        for hdu in extensions:
            table, header = AstropyTable.read(hdu, unit_parse_strict="silent"), hdu.header
            for n, column in enumerate(table.itercols(), start=1):
                comment = header.get(f"TCOMM{n}") or header.comments[f"TTYPE{n}"]
                column.description = column.description or comment
                column.meta.setdefault("ucd", header.get(f"TUCD{n}", header.get(f"UCD__{n}")))
            if len(table) == 1 and all(column.ndim > 1 for column in table.itercols()):
                table = _from_colfits(table)
            tables.append(replace(_from_astropy(table, hdu.name), largest_first=True))
    if not tables:
        raise InputError("It is a FITS file with no table in it, or one truncated before it.")
    return tables


def _from_colfits(table: Any) -> Any:
    """TOPCAT's colfits keeps each whole column in one cell."""
    lengths = {column.shape[1] for column in table.itercols()}
    if len(lengths) > 1:
        raise InputError("Its one row has arrays of unequal lengths. It needs a row for each star.")
    check_shape(lengths.pop(), len(table.colnames))
    return type(table)([column.reshape(column.shape[1:]) for column in table.itercols()])


def read_parquet(data: bytes) -> Table:
    import pyarrow.parquet

    with parsing("Parquet file"):
        limits.check_parquet(data)
        if b"table_meta_yaml" in (pyarrow.parquet.read_schema(io.BytesIO(data)).metadata or {}):
            from astropy.table import Table as AstropyTable

            return _from_astropy(AstropyTable.read(io.BytesIO(data), format="parquet"))
        frame = pd.read_parquet(io.BytesIO(data), dtype_backend="numpy_nullable")
        return replace(from_memory(frame), labels=None)


def _from_astropy(table: Any, title: str = "") -> Table:
    check_shape(columns=len(table.colnames))
    columns, units, descriptions, ucds = {}, {}, {}, {}
    for name, column in zip(unique_names(table.colnames), table.itercols(), strict=True):
        values = np.asarray(getattr(column, "unmasked", column))
        if values.ndim != 1:
            continue
        units[name] = _unit_of(column)
        if values.dtype == object and not units[name]:
            values, units[name] = _without_unit(values, name)
        if values.dtype.kind == "S":
            values = np.char.decode(values, "latin-1")
        if values.dtype.kind == "f" and values.dtype.itemsize == 4:
            values = values.astype(str).astype(float)  # 0.35 stays 0.35, not 0.3499999940
        series = pd.Series(values.astype(values.dtype.newbyteorder("=")))
        if values.dtype.kind in "iu":
            series = series.convert_dtypes()
        columns[name] = series.mask(np.broadcast_to(getattr(column, "mask", False), values.shape))
        descriptions[name] = column.info.description or ""
        ucds[name] = str((column.info.meta or {}).get("ucd") or "")
    return Table(pd.DataFrame(columns), units, descriptions, ucds, title)


def _unit_of(column: Any) -> str:
    if not hasattr(getattr(column, "unit", None), "to_string"):
        return ""
    return str(column.unit) or (DIMENSIONLESS if hasattr(column, "to_value") else "")


def _without_unit(column: Any, name: str) -> tuple[Any, str]:
    """Split a Quantity, or a sequence of them, into numbers and unit. Others have no unit."""
    if unit := _unit_of(column):
        values = np.asarray(getattr(column, "unmasked", column), dtype=float)
        return np.where(getattr(column, "mask", False), np.nan, values)[()], unit
    if not isinstance(column, list | tuple) and getattr(column, "dtype", None) != np.dtype(object):
        return column, ""
    first = next((cell for cell in column if hasattr(cell, "to_value")), None)
    if first is None:
        return column, ""
    try:
        values = np.array([np.nan if pd.isna(c) else c.to_value(first.unit) for c in column])
    except (AttributeError, ValueError, TypeError):
        raise InputError(
            f"Column {name!r} mixes {first.unit} with plain numbers or another dimension."
        ) from None
    return pd.Series(values, column.index) if hasattr(column, "iloc") else values, _unit_of(first)
