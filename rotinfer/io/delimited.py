"""Finding the table in a text file: its separator, its header and its row of units."""

import csv
import io
import re
import warnings
from bisect import bisect_right
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from statistics import mode

import pandas as pd

from rotinfer.errors import InputError
from rotinfer.io import cells, limits, unit_names
from rotinfer.io.table import Table, unique_names
from rotinfer.system.text import counted

_SEPARATORS = ("\t", ";", "|", ",", " ")
_SAMPLE_LINES = 2000
_ROWS_COMPARED = 20
_SPELLINGS = {spelt for blank in cells.BLANKS for spelt in (blank, blank.upper())} | {"NaN"}
_RULE = re.compile(r"^(?=[-=+|;,: \t]*+$).*?[-=]{3}.*", re.M)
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

    @cached_property
    def n_numbers(self) -> int:
        return sum(map(cells.is_measurement, self.cells))

    @property
    def n_words(self) -> int:
        return sum(cell.lower() not in cells.BLANKS for cell in self.cells) - self.n_numbers

    @property
    def is_units(self) -> bool:
        filled = [cell for cell in self.cells if cell.strip("-")]
        return bool(filled) and sum(map(unit_names.is_unit, filled)) >= 0.6 * len(filled)


def read_delimited(text: str, hints: NameHints) -> Table:
    """Read CSV, TSV, a whitespace table or a VizieR export, with LF line ends."""
    lines = [line.rstrip("\n") for line in islice(io.StringIO(text[:5_000_000]), _SAMPLE_LINES)]
    for separator in _SEPARATORS:
        rows = _unstacked(_split(lines, separator), lines)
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
    exact = [name for name in names if hints.is_text(name)]
    exact += _long_integers(names, below)
    table = _read_body(_Body(text, start), separator, names, exact)
    described = _VIZIER_COLUMN.findall("\n".join(lines))
    if described:  # VizieR puts the unit of a logarithm in brackets
        units = {name: re.sub(r"^\[(.+)\]$", r"log(\1)", unit) for name, unit in units.items()}
    descriptions, ucds = ({row[0]: row[part] for row in described} for part in (1, 2))
    short = [
        f"Line {row.number + 1} has {counted(len(row.cells), 'cell')}, not {len(names)}. In such "
        "a line, it is the last cells that are taken to be blank."
        for row in below
        if any(header.cells[len(row.cells) :]) and row.is_data
    ]
    notes = (*table.notes, *short[:1])
    return replace(table, units=units, descriptions=descriptions, ucds=ucds, notes=notes)


