"""Reading a catalogue in whatever format its content shows it to be."""

import codecs
import gzip
import hashlib
import io
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fnmatch import fnmatch
from pathlib import Path

import pandas as pd

from rotinfer.errors import InputError, warn
from rotinfer.io import astropy_formats, latex, limits
from rotinfer.io.delimited import NameHints, read_delimited
from rotinfer.io.table import Table
from rotinfer.system.files import protect

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")
_FORMATS = "CSV, TSV, a VizieR, AAS or LaTeX table, FITS, VOTable, ECSV, IPAC, Parquet or xlsx"
#: The files that a ReadMe describes, and the description of their columns.
_DESCRIBED = re.compile(
    r"^Byte-by-byte Description of file:?(.*)\n(-{9,} *\n.*\n-{9,} *\n(?:.*\n)*?-{9,} *\n)",
    re.I | re.M,
)
_DESCRIBED_COLUMN = re.compile(r"^ *\d+(?: *- *\d+)? +[AFIE]\d", re.M)
_IPAC = re.compile(r"(?:\\.*\n|[^\S\n]*\n)*(\|.*\|\s*\n){1,4}[^|\n]+(?:\n|$)")
_CUT_SHORT = re.compile(
    r"[<#]INFO\b[^>\n]*(\bOVERFLOW\b|truncated result|QUERY_STATUS.{1,12}ERROR)"
)


def read_tables(path: Path, hints: NameHints) -> tuple[list[Table], str]:
    """A file's tables and its SHA-256."""
    data, checksum = _contents(path)
    if data.startswith(b"SIMPLE  ="):
        return astropy_formats.read_fits(data), checksum
    if data.startswith(b"PAR1"):
        return [astropy_formats.read_parquet(data)], checksum
    if data.startswith(b"PK\x03\x04"):
        return _read_workbook(data, hints), checksum
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("It is an old binary .xls workbook. Save it as .xlsx or CSV.")
    text = _decode(data)
    del data
    return _read_text(text, path, hints), checksum


def _contents(path: Path) -> tuple[bytes, str]:
    """A file's bytes, unpacked, and its SHA-256. Every input file is read here."""
    protect(path)
    try:
        limits.check_bytes(path.stat().st_size)
        with path.open("rb") as stream:
            data = _read_all(stream)
    except OSError as error:
        raise InputError(f"{error.strerror}.") from None
    checksum = hashlib.sha256(data).hexdigest()
    if data.startswith(b"\x1f\x8b"):
        try:
            data = _read_all(gzip.GzipFile(fileobj=io.BytesIO(data)))
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"It is a truncated or damaged gzip file ({error}).") from None
    return data, checksum


def _read_all(stream: io.BufferedIOBase) -> bytes:
    """Read a stream in pieces: one read up to the size limit would reserve that much memory."""
    whole = io.BytesIO()
    while piece := stream.read(2**20):
        whole.write(piece)
        limits.check_bytes(whole.tell())
    return whole.getvalue()


def _decode(data: bytes) -> str:
    encodings = [name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark)][:1]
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


