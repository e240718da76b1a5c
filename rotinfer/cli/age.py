"""`age` and `predict`: the commands that use a calibration."""

from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from tempfile import TemporaryFile
from typing import TYPE_CHECKING, Annotated

import typer

import rotinfer as ri
from rotinfer.cli.destinations import check_destinations
from rotinfer.cli.options import (
    AsJson,
    CalibrationPath,
    CatalogueOptions,
    OptionalSources,
    Scheduler,
    option,
    pairs,
)
from rotinfer.cli.output import command_line, complain, print_json, print_table, say, say_version
from rotinfer.cli.star_options import StarOptions
from rotinfer.cli.table_output import FIGURES, Out, check_outputs, write_outputs
from rotinfer.errors import InputError
from rotinfer.io.output import check_length, check_output, max_rows, write_pieces, write_table
from rotinfer.system.parallel import dask_executor
from rotinfer.system.progress import note, progress_bar
from rotinfer.system.status import activity

if TYPE_CHECKING:
    from rotinfer.ages.dating import Dating
    from rotinfer.calibration.calibration import Calibration
    from rotinfer.catalog.cluster import Cluster
    from rotinfer.report.layout import Report
    from rotinfer.results.age_table import AgeTable

PRINTED_ROWS = 50
DEFAULT_PRIOR_NOTE = (
    "The default prior is meant for cluster members. For a field star, add --field."
)
AgeSettings = Annotated[
    list[str] | None,
    option("age=PRIOR", "The prior on the age in Myr, such as 'age=uniform(1,2000)'.", "--set"),
]
Field = Annotated[
    bool, option(None, "Use a prior that is uniform in age, as suits field stars.", "--field")
]
Survey = Annotated[
    str | None, option("tess", "Allow for this survey's errors in period, such as halved periods.")
]
Completeness = Annotated[
    Path | None, option("FILE", "A table of periods, and the probability of detecting each.")
]


def age(
    sources: OptionalSources = None,
    *,
    by: Annotated[
        str | None, option("COLUMN", "Date each group or binary that this column names.")
    ] = None,
    each_star: Annotated[bool, option(None, "Date each star alone.", "--each-star")] = False,
    settings: AgeSettings = None,
    field: Field = False,
    rotation_only: Annotated[
        bool, option(None, "Leave isochrones and log g out of the age.", "--rotation-only")
    ] = False,
    with_outliers: Annotated[
        bool,
        option(None, "Widen a star's age interval, in case it is an outlier.", "--with-outliers"),
    ] = False,
    survey: Survey = None,
    completeness: Completeness = None,
    calibration: CalibrationPath = None,
    out: Annotated[
        list[Path] | None,
        option(
            "FILE",
            "Repeatable. By its suffix a table (.csv, .ecsv, .fits, .parquet, .json and more), a "
            "plot (.png, .pdf, .svg) or a report (.html).",
        ),
    ] = None,
    posterior: Annotated[
        Path | None, option("FILE", "Write every likelihood and posterior as a table.")
    ] = None,
    report: Annotated[
        Path | None, option("DIR", "Write a report here, with its figures and tables.")
    ] = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
    star: StarOptions,
    catalogue: CatalogueOptions,
) -> None:
    """Find the age of a cluster or of a single star from its rotation."""
    from rotinfer.catalog.single_star import one_star
    from rotinfer.results.age_table import AgeTable
    from rotinfer.results.star_posteriors import StarPosteriors
    from rotinfer.workflows.ages import date_each_star, dating_of

    values = {name: value for name, value in asdict(star).items() if value is not None}
    if bool(sources) == bool(values):
        raise InputError("Give either clusters, or one star: --period 11 --teff 4500.")
    prior = age_prior_text(settings, field)
    dating = dating_of(
        read_calibration(calibration), prior, rotation_only, with_outliers, survey, completeness
    )
    if sources:
        clusters = catalogue.load(sources, by=by, pooled=not each_star)
    else:
        clusters = [one_star(values, **catalogue.keywords())]
    _check_outputs(out or [], posterior, report, each_star=each_star)
    _check_lengths(out or [], posterior, dating, clusters, each_star=each_star)
    with ExitStack() as stack:
        if each_star:
            curves = StarPosteriors(stack.enter_context(TemporaryFile())) if posterior else None
            with dask_executor(scheduler) as executor:
                stars = [
                    date_each_star(dating, cluster, executor, progress=True, posteriors=curves)
                    for cluster in clusters
                ]
            results = AgeTable(clusters, dating, command_line(), [], stars, curves)
        else:
            with progress_bar(f"Dating {len(clusters)} groups", show=len(clusters) > 1) as show:
                results = AgeTable(
                    clusters, dating, command_line(), dating.ages(clusters, show), []
                )
        _write(results, out or [], posterior, report)
    if as_json:
        print_json(results.record(), compact=each_star)
    else:
        _print(results)
    for message in results.warnings():
        complain("Warning", message)
    if prior is None and (each_star or values):
        complain("Note", DEFAULT_PRIOR_NOTE)
    if not by and any("discordant" in each.warning_codes for each in results.ages):
        complain("Note", "To date each star by itself, add --each-star.")


def age_prior_text(settings: list[str] | None, field: bool) -> str | None:
    """The prior that --set or --field gives."""
    given = pairs("--set", settings)
    if given.keys() - {"age"}:
        raise InputError("Only the age prior can be set here. The rest comes from --calibration.")
    if field and given:
        raise InputError("--field is an age prior, and so is --set age. Give one of them.")
    return "field" if field else given.get("age")


