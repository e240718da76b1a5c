"""AgePosteriors a catalogue in whatever format its content shows it to be."""

import codecs
import gzip
import hashlib
import io
import re
import zipfile
import zlib
from collections.abc import Collection, Iterable
from dataclasses import replace
from fnmatch import fnmatch
from pathlib import Path

import pandas as pd

from rotinfer.catalog import containers, latex
from rotinfer.catalog.delimited import read_delimited
from rotinfer.catalog.table import Table
from rotinfer.errors import InputError, warn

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
_FORMATS = "CSV, TSV, a VizieR, AAS or LaTeX table, FITS, VOTable, ECSV, IPAC, Parquet or xlsx"
#: The files that a ReadMe describes, and the description of their columns.
_DESCRIBED = re.compile(
    r"^Byte-by-byte Description of file:?(.*)\n(-{9,} *\n.*\n-{9,} *\n(?:.*\n)*?-{9,} *\n)",
    re.I | re.M,
)
_CUT_SHORT = re.compile(
    r"[<#]INFO\b[^>\n]*(\bOVERFLOW\b|truncated result|QUERY_STATUS.{1,12}ERROR)"
)


def read_tables(path: Path, keep_text: Collection[str] = ()) -> tuple[list[Table], str]:
    """A file's tables and its SHA-256. The columns `keep_text` are not turned into numbers."""
    data, checksum = _contents(path)
    if data.startswith(b"SIMPLE  ="):
        return containers.read_fits(data), checksum
    if data.startswith(b"PAR1"):
        _check_size(containers.parquet_size(data))
        return [containers.read_parquet(data)], checksum
    if data.startswith(b"PK\x03\x04"):
        return _read_workbook(data, keep_text), checksum
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("It is an old binary .xls workbook. Save it as .xlsx or CSV.")
    text = _decode(data)
    del data
    return _read_text(text, path, keep_text), checksum


def _contents(path: Path) -> tuple[bytes, str]:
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
    return data, checksum


def _check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"It is larger than the limit of {MAX_BYTES // 10**6} MB. "
            "Keep only the columns needed, or split it."
        )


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


def _read_text(text: str, path: Path, keep_text: Collection[str]) -> list[Table]:
    head = text[:200_000].lstrip()
    if not head:
        raise InputError("The file is empty.")
    if _CUT_SHORT.search(head + text[-5000:]):
        warn(
            f"The server cut the result in {path.name} short, so stars are missing. "
            "Repeat the query with a higher limit on its rows."
        )
    if head.startswith("<") and "<VOTABLE" in head.upper():
        return containers.read_votable(text)
    if re.match(r"<(!doctype|html|\?xml)", head, re.I):
        raise InputError(f"It is a web page, not a table. Download the table as {_FORMATS}.")
    if head.startswith("# %ECSV"):
        return [containers.read_text("ECSV", "ascii.ecsv", text)]
    if re.search("^Byte-by-byte Description", head, re.I | re.M):
        if re.search(r"^(File Summary:|\(End\))", head, re.M) and "readme" in path.name.lower():
            names = " ".join(files for files, _ in _DESCRIBED.findall(head)).split()
            raise InputError(f"It only describes tables. Give one of them: {', '.join(names)}.")
        return [_read_described(text)]
    if latex.BEGIN.search(head):
        with containers.parsing("LaTeX table"):
            return latex.read_latex(text)
    if re.match(r"(\\.*\n|\s*\n)*(\|.*\|\s*\n){1,4}[^|\n]+(\n|$)", head):
        return [containers.read_text("IPAC table", "ascii.ipac", text)]
    names = re.findall(r"^#Table\b(?:.*\n#Name:)?(.*)", text, re.M) if "#" in text else []
    if len(names) > 1:  # from VizieR
        parts = re.split(r"^#Table\b", text, flags=re.M)[1:]
        return _each(zip(names, (f"#{part}" for part in parts), strict=True), keep_text)
    return [_with_readme(text, path) or read_delimited(text, keep_text)]


def _read_described(text: str) -> Table:
    return containers.read_text("machine-readable table", "ascii.cds", text)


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


def _read_workbook(data: bytes, keep_text: Collection[str]) -> list[Table]:
    """The sheets that hold a table, by way of text, so that titles are skipped alike."""
    with containers.parsing("xlsx workbook"):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if "xl/workbook.xml" not in archive.namelist():
                raise InputError("It is a zip archive, not an xlsx workbook. Unpack it first.")
            _check_size(sum(member.file_size for member in archive.infolist()))
        sheets = pd.read_excel(io.BytesIO(data), sheet_name=None, header=None, dtype=object)

    def flat(sheet: pd.DataFrame) -> str:
        sheet = sheet.map(lambda cell: " ".join(str(cell).split()), na_action="ignore")
        return sheet.to_csv(sep="\t", header=False, index=False)

    return _each(((name, flat(sheet)) for name, sheet in sheets.items()), keep_text)


def _each(texts: Iterable[tuple[str, str]], keep_text: Collection[str]) -> list[Table]:
    """Those of the named texts that hold a table."""
    tables, failures = [], []
    for name, text in texts:
        try:
            tables.append(replace(read_delimited(text, keep_text), name=name.strip()))
        except InputError as error:
            failures.append(error)
    if not tables:
        raise failures[0] if failures else InputError("The workbook is empty.")
    return tables
