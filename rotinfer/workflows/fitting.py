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

from rotinfer.ages.age_grid import QUANTILE_LEVELS
from rotinfer.ages.cluster_term import CLUSTER_TERM
from rotinfer.ages.hierarchy import CalibrationTarget
from rotinfer.catalog.bundled import calibration_clusters
from rotinfer.errors import InputError, spelt, warn
from rotinfer.likelihood.model import Model
from rotinfer.likelihood.priors import Prior
from rotinfer.likelihood.settings import Clusters
from rotinfer.likelihood.simulate import random_generator
from rotinfer.results import folder as run_folder
from rotinfer.results import records
from rotinfer.results.calibrations import calibration_of
from rotinfer.results.diagnostics import diagnose
from rotinfer.results.run import Run, versions
from rotinfer.results.verdict import verdict
from rotinfer.sampling.cross_check import cross_check
from rotinfer.sampling.prior_checks import check_priors
from rotinfer.sampling.sampler import Chain, IndependenceProposal, Walkers, n_walkers, sample
from rotinfer.sampling.surrogate import Surrogate
from rotinfer.sampling.systematics import systematics
from rotinfer.sampling.target import Target
from rotinfer.system.blas import one_blas_thread
from rotinfer.system.files import exclusive, to_json, write_atomic
from rotinfer.system.progress import note, progress_bar
from rotinfer.system.units import number, whole_number
from rotinfer.workflows.posterior import Posterior

