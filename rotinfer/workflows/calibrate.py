"""Fitting a calibration for ages, and testing it by leaving each cluster out."""

import os
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from rotinfer.calibration.calibration import Calibration, Calibrator
from rotinfer.calibration.cluster_term import SUN_AGE
from rotinfer.calibration.hierarchy import CalibrationTarget
from rotinfer.calibration.priors import FullCalibrationTarget, calibration_target
from rotinfer.catalog.bundled import calibration_clusters
from rotinfer.catalog.cluster import Cluster
from rotinfer.errors import warn
from rotinfer.inference.optimizer import MAX_DROP_RATIO, Laplace
from rotinfer.likelihood.model import Model
from rotinfer.likelihood.settings import Clusters, as_clusters
from rotinfer.results.records import calibration_from
from rotinfer.system.cache import cached, digest
from rotinfer.system.parallel import map_tasks
from rotinfer.system.progress import progress_bar
from rotinfer.workflows.ages import gyro_age, star_ages
from rotinfer.workflows.fit import MAX_STEPS, Job, draw_chain, run_job, warned
from rotinfer.workflows.posterior import Posterior

_N_DRAWS = 500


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

    The defaults rebuild the bundled calibration. Under the full model every parameter is free, and
    the posterior is approximated by a Gaussian about its mode. The model of Breimann et al. (2021)
    is sampled by emcee.

    Parameters
    ----------
    clusters : list of Cluster, str, path or table, optional
        Three or more. By default, the bundled ones.
    model : Model, optional
        By default ``Model.full()``.
    priors : dict, optional
        As for `fit`. A cluster that has no age of its own needs one here, in Myr, as a number or a
        log-normal prior.
    seed : int
        One seed gives one result.
    ess : int
        The number of independent draws wanted.
    max_steps : int
        The budget of steps, of the search or of the chain.
    out : str or path, optional
        A run folder, which then also contains calibration.json.
    overwrite : bool
        Replace whatever run is in `out`.
    executor : concurrent.futures.Executor, optional
        Where emcee is used, spreads the building of the track library over its workers.
    progress : bool
        Show progress on standard error.

    Returns
    -------
    Posterior
        To pass as `calibration`. Its ages are rotation ages.

    Examples
    --------
    >>> mine = ri.calibrate(["blanco1", "ngc3532", "ngc6811"], ess=200)
    >>> age = ri.gyro_age(period=11, teff=4500, calibration=mine)
    """
    job = Job(seed=seed, ess=ess, max_steps=max_steps, executor=executor, progress=progress)
    return warned(
        run_job(calibration_target(clusters, model, priors), job, out, overwrite=overwrite)
    )


def leave_one_out(
    clusters: Clusters = None,
    model: Model | None = None,
    priors: Mapping[str, Any] | None = None,
    *,
    seed: int = 0,
    steps: int = 250,
    executor: Executor | None = None,
    progress: bool = False,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Date each cluster, and each of its stars, with a calibration that is fitted without it.

    Each refit starts afresh, from the priors, and is kept in rotinfer's cache.

    Parameters
    ----------
    clusters : list of Cluster, str, path or table, optional
        Four or more. By default, the bundled ones.
    model : Model, optional
        By default ``Model.full()``.
    priors : dict, optional
        As for `calibrate`.
    seed : int
        One seed gives one result.
    steps : int
        The budget of each refit. An age needs only some tens of independent draws.
    executor : concurrent.futures.Executor, optional
        Spreads the refits over its workers.
    progress : bool
        Show progress on standard error.

    Returns
    -------
    clusters, stars : pandas.DataFrame
        Each with the `adopted_myr` and the columns of `star_ages`. The first also has, for each
        refit, whether it `converged`, its median `systematic` in dex, and its least effective
        sample size `ess`, which is NaN where there is no chain to measure it on.

    Examples
    --------
    >>> groups, stars = ri.leave_one_out(["m34", "ngc752", "ngc6819", "ruprecht147"], steps=20)
    >>> groups.adopted_myr.tolist()
    [200, 1400, 2400, 2700]
    """
    whole = calibration_target(clusters, model, priors)
    dated = as_clusters(calibration_clusters() if clusters is None else clusters, model)
    fold = partial(_fold, whole, dict(priors or {}), Job(seed=seed, max_steps=steps))
    rows, stars = [], []
    with progress_bar("Leaving out each cluster", show=progress) as report:
        for row, table in map_tasks(fold, enumerate(dated), executor):
            rows.append(row)
            stars.append(table)
            report(len(rows) / len(dated))
    if failed := [row["name"] for row in rows if not row["converged"]]:
        warn(f"The refits without {', '.join(failed)} have not converged. Raise `steps`.")
    return pd.DataFrame(rows), pd.concat(stars, ignore_index=True)


