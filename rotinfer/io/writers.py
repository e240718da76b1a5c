"""A writer for each format. It takes the table in pieces, and most hold one at a time.

Text is always UTF-8. FITS and the fixed-width formats allow only ASCII, so they escape the rest.
"""

import gc
import io
import re
import tempfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

from rotinfer.system import text

if TYPE_CHECKING:
    import pandas as pd
    from astropy.table import Table

#: A table, as a function that yields its consecutive parts. A writer may go through them twice.
Pieces = Callable[[], Iterator["pd.DataFrame"]]

#: The unit of each column of results, by a pattern for its name. The first that matches counts.
_UNITS = {
    r"(.*_)?per_dex": "1/dex",
    r".*_dex": "dex",
    r"torque_erg.*": "erg",
    r"angular_momentum": "erg s",
    r"inertia": "solMass solRad2",
    r".*_myr|((?!period_|rossby_).*_)?ci\d\d_(low|high)": "Myr",
    r"period(_.*)?|.*_period_days": "d",
    r"mass": "solMass",
    r"teff": "K",
    r"ks|g|(bp|v|g|b|j)_(rp|ks|v|i)": "mag",
}
#: The formats that accept dex as a unit.
_KNOW_DEX = ("ascii.ecsv", "ascii.ipac", "ascii.latex", "parquet")
#: The rows of an Excel sheet, less the one for the headings.
_SHEET_ROWS = 2**20 - 1
_FITS_BLOCK = 2880


@dataclass(frozen=True)
class Writer:
    """How to write one format, and the most rows that it can take."""

    write: Callable[[Pieces, BinaryIO], None]
    max_rows: int | None = None
    #: Whether it lays the table out whole, in memory, which takes over 1 kB for each row.
    needs_whole: bool = False


def _delimited(separator: str, pieces: Pieces, stream: BinaryIO) -> None:
    for index, piece in enumerate(pieces()):
        stream.write(text.csv(piece, separator, header=index == 0).encode())


def _workbook(pieces: Pieces, stream: BinaryIO) -> None:
    import numpy as np
    from openpyxl import Workbook

    book = Workbook(write_only=True)
    sheet = book.create_sheet("Sheet1")
    for index, piece in enumerate(pieces()):
        if index == 0:
            sheet.append(list(piece))
        plain = text.with_plain_cells(piece, lambda cell: text.defused(text.printable(cell)))
        cells = plain.astype(object).mask(plain == np.inf, "inf").mask(plain == -np.inf, "-inf")
        for row in cells.where(plain.notna(), None).itertuples(index=False):
            sheet.append(row)
    packed = io.BytesIO()  # zip seeks backwards, which a compressed stream cannot
    book.save(packed)
    stream.write(packed.getbuffer())


def _spliced(kind: str, layout: bytes, pieces: Pieces, stream: BinaryIO) -> None:
    """Write the opening of the first piece's file, the rows of each, and the close of the last.

    `layout` is a pattern whose three groups are those parts of a file.
    """
    close = b""
    for index, table in enumerate(_tables(kind, pieces)):
        data = _file_of(table, kind)
        parts = re.fullmatch(layout, data)
        opening, rows, close = parts.groups() if parts else (data, b"", b"")  # it has no rows
        if kind == "ascii.ecsv":  # where a name such as #12 would make its row a comment
            rows = re.sub(rb"(?m)^#\S*", rb'"\g<0>"', rows)
        stream.write(opening + rows if index == 0 else rows)
    stream.write(close)


def _fits(pieces: Pieces, stream: BinaryIO) -> None:
    """Write the first piece's headers, with the number of rows of all, and then each one's data."""
    from astropy.io import fits

    n_rows = sum(map(len, pieces()))
    n_bytes = 0
    for index, table in enumerate(_tables("fits", pieces)):
        source = io.BytesIO(_file_of(table, "fits"))
        primary = fits.Header.fromfile(source)
        header = fits.Header.fromfile(source)
        data = source.read(header["NAXIS1"] * header["NAXIS2"])
        if index == 0:
            header["NAXIS2"] = n_rows
            stream.write((primary.tostring() + header.tostring()).encode("ascii"))
        n_bytes += stream.write(data)
    stream.write(bytes(-n_bytes % _FITS_BLOCK))


