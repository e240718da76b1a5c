"""A fit from start to finish: sample, check, store and report."""

import json
import os
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from rotinfer.calibration.priors import FullCalibrationTarget
from rotinfer.errors import InputError, option_text, warn
from rotinfer.inference.checks.cross_check import cross_check
from rotinfer.inference.checks.ensembles import check_ensembles
from rotinfer.inference.checks.priors import check_priors
from rotinfer.inference.extra_term import Extra
from rotinfer.inference.laplace import Laplace
from rotinfer.inference.preparation import prepared
from rotinfer.inference.sampler import Chain, Walkers, sample
from rotinfer.inference.surrogate import Surrogate
from rotinfer.inference.systematics.budget import systematics
from rotinfer.inference.target import Target
from rotinfer.inference.warm_up import WarmUp
from rotinfer.likelihood.model import Model
from rotinfer.likelihood.settings import Clusters
from rotinfer.results import folder as run_folder
from rotinfer.results import legacy, records
from rotinfer.results.calibrations import calibration_of
from rotinfer.results.run import Run
from rotinfer.results.summary import run_of, run_of_approximation
from rotinfer.system.files import exclusive, to_json
from rotinfer.system.parallel import one_blas_thread
from rotinfer.system.progress import note, progress_bar
from rotinfer.system.quantities import number, whole_number
from rotinfer.system.randomness import random_generator
from rotinfer.workflows.posterior import Posterior, report_files

MAX_STEPS = 20_000
_MIN_STEPS, _FEWEST_DRAWS, _SYSTEMATIC_DRAWS = 20, 200, 4000


@dataclass(frozen=True, kw_only=True)
class Job:
    """How to sample a target. See `fit`."""

    seed: int = 0
    ess: int = 1000
    max_steps: int = MAX_STEPS
    library: bool = True
    systematics: bool = False
    executor: Executor | None = None
    progress: bool = False
    command: str = ""

    def __post_init__(self) -> None:
        random_generator(self.seed)
        object.__setattr__(self, "ess", number(self.ess, "", "ess"))
        object.__setattr__(self, "max_steps", whole_number(self.max_steps, "max_steps"))
        if not 1 <= self.ess < np.inf:
            raise InputError(f"The effective sample size must be at least 1, not {self.ess:g}.")
        if not self.max_steps >= _MIN_STEPS:
            raise InputError(
                f"The budget must be at least {_MIN_STEPS} steps, not {self.max_steps}."
            )

    def settings(self, target: Target) -> dict[str, Any]:
        """The settings that identify a run. `max_steps` is not one: raising it resumes the run."""
        return target.description() | {
            "seed": int(self.seed),
            "ess": int(self.ess),
            "library": self.library,
        }


def fit(
    clusters: Clusters,
    model: Model | None = None,
    priors: Mapping[str, Any] | None = None,
    *,
    seed: int = 0,
    ess: int = 1000,
    max_steps: int = MAX_STEPS,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    library: bool = True,
    systematics: bool = False,
    extra: Extra | None = None,
    executor: Executor | None = None,
    progress: bool = False,
) -> Posterior:
    """Sample the posterior of the model's parameters and the clusters' ages.

    Parameters
    ----------
    clusters : Cluster, str, path, table, or a list of them
        One or several: each a `Cluster`, or anything that `Cluster.load` takes. That includes
        field stars with their own ages, wide binaries, and ``"sun"``.
    model : Model, optional
        By default ``Model()``.
    priors : dict, optional
        By parameter: a number or Quantity fixes it; ``(low, high)`` is uniform; a text such as
        ``"lognormal(665, 0.03)"`` or a frozen scipy distribution is used as given. Numbers are in
        the units of `Model.parameters`, and ages in Myr. The rest keep their default priors.
    seed : int
        One seed gives one result.
    ess : int
        Sampling stops at this many effective samples of every parameter, in its bulk and in its
        tails, once its R-hat is 1.01 or less.
    max_steps : int
        Or it stops after this many steps, with a warning.
    out : str or path, optional
        A run folder. The run is checkpointed there, resumed from there, and reported there.
    overwrite : bool
        Replace whatever run is in `out`.
    library : bool
        With False, every track is integrated.
    systematics : bool
        Also estimate systematic errors, by repeating the fit under other assumptions. A finished
        run in `out` gains them without being sampled again.
    extra : callable, optional
        A term of your own, such as a joint prior or another data set's ln likelihood, to add to
        ln posterior. ``extra(values)`` is given a dict with an array of each parameter's values,
        and returns an array of the same length.
    executor : concurrent.futures.Executor, optional
        Spreads the building of the track library over its workers.
    progress : bool
        Show progress on standard error.

    Returns
    -------
    Posterior

    Examples
    --------
    >>> stars = ri.simulate(100, values={"p": 2.2})
    >>> posterior = ri.fit(stars, priors={"k_s": 100, "p_s": 0, "age": 665})
    >>> round(posterior.median["p"], 1)
    2.2
    """
    job = Job(
        seed=seed,
        ess=ess,
        max_steps=max_steps,
        library=library,
        systematics=systematics,
        executor=executor,
        progress=progress,
    )
    target = Target.of(clusters, model, priors).with_extra(extra)
    return warned(run_job(target, job, out, overwrite=overwrite))


