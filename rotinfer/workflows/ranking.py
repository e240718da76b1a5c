"""Fitting several torque laws to the same stars, and ranking them."""

import copy
import os
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from concurrent.futures import Executor, Future, as_completed
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rotinfer.catalog.cluster import Cluster
from rotinfer.errors import InputError, warn
from rotinfer.inference.target import Target
from rotinfer.likelihood.model import Model, as_model
from rotinfer.likelihood.settings import Clusters, as_clusters
from rotinfer.results import folder as run_folder
from rotinfer.results import ownership, ranking_summary
from rotinfer.results.manifest import Kind
from rotinfer.results.run import Run
from rotinfer.system import text
from rotinfer.system.files import exclusive
from rotinfer.system.progress import note
from rotinfer.system.text import printable
from rotinfer.workflows import candidates
from rotinfer.workflows.compare import star_scores
from rotinfer.workflows.fit import MAX_STEPS, Job, run_job
from rotinfer.workflows.posterior import Posterior, report_files

#: A law's run, its score for each star, and how many of those are unreliable.
Result = tuple[Run, tuple[np.ndarray, int]]


class Ranking:
    """Torque laws in the order of their predictive scores. `rank` returns one.

    Parameters
    ----------
    summary : dict
        What `to_dict` gives.
    fits : dict of Posterior
        Each law's fit by name, best first. It is kept as the attribute `fits`.

    Examples
    --------
    >>> stars = ri.simulate(100, ri.Model(torque="kawaler"))
    >>> ranking = ri.rank(stars, None, {"age": 665}, torques=["matt", "kawaler"], ess=100)
    >>> ranking.table.index.tolist(), ranking.failed, ranking.fits["kawaler"].names
    (['kawaler', 'matt'], {}, ['k'])
    """

    def __init__(self, summary: dict[str, Any], fits: dict[str, Posterior]) -> None:
        self._summary, self.fits = summary, fits

    @property
    def table(self) -> pd.DataFrame:
        """A row for each law, best first: the columns of `compare`, and five more.

        They are the laws that it is `tied_with`, whether it `fits`, the share of the stars that
        are `explained` by it and are no outliers, its `counts_ratio` (chi^2 of the star counts over
        its expected value), and whether it `converged`.
        """
        return ranking_summary.table(self._summary)

    @property
    def failed(self) -> dict[str, str]:
        """The reason for each law that could not be fitted."""
        return {entry["run"]: entry["reason"] for entry in self._summary["failed"]}

    @property
    def warnings(self) -> list[str]:
        """Every reason found to doubt a law's place."""
        return list(self._summary["verdict"]["warnings"])

    def to_dict(self) -> dict[str, Any]:
        """The content of ranking.json.

        Examples
        --------
        >>> ranking = ri.rank("m34", torques=["matt", "kawaler"], ess=100)
        >>> ranking.to_dict()["ranking"][0]["run"]
        'matt'
        """
        return copy.deepcopy(self._summary)

    def report(self, folder: str | os.PathLike[str]) -> Path:
        """Write report.html, its figures and its tables.

        Parameters
        ----------
        folder : str or path
            Where they go. An earlier report there is replaced, but no file of your own. It must
            not be the folder of a fit, or of another ranking.

        Returns
        -------
        pathlib.Path
            That of the report.

        Examples
        --------
        >>> ri.rank("m34", torques=["matt", "kawaler"], ess=100).report("laws").name
        'report.html'
        """
        from rotinfer.report.laws import REPORT, RankedLaws

        path = Path(folder)
        runs = {law: fit.run for law, fit in self.fits.items()}
        homes = self._homes(path)
        links = {law: home.name for law, home in homes.items() if (home / "report.html").exists()}
        return REPORT.write(RankedLaws(self._summary, runs, links), path, self._kind_of)

    def _homes(self, folder: Path) -> dict[str, Path]:
        """The run folders that a ranking's folder has for these laws."""
        stored = ownership.contents(folder).runs
        names = {law: candidates.folder_name(law) for law in self.fits}
        return {law: folder / name for law, name in names.items() if name in stored}

    def _kind_of(self, folder: Path) -> Kind:
        """Whether a report in this folder would stand alone, or beside this ranking's runs."""
        if ownership.contents(folder).kind != "ranking":
            return "report"
        homes = self._homes(folder)
        if not (homes and all(run_folder.holds(homes[law], self.fits[law].run) for law in homes)):
            raise InputError(f"{folder} holds another ranking. The report needs its own folder.")
        return "ranking"

    def __repr__(self) -> str:
        return f"<Ranking: {printable(ranking_summary.headline(self._summary))}>"

    def _repr_html_(self) -> str:
        summary = self._summary
        return text.summary(
            ranking_summary.headline(summary),
            summary["verdict"]["text"],
            header=ranking_summary.HEADER,
            rows=map(ranking_summary.cells, summary["ranking"]),
            notes=[*ranking_summary.ties(summary, below=1), *self.warnings, *summary["notes"]],
        )


