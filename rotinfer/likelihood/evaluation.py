"""One set of parameters: the tau^2 of some stars."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from rotinfer.catalog.cluster import from_frame
from rotinfer.likelihood.likelihood import Likelihood
from rotinfer.likelihood.model import Model
from rotinfer.likelihood.settings import Clusters, by_name, read_settings, with_defaults
from rotinfer.spin.parameters import Values
from rotinfer.stellar.metallicity import true_mass


def tau2(
    clusters: Clusters, model: Model | None = None, values: Mapping[str, Any] | None = None
) -> float:
    """tau^2 of one cluster or several: -2 ln density, summed over the stars.

    Parameters
    ----------
    clusters : Cluster, str, path, table, or a list of them
        One or several: each a `Cluster`, or anything that `Cluster.load` takes.
    model : Model, optional
        By default ``Model()``.
    values : dict, optional
        A number or Quantity by parameter, such as `Posterior.median` or `Grid.best`. Numbers are in
        the units of `Model.parameters`, and ages in Myr. The rest keep their defaults.

    Returns
    -------
    float

    Examples
    --------
    >>> round(ri.tau2("ngc752", values={"k_s": 450}))
    103
    """
    stars = tau2_per_star(clusters, model, values)
    return float((stars.weight * stars.tau2).sum())


def tau2_per_star(
    clusters: Clusters, model: Model | None = None, values: Mapping[str, Any] | None = None
) -> pd.DataFrame:
    """Each star's part of `tau2`.

    Parameters
    ----------
    clusters : Cluster, str, path, table, or a list of them
        One or several: each a `Cluster`, or anything that `Cluster.load` takes.
    model : Model, optional
        By default ``Model()``.
    values : dict, optional
        A number or Quantity by parameter, such as `Posterior.median` or `Grid.best`. Numbers are in
        the units of `Model.parameters`, and ages in Myr. The rest keep their defaults.

    Returns
    -------
    pandas.DataFrame
        A row for each star: `cluster`, `id`, `mass` (solar masses), `period` (days), `tau2` and its
        `weight` in the sum. ``attrs["parameters"]`` has the value of every parameter. A table in
        memory keeps its rows and index, with NaN and a reason in `dropped` where there is no star.

    Examples
    --------
    >>> list(ri.tau2_per_star("ngc752"))
    ['cluster', 'id', 'mass', 'period', 'tau2', 'weight']
    """
    likelihood = Likelihood.of(clusters, model, by_name(values))
    parameters = likelihood.parameters
    used = with_defaults(read_settings(values, parameters, likelihood.clusters), parameters)
    masses: list[tuple[np.ndarray, Any]] = [
        (density.masses_at(used[age])[0], density.grid.feh)
        for density, age in zip(likelihood.densities, likelihood.age_names, strict=True)
    ]
    masses += [stars.masses() for stars in likelihood.field]
    used_clusters, ln_densities = likelihood.samples, likelihood.by_star(Values.of(used))
    frames = [
        pd.DataFrame(
            {
                "cluster": cluster.name,
                "id": cluster.stars.id,
                "mass": true_mass(*mass),
                "period": cluster.stars.period,
                "tau2": -2 * ln_density[0] + 0.0,
                "weight": weight,
            }
        )
        for cluster, mass, weight, ln_density in zip(
            used_clusters, masses, likelihood.weights, ln_densities, strict=True
        )
    ]
    keep_rows = any(map(from_frame, used_clusters))
    if keep_rows:
        frames = [
            cluster.spread(frame, {"cluster": cluster.name})
            for cluster, frame in zip(used_clusters, frames, strict=True)
        ]
    stars = pd.concat(frames, ignore_index=not keep_rows)
    stars.attrs["parameters"] = used
    return stars
