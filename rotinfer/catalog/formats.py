"""AgePosteriors a catalogue in whatever format its content shows it to be."""

import codecs
import gzip
import hashlib
import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rotinfer.catalog.delimited import read_delimited
from rotinfer.catalog.table import Table, unique_names
from rotinfer.errors import InputError

#: The largest catalogue, after decompression.
MAX_BYTES = 500_000_000

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")
_FORMATS = "CSV, TSV, a VizieR or AAS text table, FITS, VOTable, ECSV, IPAC or xlsx"


def read_file(path: Path, keep_text: Collection[str] = ()) -> tuple[Table, str]:
    """A file's table and its SHA-256. The columns `keep_text` are not turned into numbers."""
    try:
        _check_size(path.stat().st_size)
        with path.open("rb") as stream:
            data = stream.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{error.strerror}.") from None
    checksum = hashlib.sha256(data).hexdigest()
    if data.startswith(b"\x1f\x8b"):
        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_BYTES + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"It is a truncated or damaged gzip file ({error}).") from None
    _check_size(len(data))
    return _read_bytes(data, keep_text), checksum


def from_memory(source: Any) -> Table:
    """A DataFrame, an astropy Table or a mapping of columns."""
    if hasattr(source, "colnames"):
        return _from_astropy(source)
    try:
        frame = pd.DataFrame(source)
    except (ValueError, TypeError):
        raise InputError(
            f"Expected a name, a path, a DataFrame or an astropy Table, not {source!r:.60}."
        ) from None
    frame = frame.reset_index(drop=frame.index.name is None or frame.index.name in frame)
    return Table(frame.set_axis(unique_names(frame.columns), axis=1))


def _check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"It is larger than the limit of {MAX_BYTES // 10**6} MB. "
            "Keep only the columns needed, or split it."
        )


def _read_bytes(data: bytes, keep_text: Collection[str]) -> Table:
    if data.startswith(b"SIMPLE  ="):
        return _read_fits(data)
    if data.startswith(b"PK\x03\x04"):
        return _read_workbook(data, keep_text)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("It is an old binary .xls workbook. Save it as .xlsx or CSV.")
    text = _decode(data)
    head = text[:200_000].lstrip()
    if not head:
        raise InputError("The file is empty.")
    if head.startswith("<") and "<VOTABLE" in head.upper():
        return _read_with_astropy("VOTable", "votable", text)
    if re.match(r"<(!doctype|html|\?xml)", head, re.I):
        raise InputError(f"It is a web page, not a table. Download the table as {_FORMATS}.")
    if head.startswith("# %ECSV"):
        return _read_with_astropy("ECSV", "ascii.ecsv", text)
    if re.search("^Byte-by-byte Description", head, re.I | re.M):
        return _read_with_astropy("machine-readable table", "ascii.cds", text)
    if re.match(r"(\\.*\n|\s*\n)*(\|.*\|\s*\n){1,4}[^|\n]+(\n|$)", head):
        return _read_with_astropy("IPAC table", "ascii.ipac", text)
    return read_delimited(text, keep_text)


def _decode(data: bytes) -> str:
    encodings = [name for mark, name in _MARKS.items() if data.startswith(mark)][:1]
    for name, zeros in (("utf-16-le", data[1:200:2]), ("utf-16-be", data[0:200:2])):
        if not encodings and zeros.count(0) > 0.9 * len(zeros):
            encodings = [name]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if not _CONTROL.search(text[:100_000]) and "\0" not in text:
            text = text.replace("\r\n", "\n").replace("\r", "\n")
            return text.replace("\xa0", " ").rstrip("\x1a")
    raise InputError(f"It is binary, or text in an unknown encoding. Use {_FORMATS}.")


@contextmanager
def _parsing(kind: str) -> Iterator[None]:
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


def _read_with_astropy(kind: str, astropy_format: str, text: str) -> Table:
    from astropy.io import votable
    from astropy.table import Table as AstropyTable

    with _parsing(kind):
        if astropy_format == "votable":
            if re.search(r"<STREAM[^>]*\bhref", text, re.I):
                raise InputError("Its data lie in another file. Save the VOTable with them inside.")
            document = re.sub(r"^\s*<\?xml.*?\?>", "", text).encode()
            first = votable.parse_single_table(io.BytesIO(document))
            return _from_astropy(first.to_table(use_names_over_ids=True))
        lines = text.splitlines()
        if astropy_format == "ascii.cds" and not text.endswith("\n"):
            ends = re.findall(r"^ *(?:\d+ *- *)?(\d+) +[AFIE]\d", text[:200_000], re.M)
            if len(lines[-1]) < min(int(ends[-1]), *map(len, lines[-20:-1])):
                raise ValueError("its last line stops mid-row")
        return _from_astropy(AstropyTable.read(lines, format=astropy_format, guess=False))


def _read_fits(data: bytes) -> Table:
    from astropy.io import fits
    from astropy.table import Table as AstropyTable

    with _parsing("FITS file"), fits.open(io.BytesIO(data)) as parts:
        tables = [part for part in parts if isinstance(part, fits.BinTableHDU | fits.TableHDU)]
        if not tables:
            raise InputError("It is a FITS file with no table in it, or one truncated before it.")
        part = max(tables, key=lambda table: table.header["NAXIS2"] * table.header["TFIELDS"])
        table = AstropyTable.read(part, unit_parse_strict="silent")
        for number, column in enumerate(table.itercols(), start=1):
            comment = part.header.get(f"TCOMM{number}") or part.header.comments[f"TTYPE{number}"]
            column.description = column.description or comment
        return _from_astropy(table)


def _read_workbook(data: bytes, keep_text: Collection[str]) -> Table:
    """The first sheet that holds a table, by way of text, so that titles are skipped alike."""
    with _parsing("xlsx workbook"):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if "xl/workbook.xml" not in archive.namelist():
                raise InputError("It is a zip archive, not an xlsx workbook. Unpack it first.")
            _check_size(sum(member.file_size for member in archive.infolist()))
        sheets = pd.read_excel(io.BytesIO(data), sheet_name=None, header=None, dtype=object)
    failures = []
    for sheet in sheets.values():
        flat = sheet.map(lambda cell: " ".join(str(cell).split()), na_action="ignore")
        try:
            return read_delimited(flat.to_csv(sep="\t", header=False, index=False), keep_text)
        except InputError as error:
            failures.append(error)
    raise failures[0] if failures else InputError("The workbook is empty.")


def _from_astropy(table: Any) -> Table:
    columns, units, descriptions = {}, {}, {}
    for name, column in zip(unique_names(table.colnames), table.itercols(), strict=True):
        values = np.asarray(getattr(column, "unmasked", column))
        if values.ndim != 1:
            continue
        if values.dtype.kind == "S":
            values = np.char.decode(values, "latin-1")
        if values.dtype.kind == "f" and values.dtype.itemsize == 4:
            values = values.astype(str).astype(float)  # 0.35 stays 0.35, not 0.3499999940
        series = pd.Series(values.astype(values.dtype.newbyteorder("=")))
        if values.dtype.kind in "iu":
            series = series.convert_dtypes()
        columns[name] = series.mask(np.broadcast_to(getattr(column, "mask", False), values.shape))
        units[name] = str(getattr(column, "unit", None) or "")
        descriptions[name] = column.info.description or ""
    return Table(pd.DataFrame(columns), units, descriptions)
