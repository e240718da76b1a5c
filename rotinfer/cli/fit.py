"""`fit`, `calibrate`, `report` and `compare`: the commands that make or read run folders."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import rotinfer as ri
from rotinfer.cli.destinations import check_destinations
from rotinfer.cli.options import (
    AsJson,
    By,
    CatalogueOptions,
    ModelOptions,
    OptionalSources,
    Overwrite,
    Priors,
    Scheduler,
    Seed,
    Sources,
    model_and_clusters,
    option,
    pairs,
)
from rotinfer.cli.output import command_line, complain, print_json, print_table, say, say_version
from rotinfer.errors import InputError, warn
from rotinfer.io.output import check_output
from rotinfer.system.parallel import dask_executor
from rotinfer.system.text import identifier

if TYPE_CHECKING:
    from rotinfer.catalog.cluster import Cluster
    from rotinfer.inference.target import Target
    from rotinfer.workflows.fit import Job

NOT_CONVERGED = 3
RUNS = Path("chains")


@dataclass(frozen=True)
class RunOptions:
    TOPIC = "Sampling"
    out: Annotated[Path | None, option("DIR", "The run folder; by default under chains/.")] = None
    seed: Seed = 0
    ess: Annotated[int, option("N", "The effective samples wanted of each parameter.")] = 1000
    max_steps: Annotated[int, option("N", "The most steps. Raise it to resume a run.")] = 20_000
    no_library: Annotated[
        bool,
        option(
            None,
            "Integrate every spin track, and interpolate none. This is slower.",
            "--no-library",
        ),
    ] = False
    overwrite: Overwrite = False
    scheduler: Scheduler = None
    as_json: AsJson = False

    def job(self, executor: Executor | None) -> "Job":
        from rotinfer.workflows.fit import Job

        return Job(
            seed=self.seed,
            ess=self.ess,
            max_steps=self.max_steps,
            library=not self.no_library,
            executor=executor,
            progress=True,
            command=command_line(),
        )


def run_name(clusters: Sequence["Cluster"]) -> str:
    """The start of a default folder's name."""
    return "-".join(identifier(cluster.name) or "cluster" for cluster in clusters[:3])


def fit(
    sources: Sources,
    *,
    by: By = None,
    settings: Priors = None,
    systematics: Annotated[
        bool,
        option(
            None,
            "Also estimate systematic errors, by repeating the fit under other assumptions.",
            "--systematics",
        ),
    ] = False,
    run: RunOptions,
    model: ModelOptions,
    catalogue: CatalogueOptions,
) -> None:
    """Find the posterior of the wind torque from clusters, and write a report.

    By default this samples k_s, p_s and p, and the age of each cluster. To publish a torque, use
    --model free, which takes far longer. The same command resumes an unfinished run. The exit
    status is 3 if the chain has not converged.
    """
    from rotinfer.inference.target import Target

    built, clusters = model_and_clusters(sources, model, catalogue, by=by)
    target = Target.of(clusters, built, pairs("--set", settings))
    _sample(target, run_name(clusters), run, systematics=systematics)


def calibrate(
    sources: OptionalSources = None,
    *,
    by: By = None,
    settings: Priors = None,
    run: RunOptions,
    model: ModelOptions,
    catalogue: CatalogueOptions,
) -> None:
    """Make your own calibration for ages, from stars of known age and the Sun.

    With no cluster named, this uses the bundled ones. For stars with their own ages, give --column
    age=NAME, and for wide binaries --by COLUMN. The default interior here is two-zone.
    """
    from rotinfer.calibration.calibration import check_tracks
    from rotinfer.calibration.priors import calibration_target
    from rotinfer.catalog.bundled import calibration_clusters
    from rotinfer.results.records import model_record

    if model.tracks:
        check_tracks(model_record(model.build(preset="full")))
    if sources or catalogue != CatalogueOptions():
        built, clusters = model_and_clusters(
            sources or calibration_clusters(), model, catalogue, "full", by
        )
    else:
        built, clusters = model.build(preset="full"), []
        complain(
            "Note",
            "This uses the bundled clusters and the Sun alone. The bundled calibration also used "
            "wide binaries, old M dwarfs and seismic stars, which the package may not ship.",
        )
    _sample(
        calibration_target(clusters or None, built, pairs("--set", settings)), "calibration", run
    )