def rank(
    clusters: Clusters,
    model: Model | None = None,
    priors: Mapping[str, Any] | None = None,
    *,
    torques: candidates.Laws = None,
    free: str | Collection[str] | None = None,
    seed: int = 0,
    ess: int = 1000,
    max_steps: int = MAX_STEPS,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    executor: Executor | None = None,
    progress: bool = False,
) -> Ranking:
    """Fit each torque law to the same stars, and rank the laws by leave-one-out score.

    Every law has its overall factor free and its published shape, and sees the clusters at their
    own ages. A law that fails is left out, with a warning that gives the reason.

    Parameters
    ----------
    clusters : Cluster, name, path or table, or a list of them
        The stars.
    model : Model, optional
        All but the torque. Its own law is among the default `torques`.
    priors : dict, optional
        As for `fit`. A name goes to every law that has it, and ``"kawaler.omega_sat"`` to one.
    torques : list or dict of str or TorqueLaw, optional
        The laws, in a list or by name; by default all that are published. Your own keeps the
        priors that you gave its parameters.
    free : {"shape", "ages"} or list of them, optional
        Also sample the published laws' shape parameters, or the ages under their priors.
    seed : int
        One seed gives one ranking.
    ess, max_steps : int
        For each law, the effective samples wanted and the budget of steps.
    out : str or path, optional
        A folder for the report and for each law's run. The same call resumes from it.
    overwrite : bool
        Fit each law anew, whatever ranking `out` contains.
    executor : concurrent.futures.Executor, optional
        Fits the laws side by side on its workers, which need not see `out`.
    progress : bool
        Show progress on standard error.

    Returns
    -------
    Ranking

    Examples
    --------
    >>> ri.rank("m34", torques=["matt", "kawaler"], ess=100)
    <Ranking: Of 2 torque laws, matt predicts the ... stars of m34 best, ahead of kawaler by ...>
    """
    job = Job(seed=seed, ess=ess, max_steps=max_steps, executor=executor, progress=progress)
    model = as_model(model)
    models, stars = candidates.candidate_models(torques, model), as_clusters(clusters, model)
    ranking = run_ranking(stars, models, priors, free, job, out, overwrite=overwrite)
    for message in ranking.warnings[: ranking.to_dict()["verdict"]["n_faults"]]:
        warn(message)
    return ranking


def run_ranking(
    clusters: Sequence[Cluster],
    models: Mapping[str, Model],
    priors: Mapping[str, Any] | None,
    free: str | Collection[str] | None,
    job: Job,
    out: str | os.PathLike[str] | None,
    *,
    overwrite: bool,
) -> Ranking:
    """Run or resume the fit of each model, and rank those that succeed."""
    free, given = candidates.freed(free), candidates.priors_by_law(priors, models, clusters)
    targets: dict[str, Target] = {}
    failed: dict[str, str] = {}
    for law, model in models.items():
        with _noting_failure(law, failed, job):
            target = candidates.target_of(clusters, model, given[law], free)
            target.probe()  # most laws that fail do so here
            targets[law] = target
    folder = None if out is None else Path(out)
    if folder:
        _check_folder(folder, targets, job, overwrite=overwrite)
    with exclusive(folder) if folder else nullcontext():
        homes = _claim(folder, targets, job, overwrite=overwrite) if folder else {}
        results = _fit_all(targets, job, homes, failed)
        if not results:
            law, reason = next(iter(failed.items()))
            raise InputError(f"No law could be fitted. {law}: {reason}")
        summary = ranking_summary.summarise(
            {law: run for law, (run, _) in results.items()},
            {law: scores for law, (_, scores) in results.items()},
            {law: candidates.factor_of(targets[law]) for law in results},
            failed,
            candidates.notes({law: targets[law] for law in results}),
        )
        order = [row["run"] for row in summary["ranking"]]
        fits = {law: Posterior(results[law][0], models[law].spin.law) for law in order}
        ranking = Ranking(summary | {"command": job.command}, fits)
        if folder:
            ranking.report(folder)
    return ranking


