"""Simulation-based calibration (Talts et al. 2018): do a fit's intervals mean what they say?"""

from collections.abc import Mapping
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from rotinfer.catalog.cluster import Cluster
from rotinfer.errors import InputError
from rotinfer.inference.target import Target
from rotinfer.likelihood.model import Model, as_model
from rotinfer.likelihood.per_cluster import cluster_parameters
from rotinfer.likelihood.priors import Prior
from rotinfer.likelihood.settings import read_settings, with_default_priors
from rotinfer.system.parallel import map_tasks
from rotinfer.system.progress import progress_bar
from rotinfer.system.quantities import whole_number
from rotinfer.system.randomness import random_generator
from rotinfer.workflows.fit import Job, draw_chain
from rotinfer.workflows.simulation import simulate

_MAX_STEPS = 2000


def simulation_ranks(
    n_clusters: int,
    model: Model | None = None,
    priors: Mapping[str, Any] | None = None,
    *,
    n_stars: int = 100,
    fitted_model: Model | None = None,
    seed: int = 0,
    max_steps: int = _MAX_STEPS,
    executor: Executor | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """Draw parameters from the priors, simulate a cluster from each draw, and sample as `fit` does.

    Parameters
    ----------
    n_clusters : int
        How many clusters to simulate.
    model : Model, optional
        By default ``Model()``.
    priors : dict, optional
        By parameter, as for `fit`.
    n_stars : int
        In each cluster.
    fitted_model : Model, optional
        Fit with this model in place of the one that made the stars, as a control. Only the
        parameters that they share are ranked.
    seed : int
        One seed gives one result.
    max_steps : int
        The budget of each chain.
    executor : concurrent.futures.Executor, optional
        Spreads the clusters over its workers.
    progress : bool
        Show progress on standard error.

    Returns
    -------
    pandas.DataFrame
        A row for each cluster: for each free parameter the part of its posterior below the truth,
        which is uniform from 0 to 1 if all is well, and whether the chain `converged`.

    Examples
    --------
    >>> list(ri.simulation_ranks(1, priors={"k_s": 100, "p_s": 0, "age": 600}))
    ['p', 'converged']
    """
    n_clusters = whole_number(n_clusters, "n_clusters")
    if n_clusters < 1:
        raise InputError(f"The number of clusters must be at least 1, not {n_clusters}.")
    model = as_model(model)
    parameters = model.parameters | cluster_parameters(model)
    settings = with_default_priors(read_settings(priors, parameters), parameters)
    trial = partial(_trial, model, fitted_model or model, settings, n_stars, max_steps)
    seeds = random_generator(seed).integers(2**31, size=n_clusters).tolist()
    rows = []
    with progress_bar(f"Fitting {n_clusters} simulated clusters", show=progress) as report:
        for row in map_tasks(trial, seeds, executor):
            rows.append(row)
            report(len(rows) / n_clusters)
    return pd.DataFrame(rows)


def _trial(
    model: Model,
    fitted: Model,
    settings: dict[str, float | Prior],
    n_stars: int,
    max_steps: int,
    seed: int,
) -> dict[str, Any]:
    rng = np.random.default_rng([seed, 1])  # a stream apart from that of the stars
    truth = {
        name: float(setting.quantile(rng.random())) if isinstance(setting, Prior) else setting
        for name, setting in settings.items()
    }
    stars = simulate(n_stars, model, truth, seed=seed)
    of_fitted = fitted.parameters | cluster_parameters(fitted)
    shared = {name: settings[name] for name in of_fitted if name in settings}
    target = Target.of(Cluster.load(stars), fitted, shared)
    return ranks_of_truth(target, {name: truth[name] for name in shared}, seed, max_steps)


def ranks_of_truth(
    target: Target, truth: Mapping[str, float], seed: int, max_steps: int
) -> dict[str, Any]:
    """The part of each parameter's posterior that is below its `truth`, and `converged`."""
    job = Job(seed=seed, max_steps=max_steps)
    chain = draw_chain(target, job)[1]
    values = target.prior.values(chain.points)
    ranks = {
        name: np.mean(values[..., i] < truth[name])
        for i, name in enumerate(target.names)
        if name in truth
    }
    return ranks | {"converged": chain.progress(job.ess) >= 1}
