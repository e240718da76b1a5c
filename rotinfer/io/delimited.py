"""Finding the table in a text file: its separator, its header and its row of units."""

import csv
import io
import re
import warnings
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import pandas as pd

from rotinfer.errors import InputError
from rotinfer.io import cells, limits, unit_names
from rotinfer.io.table import Table, unique_names

_SEPARATORS = ("\t", ";", "|", ",", " ")
_SAMPLE_LINES = 2000
_ROWS_COMPARED = 20
_SPELLINGS = {spelt for blank in cells.BLANKS for spelt in (blank, blank.upper())} | {"NaN"}
_RULE = re.compile(r"(?=[-=+|;,\s]*+\Z).*?[-=]{3}.*", re.S)
_COMMENT = re.compile(r"^[ \t]*(?:#(?!N/A)|```).*", re.M)
_VIZIER_COLUMN = re.compile(r"^#Column\t([^\t]+)\t[^\t]*\t([^\t\n]*)(?:\t\[ucd=(.*)\])?", re.M)
_WORD = re.compile(r'"[^"]*"|[^\s#]+')
_EXACT_INTEGER = re.compile(r"\d{16,}")
NO_HEADER = (
    "No header row was found that names every column. Put the names above the numbers, with the "
    "same separator, and quote any cell that contains that separator."
)


@dataclass(frozen=True)
class NameHints:
    """What the caller knows about the names of columns. Plain text does not declare it."""

    is_known: Callable[[str], bool]  #: the row with the most known names is the header
    is_text: Callable[[str], bool]  #: such a column is not turned into numbers


@dataclass(frozen=True)
class _Row:
    number: int
    cells: list[str]
    commented: bool

    @cached_property
    def is_data(self) -> bool:
        return not self.commented and any(map(cells.is_measurement, self.cells))

    @property
    def is_units(self) -> bool:
        filled = [cell for cell in self.cells if cell.strip("-")]
        return bool(filled) and sum(map(unit_names.is_unit, filled)) >= 0.6 * len(filled)


def read_delimited(text: str, hints: NameHints) -> Table:
    """Read CSV, TSV, a whitespace table or a VizieR export, with LF line ends."""
    lines = [line.rstrip("\n") for line in islice(io.StringIO(text[:5_000_000]), _SAMPLE_LINES)]
    for separator in _SEPARATORS:
        rows = _split(lines, separator)
        if header := _find_header(rows, separator, hints):
            break
    else:
        return _without_header(text, lines)

    names = unique_names(header.cells)
    limits.check_shape(text.count("\n") - header.number, len(names))
    below = [row for row in rows if row.number > header.number]
    units, start = {}, header.number + 1
    ruled = len(lines) > start + 1 and _RULE.fullmatch(lines[start + 1])
    if not below[0].is_data and (below[0].is_units or (ruled and below[0].number == start)):
        start = below[0].number + 1
        if len(below[0].cells) == len(names) or separator != " ":
            units = dict(zip(names, below[0].cells, strict=False))
        else:
            units = _aligned_units(names, lines[header.number], lines[below[0].number])
    while _RULE.fullmatch(lines[start]) or not lines[start].strip():
        start += 1
    exact = [name for name in names if hints.is_text(name)]
    exact += _long_integers(names, below)
    frame = _parse(_Body(text, start), separator, names, exact)
    described = _VIZIER_COLUMN.findall("\n".join(lines))
    if described:  # VizieR puts the unit of a logarithm in brackets
        units = {name: re.sub(r"^\[(.+)\]$", r"log(\1)", unit) for name, unit in units.items()}
    descriptions, ucds = ({row[0]: row[part] for row in described} for part in (1, 2))
    return Table(frame, units, descriptions, ucds)


def _aligned_units(names: list[str], header: str, row: str) -> dict[str, str]:
    """A row of units with blanks in it, each unit given to the name that it stands under."""
    heads, units = (list(_WORD.finditer(line.expandtabs())) for line in (header, row))
    placed = {}
    for unit in units if len(heads) == len(names) else ():
        gaps = [max(head.start() - unit.end(), unit.start() - head.end()) for head in heads]
        # It must overlap one name, or else lie beside one and clear of the others.
        if sum(gap <= min(gaps) + 1 for gap in gaps) == 1 or sum(gap < 0 for gap in gaps) == 1:
            placed[names[gaps.index(min(gaps))]] = unit[0]
    if len(placed) < len(units) or (units and not re.search(r"^#?\s|\s\s|\t", row)):
        raise InputError(
            f"Its row of units, {row.strip()[:40]!r}, does not show which column each is for. "
            "Put -- under the columns that have no unit."
        )
    return placed


def _without_header(text: str, lines: list[str]) -> Table:
    """Numbered columns, split at whichever separator yields the most numbers."""

    def count(separator: str) -> int:
        rows = [row for row in _split(lines[:200], separator) if not row.commented]
        return sum(cells.is_measurement(cell) for row in rows for cell in row.cells)

    separator = max(_SEPARATORS, key=count)
    rows = [row for row in _split(lines, separator) if row.is_data]
    if not rows:
        raise InputError("It has no rows of numbers.")
    names, start = unique_names([""] * len(rows[0].cells)), rows[0].number
    limits.check_shape(text.count("\n") - start, len(names))
    body = _Body(text, start)
    try:
        return Table(_parse(body, separator, names, _long_integers(names, rows)), has_header=False)
    except InputError:
        raise InputError(NO_HEADER) from None


