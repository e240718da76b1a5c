"""Leave-one-out validation of a calibration."""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from rotinfer.ages.calibration import Calibration, Calibrator
from rotinfer.ages.hierarchy import CalibrationTarget
from rotinfer.catalog.bundled import calibration_clusters
from rotinfer.catalog.cluster import Cluster
from rotinfer.likelihood.model import Model
from rotinfer.likelihood.settings import Clusters, as_clusters
from rotinfer.system.parallel import map_tasks
from rotinfer.system.progress import progress_bar
from rotinfer.workflows.dating import gyro_age, star_ages
from rotinfer.workflows.fitting import Job, draw_chain

_N_DRAWS = 500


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

    The first three arguments are those of `calibrate`. Each refit starts afresh, and samples for
    `steps` steps after its pilot, since an age needs only some tens of independent draws.

    Returns:
        A table of the clusters and one of the stars, each with the `adopted_myr` and the columns of
        `star_ages`. The first also has the least `ess` of each refit and its median `systematic`.
    """
    clusters = as_clusters(calibration_clusters() if clusters is None else clusters)
    whole = CalibrationTarget.of(clusters, model, priors)
    fold = partial(
        _fold, clusters, model, dict(priors or {}), whole.true_ages, Job(seed=seed, max_steps=steps)
    )
    rows, stars = [], []
    with progress_bar("Leaving out each cluster", show=progress) as report:
        for row, table in map_tasks(fold, range(len(clusters)), executor):
            rows.append(row)
            stars.append(table)
            report(len(rows) / len(clusters))
    return pd.DataFrame(rows), pd.concat(stars, ignore_index=True)


def _fold(
    clusters: list[Cluster],
    model: Model | None,
    priors: dict[str, Any],
    true_ages: dict[str, tuple[float, float]],
    job: Job,
    index: int,
) -> tuple[dict[str, Any], pd.DataFrame]:
    cluster, others = clusters[index], clusters[:index] + clusters[index + 1 :]
    known = list(true_ages.values())
    adopted = known.pop(index)[0]
    others = [
        replace(c, age=age, age_width=width) for c, (age, width) in zip(others, known, strict=True)
    ]
    shared = {name: prior for name, prior in priors.items() if not name.startswith("age_")}
    target = CalibrationTarget.of(others, model, shared)
    chain = draw_chain(target, job)[1]
    points = np.random.default_rng(0).choice(chain.points.reshape(-1, len(target.names)), _N_DRAWS)
    draws = pd.DataFrame(
        target.values_at(points).packed(target.settings), columns=list(target.settings)
    )
    draws = draws.drop(columns=target.likelihood.age_names)
    seen = [Calibrator.of(other, age) for other, (age, _) in zip(others, known, strict=True)]
    calibration = Calibration(f"without {cluster.name}", target.likelihood.model, draws, seen)
    row = gyro_age(cluster, calibration=calibration).to_row()
    row |= {"adopted_myr": adopted, "ess": chain.ess.min(), "systematic": draws.systematic.median()}
    stars = star_ages(replace(cluster, origin=None), calibration=calibration)
    return row, stars.assign(
        cluster=cluster.name, adopted_myr=adopted, adopted_mass=cluster.stars.mass.to_numpy()
    )