def _parquet(pieces: Pieces, stream: BinaryIO) -> None:
    """Make each piece a row group. It goes through astropy's own file, which has the units."""
    from pyarrow import parquet

    files = (_file_of(table, "parquet") for table in _tables("parquet", pieces))
    groups = (parquet.ParquetFile(io.BytesIO(data)).read() for data in files)
    first = next(groups)
    with parquet.ParquetWriter(stream, first.schema) as writer:
        writer.write_table(first)
        for group in groups:
            writer.write_table(group)


def _whole(kind: str, pieces: Pieces, stream: BinaryIO) -> None:
    import pandas as pd

    stream.write(_file_of(_table(kind, pd.concat(pieces(), ignore_index=True), {}), kind))


def _file_of(table: "Table", kind: str) -> bytes:
    if kind.startswith("ascii."):  # astropy would write a file in the encoding of the locale
        written = io.StringIO(newline=None)
        table.write(written, format=kind)
        return written.getvalue().encode()
    with tempfile.TemporaryDirectory() as folder:
        table.write(Path(folder, "table"), format=kind)
        return Path(folder, "table").read_bytes()


def _tables(kind: str, pieces: Pieces) -> Iterator["Table"]:
    """Each piece for astropy. A column of text is as wide in each, so their headers agree."""
    widths: dict[Any, int] = {}
    for piece in pieces():
        plain = text.with_plain_cells(piece, partial(_cleaned, kind))
        for name, cells in plain.select_dtypes(exclude=["number", "bool"]).items():
            widths[name] = max([widths.get(name, 1), *map(len, cells.unique())])
    for piece in pieces():
        gc.collect(1)  # astropy has left the last piece's cells in cycles, which are freed too late
        yield _table(kind, piece, widths)


def _table(kind: str, frame: "pd.DataFrame", widths: Mapping[Any, int]) -> "Table":
    """A table for astropy, with units, and with cells that this format can hold."""
    import numpy as np
    from astropy.table import Table

    converted = Table()
    for name, column in text.with_plain_cells(frame, partial(_cleaned, kind)).items():
        values = column.to_numpy(
            None if column.dtype.kind in "fiub" else f"U{widths.get(name, '')}"
        )
        if kind in ("ascii.ipac", "ascii.mrt") and values.dtype == bool:
            values = values.astype(int)
        if kind == "ascii.mrt":  # it cannot spell NaN, and astropy misaligns an empty column
            missing = (column.isna() | (column == "")).to_numpy()
            if values.dtype.kind == "U" or missing.all():
                values = np.where(missing, "-", values.astype(str))
            else:  # astropy takes only double precision for a number with decimals
                values = values.astype(str).astype(float) if values.dtype == np.float32 else values
                values = np.ma.array(values, mask=missing)
        heading = text.latex(str(name)) if kind == "ascii.latex" else name
        converted[heading] = values
        units = (unit for pattern, unit in _UNITS.items() if re.fullmatch(pattern, str(name)))
        unit = next(units, "") if values.dtype.kind in "fiu" else ""
        converted[heading].unit = None if "dex" in unit and kind not in _KNOW_DEX else unit or None
    return converted


def _cleaned(kind: str, cell: str) -> str:
    if kind == "ascii.latex":
        return text.latex(cell)
    if kind in ("fits", "ascii.ipac", "ascii.mrt"):
        return text.printable(cell).encode("ascii", "backslashreplace").decode()
    return text.printable(cell)


_CSV = Writer(partial(_delimited, ","))
#: The rows follow the comments and the line of names.
_ECSV = Writer(partial(_spliced, "ascii.ecsv", rb"((?:#.*\n)+.*\n)((?s:.*))()"))
_VOTABLE = Writer(partial(_spliced, "votable", rb"(?s)(.*?<TABLEDATA>\n)(.*\n)( *</TABLEDATA>.*)"))

#: By suffix. A file with none, which may be a pipe, gets CSV.
WRITERS = {
    **dict.fromkeys((".csv", ".txt", ".dat", ""), _CSV),
    ".tsv": Writer(partial(_delimited, "\t")),
    ".ecsv": _ECSV,
    **dict.fromkeys((".fits", ".fit"), Writer(_fits)),
    **dict.fromkeys((".vot", ".xml"), _VOTABLE),
    **dict.fromkeys((".tbl", ".ipac"), Writer(partial(_whole, "ascii.ipac"), needs_whole=True)),
    ".mrt": Writer(partial(_whole, "ascii.mrt"), needs_whole=True),
    ".tex": Writer(partial(_whole, "ascii.latex"), needs_whole=True),
    ".parquet": Writer(_parquet),
    ".xlsx": Writer(_workbook, _SHEET_ROWS),
}