def _fit_all(
    targets: Mapping[str, Target], job: Job, homes: Mapping[str, Path], failed: dict[str, str]
) -> dict[str, Result]:
    """Fit each law. Those with nothing stored yet go to the executor, if there is one.

    Unlike `map_tasks`, this stores each fit as soon as it ends, and goes on if one fails.
    """
    local_job, futures = replace(job, executor=None), dict[Future[Result], str]()
    results: dict[str, Result] = {}

    def collect(law: str, result: Callable[[], Result]) -> None:
        if job.progress:
            note(printable(f"Law {len(seen) + 1} of {len(targets)}: {law}"))
        seen.append(law)
        with _noting_failure(law, failed, job):
            results[law] = result()
        if law in failed and law in homes:
            run_folder.release(homes[law])

    def stored(future: Future[Result]) -> Result:
        law, (run, scores) = futures[future], future.result()
        if law in homes:
            with exclusive(homes[law]):
                run = run_folder.write(homes[law], run)
                Posterior(run).report(homes[law])
        return run, scores

    seen: list[str] = []
    try:
        for law, target in targets.items():
            if job.executor and not (law in homes and run_folder.has_work(homes[law])):
                futures[job.executor.submit(_fit, target, replace(local_job, progress=False))] = law
        for law, target in targets.items():
            if law not in futures.values():
                collect(law, partial(_fit, target, local_job, homes.get(law)))
        for future in as_completed(futures):
            collect(futures[future], partial(stored, future))
    finally:
        for future in futures:
            future.cancel()
    return {law: results[law] for law in targets if law in results}


def _fit(target: Target, job: Job, folder: Path | None = None) -> Result:
    posterior = run_job(target, job, folder, overwrite=False)
    return posterior.run, star_scores(posterior)


@contextmanager
def _noting_failure(law: str, failed: dict[str, str], job: Job) -> Iterator[None]:
    try:
        yield
    except OSError:  # a full disk is no fault of the law's
        raise
    except Exception as error:
        failed[law] = str(error) if isinstance(error, InputError) else f"It raised {error!r:.300}."
        if job.progress:
            note(printable(f"{law} failed, and is left out."))


def _check_folder(
    folder: Path, targets: Mapping[str, Target], job: Job, *, overwrite: bool
) -> list[str]:
    """Refuse a folder in which this ranking, or any of its fits, would lose something.

    The runs of laws that are not asked for now can stay, for a later ranking, if they are of the
    same stars. The others are returned, for `overwrite` to remove.
    """
    from rotinfer.report.laws import REPORT

    stored = ownership.check(folder, "ranking", REPORT.names, overwrite=overwrite).runs
    report = report_files()
    settings = {candidates.folder_name(law): job.settings(each) for law, each in targets.items()}
    for name, target in zip(settings, targets.values(), strict=True):
        home = folder / name
        anew = overwrite or run_folder.is_idle(home)
        state = run_folder.check_claim(home, settings[name], report, overwrite=anew, target=target)
        if state == "finished" and not run_folder.is_settled(home):
            run_folder.check_writable(home, report)
    outdated = [
        name
        for name in stored
        if name not in settings
        and not all(run_folder.has_stars(folder / name, each) for each in settings.values())
    ]
    for name in outdated:
        if not (overwrite or run_folder.is_idle(folder / name)):
            cure = ownership.overwrite_cure()
            raise InputError(f"{folder} holds a ranking of other stars. {cure}")
        run_folder.check_writable(folder / name, ())
    return outdated


def _claim(
    folder: Path, targets: Mapping[str, Target], job: Job, *, overwrite: bool
) -> dict[str, Path]:
    """Each law's run folder, within the ranking's, which is locked."""
    outdated = _check_folder(folder, targets, job, overwrite=overwrite)
    homes = {law: folder / candidates.folder_name(law) for law in targets}
    if not homes:
        return homes
    found = ownership.contents(folder)
    runs = sorted({*found.runs, *(home.name for home in homes.values())})
    ownership.replace(folder, "ranking", {}, runs=runs)  # the old report goes before its runs do
    for name in outdated:
        with exclusive(folder / name):
            run_folder.clear(folder / name)
    for law, home in homes.items():
        with exclusive(home):
            run_folder.release(home)
            settings = job.settings(targets[law])
            run_folder.claim(
                home, settings, report_files(), overwrite=overwrite, target=targets[law]
            )
    return homes