def _read_text(text: str, path: Path, hints: NameHints) -> list[Table]:
    head = text[:200_000].lstrip()
    if not head:
        raise InputError("The file is empty.")
    if _CUT_SHORT.search(head + text[-5000:]):
        warn(
            f"The server cut the result in {path.name} short, so stars are missing. "
            "Repeat the query with a higher limit on its rows."
        )
    if head.startswith("<") and "<VOTABLE" in head.upper():
        return astropy_formats.read_votable(text)
    if re.match(r"<(!doctype|html|\?xml)", head, re.I):
        raise InputError(f"It is a web page, not a table. Download the table as {_FORMATS}.")
    limits.check_lines(text)
    if head.startswith("# %ECSV"):
        return [astropy_formats.read_text("ECSV", "ascii.ecsv", text, text.count("datatype:") - 1)]
    if re.search("^Byte-by-byte Description", head, re.I | re.M):
        if re.search(r"^(File Summary:|\(End\))", head, re.M) and "readme" in path.name.lower():
            names = " ".join(files for files, _ in _DESCRIBED.findall(head)).split()
            raise InputError(f"It only describes tables. Give one of them: {', '.join(names)}.")
        return [_read_described(text)]
    if latex.BEGIN.search(head):
        with astropy_formats.parsing("LaTeX table"):
            return latex.read_latex(text)
    if ipac := _IPAC.match(head):
        return [astropy_formats.read_text("IPAC table", "ascii.ipac", text, ipac[1].count("|") - 1)]
    names = re.findall(r"^#Table\b(?:.*\n#Name:)?(.*)", text, re.M) if "#" in text else []
    if len(names) > 1:  # from VizieR
        parts = re.split(r"^#Table\b", text, flags=re.M)[1:]
        return _read_each(zip(names, (f"#{part}" for part in parts), strict=True), hints)
    return [_with_readme(text, path) or read_delimited(text, hints)]


def _read_described(text: str) -> Table:
    columns = len(_DESCRIBED_COLUMN.findall(text, 0, text.rfind("-" * 9)))
    return astropy_formats.read_text("machine-readable table", "ascii.cds", text, columns)


def _with_readme(text: str, path: Path) -> Table | None:
    """The table as a ReadMe beside it describes it, unless it has a header of its own."""
    name = path.name.removesuffix(".gz")
    for readme in sorted(path.parent.glob("[Rr][Ee][Aa][Dd][Mm][Ee]*")):
        try:
            described = _DESCRIBED.findall(_decode(_contents(readme)[0]))
        except InputError:
            continue
        for files, columns in described:
            if any(fnmatch(name, pattern) for pattern in re.split(r"[\s,]+", files)):
                labels = re.findall(r"^[\d\s-]+[AFIE][\d.]+ +\S+ +(\S+)", columns, re.M)
                first = re.split(r"[\s,;|#]+", text.lstrip().partition("\n")[0])
                if len(set(labels) & set(first) - {"---"}) < 2:
                    return _read_described(f"Byte-by-byte Description of file: \n{columns}{text}")
    return None


def _read_workbook(data: bytes, hints: NameHints) -> list[Table]:
    """The sheets that contain a table. Each is read as text, so that its title rows are skipped."""
    with astropy_formats.parsing("xlsx workbook"):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if "xl/workbook.xml" not in archive.namelist():
                raise InputError("It is a zip archive, not an xlsx workbook. Unpack it first.")
            limits.check_bytes(sum(member.file_size for member in archive.infolist()))
            limits.check_shapes(limits.sheet_shape(archive.read(n)) for n in archive.namelist())
        sheets = pd.read_excel(io.BytesIO(data), sheet_name=None, header=None, dtype=object)
    every_cell = (cell for sheet in sheets.values() for cell in sheet.to_numpy().flat)
    limits.check_bytes(sum(len(cell) for cell in every_cell if isinstance(cell, str)))

    def flat(sheet: pd.DataFrame) -> str:
        sheet = sheet.map(lambda cell: " ".join(str(cell).split()), na_action="ignore")
        return sheet.to_csv(sep="\t", header=False, index=False)

    return _read_each(((name, flat(sheet)) for name, sheet in sheets.items()), hints)


def _read_each(texts: Iterable[tuple[str, str]], hints: NameHints) -> list[Table]:
    """Read each (name, text) as a delimited table, and skip those that contain none."""
    tables, failures = [], []

    def read() -> Iterator[tuple[int, int]]:
        for name, text in texts:
            try:
                tables.append(replace(read_delimited(text, hints), name=name.strip()))
            except limits.TooLargeError:
                raise
            except InputError as error:
                failures.append(error)
            else:
                yield tables[-1].frame.shape

    limits.check_shapes(read())
    if not tables:
        raise failures[0] if failures else InputError("The workbook is empty.")
    return tables
