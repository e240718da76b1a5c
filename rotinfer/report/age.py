"""The report of gyro-ages: of clusters, or of single stars."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from rotinfer.ages.clocks import CLOCKS
from rotinfer.ages.posteriors import myr
from rotinfer.errors import InputError
from rotinfer.io.output import write_table
from rotinfer.likelihood.surveys import SURVEYS
from rotinfer.plots import ages as plots
from rotinfer.plots.style import save
from rotinfer.report import credits, page
from rotinfer.results import records
from rotinfer.results.age_table import AgeTable
from rotinfer.results.run import versions
from rotinfer.system import text
from rotinfer.system.files import write_atomic

_MAX_ROWS, _MAX_PANELS = 2000, 30


def check_folder(folder: Path) -> None:
    """Refuse a place where a report of ages would replace something else."""
    if folder.is_file() or (folder / "run.json").exists():
        raise InputError(f"{folder} is a file or a fit's folder. The report needs one of its own.")


def write_report(results: AgeTable, folder: Path) -> Path:
    """Write the tables, the figures and, last, report.html."""
    write_table(folder / "ages.csv", results.table)
    write_atomic(folder / "ages.tex", latex(results))
    if results.ages:
        write_table(folder / "posterior.csv", results.posteriors())
    if len(results.members):
        write_table(folder / "outlier_probabilities.csv", results.members)
    return page.write(folder, html(results, folder), _credits(results))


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
        _credits(results),
        headline=results.headline(),
        verdict=_verdict(results),
        about_the_stars=results.about_the_stars() if results.members.empty else [],
        outliers=results.likely_outliers[:_MAX_ROWS].to_dict("records"),
        rows=results.worded(_MAX_ROWS),
        stars=table[:_MAX_ROWS].to_dict("records") if results.stars else [],
        n_rows=len(table),
        outlier_heading=results.outlier_heading,
        dating=results.dating,
        parts=[] if results.stars and len(table) > _MAX_PANELS else results.parts(_MAX_ROWS),
        age_scale=results.age_scale,
        myr=myr,
        panels=panels,
        prior=results.prior,
        calibration=calibration,
        model=model,
        clusters=clusters,
        command=results.command,
        versions=versions(),
    )


def latex(results: AgeTable) -> str:
    header = ["Name", "Stars", "Age (Myr)", r"68\%", r"95\%", "Stat. (dex)", "Sys. (dex)"]
    header.append(results.outlier_heading.capitalize())
    rows = ([text.latex(cell) for cell in row] for row in results.worded())
    source = "{version}, calibration {calibration} ({calibration_checksum})"
    return page.latex_table(header, rows, source.format(**results.calibration.stamp))


def _credits(results: AgeTable) -> credits.Credits:
    used = credits.of_clusters(map(records.cluster_record, results.clusters))
    used += [each for name in results.clocks for each in CLOCKS[name].credit.items()]
    if survey := results.dating.survey:
        used.append((SURVEYS[survey.name], "the survey's errors in period"))
    return credits.of_calibration(results.calibration) + used


def _verdict(results: AgeTable) -> dict[str, object]:
    if warnings := results.warnings():
        return {"level": "caution", "text": "Use with care.", "warnings": warnings}
    clear = "None of the checks on the age gives a warning."
    if len(results.ages) == 1:
        low, high = results.ages[0].ci95
        clear += f" Its 95% interval spans a factor of {float(f'{high / low:.2g}'):g}."
    return {"level": "good", "text": clear, "warnings": []}
