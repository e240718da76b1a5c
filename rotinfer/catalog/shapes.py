"""The rows and columns of a packed table, counted without building it."""

import io
import math
import re
from collections.abc import Iterator
from itertools import zip_longest

from rotinfer.catalog.limits import check_bytes, check_shape

_ROW_END = re.compile(rb"</(?:\w+:)?row>")
_CELL_END = re.compile(rb"</(?:\w+:)?c>")
_LAST_FILLED = re.compile(rb""".*\sr=["']([A-Z]{1,3})(\d{1,18})["'][^<>]*(?<!/)>""", re.S)
#: The bytes of a VOTable's types. The others take one, or less.
_BYTES = {"short": 2, "unicodeChar": 2, "int": 4, "float": 4, "long": 8, "double": 8}


def of_sheet(xml: bytes) -> tuple[int, int]:
    """How far the filled cells of an xlsx sheet reach. The gaps take memory too."""
    check_shape(rows=xml.count(b"<row") - 1)
    rows = columns = start = 0
    for number, end in enumerate(_ROW_END.finditer(xml), start=1):
        if filled := sum(1 for _ in _CELL_END.finditer(xml, start, end.start())):
            last = _LAST_FILLED.match(xml, start, end.start())
            letters, digits = last.groups() if last else (b"", b"0")
            place = sum((letter - 64) * 26**n for n, letter in enumerate(letters[::-1]))
            rows, columns = max(rows, number, int(digits)), max(columns, filled, place)
            check_shape(rows - 1, columns)
        start = end.end()
    return max(rows - 1, 0), columns


def of_votable(text: str) -> Iterator[tuple[int, int]]:
    """Binary rows are counted as if each were as short as its fields allow."""
    root = re.search(r"<(\w+:)VOTABLE", text[:200_000])
    tag = f"<{root[1] if root else ''}"
    tables = list(re.finditer(rf"{tag}TABLE\b([^<>]*)", text))
    size = 0
    for table, following in zip_longest(tables, tables[1:]):
        span = table.end(), following.start() if following else len(text)
        fields = re.compile(rf"{tag}FIELD\b([^<>]*)").findall(text, *span)
        check_shape(columns=len(fields))
        width, rows = sum(map(_field_bytes, fields)), text.count(f"{tag}TR", *span)
        if (stream := text.find(f"{tag}STREAM", *span)) >= 0:
            rows = (span[1] - stream) * 3 // 4 // max(width, 1)
        stated = _attribute("nrows", table[1])
        rows = max(rows, int(stated) if stated.isdecimal() else 0)
        yield rows, len(fields)
        check_bytes(size := size + rows * width)


def _field_bytes(attributes: str) -> int:
    """The least that a cell of a VOTable's field takes."""
    shape = _attribute("arraysize", attributes)
    if "*" in shape:
        return 4
    count = math.prod(map(int, re.findall(r"\d+", shape)))
    return count * _BYTES.get(_attribute("datatype", attributes), 1)


def _attribute(name: str, attributes: str) -> str:
    found = re.search(rf"""\b{name}\s*=\s*["']([^"']*)""", attributes)
    return found[1] if found else ""


def check_parquet(data: bytes) -> None:
    """A Parquet file states its shape, but stores a repeated text or list only once."""
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(io.BytesIO(data))
    about, types = file.metadata, pyarrow.types
    check_shape(about.num_rows, about.num_columns)
    groups = [about.row_group(n) for n in range(about.num_row_groups)]
    check_bytes(sum(group.total_byte_size for group in groups))
    check_bytes(4 * sum(g.column(n).num_values for g in groups for n in range(g.num_columns)))
    open_ended = [
        field.name
        for field in file.schema_arrow
        if not (types.is_primitive(field.type) or types.is_dictionary(field.type))
    ]
    size = 0
    for batch in file.iter_batches(1024, columns=open_ended, use_threads=False):
        check_bytes(size := size + batch.nbytes)
