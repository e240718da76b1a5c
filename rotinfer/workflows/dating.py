"""Gyro-ages from a calibration."""

import os
from concurrent.futures import Executor
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import pandas as pd

from rotinfer.ages import caveats
from rotinfer.ages import gyro_age as ages
from rotinfer.ages.age_grid import AgeGrid
from rotinfer.ages.calibration import Calibration
from rotinfer.ages.gyro_age import GyroAge
from rotinfer.catalog.cluster import Cluster, from_frame, load_groups
from rotinfer.catalog.star import one_star
from rotinfer.errors import InputError
from rotinfer.likelihood.priors import Prior
from rotinfer.results.calibrations import bundled_calibration, calibration_of, load_calibration
from rotinfer.system.parallel import chunks, map_tasks
from rotinfer.system.progress import progress_bar
from rotinfer.workflows.posterior import Posterior

CalibrationSource = Posterior | Calibration | str | os.PathLike[str] | None
_STARS_PER_TASK = 4000


def gyro_age(
    cluster: Any = None,
    *,
    calibration: CalibrationSource = None,
    prior: Any = None,
    **star: float,
) -> GyroAge:
    """The age of a cluster, or of one star: `gyro_age(period=11, teff=4500)`.

    Args:
        cluster: A `Cluster`, or anything that `Cluster.load` takes.
        calibration: The result of `calibrate` or `fit`, or its folder, in place of the bundled one.
        prior: On the age in Myr, in any form that `fit` takes. By default log-uniform from 30 to
            10,000 Myr.
        **star: `period` and one of `mass`, `teff`, `bp_rp`, `v_ks` or `b_v` (dereddened), each with
            an optional `_err`.
    """
    if (cluster is None) == (not star):
        raise InputError(
            "Give either a cluster, or one star's period with its mass, teff or colour. "
            "Options for reading a cluster go to Cluster.load."
        )
    if isinstance(cluster, list | tuple):
        raise InputError("gyro_age dates one cluster. Call it for each.")
    if star:
        cluster = one_star(star)
    elif not isinstance(cluster, Cluster):
        cluster = Cluster.load(cluster)
    resolved = resolve(calibration)
    grid = _age_grid(resolved, ages.age_prior(resolved, prior), len(cluster) == 1)
    return ages.date_cluster(grid, cluster)


def star_ages(
    stars: Any,
    *,
    calibration: CalibrationSource = None,
    prior: Any = None,
    executor: Executor | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """Each star's own age, with the arguments of `gyro_age`.

    Returns:
        A row for each usable star: `id` (by default its row number, from 1), `period`, `mass` (at
        its median age), `age_myr`, `ci68_low` and so on, `statistical_dex`, `systematic_dex`,
        `limit`, `limit_myr`, a tuple of `warnings`, and whether it is `independent` of the
        calibration. If the stars come from a table in memory, the result has that table's rows
        and index instead, with NaN and a reason in `dropped` for each row that is no star.
    """
    cluster = stars if isinstance(stars, Cluster) else load_groups(stars, pooled=False)[0]
    resolved = resolve(calibration)
    date = partial(_date_stars, resolved, ages.age_prior(resolved, prior))
    parts = chunks(len(cluster), _STARS_PER_TASK)
    tasks = (replace(cluster, stars=cluster.stars.iloc[part], origin=None) for part in parts)
    frames = []
    with progress_bar(f"Dating {len(cluster)} stars", show=progress) as report:
        for frame in map_tasks(date, tasks, executor):
            frames.append(frame)
            report(len(frames) / len(parts))
    table = pd.concat(frames, ignore_index=True)
    seen = tuple(caveats.not_independent(resolved, cluster))
    table = table.assign(warnings=[own + seen for own in table.warnings], independent=not seen)
    blank = {"limit": "", "warnings": (), "independent": not seen}
    return cluster.spread(table, blank) if from_frame(cluster) else table


def resolve(calibration: CalibrationSource) -> Calibration:
    if calibration is None:
        return bundled_calibration()
    if isinstance(calibration, Calibration):
        return calibration
    if isinstance(calibration, Posterior):
        return calibration_of(calibration.run, calibration.model, "your run")
    return load_calibration(Path(calibration))


@lru_cache(maxsize=2)
def _age_grid(calibration: Calibration, prior: Prior, for_stars: bool) -> AgeGrid:
    return AgeGrid(calibration, prior, **(ages.STAR_GRID if for_stars else ages.CLUSTER_GRID))


def _date_stars(calibration: Calibration, prior: Prior, cluster: Cluster) -> pd.DataFrame:
    return ages.date_stars(_age_grid(calibration, prior, True), cluster)
