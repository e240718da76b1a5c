"""Gyro-ages from a calibration."""

import os
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import pandas as pd

from rotinfer.ages import warnings
from rotinfer.ages.dating import Dating
from rotinfer.ages.gyro_age import GyroAge
from rotinfer.ages.prediction import predicted
from rotinfer.ages.priors import age_prior
from rotinfer.calibration.calibration import Calibration
from rotinfer.catalog.cluster import Cluster, from_frame, load_groups
from rotinfer.catalog.single_star import one_star
from rotinfer.errors import InputError, option_text
from rotinfer.results.calibrations import bundled_calibration, calibration_of, load_calibration
from rotinfer.spin.parameters import Parameter
from rotinfer.system.parallel import chunks, map_tasks
from rotinfer.system.progress import progress_bar
from rotinfer.system.quantities import number

if TYPE_CHECKING:
    from rotinfer.workflows.posterior import Posterior

CalibrationSource: TypeAlias = "Posterior | Calibration | str | os.PathLike[str] | None"
_STARS_PER_TASK = 4000


def gyro_age(
    cluster: Any = None,
    *,
    calibration: CalibrationSource = None,
    prior: Any = None,
    rotation_only: bool = False,
    **star: float,
) -> GyroAge:
    """The age that a cluster's stars share, or that of one star.

    Height above the main sequence and log g count too, whenever the stars have the data for them.

    Parameters
    ----------
    cluster : Cluster, str, path or table, optional
        A `Cluster`, or anything that `Cluster.load` takes.
    calibration : Posterior, str or path, optional
        The result of `calibrate` or `fit`, or its folder, in place of the bundled calibration.
        ``"d67a085"`` and ``"4c7945d"`` name those that came with the earlier releases.
    prior : str, tuple or frozen scipy distribution, optional
        On the age in Myr, in any form that `fit` takes, or ``"field"`` for one uniform in age. By
        default it is log-uniform from 1 to 13,500 Myr, and for one star level below 100 Myr.
    rotation_only : bool
        Leave light and log g out of the age.
    **star : float or Quantity
        In place of `cluster`: `period` (days) and one of `mass` (solar masses), `teff` (K), or the
        dereddened `bp_rp`, `v_ks`, `g_ks` or `b_v` (mag). Optionally `feh` and `logg` (dex), and
        `g` or `ks` (mag) with `parallax` (mas). Each may have an `_err`.

    Returns
    -------
    GyroAge

    Examples
    --------
    >>> sun = ri.gyro_age(period=25.4, teff=5772, feh=0.0, logg=4.44, prior="field")
    >>> bool(sun.ci68[0] < 4570 < sun.ci68[1]), list(sun.clocks)
    (True, ['rotation', 'logg'])
    """
    stars, resolved = cluster_or_star(cluster, star, "gyro_age"), resolve(calibration)
    return Dating(
        resolved, age_prior(resolved, prior, one_star=len(stars) == 1), rotation_only
    ).age(stars)