def run_job(
    target: Target, job: Job, out: str | os.PathLike[str] | None, *, overwrite: bool
) -> Posterior:
    """Run, resume or, if it is finished, just open the job."""
    law = target.likelihood.model.spin.law
    if out is None:
        return Posterior(_sampled(target, job, None), law)
    folder = Path(out)
    settings = job.settings(target)
    report = report_files()
    # A folder that is refused gets no lock file, so it is checked before the lock as well.
    run_folder.check_claim(folder, settings, report, overwrite=overwrite, target=target)
    with exclusive(folder):
        state = run_folder.claim(folder, settings, report, overwrite=overwrite, target=target)
        if state == "finished":
            run = run_folder.read(folder)
            if run.summary["converged"] or job.max_steps <= run.summary["sampling"]["n_steps"]:
                return _reopened(folder, run, target, job)
            run_folder.check_writable(folder, report)
        run = run_folder.write(folder, _sampled(target, job, folder))
        return _finish(folder, Posterior(run, law), job)


def _reopened(folder: Path, run: Run, target: Target, job: Job) -> Posterior:
    """A finished run, which gains systematic errors if the job wants them."""
    if job.progress:
        anew = option_text("overwrite", True)
        note(f"{folder} holds this run, finished. To sample it anew, pass {anew}.")
    legacy.warn_of_weaker_checks(folder, run.summary)
    if _lacks_systematics(run, job):
        run_folder.check_writable(folder, report_files())
        run = run_folder.write_summary(folder, _with_systematics(run, target, job))
    return _finish(folder, Posterior(run, target.likelihood.model.spin.law), job)


@one_blas_thread()
def draw_chain(
    target: Target, job: Job, folder: Path | None = None
) -> tuple[Surrogate | WarmUp, Chain]:
    """Sample a target, checkpointing into `folder` if there is one."""
    surrogate = prepared(target, job.library, job.executor, progress=job.progress)
    positions = surrogate.start(None, random_generator(job.seed))
    earlier = run_folder.saved_blocks(folder) if folder else []
    if earlier and earlier[0].points.shape[1:] != positions.shape:
        warn(
            f"The steps in {folder} were taken by an earlier rotinfer's sampler, so it starts anew."
        )
        earlier = []
    label = f"Resuming at step {sum(len(b.points) for b in earlier)}" if earlier else "Sampling"
    with progress_bar(label, show=job.progress) as report:
        chain = sample(
            surrogate.log_density,
            Walkers.seeded(positions, job.seed),
            surrogate.proposal,
            ess=job.ess,
            max_steps=job.max_steps,
            earlier=earlier,
            save=partial(run_folder.save_block, folder) if folder else None,
            report=report,
            to_values=target.prior.values,
        )
    return surrogate, chain