MAX_STEPS = 20_000
_MIN_STEPS = 20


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
        """What makes a run the run it is. The budget does not: a larger one goes on with it."""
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
    executor: Executor | None = None,
    progress: bool = False,
) -> Posterior:
    """Sample the posterior of the model's parameters and the clusters' ages.

    Parameters
    ----------
    clusters : Cluster, str, path, table, or a list of them
        One or several: each a `Cluster`, or anything that `Cluster.load` takes.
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
        Replace whatever run `out` holds.
    library : bool
        With False, every track is integrated.
    systematics : bool
        Also find how far each parameter moves with the mass scale, the start and the floor. A
        finished run in `out` gains them without being sampled again.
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
    return _warned(run_job(Target.of(clusters, model, priors), job, out, overwrite=overwrite))


def calibrate(
    clusters: Clusters = None,
    model: Model | None = None,
    priors: Mapping[str, Any] | None = None,
    *,
    seed: int = 0,
    ess: int = 1000,
    max_steps: int = MAX_STEPS,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    executor: Executor | None = None,
    progress: bool = False,
) -> Posterior:
    """Fit clusters of known age, the Sun and a cluster-level error term, for `gyro_age` to use.

    The defaults, the 15 bundled clusters and two zones, rebuild the bundled calibration. Each age
    must be a number or a log-normal prior. The arguments are those of `fit`.
    """
    job = Job(seed=seed, ess=ess, max_steps=max_steps, executor=executor, progress=progress)
    target = CalibrationTarget.of(
        calibration_clusters() if clusters is None else clusters, model, priors
    )
    return _warned(run_job(target, job, out, overwrite=overwrite))


def run_job(
    target: Target, job: Job, out: str | os.PathLike[str] | None, *, overwrite: bool
) -> Posterior:
    """Run, resume or, if it is finished, just open the job."""
    law = target.likelihood.model.spin.law
    if out is None:
        return Posterior(_sampled(target, job, None), law)
    folder = Path(out)
    with exclusive(folder):
        state = run_folder.claim(folder, job.settings(target), overwrite=overwrite, target=target)
        if state == "finished":
            run = run_folder.read(folder)
            if run.summary["converged"] or job.max_steps <= run.summary["sampling"]["n_steps"]:
                if job.progress:
                    anew = spelt("overwrite", True)
                    note(f"{folder} holds this run, finished. To sample it anew, pass {anew}.")
                if "explained" not in run.summary["goodness_of_fit"]:
                    warn(
                        f"The verdict in {folder} is that of an earlier rotinfer, whose checks "
                        f"were weaker. For today's, pass {spelt('overwrite', True)}."
                    )
                fuller = _with_systematics(run, target, job)
                if redraw := fuller is not run:
                    run_folder.write_summary(folder, fuller)
                return _finish(folder, Posterior(fuller, law), redraw=redraw, progress=job.progress)
        run = _sampled(target, job, folder)
        run_folder.write(folder, run)
        return _finish(folder, Posterior(run, law), redraw=True, progress=job.progress)


@one_blas_thread()
def draw_chain(target: Target, job: Job, folder: Path | None = None) -> tuple[Surrogate, Chain]:
    """Sample a target, checkpointing into `folder` if there is one."""
    surrogate = Surrogate.of(target, executor=job.executor, progress=job.progress)
    if not job.library:
        surrogate = Surrogate(target, surrogate.draws, [])
    start = surrogate.start(n_walkers(len(target.names)), random_generator(job.seed))
    earlier = run_folder.saved_blocks(folder) if folder else []
    label = f"Resuming at step {sum(len(b.points) for b in earlier)}" if earlier else "Sampling"
    with progress_bar(label, show=job.progress) as report:
        chain = sample(
            surrogate.log_density,
            Walkers.seeded(start, job.seed),
            IndependenceProposal.like(surrogate.draws),
            ess=job.ess,
            max_steps=job.max_steps,
            earlier=earlier,
            save=partial(run_folder.save_block, folder) if folder else None,
            report=report,
            to_values=target.prior.values,
        )
    return surrogate, chain


@one_blas_thread()
def summarise(job: Job, surrogate: Surrogate, chain: Chain) -> Run:
    """The run that a chain makes, with every check."""
    target = surrogate.target
    likelihood, true_ages = target.likelihood, getattr(target, "true_ages", None)
    clusters = likelihood.clusters[:-1] if true_ages else likelihood.clusters  # less the Sun
    thin = chain.thin
    points = chain.points[::thin]
    values = target.prior.values(points)
    with progress_bar("Cross-checking", show=job.progress):
        check = cross_check(surrogate, chain)
        rows = points.reshape(-1, len(target.names))
        goodness, arrays = diagnose(target, rows, len(clusters))
        flags = check_priors(target, rows, true_ages or ())
    units = {
        name: parameter.unit for name, parameter in (likelihood.parameters | CLUSTER_TERM).items()
    }
    parameters = {}
    for column, name in enumerate(target.names):
        low95, low68, median, high68, high95 = np.quantile(values[..., column], QUANTILE_LEVELS)
        parameters[name] = {
            "median": median,
            "ci68": [low68, high68],
            "ci95": [low95, high95],
            "ess": chain.ess[column],
            "ess_tail": chain.tail_ess[column],
            "r_hat": chain.r_hat[column],
            "autocorrelation_steps": chain.tau[column],
            "unit": units[name],
            "prior": str(target.settings[name]),
        } | flags[name]
        if true_ages and name in true_ages:  # the prior of a rotation age is the cluster-level term
            parameters[name]["prior"] = target.description()[name]
            del arrays[f"prior/{name}"]
    summary = records.stamped("rotinfer-run") | {
        "kind": "calibration" if true_ages else "fit",
        "converged": chain.progress(job.ess) >= 1,
        "n_stars": sum(map(len, clusters)),
        "parameters": parameters,
        "fixed": {name: s for name, s in target.settings.items() if not isinstance(s, Prior)},
        "cross_check": check,
        "goodness_of_fit": goodness,
        "sampling": {
            "n_walkers": points.shape[1],
            "n_steps": chain.n_steps,
            "n_kept": len(chain.points),
            "thin": thin,
            "progress": chain.progress(job.ess),
        },
        "model": records.model_record(likelihood.model),
        "clusters": [
            records.cluster_record(cluster) | {"age_parameter": name}
            for cluster, name in zip(clusters, likelihood.age_names, strict=False)
        ],
        "true_ages": true_ages,
        "settings": job.settings(target),
        "command": job.command,
        "versions": versions(),
    }
    summary = json.loads(to_json(summary))
    draws = {name: np.ascontiguousarray(values[..., i].T) for i, name in enumerate(target.names)}
    return Run(
        summary | {"verdict": verdict(summary)},
        draws,
        chain.ln_posterior[::thin].T,
        clusters,
        arrays,
    )


def _sampled(target: Target, job: Job, folder: Path | None) -> Run:
    run = summarise(job, *draw_chain(target, job, folder))
    if run.summary["converged"] and not run.summary["cross_check"]["library"]["agrees"]:
        if job.progress:
            note("The track library proved too coarse, so every track will be integrated.")
        run = summarise(job, *draw_chain(target, replace(job, library=False)))
    return _with_systematics(run, target, job)


def _with_systematics(run: Run, target: Target, job: Job) -> Run:
    """The run itself, unless they are wanted and missing."""
    entries = run.summary["parameters"]
    if not job.systematics or "systematic" in entries[target.names[0]]:
        return run
    with progress_bar("Varying the masses, the start and the floor", show=job.progress):
        found = systematics(target, run.medians, job.executor)
    entries = {name: entry | found[name] for name, entry in entries.items()}
    return replace(run, summary=run.summary | {"parameters": entries})


def _finish(folder: Path, posterior: Posterior, *, redraw: bool, progress: bool) -> Posterior:
    """Write what follows from a stored run. An interruption may have left some of it undone."""
    run = posterior.run
    if run.summary["kind"] == "calibration" and (
        redraw or not (folder / run_folder.CALIBRATION).exists()
    ):
        record = records.calibration_record(calibration_of(run, posterior.model, str(folder)))
        write_atomic(folder / run_folder.CALIBRATION, to_json(record, compact=True))
    if redraw or not (folder / "report.html").exists():
        with progress_bar("Drawing the report", show=progress):
            posterior.report(folder)
    if posterior.converged:
        run_folder.clear_checkpoint(folder)
    return posterior


def _warned(posterior: Posterior) -> Posterior:
    """Warn of a failed check. Lesser doubts wait in `posterior.warnings`."""
    judged = posterior.run.summary["verdict"]
    for message in judged["warnings"][: judged["n_faults"] or judged["level"] == "bad"]:
        warn(message)
    return posterior
