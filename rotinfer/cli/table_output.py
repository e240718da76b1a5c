"""--out, for the commands whose result is one table with one plot."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from rotinfer.cli.destinations import check_destinations
from rotinfer.cli.options import option
from rotinfer.io.output import check_length, check_output, write_table
from rotinfer.system.files import to_json, write_atomic
from rotinfer.system.progress import note

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

FIGURES = (".png", ".pdf", ".svg")
Out = Annotated[
    list[Path] | None,
    option(
        "FILE",
        "Repeatable. By its suffix a table (.csv, .ecsv, .fits, .parquet, .json and more) or "
        "a plot (.png, .pdf, .svg).",
    ),
]


def check_outputs(out: list[Path] | None, n_rows: int = 0) -> None:
    for path in out or []:
        check_output(path, (".json", *FIGURES))
        check_length(path, n_rows)
    check_destinations(out or [])


def write_outputs(
    out: list[Path] | None, table: "pd.DataFrame", record: Any, draw: Callable[[], "Figure"]
) -> None:
    """Write the table, the JSON `record` or the plot, as each path's suffix says."""
    for path in out or []:
        if path.suffix.lower() in FIGURES:
            from rotinfer.plots.style import save

            save(draw, path)
        elif path.suffix.lower() == ".json":
            write_atomic(path, to_json(record))
        else:
            write_table(path, table)
        note(f"Wrote {path}")