def _long_integers(names: list[str], rows: list[_Row]) -> list[str]:
    """The columns of integers so long that floats would round them, such as Gaia IDs."""
    return [
        name
        for column, name in enumerate(names)
        if any(_EXACT_INTEGER.fullmatch(row.cells[column]) for row in rows if row.cells[column:])
    ]


def _split(lines: list[str], separator: str) -> list[_Row]:
    rows = []
    for number, line in enumerate(lines):
        commented = bool(_COMMENT.match(line))
        line = line.lstrip("# ") if commented else line
        if separator == " ":
            line = line.replace("\t", " ").strip()
        if line.strip(f" {separator}") and not _RULE.fullmatch(line):
            try:
                fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            except csv.Error:
                continue
            rows.append(_Row(number, [cell.strip() for cell in fields], commented))
    return rows


def _find_header(rows: list[_Row], separator: str, hints: NameHints) -> _Row | None:
    """The row of words, as wide as the numbers below it, with the most known names."""
    best: tuple[tuple[int, ...], _Row] | None = None
    measured = [row for row in rows if row.is_data]
    for index, row in enumerate(rows):
        nearness = row.number if row.commented else -row.number
        if best and best[0] > (2, not row.commented, sum(map(bool, row.cells)), nearness):
            continue
        numeric = sum(map(cells.is_measurement, row.cells))
        if 3 * numeric > len(row.cells) or (len(row.cells) < 2 and separator != " "):
            continue
        if row.is_units and index and len(rows[index - 1].cells) == len(row.cells):
            continue
        after = bisect_right(measured, row.number, key=lambda other: other.number)
        data = measured[after : after + _ROWS_COMPARED - row.is_data]
        for names in (row.cells, _join_units(row.cells)):
            fitting = sum(_fits(names, other.cells) for other in data)
            if not fitting or 2 * fitting < len(data):
                continue
            limits.check_shape(columns=len(names))
            known = len(list(islice(filter(hints.is_known, filter(None, names)), 2)))
            if known == 2 or not numeric:
                rank = (known, not row.commented, sum(map(bool, names)), nearness)
                if best is None or rank > best[0]:
                    best = rank, _Row(row.number, names, row.commented)
                break
    return best[1] if best else None


def _fits(names: list[str], row: list[str]) -> bool:
    """Whether the widths match, but for a separator left at the end of either line."""
    return not any(names[len(row) :]) and not any(row[len(names) :])


def _join_units(words: list[str]) -> list[str]:
    """`Prot (d)` is one name, although it has a space."""
    names: list[str] = []
    for word in words:
        if names and word[:1] in ("(", "[") and unit_names.is_unit(word):
            names[-1] += f" {word}"
        else:
            names.append(word)
    return names


class _Body(io.TextIOBase):
    """The text with its comments and the lines before `start` left blank, a piece at a time."""

    def __init__(self, text: str, start: int) -> None:
        self._text, self._blank, self._at = text, "\n" * start, 0
        for _ in range(start):
            self._at = text.find("\n", self._at) + 1 or self._at
        self.last_line = _COMMENT.sub("", text[text.rfind("\n") + 1 :])

    def read(self, size: int | None = -1) -> str:
        """Whole lines, which pandas takes although they pass the `size` that it asks for."""
        end = self._text.find("\n", self._at + size) + 1 if size and size > 0 else 0
        piece = self._blank + self._text[self._at : end or None]
        self._blank, self._at = "", end or len(self._text)
        return _COMMENT.sub("", piece) if "#" in piece or "```" in piece else piece


def _parse(body: _Body, separator: str, names: list[str], exact: list[str]) -> pd.DataFrame:
    spare = "\0"  # catches cells beyond the header
    by_spaces = separator == " "
    # With no separator to mark a gap, a short row shows only as an empty last cell.
    missing = dict.fromkeys([*names, spare], _SPELLINGS)
    if by_spaces:
        missing[names[-1]] = set()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            warnings.simplefilter("error", pd.errors.ParserWarning)
            frame = pd.read_csv(
                body,  # type: ignore[arg-type]
                sep=r"\s+" if by_spaces else separator,
                names=[*names, spare],
                index_col=False,
                dtype=dict.fromkeys(exact, object),
                na_values=missing,
                keep_default_na=False,
                skipinitialspace=True,
            )
    except (pd.errors.ParserError, pd.errors.ParserWarning, OverflowError) as error:
        cause = str(error).split("error: ")[-1].strip().rstrip(".")
        if cause == "out of memory":
            raise MemoryError from None
        raise InputError(f"Its rows do not match its {len(names)} columns ({cause}).") from None
    if not (filled := frame.notna().any(axis=1)).all():
        frame = frame[filled].reset_index(drop=True)
    for last in _split([body.last_line], separator):
        if len(last.cells) < len(names) and last.is_data and not names[-1].startswith("column"):
            shown = body.last_line[:60]
            raise InputError(f"It is truncated: its last line, {shown!r}, stops mid-row.")
    wrong = frame.pop(spare).notna()
    if by_spaces and frame[names[-1]].dtype.kind not in "fiub":
        wrong |= cells.text(frame[names[-1]]) == ""
    if wrong.any():
        raise InputError(
            f"Data row {wrong.idxmax() + 1} does not have the {len(names)} cells of the header. "
            "Quote any cell that contains the separator, and mark a missing value with NaN."
        )
    return frame
