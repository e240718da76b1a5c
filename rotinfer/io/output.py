"""Writing a table of results in the format that the suffix of its file names."""

import gzip
import io
import re
import tempfile
from collections.abc import Callable, Collection
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from rotinfer._version import __version__
from rotinfer.errors import InputError
from rotinfer.system import text
from rotinfer.system.files import check_replaceable, write_atomic

if TYPE_CHECKING:
    import pandas as pd

#: The unit of each column of results, by a pattern for its name. The first that matches counts.
_UNITS = {
    r"(.*_)?per_dex": "1/dex",
    r".*_dex": "dex",
    r"torque_erg.*": "erg",
    r".*_myr|((?!period_|rossby_).*_)?ci\d\d_(low|high)": "Myr",
    r"period(_.*)?": "d",
    r"mass": "solMass",
    r"teff": "K",
    r"ks|g|(bp|v|g|b|j)_(rp|ks|v|i)": "mag",
}
#: The formats that accept dex as a unit.
_KNOW_DEX = ("ascii.ecsv", "ascii.ipac", "ascii.latex", "parquet")


def write_table(path: Path, table: "pd.DataFrame") -> None:
    """Write a table in the format of the path's suffix."""
    check_output(path)
    write_atomic(path, table_bytes(path, table))


def table_bytes(path: Path, table: "pd.DataFrame") -> bytes:
    """A table's file, with a last column that names the version of rotinfer, if it has none."""
    stamped = table if "version" in table else table.assign(version=__version__)
    data = _WRITERS[_suffix(path)](stamped)
    return gzip.compress(data, mtime=0) if path.suffix.lower() == ".gz" else data


def check_output(path: Path | None, others: Collection[str] = (), *, table: bool = True) -> None:
    """Refuse a file that cannot be written, so that no work is done in vain.

    It may be a `table` in any format, or have one of the `others` suffixes.
    """
    if path is None:
        return
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file to write.")
    if path.suffix.lower() not in others and not (table and _suffix(path) in _WRITERS):
        known = dict.fromkeys([*(filter(None, _WRITERS) if table else ()), *others])
        raise InputError(f"Cannot write {path}: its suffix must be one of {', '.join(known)}.")
    check_replaceable(path)


def _suffix(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix


def _delimited(separator: str, table: "pd.DataFrame") -> bytes:
    return text.csv(table, separator).encode()


def _workbook(table: "pd.DataFrame") -> bytes:
    buffer = io.BytesIO()
    text.with_plain_cells(table, lambda cell: text.defused(text.printable(cell))).to_excel(
        buffer, index=False
    )
    return buffer.getvalue()


def _through_astropy(kind: str, table: "pd.DataFrame") -> bytes:
    """Write with astropy. FITS and fixed-width tables allow only ASCII, so the rest is escaped."""
    import numpy as np
    from astropy.table import Table

    def cleaned(cell: str) -> str:
        if kind == "ascii.latex":
            return text.latex(cell)
        if kind in ("fits", "ascii.ipac", "ascii.mrt"):
            return text.printable(cell).encode("ascii", "backslashreplace").decode()
        return text.printable(cell)

    converted = Table()
    for name, column in text.with_plain_cells(table, cleaned).items():
        values = column.to_numpy(None if column.dtype.kind in "fiub" else str)
        if kind in ("ascii.ipac", "ascii.mrt") and values.dtype == bool:
            values = values.astype(int)
        if kind == "ascii.mrt":  # it cannot spell NaN, and astropy misaligns an empty column
            missing = (column.isna() | (column == "")).to_numpy()
            is_text = values.dtype.kind == "U" or missing.all()
            values = (
                np.where(missing, "-", values.astype(str))
                if is_text
                else np.ma.array(values, mask=missing)
            )
        heading = text.latex(str(name)) if kind == "ascii.latex" else name
        converted[heading] = values
        units = (unit for pattern, unit in _UNITS.items() if re.fullmatch(pattern, str(name)))
        unit = next(units, "") if values.dtype.kind in "fiu" else ""
        converted[heading].unit = None if "dex" in unit and kind not in _KNOW_DEX else unit or None
    with tempfile.TemporaryDirectory() as folder:
        converted.write(Path(folder, "table"), format=kind)
        return Path(folder, "table").read_bytes()


#: A file with no suffix, which may be a pipe, gets CSV. Any of these may be followed by `.gz`.
_WRITERS: dict[str, Callable[["pd.DataFrame"], bytes]] = {
    **dict.fromkeys((".csv", ".txt", ".dat", ""), partial(_delimited, ",")),
    ".tsv": partial(_delimited, "\t"),
    ".ecsv": partial(_through_astropy, "ascii.ecsv"),
    **dict.fromkeys((".fits", ".fit"), partial(_through_astropy, "fits")),
    **dict.fromkeys((".vot", ".xml"), partial(_through_astropy, "votable")),
    **dict.fromkeys((".tbl", ".ipac"), partial(_through_astropy, "ascii.ipac")),
    ".mrt": partial(_through_astropy, "ascii.mrt"),
    ".tex": partial(_through_astropy, "ascii.latex"),
    ".parquet": partial(_through_astropy, "parquet"),
    ".xlsx": _workbook,
}
