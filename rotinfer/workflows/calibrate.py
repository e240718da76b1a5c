"""Fitting a calibration for ages, and testing it by leaving each cluster out."""

import os
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from rotinfer.calibration.calibration import (
    THE_SUN,
    Calibration,
    Calibrator,
    FieldSample,
    check_tracks,
)
from rotinfer.calibration.hierarchy import CalibrationTarget
from rotinfer.calibration.priors import FullCalibrationTarget, calibration_target
from rotinfer.catalog.bundled import calibration_clusters
from rotinfer.catalog.cluster import Cluster, is_field_sample
from rotinfer.errors import warn
from rotinfer.inference.laplace import MAX_DROP_RATIO, Laplace
from rotinfer.inference.optimizer import cached_climb
from rotinfer.likelihood.model import Model, as_model
from rotinfer.likelihood.settings import Clusters, as_clusters
from rotinfer.likelihood.sun import is_sun
from rotinfer.results.records import calibration_from, model_record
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
    """Fit the model to clusters of known age and to the Sun, for `gyro_age` to use.

    Under the full model every parameter is free, and the posterior is approximated by a Gaussian
    about its mode. The model of Breimann et al. (2021) is sampled by emcee. The bundled calibration
    was also fitted to field stars that the package may not ship, so the defaults do not rebuild it.

    Parameters
    ----------
    clusters : list of Cluster, str, path or table, optional
        Three or more clusters, and any tables of stars with their own ages or of wide binaries, as
        `Cluster.load` reads them. If there is no cluster, the bundled ones are used.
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
        To pass as `calibration`.

    Examples
    --------
    >>> mine = ri.calibrate(["blanco1", "ngc3532", "ngc6811"], ess=200)
    >>> age = ri.gyro_age(period=11, teff=4500, calibration=mine)
    """
    check_tracks(model_record(as_model(model)))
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

    Under the full model each search starts from the mode of the fit to all the clusters. Every
    refit is kept in rotinfer's cache.

    Parameters
    ----------
    clusters : list of Cluster, str, path or table, optional
        As for `calibrate`, but four or more. Field stars stay in every refit.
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
    check_tracks(model_record(as_model(model)))
    whole = calibration_target(clusters, model, priors)
    given = [] if clusters is None else as_clusters(clusters, model)
    dated = [c for c in given if not (is_field_sample(c) or is_sun(c))] or as_clusters(
        calibration_clusters(), model
    )
    job = Job(seed=seed, max_steps=steps)
    fold = partial(_fold, whole, dict(priors or {}), job, mode_of(whole, job.max_steps))
    rows, stars = [], []
    with progress_bar("Leaving out each cluster", show=progress) as report:
        for row, table in map_tasks(fold, enumerate(dated), executor):
            rows.append(row)
            stars.append(table)
            report(len(rows) / len(dated))
    if failed := [row["name"] for row in rows if not row["converged"]]:
        warn(f"The refits without {', '.join(failed)} have not converged. Raise `steps`.")
    return pd.DataFrame(rows), pd.concat(stars, ignore_index=True)


def mode_of(target: CalibrationTarget, max_steps: int) -> dict[str, float]:
    """The mode of a calibration of the full model, from which its refits can start."""
    if not isinstance(target, FullCalibrationTarget):
        return {}
    mode = cached_climb(target, target.first_guess(), max_steps).point
    return dict(zip(target.names, target.prior.values(mode), strict=True))


def without_cluster(
    whole: CalibrationTarget, priors: Mapping[str, Any], left_out: int
) -> CalibrationTarget:
    """The target without the cluster of this number."""
    known = zip(whole.likelihood.clusters, whole.true_ages.values(), strict=False)
    others = [
        replace(c, age=age, age_width=width)
        for i, (c, (age, width)) in enumerate(known)
        if i != left_out
    ]
    others += [each.cluster for each in whole.likelihood.field]
    shared = {name: prior for name, prior in priors.items() if not name.startswith("age_")}
    return type(whole).of(others, whole.likelihood.model, shared)


def refitted(
    target: CalibrationTarget, job: Job, start: Mapping[str, float]
) -> tuple[Calibration, dict[str, Any]]:
    """A calibration with no report, and its `converged` and least `ess`. It is cached."""
    likelihood, budget = target.likelihood, (job.seed, job.ess, job.max_steps)
    key = digest("refit", target.cache_key(), target.true_ages, likelihood.weights, budget)
    stored = cached(key, lambda: _posterior_draws(target, job, start))
    draws = pd.DataFrame(stored["draws"], columns=list(target.settings))
    ages = zip(likelihood.clusters, target.true_ages.values(), strict=False)
    seen = [
        *(Calibrator.of(c, age) for c, (age, _) in ages),
        THE_SUN,
    ]
    field = [FieldSample.of(each.cluster) for each in likelihood.field]
    checks = {"converged": bool(stored["converged"]), "ess": float(stored["ess"])}
    return calibration_from("refitted", likelihood.model, draws, seen, field), checks


def _posterior_draws(
    target: CalibrationTarget, job: Job, start: Mapping[str, float]
) -> dict[str, np.ndarray]:
    """Draws of every parameter, whether the fit converged, and its least effective sample size."""
    rng = np.random.default_rng(job.seed)
    if isinstance(target, FullCalibrationTarget):
        laplace = Laplace.of(target, target.first_guess(start), job.max_steps, lambda done: None)
        points = laplace.draws(target, _N_DRAWS, rng)
        converged, ess = laplace.peak.converged and laplace.drop_ratio <= MAX_DROP_RATIO, np.nan
    else:
        chain = draw_chain(target, job)[1]
        points = rng.choice(chain.points.reshape(-1, len(target.names)), _N_DRAWS)
        converged, ess = chain.progress(job.ess) >= 1, chain.ess.min()
    draws = target.values_at(points).packed(target.settings)
    return {"draws": draws, "converged": np.array(converged), "ess": np.array(ess)}


def _fold(
    whole: CalibrationTarget,
    priors: dict[str, Any],
    job: Job,
    start: dict[str, float],
    task: tuple[int, Cluster],
) -> tuple[dict[str, Any], pd.DataFrame]:
    """Refit without one cluster. Return its age as a row, and the table of its stars' ages."""
    index, cluster = task
    calibration, checks = refitted(without_cluster(whole, priors, index), job, start)
    adopted = list(whole.true_ages.values())[index][0]
    row = gyro_age(cluster, calibration=calibration).to_row()
    row |= {"adopted_myr": adopted, "systematic": calibration.draws.systematic.median()}
    stars = star_ages(replace(cluster, origin=None), calibration=calibration)
    return row | checks, stars.assign(
        cluster=cluster.name, adopted_myr=adopted, adopted_mass=cluster.stars.mass.to_numpy()
    )