def _unstacked(rows: list[_Row], lines: list[str]) -> list[_Row]:
    """The rows, with a header that the CDS wrote downwards joined into one row.

    Such a header stands on a rule, and each of its names ends in its last row: `e_` above `Mass`.
    """
    block: list[_Row] = []
    for row in rows:
        if row.commented or 2 * row.n_numbers >= len(row.cells):
            continue
        follows = block and block[-1].number + 1 == row.number
        block = [*block, row] if follows and len(block[-1].cells) == len(row.cells) else [row]
        if _RULE.fullmatch("".join(lines[row.number + 1 : row.number + 2])):
            if all(block[0].cells) and len(block[0].cells) < len(rows[-1].cells):
                continue  # a title
            break
    else:
        return rows
    for header in (block, block[:-1] if block[-1].is_units else []):
        pieces = list(zip(*(row.cells for row in header), strict=True))
        ends_below = all(sorted(each, key=bool) == list(each) for each in pieces)
        if header[1:] and ends_below and not all(header[0].cells):
            joined = _Row(header[-1].number, list(map("".join, pieces)), False)
            return [joined if row is header[-1] else row for row in rows if row not in header[:-1]]
    return rows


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
        return sum(row.n_numbers for row in rows)

    separator = max(_SEPARATORS, key=count)
    rows = [row for row in _split(lines, separator) if row.is_data]
    if not rows:
        hint = " A line that starts with # is a comment." if _COMMENT.search(text) else ""
        raise InputError(f"It has no rows of numbers.{hint}")
    width, n_numbers, n_words = mode((len(row.cells), row.n_numbers, row.n_words) for row in rows)

    def is_title(row: _Row) -> bool:
        return row.n_words > n_words and (row.n_numbers < n_numbers or len(row.cells) != width)

    first = next(n for n, row in enumerate(rows) if not is_title(row))
    names = unique_names([""] * width)
    start = rows[first].number
    while start and _COMMENT.match(lines[start - 1]):  # the first star may be named #1
        start -= 1
    limits.check_shape(text.count("\n") - start, width)
    try:
        table = _read_body(_Body(text, start), separator, names, _long_integers(names, rows))
    except InputError as error:
        raise InputError(f"{NO_HEADER} {error}") from None
    titles = [
        f"Line {row.number + 1} is skipped as a heading: {lines[row.number].strip()[:60]!r}."
        for row in rows[:first]
    ]
    return replace(table, has_header=False, notes=(*titles, *table.notes))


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
        if 3 * row.n_numbers > len(row.cells) or (len(row.cells) < 2 and separator != " "):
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
            if known == 2 or not row.n_numbers:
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
    """The text with its comments, rules and lines before `start` left blank, a piece at a time."""

    def __init__(self, text: str, start: int) -> None:
        self._text = text
        self._start = start
        self._blank = "\n" * start
        self._at = 0
        for _ in range(start):
            self._at = text.find("\n", self._at) + 1 or self._at
        self._begins = self._at
        self.last_line = _COMMENT.sub("", text[text.rfind("\n") + 1 :])

    def read(self, size: int | None = -1) -> str:
        """Whole lines, which pandas takes although they pass the `size` that it asks for."""
        end = self._text.find("\n", self._at + size) + 1 if size and size > 0 else 0
        piece = self._blank + self._text[self._at : end or None]
        self._blank, self._at = "", end or len(self._text)
        piece = _RULE.sub("", piece) if "---" in piece or "===" in piece else piece
        return _COMMENT.sub("", piece) if "#" in piece or "```" in piece else piece

    def comments(self) -> list[str]:
        has_any = self._text.find("#", self._begins) >= 0
        return _COMMENT.findall(self._text, self._begins) if has_any else []

    def lines(self) -> Iterator[tuple[int, str]]:
        """Each line with its number in the file, from 1."""
        return enumerate(self._text[self._begins :].split("\n"), self._start + 1)


def _read_body(body: _Body, separator: str, names: list[str], exact: list[str]) -> Table:
    """The rows. A comment that looks like one may be a star named #2, so it is counted too."""
    frame = _parse(body, separator, names, exact)
    comments = body.comments()
    rows = (row for row in _split(comments, separator) if _fits(names, row.cells))
    like_rows = {
        comments[row.number]: row.cells[0]
        for row in rows
        if row.n_numbers > (separator == " ")  # prose has spaces too, and often one number
    }
    if not like_rows:
        return Table(frame)
    lines = (line for _, line in body.lines() if line.strip(f" \t{separator}"))
    lines = (line for line in lines if line in like_rows or not _COMMENT.match(line))
    lines = (line for line in lines if not _RULE.fullmatch(line))
    commented = {n: f"#{like_rows[line]}" for n, line in enumerate(lines) if line in like_rows}
    index = pd.RangeIndex(len(frame) + len(commented)).difference(commented)[: len(frame)]
    note = (
        f"Skipped as comments: {counted(len(commented), 'row')} with a # in front "
        f"({', '.join(islice(commented.values(), 5))}). To keep a star, remove its #."
    )
    return Table(frame.set_axis(index), commented=commented, notes=(note,))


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
        if "out of memory" in str(error):
            raise MemoryError from None
        raise _ragged(body, separator, len(names)) from None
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
        raise _ragged(body, separator, len(names))
    return frame


def _ragged(body: _Body, separator: str, width: int) -> InputError:
    """The error for rows that do not match the header, which names the first of them."""
    cure = "Quote any cell that contains the separator, and mark a missing value with NaN."
    for number, line in body.lines():
        if line.count('"') % 2 and not _COMMENT.match(line):
            return InputError(f"Line {number} has a quotation mark that is not closed.")
        for row in _split([line], separator):
            is_short = separator == " " and len(row.cells) < width
            is_long = any(row.cells[width:]) or len(row.cells) > width + 1
            if not row.commented and (is_short or is_long):
                size = counted(len(row.cells), "cell")
                return InputError(f"Line {number} has {size}, not {width}. {cure}")
    return InputError(f"Its rows do not match its {width} columns. {cure}")
