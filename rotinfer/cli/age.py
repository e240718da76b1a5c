"""`age`."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import rotinfer as ri
from rotinfer.cli.options import (
    AsJson,
    CatalogueOptions,
    OptionalSources,
    Scheduler,
    option,
    pairs,
)
from rotinfer.cli.output import command_line, complain, print_json, print_table, say, say_version
from rotinfer.cli.star_options import StarOptions
from rotinfer.errors import InputError
from rotinfer.io.output import check_output, write_table
from rotinfer.system.parallel import dask_executor
from rotinfer.system.progress import note

if TYPE_CHECKING:
    from rotinfer.calibration.calibration import Calibration
    from rotinfer.results.age_table import AgeTable

PRINTED_ROWS = 50
FIGURES = (".png", ".pdf", ".svg")
CalibrationPath = Annotated[
    Path | None,
    option("DIR", "Your own run folder, or an earlier release's calibration: d67a085, 4c7945d."),
]


def age(
    sources: OptionalSources = None,
    *,
    by: Annotated[str | None, option("COLUMN", "Date each cluster that this column names.")] = None,
    each_star: Annotated[bool, option(None, "Date each star alone.", "--each-star")] = False,
    settings: Annotated[
        list[str] | None,
        option("age=PRIOR", "The age prior. By default it is log-uniform.", "--set"),
    ] = None,
    field: Annotated[
        bool, option(None, "A prior uniform in age, as suits field stars.", "--field")
    ] = False,
    rotation_only: Annotated[
        bool, option(None, "Leave light and log g out of the age.", "--rotation-only")
    ] = False,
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
        Path | None, option("FILE", "Write the whole posterior as a table.")
    ] = None,
    report: Annotated[
        Path | None, option("DIR", "Write a report here, with its figures and tables.")
    ] = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
    star: StarOptions,
    catalogue: CatalogueOptions,
) -> None:
    """Give calibrated gyro-ages of clusters or of single stars."""
    from rotinfer.ages.priors import age_prior
    from rotinfer.catalog.single_star import one_star
    from rotinfer.results.age_table import AgeTable

    given, values = (
        pairs("--set", settings),
        {k: v for k, v in asdict(star).items() if v is not None},
    )
    if bool(sources) == bool(values):
        raise InputError("Give either clusters, or one star: --period 11 --teff 4500.")
    if given.keys() - {"age"}:
        raise InputError("Only the age prior can be set here. The rest comes from --calibration.")
    if field and given:
        raise InputError("--field is an age prior, and so is --set age. Give one of them.")
    if each_star and posterior:
        raise InputError("--each-star keeps intervals only. For a --posterior, date one star.")
    if report and (report.is_file() or (report / "run.json").exists()):
        raise InputError(
            f"{report} is a file or a fit's folder. Give --report a folder of its own."
        )
    used = read_calibration(calibration)
    prior = "field" if field else given.get("age")
    for_stars = age_prior(used, prior, one_star=True)
    if sources:
        clusters = catalogue.load(sources, by=by, pooled=not each_star)
    else:
        clusters = [one_star(values, **catalogue.keywords())]
    check_output(posterior)
    for path in out or []:
        check_output(path, (".json", ".html", *FIGURES))
    about: dict[str, Any] = {
        "calibration": used,
        "prior": prior if prior is None else for_stars,
        "rotation_only": rotation_only,
    }
    with dask_executor(scheduler) as executor:
        ages = [] if each_star else [ri.gyro_age(cluster, **about) for cluster in clusters]
        stars = [
            ri.star_ages(replace(c, origin=None), **about, executor=executor, progress=True)
            for c in clusters
            if each_star
        ]
    priors = " or ".join(dict.fromkeys(each.prior for each in ages)) or str(for_stars)
    found = AgeTable(clusters, used, priors, command_line(), ages, stars)
    _write(found, out or [], posterior, report)
    if as_json:
        print_json(found.record(), compact=each_star)
    else:
        _print(found)
    for message in found.warnings():
        complain("Warning", message)
    if prior is None and (each_star or values):
        complain("Note", "For a star of the field, add --field. This prior suits a cluster's.")


def read_calibration(path: Path | None) -> "Calibration":
    """The calibration that --calibration names. Its files are inputs, and cannot be replaced."""
    from rotinfer.system.files import protect
    from rotinfer.workflows.ages import resolve

    if path is not None:
        for each in path.iterdir() if path.is_dir() else [path]:
            protect(each)
    return resolve(path)


def _write(found: "AgeTable", out: list[Path], posterior: Path | None, folder: Path | None) -> None:
    from rotinfer.system.files import to_json, write_atomic

    for path in out:
        suffix = path.suffix.lower()
        if suffix in (".html", ".tex", *FIGURES):
            from rotinfer.report.age import write_part

            write_part(found, path)
        elif suffix == ".json":
            write_atomic(path, to_json(found.record()))
        else:
            write_table(path, found.every_row())
        note(f"Wrote {path}")
    if posterior:
        write_table(posterior, found.posteriors())
        note(f"Wrote {posterior}")
    if folder:
        from rotinfer.report.age import write_report

        note(f"Wrote {write_report(found, folder)}")


def _print(found: "AgeTable") -> None:
    rows = found.worded(PRINTED_ROWS)
    print_table(["name", "stars", "age/Myr", "68%", "95%", "stat/dex", "sys/dex"], rows)
    if len(found.table) > len(rows):
        say(f"... and {len(found.table) - len(rows)} more. --out FILE writes them all.")
    if parts := found.parts(PRINTED_ROWS):
        say("")
        print_table(["name", "part", "age/Myr", "68%"], parts)
    say("", f"Age prior: {found.prior} Myr.")
    if found.clocks:
        say(f"Age scale: {found.age_scale}.")
    say_version(calibration=found.calibration)


def predict(
    source: Annotated[
        str | None, typer.Argument(metavar="CLUSTER", help="A bundled name or a file.")
    ] = None,
    *,
    age: Annotated[
        float | None, option("MYR", "The stars' age. A bundled cluster has its own.")
    ] = None,
    calibration: CalibrationPath = None,
    out: Annotated[
        list[Path] | None,
        option(
            "FILE",
            "Repeatable. By its suffix a table (.csv, .ecsv, .fits, .parquet, .json and more) or "
            "a plot (.png, .pdf, .svg).",
        ),
    ] = None,
    as_json: AsJson = False,
    star: StarOptions,
    catalogue: CatalogueOptions,
) -> None:
    """Give the periods that stars of an age should have, and each observed star's percentile."""
    from rotinfer.catalog.single_star import one_star
    from rotinfer.system.files import to_json, write_atomic

    values = {name: value for name, value in asdict(star).items() if value is not None}
    if bool(source) == bool(values):
        raise InputError("Give either a cluster, or one star: --teff 4500 --age 600.")
    used = read_calibration(calibration)
    if source:
        (cluster,) = catalogue.load([source], needs_periods=False)
    else:
        cluster = one_star(values, needs_periods=False, **catalogue.keywords())
    for path in out or []:
        check_output(path, (".json", *FIGURES))
    table = ri.predict(cluster, age, calibration=used).drop(columns="dropped", errors="ignore")
    about = {"name": cluster.name, "age_myr": table.attrs["age_myr"], "n_stars": len(table)}
    about |= {"mean_ln_density": table.ln_density.mean(), "dropped": cluster.dropped}
    record = used.stamp | about | {"results": table.to_dict("records")}
    for path in out or []:
        if path.suffix.lower() in FIGURES:
            from rotinfer.plots import ages, style

            style.save(lambda: ages.figure(table), path)
        elif path.suffix.lower() == ".json":
            write_atomic(path, to_json(record))
        else:
            write_table(path, cluster.spread(table).assign(**used.stamp))
        note(f"Wrote {path}")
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
    return say_version(calibration=used)
