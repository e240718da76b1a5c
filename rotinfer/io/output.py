"""Writing a table of results in the format that the suffix of its file names."""

import gzip
import io
from collections.abc import Collection, Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, cast

from rotinfer._version import __version__
from rotinfer.errors import InputError
from rotinfer.io.writers import WRITERS, Pieces
from rotinfer.system.files import check_replaceable, write_atomic

if TYPE_CHECKING:
    import pandas as pd

#: That of the gzip program. Python's default is several times slower, for little gain.
_COMPRESSION_LEVEL = 6
#: The most rows of a table in pieces that are joined again, for a format that needs it whole.
_MOST_JOINED = 400_000


def write_table(path: Path, table: "pd.DataFrame") -> None:
    """Write a table in the format of the path's suffix, which `.gz` may follow."""
    check_output(path)
    check_length(path, len(table))
    write_atomic(path, partial(_write, path, lambda: iter([table])))


def write_pieces(path: Path, pieces: Pieces) -> None:
    """Write a table that is too long to hold in memory. Its pieces have the same columns."""
    check_output(path)
    if max_rows(path, in_pieces=True):
        check_length(path, sum(map(len, pieces())), in_pieces=True)
    write_atomic(path, partial(_write, path, pieces))


def table_bytes(path: Path, table: "pd.DataFrame") -> bytes:
    """What `write_table` would write."""
    buffer = io.BytesIO()
    _write(path, lambda: iter([table]), buffer)
    return buffer.getvalue()


def check_output(path: Path | None, others: Collection[str] = (), *, table: bool = True) -> None:
    """Refuse a file that cannot be written, so that no work is done in vain.

    It may be a `table` in any format, or have one of the `others` suffixes.
    """
    if path is None:
        return
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file to write.")
    if path.suffix.lower() not in others and not (table and _suffix(path) in WRITERS):
        known = dict.fromkeys([*(filter(None, WRITERS) if table else ()), *others])
        raise InputError(f"Cannot write {path}: its suffix must be one of {', '.join(known)}.")
    check_replaceable(path)


def max_rows(path: Path | None, *, in_pieces: bool = False) -> int | None:
    """The most rows that a file of this format can take, if it is a table with a limit."""
    writer = WRITERS.get(_suffix(path)) if path else None
    if writer is None:
        return None
    return _MOST_JOINED if in_pieces and writer.needs_whole else writer.max_rows


def check_length(path: Path | None, n_rows: int, *, in_pieces: bool = False) -> None:
    """Refuse a format that cannot take a table of this length."""
    if path and (most := max_rows(path, in_pieces=in_pieces)) and n_rows > most:
        raise InputError(
            f"{path} would have {n_rows:,} rows, and at most {most:,} can be written as "
            f"{_suffix(path)}. Write it as .parquet, .fits or .csv."
        )


def _suffix(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix


def _write(path: Path, pieces: Pieces, stream: BinaryIO) -> None:
    """Write the table with a last column that names the version of rotinfer, if it has none."""

    def stamped() -> Iterator["pd.DataFrame"]:
        for piece in pieces():
            yield piece if "version" in piece else piece.assign(version=__version__)

    write = WRITERS[_suffix(path)].write
    if path.suffix.lower() == ".gz":
        with gzip.GzipFile("", "wb", _COMPRESSION_LEVEL, stream, mtime=0) as compressed:
            write(stamped, cast(BinaryIO, compressed))
    else:
        write(stamped, stream)
