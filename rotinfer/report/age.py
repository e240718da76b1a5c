"""The report of gyro-ages: of clusters, or of single stars."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from rotinfer.inference.ages import myr
from rotinfer.plots import ages as plots
from rotinfer.plots.style import save
from rotinfer.report import page
from rotinfer.results import records
from rotinfer.results.dates import Dates
from rotinfer.results.run import versions
from rotinfer.system import text
from rotinfer.system.cache import digest
from rotinfer.system.files import write_atomic

_MAX_ROWS, _MAX_PANELS = 200, 30


def write_report(dates: Dates, folder: Path) -> Path:
    """Write the tables, the figures and, last, report.html."""
    write_atomic(folder / "ages.csv", text.csv(dates.table))
    write_atomic(folder / "ages.tex", latex(dates))
    if dates.ages:
        write_atomic(folder / "posterior.csv", text.csv(dates.posteriors()))
    write_atomic(folder / "report.html", html(dates, folder))
    return folder / "report.html"


def write_part(dates: Dates, path: Path) -> None:
    """Write the report alone, its table as LaTeX or its plot, as the suffix says."""
    make = {".html": html, ".tex": latex}.get(path.suffix.lower())
    if make:
        write_atomic(path, make(dates))  # type: ignore[operator]
    else:
        save(partial(plots.overview, dates.ages or dates.table), path)


def html(dates: Dates, folder: Path | None = None) -> str:
    table, calibration = dates.table, dates.calibration
    panels = {
        f"age-{index + 1}-{text.identifier(age.name)}": age
        for index, age in enumerate(dates.ages[:_MAX_PANELS])
    }
    makers: dict[str, Callable[[], Figure]] = {
        name: partial(plots.evidence, age) for name, age in panels.items()
    }
    if len(dates.ages) != 1:
        makers["ages"] = partial(plots.overview, dates.ages or table)
    clusters = [records.cluster_record(cluster) for cluster in dates.clusters]
    model = records.model_record(calibration.model)
    return page.html(
        "age.html",
        page.draw(makers, folder),
        headline=dates.headline(),
        verdict=_verdict(dates.warnings()),
        rows=dates.worded(_MAX_ROWS),
        n_rows=len(table),
        myr=myr,
        panels=panels,
        prior=dates.prior,
        calibration=calibration,
        calibration_checksum=digest(calibration.draws.to_numpy())[:16],
        model=model,
        clusters=clusters,
        command=dates.command,
        versions=versions(),
        papers=page.papers(model, clusters),
    )


def latex(dates: Dates) -> str:
    header = ["Name", "Stars", "Age (Myr)", r"68\%", r"95\%", "Stat. (dex)", "Sys. (dex)"]
    return page.latex_table(header, ([text.latex(cell) for cell in row] for row in dates.worded()))


def _verdict(warnings: list[str]) -> dict[str, object]:
    if warnings:
        return {"level": "caution", "text": "Use with care.", "warnings": warnings}
    sound = "Sound: rotation is a calibrated clock for these stars, and no warning applies."
    return {"level": "good", "text": sound, "warnings": []}