def read_calibration(path: Path | None) -> "Calibration":
    """The calibration that --calibration names. Its files are inputs, and cannot be replaced."""
    from rotinfer.system.files import protect
    from rotinfer.workflows.ages import resolve

    if path is not None:
        for each in path.iterdir() if path.is_dir() else [path]:
            protect(each)
    return resolve(path)


def _check_outputs(
    out: list[Path], posterior: Path | None, folder: Path | None, *, each_star: bool
) -> None:
    from rotinfer.results import ownership

    check_output(posterior)
    for path in out:
        check_output(path, (".json", ".html", *FIGURES))
    names = _report(each_star=each_star).names if folder else []
    check_destinations([*out, posterior], folder, names)
    if folder:
        ownership.check(folder, "report", names)


def _check_lengths(
    out: list[Path],
    posterior: Path | None,
    dating: "Dating",
    clusters: list["Cluster"],
    *,
    each_star: bool,
) -> None:
    from rotinfer.workflows.ages import posterior_rows

    for path in out:
        check_length(path, sum(each.n_rows for each in clusters) if each_star else len(clusters))
    if max_rows(posterior, in_pieces=True) and (each_star or len(clusters) > 1):
        n_rows = posterior_rows(dating, clusters, each_star=each_star)
        check_length(posterior, n_rows, in_pieces=True)


def _report(*, each_star: bool) -> "Report[AgeTable]":
    from rotinfer.report.age import OF_EACH_STAR, OF_GROUPS

    return OF_EACH_STAR if each_star else OF_GROUPS


def _write(
    results: "AgeTable", out: list[Path], posterior: Path | None, folder: Path | None
) -> None:
    from rotinfer.system.files import to_json, write_atomic

    for path in out:
        suffix = path.suffix.lower()
        if suffix in (".html", ".tex", *FIGURES):
            from rotinfer.report.age import write_part

            write_part(results, path)
        elif suffix == ".json":
            write_atomic(path, to_json(results.record()))
        else:
            write_table(path, results.every_row())
        note(f"Wrote {path}")
    if posterior:
        with activity("Writing the posteriors"):
            write_pieces(posterior, results.posteriors_in_pieces)
        note(f"Wrote {posterior}")
    if folder:
        page = _report(each_star=bool(results.stars)).write(results, folder)
        note(f"Wrote {page}")


def _print(results: "AgeTable") -> None:
    rows = results.worded(PRINTED_ROWS)
    print_table(
        ["name", "stars", "age/Myr", "68%", "95%", "stat/dex", "sys/dex", results.outlier_heading],
        rows,
    )
    if len(results.table) > len(rows):
        say(f"... and {len(results.table) - len(rows)} more. --out FILE writes them all.")
    if parts := results.parts(PRINTED_ROWS):
        say("")
        print_table(["name", "estimate", "age/Myr", "68%"], parts)
    say("", *results.about_the_stars(), f"Age prior: {results.prior} Myr.")
    if any(row[2][0] in "<>" for row in rows):
        say("An age with < or > is a one-sided 95% limit.")
    if results.clocks:
        say(f"Age scale: {results.age_scale}.")
    say_version(calibration=results.calibration)


def predict(
    source: Annotated[
        str | None, typer.Argument(metavar="CLUSTER", help="A bundled name or a file.")
    ] = None,
    *,
    age: Annotated[
        float | None, option("MYR", "The stars' age. A bundled cluster has its own.")
    ] = None,
    survey: Survey = None,
    completeness: Completeness = None,
    calibration: CalibrationPath = None,
    out: Out = None,
    as_json: AsJson = False,
    star: StarOptions,
    catalogue: CatalogueOptions,
) -> None:
    """Predict the periods of stars of a given age, and compare any observed ones."""
    from rotinfer.catalog.single_star import one_star

    values = {name: value for name, value in asdict(star).items() if value is not None}
    if bool(source) == bool(values):
        raise InputError("Give either a cluster, or one star: --teff 4500 --age 600.")
    used = read_calibration(calibration)
    if source:
        (cluster,) = catalogue.load([source], needs_periods=False)
    else:
        cluster = one_star(values, needs_periods=False, **catalogue.keywords())
    check_outputs(out, cluster.n_rows)
    table = ri.predict(
        cluster, age, calibration=used, survey=survey, completeness=completeness
    ).drop(columns="dropped", errors="ignore")
    about = {"name": cluster.name, "age_myr": table.attrs["age_myr"], "n_stars": len(table)}
    about |= {"mean_ln_density": table.ln_density.mean(), "dropped": cluster.dropped}
    record = used.stamp | about | {"results": table.to_dict("records")}
    every_row = cluster.spread(table).assign(**used.stamp)
    write_outputs(out, every_row, record, lambda: ri.plots.ages.figure(table))
    if as_json:
        return print_json(record)
    forms = {
        "id": "{id}",
        "mass": "{mass:.2f}",
        "median/d": "{period_median:.3g}",
        "68%": "{period_ci68_low:.3g} to {period_ci68_high:.3g}",
        "95%": "{period_ci95_low:.3g} to {period_ci95_high:.3g}",
    }
    if table.period.notna().any():
        forms |= {
            "period/d": "{period:.3g}",
            "percentile": "{percentile:.1f}",
            "ln density": "{ln_density:.2f}",
        }
    rows = table[:PRINTED_ROWS].to_dict("records")
    print_table(list(forms), ([form.format(**row) for form in forms.values()] for row in rows))
    if len(table) > len(rows):
        say(f"... and {len(table) - len(rows)} more. --out FILE writes them all.")
    say(f"Predicted for an age of {about['age_myr']:g} Myr.")
    return say_version(calibration=used)
