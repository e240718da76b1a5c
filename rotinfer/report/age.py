"""The report of gyro-ages: of clusters, or of single stars."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from rotinfer.ages.clocks import CLOCKS
from rotinfer.ages.posteriors import myr
from rotinfer.io.output import write_table
from rotinfer.likelihood.surveys import SURVEYS
from rotinfer.plots import ages as plots
from rotinfer.plots.style import save
from rotinfer.report import page
from rotinfer.results import records
from rotinfer.results.age_table import AgeTable
from rotinfer.results.run import versions
from rotinfer.system import text
from rotinfer.system.files import write_atomic

_MAX_ROWS, _MAX_PANELS = 200, 30


def write_report(results: AgeTable, folder: Path) -> Path:
    """Write the tables, the figures and, last, report.html."""
    write_table(folder / "ages.csv", results.table)
    write_atomic(folder / "ages.tex", latex(results))
    if results.ages:
        write_table(folder / "posterior.csv", results.posteriors())
    write_atomic(folder / "report.html", html(results, folder))
    return folder / "report.html"


def write_part(results: AgeTable, path: Path) -> None:
    """Write the report alone, its table as LaTeX or its plot, as the suffix says."""
    make = {".html": html, ".tex": latex}.get(path.suffix.lower())
    if make:
        write_atomic(path, make(results))  # type: ignore[operator]
    else:
        save(partial(plots.overview, results.ages or results.table), path)


def html(results: AgeTable, folder: Path | None = None) -> str:
    table, calibration = results.table, results.calibration
    panels = {
        f"age-{index + 1}-{text.identifier(age.name)}": age
        for index, age in enumerate(results.ages[:_MAX_PANELS])
    }
    makers: dict[str, Callable[[], Figure]] = {
        name: partial(plots.evidence, age) for name, age in panels.items()
    }
    if len(results.ages) != 1:
        makers["ages"] = partial(plots.overview, results.ages or table)
    clusters = [records.cluster_record(cluster) for cluster in results.clusters]
    model = calibration.record
    return page.html(
        "age.html",
        page.draw(makers, folder),
        headline=results.headline(),
        verdict=_verdict(results.warnings()),
        rows=results.worded(_MAX_ROWS),
        n_rows=len(table),
        outlier_heading=results.outlier_heading,
        dating=results.dating,
        parts=results.parts(_MAX_ROWS),
        age_scale=results.age_scale,
        myr=myr,
        panels=panels,
        prior=results.prior,
        calibration=calibration,
        model=model,
        clusters=clusters,
        command=results.command,
        versions=versions(),
        papers=page.papers(model, clusters) | _papers(results),
    )


def latex(results: AgeTable) -> str:
    header = ["Name", "Stars", "Age (Myr)", r"68\%", r"95\%", "Stat. (dex)", "Sys. (dex)"]
    header.append(results.outlier_heading.capitalize())
    rows = ([text.latex(cell) for cell in row] for row in results.worded())
    source = "{version}, calibration {calibration} ({calibration_checksum})"
    return page.latex_table(header, rows, source.format(**results.calibration.stamp))


def _papers(results: AgeTable) -> dict[str, str]:
    used = set(results.clocks)
    if any("feh" in cluster.stars for cluster in results.clusters):
        used.add("logg")  # the same stellar models give the effect of metallicity
    papers = {paper: use for name in sorted(used) for paper, use in CLOCKS[name].credit.items()}
    if survey := results.dating.survey:
        papers[SURVEYS[survey.name]] = "the survey's errors in period"
    return papers


def _verdict(warnings: list[str]) -> dict[str, object]:
    if warnings:
        return {"level": "caution", "text": "Use with care.", "warnings": warnings}
    clear = "Rotation is a calibrated clock for these stars, and no warning applies."
    return {"level": "good", "text": clear, "warnings": []}
