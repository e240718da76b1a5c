"""Gyro-ages from a calibration, and the periods that it predicts."""

import os
from collections.abc import Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from rotinfer.ages.clocks.rotation import RotatingStars
from rotinfer.ages.dating import Dating, with_metallicity
from rotinfer.ages.gyro_age import spread_ages
from rotinfer.ages.prediction import predicted
from rotinfer.ages.priors import age_prior
from rotinfer.ages.warnings import not_independent
from rotinfer.calibration.calibration import Calibration
from rotinfer.catalog.cluster import Cluster, from_frame, load_groups
from rotinfer.catalog.completeness import read_completeness
from rotinfer.catalog.single_star import one_star
from rotinfer.errors import InputError, option_text
from rotinfer.likelihood.surveys import named_survey
from rotinfer.results.calibrations import bundled_calibration, calibration_of, load_calibration
from rotinfer.results.star_posteriors import StarPosteriors
from rotinfer.spin.parameters import Parameter
from rotinfer.system.histograms import centres
from rotinfer.system.parallel import chunks, map_tasks, thread_count
from rotinfer.system.progress import progress_bar
from rotinfer.system.quantities import number
from rotinfer.workflows.dated import GyroAge

if TYPE_CHECKING:
    from rotinfer.workflows.posterior import Posterior

CalibrationSource: TypeAlias = "Posterior | Calibration | str | os.PathLike[str] | None"
_STARS_PER_TASK, _TASKS_AT_ONCE = 2000, 3


def gyro_age(
    cluster: Any = None,
    *,
    calibration: CalibrationSource = None,
    prior: Any = None,
    rotation_only: bool = False,
    with_outliers: bool = False,
    survey: str | None = None,
    completeness: Any = None,
    **star: float,
) -> GyroAge:
    """The age that a cluster's stars share, or that of one star.

    Pre-main-sequence isochrones and log g count too, whenever the stars have the data for them.

    Parameters
    ----------
    cluster : Cluster, str, path or table, optional
        A `Cluster`, or anything that `Cluster.load` takes.
    calibration : Posterior, str or path, optional
        The result of `calibrate` or `fit`, or its folder, in place of the bundled calibration.
        ``"d67a085"`` and ``"4c7945d"`` name those that came with the earlier releases.
    prior : str, tuple or frozen scipy distribution, optional
        On the age in Myr, in any form that `fit` takes, or ``"field"`` for one uniform in age. By
        default it is log-uniform from 1 to 13,500 Myr, but flat in age below 100 Myr.
    rotation_only : bool
        Leave isochrones and log g out of the age.
    with_outliers : bool
        Give one star's age whether or not it is an outlier. By default it is the age if it is none.
    survey : {"tess"}, optional
        Allow for this survey's errors in period. TESS often gives half of a period over 10 days.
    completeness : str, path or table, optional
        Two columns: `period` (days), and the `probability` that such a period would be detected.
    **star : float or Quantity
        In place of `cluster`: `period` (days) and one of `mass` (solar masses), `teff` (K), or the
        dereddened `bp_rp`, `v_ks`, `g_ks`, `b_v`, `g_rp`, `v_i` or `j_ks` (mag).
        Optionally `feh` and `logg` (dex), and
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
    stars = cluster_or_star(cluster, star, "gyro_age")
    dating = dating_of(calibration, prior, rotation_only, with_outliers, survey, completeness)
    (age,) = dating.ages([stars])
    return GyroAge(**vars(replace(age, evidence=age.evidence | {"dating": dating})))


def star_ages(
    stars: Any,
    *,
    calibration: CalibrationSource = None,
    prior: Any = None,
    rotation_only: bool = False,
    with_outliers: bool = False,
    survey: str | None = None,
    completeness: Any = None,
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
    rotation_only, with_outliers : bool
        As for `gyro_age`.
    survey : {"tess"}, optional
        As for `gyro_age`.
    completeness : str, path or table, optional
        As for `gyro_age`.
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
    dating = dating_of(calibration, prior, rotation_only, with_outliers, survey, completeness)
    table = date_each_star(dating, cluster, executor, progress=progress)
    if from_frame(cluster):
        table = spread_ages(cluster, table)
    return table.assign(**dating.calibration.stamp)


def dating_of(
    calibration: CalibrationSource,
    prior: Any = None,
    rotation_only: bool = False,
    with_outliers: bool = False,
    survey: str | None = None,
    completeness: Any = None,
) -> Dating:
    """The arguments of `gyro_age`, checked and read."""
    resolved = resolve(calibration)
    return Dating(
        resolved,
        age_prior(resolved, prior),
        rotation_only,
        with_outliers,
        None if survey is None else named_survey(survey),
        None if completeness is None else read_completeness(completeness),
    )


def date_each_star(
    dating: Dating,
    cluster: Cluster,
    executor: Executor | None = None,
    *,
    progress: bool = False,
    posteriors: StarPosteriors | None = None,
) -> pd.DataFrame:
    """A row for each star. If there are `posteriors`, the stars' own are added to them."""
    # Stars that are alike share most of their work, so each task gets such stars.
    estimators = np.full(len(cluster), cluster.route, object)
    kinds = RotatingStars.of(dating.calibration, cluster.stars, estimators).kinds()
    order = np.argsort(kinds, kind="stable")
    parts = chunks(len(cluster), _STARS_PER_TASK)
    tasks = (replace(cluster, stars=cluster.stars.iloc[order[p]], origin=None) for p in parts)
    first = posteriors.reserve(cluster.stars.id.tolist()) if posteriors else 0
    tables = []
    with (
        progress_bar(f"Dating {len(cluster)} stars", show=progress) as report,
        ThreadPoolExecutor(min(thread_count(), _TASKS_AT_ONCE)) as threads,
    ):
        executor = executor or (threads if len(parts) > 1 else None)
        results = map_tasks(partial(_each_age, dating, bool(posteriors)), tasks, executor)
        for part, (table, ages, curves) in zip(parts, results, strict=True):
            tables.append(table)
            if posteriors and curves is not None:
                posteriors.put(first + order[part], ages, curves)
            report(len(tables) / len(parts))
    table = pd.concat(tables, ignore_index=True).iloc[np.argsort(order)].reset_index(drop=True)
    seen = not_independent(dating.calibration, cluster)
    for column, added in zip(("warning_codes", "warnings"), zip(*seen, strict=True), strict=False):
        table[column] = [each + added for each in table[column]]
    table.insert(list(table).index("warnings") + 1, "independent", not seen)
    return table