def star_ages(
    stars: Any,
    *,
    calibration: CalibrationSource = None,
    prior: Any = None,
    rotation_only: bool = False,
    executor: Executor | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """Each star's own age.

    Parameters
    ----------
    stars : Cluster, str, path or table
        A `Cluster`, or anything that `Cluster.load` takes.
    calibration : Posterior, str or path, optional
        As for `gyro_age`.
    prior : str, tuple or frozen scipy distribution, optional
        On the age in Myr, as for `gyro_age`. Give ``"field"`` for stars of the field.
    rotation_only : bool
        Leave light and log g out of the ages.
    executor : concurrent.futures.Executor, optional
        Spreads the stars over its workers.
    progress : bool
        Show progress on standard error.

    Returns
    -------
    pandas.DataFrame
        A row for each usable star: `id` (by default its row number, from 1), `period` (days),
        `mass` (solar masses, at its median age), `age_myr`, `ci68_low` and so on, and the other
        attributes of a `GyroAge`. Each clock that counts adds columns such as `logg_age_myr`, and
        log g adds the mark `subgiant`. If the stars come from a table in memory, the result has
        that table's rows and index, with NaN and a reason in `dropped` for each that is no star.

    Examples
    --------
    >>> ages = ri.star_ages({"period": [9.0, 22.0], "teff": [5600, 5600]}, prior="field")
    >>> ages.age_myr.is_monotonic_increasing
    True
    """
    cluster = stars if isinstance(stars, Cluster) else load_groups(stars, pooled=False)[0]
    resolved = resolve(calibration)
    dating = Dating(resolved, age_prior(resolved, prior, one_star=True), rotation_only)
    parts = chunks(len(cluster), _STARS_PER_TASK)
    tasks = [replace(cluster, stars=cluster.stars.iloc[part], origin=None) for part in parts]
    frames = []
    with progress_bar(f"Dating {len(cluster)} stars", show=progress) as report:
        for frame in map_tasks(dating.each_age, tasks, executor):
            frames.append(frame)
            report(len(frames) / len(parts))
    table = pd.concat(frames, ignore_index=True)
    seen = tuple(warnings.not_independent(resolved, cluster))
    table["warnings"] = [own + seen for own in table.warnings]
    table.insert(list(table).index("warnings") + 1, "independent", not seen)
    blank = {
        "limit": "",
        "warnings": (),
        "independent": not seen,
        "unexplained": False,
        "modes": (),
    }
    blank |= {"subgiant": False} if "subgiant" in table else {}
    table = cluster.spread(table, blank) if from_frame(cluster) else table
    return table.assign(**resolved.stamp)


def cluster_or_star(cluster: Any, star: dict[str, float], caller: str, **options: Any) -> Cluster:
    """Whichever of the two was given."""
    if (cluster is None) == (not star):
        raise InputError(
            "Give either a cluster, or one star's period with its mass, teff or colour. "
            "Options for reading a cluster go to Cluster.load."
        )
    if isinstance(cluster, list | tuple):
        raise InputError(f"{caller} takes one cluster. Call it for each.")
    if star:
        return one_star(star, **options)
    return cluster if isinstance(cluster, Cluster) else load_groups(cluster, **options)[0]


def resolve(calibration: CalibrationSource) -> Calibration:
    if calibration is None:
        return bundled_calibration()
    if isinstance(calibration, Calibration):
        return calibration
    if isinstance(calibration, str | os.PathLike):
        return load_calibration(Path(calibration))
    if not hasattr(calibration, "run"):
        raise InputError(f"calibration must be a Posterior or a path, not {calibration!r:.60}.")
    return calibration_of(calibration.run, calibration.model, "your run")


def predict(
    cluster: Any = None,
    age: float | None = None,
    *,
    calibration: CalibrationSource = None,
    **star: float,
) -> pd.DataFrame:
    """The periods that stars of a given age should have, and how unusual each observed one is.

    The density is that of the calibrated model with its outliers, between the cluster's period
    limits. The age is taken as exact, on the calibration's scale.

    Parameters
    ----------
    cluster : Cluster, str, path or table, optional
        A `Cluster`, or anything that `Cluster.load` takes. A table need not have periods.
    age : float or Quantity, optional
        In Myr. By default, the cluster's own.
    calibration : Posterior, str or path, optional
        As for `gyro_age`.
    **star : float or Quantity
        In place of `cluster`: one star, as for `gyro_age`, though it needs no `period`.

    Returns
    -------
    pandas.DataFrame
        A row for each star: `id`, `period` (days), `mass` (solar masses), `ln_density` (per ln P,
        at its period), `percentile` (of such stars that turn faster, from 0 to 100), then
        `period_median`, `period_ci68_low` and so on (days), and what gave its mass. A table in
        memory keeps its rows and index, as in `star_ages`.

    Examples
    --------
    >>> star = ri.predict(age=600, teff=4500).iloc[0]
    >>> bool(star.period_ci68_low < 11 < star.period_ci68_high)
    True
    """
    stars = cluster_or_star(cluster, star, "predict", needs_periods=False)
    if age is None and stars.age is None:
        raise InputError(f"{stars.name} has no age. Give one in Myr with {option_text('age')}.")
    resolved, age = resolve(calibration), number(stars.age if age is None else age, "Myr", "age")
    low, high = resolved.model.age_range
    Parameter(age, unit="Myr", low=low, high=high).check(option_text("age"), age, age)
    table = predicted(resolved, stars, age)
    table[stars.route] = (
        table.mass if stars.route == "mass" else stars.stars[stars.route].to_numpy()
    )
    table = stars.spread(table) if from_frame(stars) and not star else table
    table = table.assign(**resolved.stamp)
    table.attrs = {"name": stars.name, "age_myr": age, "route": stars.route}
    return table
