"""`age`."""

from dataclasses import asdict, dataclass, replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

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
from rotinfer.errors import InputError
from rotinfer.system.parallel import dask_executor
from rotinfer.system.progress import note
from rotinfer.system.startup import without
from rotinfer.system.tables import check_output, write_table

if TYPE_CHECKING:
    from rotinfer.ages.calibration import Calibration
    from rotinfer.results.age_table import AgeTable

PRINTED_ROWS = 50
FIGURES = (".png", ".pdf", ".svg")
CalibrationPath = Annotated[
    Path | None,
    option("DIR", "Your own run folder, or an earlier release's calibration: d67a085, 4c7945d."),
]


@dataclass(frozen=True)
class StarOptions:
    period: Annotated[float | None, option("DAYS", "One star's period, in place of CLUSTER.")] = (
        None
    )
    period_err: Annotated[float | None, option("DAYS", "Its error.")] = None
    teff: Annotated[float | None, option("K", "The star's temperature,")] = None
    teff_err: Annotated[float | None, option("K", "with its error;")] = None
    mass: Annotated[float | None, option("MSUN", "or its mass,")] = None
    mass_err: Annotated[float | None, option("MSUN", "with its error;")] = None
    bp_rp: Annotated[float | None, option("MAG", "or its Gaia BP-RP;")] = None
    b_v: Annotated[float | None, option("MAG", "or its B-V;")] = None
    v_ks: Annotated[float | None, option("MAG", "or its V-Ks;")] = None
    ks: Annotated[float | None, option("MAG", "or, with a distance, its Ks")] = None
    g: Annotated[float | None, option("MAG", "or its Gaia G, even beside a colour.")] = None
    parallax: Annotated[float | None, option("MAS", "Its parallax,")] = None
    parallax_err: Annotated[float | None, option("MAS", "with its error.")] = None
    logg: Annotated[float | None, option("DEX", "Its log g,")] = None
    logg_err: Annotated[float | None, option("DEX", "with its error.")] = None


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
    if not sources:
        with without("pyarrow"):  # which pandas would import, and one star never needs
            import_module("pandas")
    from rotinfer.ages.age_prior import age_prior
    from rotinfer.catalog.star import one_star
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
    from rotinfer.workflows.dating import resolve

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