def posterior_rows(dating: Dating, clusters: Sequence[Cluster], *, each_star: bool) -> int:
    """The length of the table of posteriors. The least that can be dated shows the grid of ages."""
    smallest = min(clusters, key=len)
    if not each_star:
        return len(clusters) * len(dating.ages([smallest])[0].posterior)
    one = replace(smallest, stars=smallest.stars[:1], origin=None)
    return sum(map(len, clusters)) * dating.each_age(one)[1].probability.shape[1]


def _each_age(
    dating: Dating, with_posteriors: bool, cluster: Cluster
) -> tuple[pd.DataFrame, np.ndarray, np.ndarray | None]:
    """The table, the grid of ages, and if asked the density and the likelihood on that grid.

    Those two have the shape (stars, 2, ages), and are NaN for a star that has no age.
    """
    table, posteriors = dating.each_age(cluster)
    ages = 10 ** centres(posteriors.edges)
    if not with_posteriors:
        return table, ages, None
    density = posteriors.probability / np.diff(posteriors.edges)
    curves = np.stack([density, posteriors.likelihood], axis=1, dtype=np.float32)
    curves[posteriors.unexplained] = np.nan
    return table, ages, curves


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
    survey: str | None = None,
    completeness: Any = None,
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
    survey : {"tess"}, optional
        Predict the periods that this survey would report, with its errors.
    completeness : str, path or table, optional
        As for `gyro_age`. The prediction is then for the stars that would be detected.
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
    dating = dating_of(calibration, survey=survey, completeness=completeness)
    resolved, age = dating.calibration, number(stars.age if age is None else age, "Myr", "age")
    low, high = resolved.model.age_range
    Parameter(age, unit="Myr", low=low, high=high).check(option_text("age"), age, age)
    table = predicted(resolved, with_metallicity(stars, resolved), dating.selection(stars), age)
    table[stars.route] = (
        table.mass if stars.route == "mass" else stars.stars[stars.route].to_numpy()
    )
    table = stars.spread(table) if from_frame(stars) and not star else table
    table = table.assign(**resolved.stamp)
    table.attrs = {"name": stars.name, "age_myr": age, "route": stars.route}
    return table
