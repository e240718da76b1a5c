"""The periods that stars of a known age should have."""

from typing import Any

import pandas as pd

from rotinfer.ages.prediction import predicted
from rotinfer.catalog.cluster import from_frame
from rotinfer.errors import InputError, spelt
from rotinfer.physics.parameters import Parameter
from rotinfer.system.units import number
from rotinfer.workflows.dating import CalibrationSource, cluster_or_star, resolve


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
        raise InputError(f"{stars.name} has no age. Give one in Myr with {spelt('age')}.")
    resolved, age = resolve(calibration), number(stars.age if age is None else age, "Myr", "age")
    low, high = resolved.model.age_range
    Parameter(age, unit="Myr", low=low, high=high).check(spelt("age"), age, age)
    table = predicted(resolved, stars, age)
    table[stars.route] = (
        table.mass if stars.route == "mass" else stars.stars[stars.route].to_numpy()
    )
    table = stars.spread(table) if from_frame(stars) and not star else table
    table = table.assign(**resolved.stamp)
    table.attrs = {"name": stars.name, "age_myr": age, "route": stars.route}
    return table
