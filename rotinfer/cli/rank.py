"""`rank`: which torque law do these stars prefer?"""

from dataclasses import dataclass, field
from typing import Annotated

import typer

from rotinfer.cli.fit import NOT_CONVERGED, RUNS, RunOptions, run_name
from rotinfer.cli.options import (
    By,
    CatalogueOptions,
    ModelOptions,
    Priors,
    Sources,
    model_and_clusters,
    option,
    pairs,
)
from rotinfer.cli.output import complain, print_json, print_table, say, say_version
from rotinfer.spin.laws import LAWS
from rotinfer.system.parallel import dask_executor


@dataclass(frozen=True)
class SharedModelOptions(ModelOptions):
    """The model's options but `--torque`, which repeats here."""

    torque: str = field(default=ModelOptions.torque, init=False)


def rank(
    sources: Sources,
    *,
    torques: Annotated[
        list[str] | None,
        option("NAME", f"Repeatable. By default all of {', '.join(LAWS)}.", "--torque"),
    ] = None,
    free: Annotated[
        list[str] | None,
        option("shape|ages", "Repeatable. Also sample the laws' shapes, or the clusters' ages."),
    ] = None,
    by: By = None,
    settings: Priors = None,
    run: RunOptions,
    model: SharedModelOptions,
    catalogue: CatalogueOptions,
) -> None:
    """Find which published torque law predicts the stars best.

    Each law is fitted with its strength free, and is scored by leave-one-out cross-validation.
    --set NAME=VALUE applies to every law that has NAME, and --set LAW.NAME=VALUE to one law. The
    same command resumes an unfinished run. The exit status is 3 if a fit has not converged.
    """
    from rotinfer.catalog.cluster import fingerprint
    from rotinfer.likelihood.model import model_settings
    from rotinfer.results import ranking_summary
    from rotinfer.system.cache import digest
    from rotinfer.workflows.candidates import candidate_models, freed
    from rotinfer.workflows.ranking import run_ranking

    built, clusters = model_and_clusters(sources, model, catalogue, by=by)
    models, priors = candidate_models(torques or None, built), pairs("--set", settings)
    # The laws are left out of the name, so that a longer list finds the fits of a shorter one.
    stars = [(cluster.name, cluster.age, fingerprint(cluster)) for cluster in clusters]
    sampling = (run.seed, run.ess, run.no_library)
    key = digest(stars, model_settings(built), sorted(priors.items()), freed(free), sampling)
    folder = run.out or RUNS / f"rank-{run_name(clusters)}-{key[:8]}"
    with dask_executor(run.scheduler) as executor:
        job = run.job(executor)
        ranking = run_ranking(clusters, models, priors, free, job, folder, overwrite=run.overwrite)
    summary, report = ranking.to_dict(), folder / "report.html"
    if run.as_json:
        paths = {"overlay": folder / "figures" / "torques.pdf", "report": report, "folder": folder}
        print_json(summary | {name: str(path) for name, path in paths.items()})
    else:
        rows = [ranking_summary.cells(row) for row in summary["ranking"]]
        print_table(
            [name.lower() for name in ranking_summary.HEADER],
            ([cell.replace("±", "+-") for cell in row] for row in rows),
        )
        words = ranking_summary.headline(summary).replace("±", "+-"), summary["verdict"]["text"]
        say(
            "",
            *words,
            *ranking_summary.ties(summary, below=1),
            *summary["notes"],
            f"Report: {report}",
        )
        say_version()
    for message in ranking.warnings:
        complain("Warning", message)
    if not ranking.table.converged.all():
        raise typer.Exit(NOT_CONVERGED)
