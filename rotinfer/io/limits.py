"""How large a catalogue may be. Each reader counts before it parses."""

import io
import math
import re
from collections.abc import Iterable, Iterator
from itertools import zip_longest

from rotinfer.errors import InputError

MAX_BYTES = 500_000_000  #: after decompression
MAX_COLUMNS = 2_000
MAX_ROWS = 3_000_000
MAX_CELLS = 30_000_000
MAX_LINE = 1_000_000  #: characters in a line of text


class TooLargeError(InputError):
    """A limit is passed, so no other reading of the file is worth trying."""


def check_bytes(size: int) -> None:
    if size > MAX_BYTES:
        raise TooLargeError(
            f"It is larger than the limit of {MAX_BYTES // 10**6} MB once unpacked. "
            "Keep only the columns needed, or split it."
        )


def check_shape(rows: int = 0, columns: int = 0) -> None:
    check_shapes([(rows, columns)])


def check_shapes(shapes: Iterable[tuple[int, int]]) -> None:
    """Check the (rows, columns) of a file's tables. The limits apply to their totals."""
    all_rows = cells = 0
    for rows, columns in shapes:
        all_rows, cells = all_rows + rows, cells + rows * columns
        if columns > MAX_COLUMNS:
            raise TooLargeError(
                f"It has {columns:,} columns, more than the limit of {MAX_COLUMNS:,}. "
                "Keep only the columns needed, with one row for each star."
            )
        if all_rows > MAX_ROWS:
            raise TooLargeError(
                f"It has more than the limit of {MAX_ROWS:,} rows, counting blank ones. "
                "Keep only the rows needed, or split it."
            )
        if cells > MAX_CELLS:
            raise TooLargeError(
                f"It has more than the limit of {MAX_CELLS:,} cells (rows times columns, counting "
                "blank ones). Keep only the rows and columns needed, or split it."
            )


def check_lines(text: str) -> None:
    """Refuse a text with too many lines, or too long a line."""
    check_shape(rows=text.count("\n") - 1)
    start = 0
    while len(text) - start > MAX_LINE:
        if not (start := text.rfind("\n", start, start + MAX_LINE + 1) + 1):
            raise TooLargeError(
                f"It has a line longer than the limit of {MAX_LINE:,} characters. "
                "Keep only the columns needed, with one line for each star."
            )


_ROW_END = re.compile(rb"</(?:\w+:)?row>")
_CELL_END = re.compile(rb"</(?:\w+:)?c>")
_LAST_FILLED = re.compile(rb""".*\sr=["']([A-Z]{1,3})(\d{1,18})["'][^<>]*(?<!/)>""", re.S)
#: The bytes of a VOTable's types. The others take one, or less.
_BYTES = {"short": 2, "unicodeChar": 2, "int": 4, "float": 4, "long": 8, "double": 8}


def sheet_shape(xml: bytes) -> tuple[int, int]:
    """The (rows, columns) that the filled cells of an xlsx sheet span. Gaps take memory too."""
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


def votable_shapes(text: str) -> Iterator[tuple[int, int]]:
    """Each table's (rows, columns). Binary rows are taken to be as short as their fields allow."""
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
    """The fewest bytes that a cell of a VOTable's field takes."""
    shape = _attribute("arraysize", attributes)
    if "*" in shape:
        return 4
    count = math.prod(map(int, re.findall(r"\d+", shape)))
    return count * _BYTES.get(_attribute("datatype", attributes), 1)


def _attribute(name: str, attributes: str) -> str:
    match = re.search(rf"""\b{name}\s*=\s*["']([^"']*)""", attributes)
    return match[1] if match else ""


def check_parquet(data: bytes) -> None:
    """Check a Parquet file's shape, and its size once repeated texts and lists are expanded."""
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
