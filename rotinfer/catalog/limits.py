"""How large a catalogue may be. Each reader counts before it parses."""

from collections.abc import Iterable

from rotinfer.errors import InputError

#: After decompression.
MAX_BYTES = 500_000_000
MAX_COLUMNS = 2_000
MAX_ROWS = 3_000_000
MAX_CELLS = 30_000_000
#: The characters in a line of text.
MAX_LINE = 1_000_000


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
    """Take the rows and columns of each table in a file. Their rows and cells are added up."""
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
