"""Fitting a calibration for ages."""

import os
from collections.abc import Mapping
from concurrent.futures import Executor
from typing import Any

from rotinfer.ages.full_calibration import calibration_target
from rotinfer.likelihood.model import Model
from rotinfer.likelihood.settings import Clusters
from rotinfer.workflows.fitting import MAX_STEPS, Job, run_job, warned
from rotinfer.workflows.posterior import Posterior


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
    the posterior is a normal distribution about its mode. The paper's model is sampled by emcee.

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
        A run folder, which then also holds calibration.json.
    overwrite : bool
        Replace whatever run `out` holds.
    executor : concurrent.futures.Executor, optional
        For the paper's model, spreads the building of the track library over its workers.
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