@one_blas_thread()
def summarise(job: Job, surrogate: Surrogate | WarmUp, chain: Chain) -> Run:
    """The run that a chain makes, with every check."""
    target = surrogate.target
    points = chain.points[:: chain.thin]
    rows = points.reshape(-1, len(target.names))
    with progress_bar("Cross-checking", show=job.progress):
        if isinstance(surrogate, WarmUp):
            check = check_ensembles(surrogate, chain)
        else:
            check = cross_check(surrogate, chain)
        flags = check_priors(target, rows, getattr(target, "true_ages", ()))
        sizes = {
            "ess": chain.ess,
            "ess_tail": chain.tail_ess,
            "r_hat": chain.r_hat,
            "autocorrelation_steps": chain.tau,
        }
        entries = {
            name: {key: each[i] for key, each in sizes.items()} | flags[name]
            for i, name in enumerate(target.names)
        }
        sampling = {
            "n_steps": chain.n_steps,
            "n_kept": len(chain.points),
            "thin": chain.thin,
            "moves_per_step": surrogate.proposal.moves_per_step,
            "progress": chain.progress(job.ess),
        }
        about = {
            "cross_check": check,
            "sampling": sampling,
            "settings": job.settings(target),
            "command": job.command,
        }
        return run_of(target, points, chain.ln_posterior[:: chain.thin], entries, about)


def _sampled(target: Target, job: Job, folder: Path | None) -> Run:
    if isinstance(target, FullCalibrationTarget):
        return _approximated(target, job)
    run = summarise(job, *draw_chain(target, job, folder))
    if run.summary["converged"] and run.summary["cross_check"]["library"]["agrees"] is False:
        if job.progress:
            note("Interpolating the spin tracks proved too coarse, so each will be integrated.")
        run = summarise(job, *draw_chain(target, replace(job, library=False)))
    return _with_systematics(run, target, job)


def _approximated(target: FullCalibrationTarget, job: Job) -> Run:
    with progress_bar("Searching for the mode", show=job.progress) as report:
        laplace = Laplace.of(target, target.first_guess(), job.max_steps, report)
    with progress_bar("Checking the fit", show=job.progress):
        points = laplace.draws(target, max(int(job.ess), _FEWEST_DRAWS), random_generator(job.seed))
        about = {"settings": job.settings(target), "command": job.command}
        return run_of_approximation(target, laplace, points, about)


def _lacks_systematics(run: Run, job: Job) -> bool:
    """Earlier releases varied fewer assumptions, or did not keep the variants."""
    return job.systematics and "variants" not in run.summary


def _with_systematics(run: Run, target: Target, job: Job) -> Run:
    """The run with systematic errors added, if the job wants them and it has none yet."""
    if not _lacks_systematics(run, job):
        return run
    with progress_bar("Estimating systematic errors", show=job.progress) as report:
        errors, variants = systematics(target, run.rows(_SYSTEMATIC_DRAWS), job.executor, report)
    summary: dict[str, Any] = run.summary | {"variants": variants}
    for part in summary.keys() & {"parameters", "derived"}:
        summary[part] = {n: entry and entry | errors[n] for n, entry in summary[part].items()}
    return replace(run, summary=json.loads(to_json(summary)))


def _finish(folder: Path, posterior: Posterior, job: Job) -> Posterior:
    """Write what follows from a stored run. An interruption may have left some of it undone."""
    run = posterior.run
    if run.summary["kind"] == "calibration" and not (folder / run_folder.CALIBRATION).exists():
        record = records.calibration_record(calibration_of(run, posterior.model, str(folder)))
        run_folder.write_calibration(folder, record)
    if not (folder / "report.html").exists():
        with progress_bar("Drawing the report", show=job.progress):
            posterior.report(folder)
    if posterior.converged:
        run_folder.clear_checkpoint(folder)
    return posterior


def warned(posterior: Posterior) -> Posterior:
    """Warn of a failed check. Lesser doubts wait in `posterior.warnings`."""
    judged = posterior.run.summary["verdict"]
    count = judged["n_faults"] or (1 if judged["level"] == "bad" else 0)
    for message in judged["warnings"][:count]:
        warn(message)
    return posterior
