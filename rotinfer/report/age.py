"""The report of gyro-ages: of clusters, or of single stars."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from rotinfer.ages.clocks import CLOCKS
from rotinfer.ages.posteriors import myr
from rotinfer.likelihood.surveys import SURVEYS
from rotinfer.plots import ages as plots
from rotinfer.plots.style import save
from rotinfer.report import credits, page
from rotinfer.report.layout import Plot, Report, Series
from rotinfer.results import records
from rotinfer.results.age_table import AgeTable
from rotinfer.results.run import versions
from rotinfer.system import text
from rotinfer.system.files import write_atomic

_MAX_ROWS, _MAX_PANELS = 2000, 30
_PANELS = Series[AgeTable](
    "age",
    lambda results, index: plots.evidence(results.ages[index]),
    lambda results: [age.name for age in results.ages[:_MAX_PANELS]],
)


def write_part(results: AgeTable, path: Path) -> None:
    """Write the report alone, its table as LaTeX or its plot, as the suffix says."""
    suffix = path.suffix.lower()
    if suffix == ".html":
        write_atomic(path, OF_GROUPS.page_alone(results))
    elif suffix == ".tex":
        write_atomic(path, latex(results))
    else:
        save(partial(_overview, results), path)


def _overview(results: AgeTable) -> Figure:
    return plots.overview(results.ages or results.table)


def _html(results: AgeTable, pictures: Mapping[str, bytes]) -> str:
    table = results.table
    calibration = results.calibration
    panels = dict(zip(_PANELS.names(results), results.ages, strict=False))
    clusters = [records.cluster_record(cluster) for cluster in results.clusters]
    model = calibration.record
    return page.html(
        "age.html",
        pictures,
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


_OVERVIEW = Plot[AgeTable]("ages", _overview, when=lambda results: len(results.ages) != 1)
#: The report of stars that are dated one by one.
OF_EACH_STAR = Report[AgeTable](
    files={"ages.csv": lambda results: results.table, "ages.tex": latex},
    figures=[_OVERVIEW],
    credits=_credits,
    html=_html,
)
#: The report of groups, or of one star, which also has the evidence for each age.
OF_GROUPS = replace(
    OF_EACH_STAR,
    files={
        **OF_EACH_STAR.files,
        "posterior.csv": AgeTable.posteriors,
        "outlier_probabilities.csv": lambda ages: ages.members if len(ages.members) else None,
    },
    figures=[_PANELS, _OVERVIEW],
)
