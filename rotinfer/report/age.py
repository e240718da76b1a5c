"""The report of gyro-ages: of clusters, or of single stars."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from rotinfer.ages.clocks import CLOCKS
from rotinfer.ages.posteriors import myr
from rotinfer.io.output import write_table
from rotinfer.plots import ages as plots
from rotinfer.plots.style import save
from rotinfer.report import page
from rotinfer.results import records
from rotinfer.results.age_table import AgeTable
from rotinfer.results.run import versions
from rotinfer.system import text
from rotinfer.system.files import write_atomic

_MAX_ROWS, _MAX_PANELS = 200, 30


def write_report(found: AgeTable, folder: Path) -> Path:
    """Write the tables, the figures and, last, report.html."""
    write_table(folder / "ages.csv", found.table)
    write_atomic(folder / "ages.tex", latex(found))
    if found.ages:
        write_table(folder / "posterior.csv", found.posteriors())
    write_atomic(folder / "report.html", html(found, folder))
    return folder / "report.html"


def write_part(found: AgeTable, path: Path) -> None:
    """Write the report alone, its table as LaTeX or its plot, as the suffix says."""
    make = {".html": html, ".tex": latex}.get(path.suffix.lower())
    if make:
        write_atomic(path, make(found))  # type: ignore[operator]
    else:
        save(partial(plots.overview, found.ages or found.table), path)


def html(found: AgeTable, folder: Path | None = None) -> str:
    table, calibration = found.table, found.calibration
    panels = {
        f"age-{index + 1}-{text.identifier(age.name)}": age
        for index, age in enumerate(found.ages[:_MAX_PANELS])
    }
    makers: dict[str, Callable[[], Figure]] = {
        name: partial(plots.evidence, age) for name, age in panels.items()
    }
    if len(found.ages) != 1:
        makers["ages"] = partial(plots.overview, found.ages or table)
    clusters = [records.cluster_record(cluster) for cluster in found.clusters]
    model = calibration.record
    return page.html(
        "age.html",
        page.draw(makers, folder),
        headline=found.headline(),
        verdict=_verdict(found.warnings()),
        rows=found.worded(_MAX_ROWS),
        n_rows=len(table),
        parts=found.parts(_MAX_ROWS),
        age_scale=found.age_scale,
        myr=myr,
        panels=panels,
        prior=found.prior,
        calibration=calibration,
        model=model,
        clusters=clusters,
        command=found.command,
        versions=versions(),
        papers=page.papers(model, clusters) | _papers(found),
    )


def latex(found: AgeTable) -> str:
    header = ["Name", "Stars", "Age (Myr)", r"68\%", r"95\%", "Stat. (dex)", "Sys. (dex)"]
    rows = ([text.latex(cell) for cell in row] for row in found.worded())
    source = "{version}, calibration {calibration} ({calibration_checksum})"
    return page.latex_table(header, rows, source.format(**found.calibration.stamp))


def _papers(found: AgeTable) -> dict[str, str]:
    used = set(found.clocks)
    if any("feh" in cluster.stars for cluster in found.clusters):
        used.add("logg")  # the same stellar models give the effect of metallicity
    return {paper: use for name in sorted(used) for paper, use in CLOCKS[name].credit.items()}


def _verdict(warnings: list[str]) -> dict[str, object]:
    if warnings:
        return {"level": "caution", "text": "Use with care.", "warnings": warnings}
    sound = "Sound: rotation is a calibrated clock for these stars, and no warning applies."
    return {"level": "good", "text": sound, "warnings": []}