def report(
    folder: Annotated[
        Path,
        typer.Argument(
            metavar="DIR", help="A run folder, a calibration.json, or bundled for our calibration."
        ),
    ],
    *,
    out: Annotated[
        Path | None,
        option("DIR", "Where to write it. By default the run's folder, or one under chains/."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Draw a run's report again from its folder, or write that of a calibration."""
    from rotinfer.results.calibrations import NAMED, load_calibration

    is_named = str(folder) in NAMED and not folder.exists()
    if is_named or (folder.is_file() and folder.suffix == ".json"):
        from rotinfer.report.calibration import REPORT, Described

        described = Described.of(load_calibration(folder))
        path = REPORT.write(described, out or RUNS / f"report-{identifier(folder.stem)}")
    else:
        path = ri.Posterior.load(folder).report(out or folder)
    if as_json:
        print_json({"report": str(path)})
    else:
        say(f"Report: {path}")


def compare(
    folders: Annotated[list[Path], typer.Argument(metavar="RUN", help="Run folders.")],
    *,
    out: Annotated[
        Path | None, option("FILE", "The overlay, as .png, .pdf or .svg; by default under chains/.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Overlay the posteriors of several fits, and rank those of the same stars."""
    from rotinfer.plots.chains import overlay
    from rotinfer.plots.style import save
    from rotinfer.system.cache import digest

    check_output(out, (".png", ".pdf", ".svg"), table=False)
    short = len({folder.resolve().name for folder in folders}) == len(folders)
    fits = {f.resolve().name if short else str(f): ri.Posterior.load(f) for f in folders}
    if len(fits) < 2:
        raise InputError("A comparison needs two or more different run folders.")
    out = out or RUNS / f"compare-{digest(list(fits))[:8]}.png"
    check_destinations([out])
    try:
        ranking = ri.compare(fits).reset_index().to_dict("records")
    except InputError as error:
        warn(f"{error} The posteriors are only overlaid.")
        ranking = []
    runs = {name: fit.run for name, fit in fits.items()}
    shared = set.intersection(*(set(fit.names) for fit in fits.values()))
    if shared:
        save(lambda: overlay(runs), out)
    elif not ranking:
        raise InputError("These runs share neither their stars nor a free parameter.")
    if as_json:
        print_json({"ranking": ranking, "overlay": str(out) if shared else None})
        return
    if ranking:
        forms = [
            "{run}",
            "{elpd:.1f} +- {se:.1f}",
            "{behind:.1f} +- {behind_se:.1f}",
            "{unreliable}",
        ]
        header = ["run", "leave-one-out score", "behind the best", "unreliable stars"]
        print_table(header, ([form.format(**row) for form in forms] for row in ranking))
    say(f"Overlay: {out}" if shared else "No free parameter is shared, so nothing is overlaid.")
    say_version()


def _sample(target: "Target", name: str, run: RunOptions, *, systematics: bool = False) -> None:
    from rotinfer.results.folder import default_folder
    from rotinfer.workflows.fit import run_job

    with dask_executor(run.scheduler) as executor:
        job = replace(run.job(executor), systematics=systematics)
        folder = run.out or default_folder(RUNS / name, job.settings(target), target)
        summary = run_job(target, job, folder, overwrite=run.overwrite).to_dict()
    if run.as_json:
        print_json(summary | {"version": summary["versions"]["rotinfer"], "folder": str(folder)})
    else:
        _print_result(summary, folder)
    for message in summary["verdict"]["warnings"]:
        complain("Warning", message)
    if not summary["converged"]:
        raise typer.Exit(NOT_CONVERGED)


def _print_result(summary: dict[str, Any], folder: Path) -> None:
    from rotinfer.results.numbers import chief_results, is_a_chain, mixing, rounded
    from rotinfer.results.verdict import agreement

    forms = ["{median}", "{low68} to {high68}", "{low95} to {high95}"]
    header = ["parameter", "median", "68%", "95%"]
    if all("systematic" in entry for entry in summary["parameters"].values()):
        forms.append("+-{systematic}")
        header.append("systematic")
    shown = chief_results(summary)
    rows = [
        [name, *(form.format(**rounded(entry)) for form in forms)] for name, entry in shown.items()
    ]
    if is_a_chain(summary):
        header += ["ESS", "tail ESS", "R-hat"]
        for row, entry in zip(rows, shown.values(), strict=True):
            row += mixing(entry) if "ess" in entry else ["", "", ""]
    print_table(header, rows)
    if folded := len(summary["parameters"].keys() - shown.keys()):
        say(f"The report has the other {folded} parameters.")
    state = "Converged" if summary["converged"] else "NOT CONVERGED"
    checked = "cross-check" if is_a_chain(summary) else "test of the Gaussian approximation"
    check, fit = agreement(summary["cross_check"]), summary["goodness_of_fit"]
    say(
        "",
        f"{state} after {summary['sampling']['n_steps']} steps. The {checked} {check}.",
    )
    if "explained" in fit:
        each = ", ".join(f"{c['explained']:.0%} in {c['name']}" for c in fit["clusters"])
        say(
            f"Stars that are not outliers: {each}.",
            f"Over all the stars, chi^2 is {fit['counts_ratio']:.2f} times its expected value.",
        )
    say(summary["verdict"]["text"], f"Report: {folder / 'report.html'}")
    say_version(summary["versions"]["rotinfer"])
