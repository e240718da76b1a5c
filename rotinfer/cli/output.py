"""What the commands print. Results go to standard output, and all else to standard error."""

import shlex
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from rotinfer._version import __version__
from rotinfer.system.progress import emit, note
from rotinfer.system.text import printable

if TYPE_CHECKING:
    from rotinfer.calibration.calibration import Calibration
    from rotinfer.catalog.cluster import Cluster


def complain(kind: str, message: object, status: int = 0) -> int:
    note(f"{kind}: {printable(str(message))}")
    return status


def say(*lines: str) -> None:
    emit("".join(f"{printable(line)}\n" for line in lines), sys.stdout)


def print_json(result: Mapping[str, Any], *, compact: bool = False) -> None:
    from rotinfer.system.files import to_json

    emit(to_json({"version": __version__, **result}, compact=compact), sys.stdout)


def say_version(version: str = __version__, calibration: "Calibration | None" = None) -> None:
    """The last line of a result, which names what made it."""
    used = f", calibration {calibration.name} ({calibration.checksum})" if calibration else ""
    say(f"From rotinfer {version}{used}.")


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    table = [[str(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    say(*("  ".join(map(str.ljust, row, widths)).rstrip() for row in table))


def listed(values: Mapping[str, Any]) -> str:
    """`name = value` for each number that is finite. The knots of curves are only counted."""
    from rotinfer.spin.parameters import without_knots

    kept = without_knots(values)
    shown = [f"{name} = {value:g}" for name, value in kept.items() if abs(value) < 1e300]
    if hidden := len(values) - len(kept):
        shown.append(f"and {hidden} values of fitted curves, which --json lists")
    return ", ".join(shown)


def tell_how_read(*groups: "Cluster", name: str | None = None) -> None:
    """For one file: the columns that were used, the rows that were dropped, and any choice made."""
    from rotinfer.catalog.account import dropped_rows, how_read

    lines = [how_read(groups, name or groups[0].name)]
    lines += [f"  dropped {n}: {reason}{cause}" for reason, cause, n in dropped_rows(groups)]
    lines += [f"  {text}" for text in dict.fromkeys(t for each in groups for t in each.notes)]
    note("\n".join(map(printable, lines)))


def command_line() -> str:
    return shlex.join(["rotinfer", *sys.argv[1:]])