def refitted(
    whole: CalibrationTarget, priors: Mapping[str, Any], job: Job, left_out: int | None
) -> tuple[Calibration, dict[str, Any]]:
    """A calibration without the cluster of this number, with its `converged` and least `ess`."""
    known = zip(whole.likelihood.clusters, whole.true_ages.values(), strict=False)
    others = [
        replace(c, age=age, age_width=width)
        for i, (c, (age, width)) in enumerate(known)
        if i != left_out
    ]
    shared = {name: prior for name, prior in priors.items() if not name.startswith("age_")}
    target = type(whole).of(others, whole.likelihood.model, shared)
    weights, budget = target.likelihood.weights, (job.seed, job.ess, job.max_steps)
    key = digest("refit", target.cache_key(), target.true_ages, weights, budget)
    stored = cached(key, lambda: _posterior_draws(target, job))
    draws = pd.DataFrame(stored["draws"], columns=list(target.settings))
    seen = [
        *(Calibrator.of(c, c.age or np.nan) for c in others),
        Calibrator("the Sun", SUN_AGE, "-", []),
    ]
    checks = {"converged": bool(stored["converged"]), "ess": float(stored["ess"])}
    return calibration_from("refitted", target.likelihood.model, draws, seen), checks


def _posterior_draws(target: CalibrationTarget, job: Job) -> dict[str, np.ndarray]:
    """Draws of every parameter, whether the fit converged, and its least effective sample size."""
    rng = np.random.default_rng(job.seed)
    if isinstance(target, FullCalibrationTarget):
        laplace = Laplace.of(target, target.first_guess(), job.max_steps, lambda done: None)
        points = laplace.draws(target, _N_DRAWS, rng)
        converged, ess = laplace.converged and laplace.drop_ratio <= MAX_DROP_RATIO, np.nan
    else:
        chain = draw_chain(target, job)[1]
        points = rng.choice(chain.points.reshape(-1, len(target.names)), _N_DRAWS)
        converged, ess = chain.progress(job.ess) >= 1, chain.ess.min()
    draws = target.values_at(points).packed(target.settings)
    return {"draws": draws, "converged": np.array(converged), "ess": np.array(ess)}


def _fold(
    whole: CalibrationTarget, priors: dict[str, Any], job: Job, task: tuple[int, Cluster]
) -> tuple[dict[str, Any], pd.DataFrame]:
    """Refit without one cluster. Return its age as a row, and the table of its stars' ages."""
    index, cluster = task
    calibration, checks = refitted(whole, priors, job, index)
    adopted = list(whole.true_ages.values())[index][0]
    row = gyro_age(cluster, calibration=calibration).to_row()
    row |= {"adopted_myr": adopted, "systematic": calibration.draws.systematic.median()}
    stars = star_ages(replace(cluster, origin=None), calibration=calibration)
    return row | checks, stars.assign(
        cluster=cluster.name, adopted_myr=adopted, adopted_mass=cluster.stars.mass.to_numpy()
    )
