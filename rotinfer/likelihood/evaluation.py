"""One set of parameters: a cluster's tau^2, and one star's spin."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rotinfer.catalog.cluster import from_frame
from rotinfer.catalog.options import plain_number
from rotinfer.errors import InputError, warn
from rotinfer.likelihood.likelihood import Likelihood
from rotinfer.likelihood.model import Model, as_model
from rotinfer.likelihood.settings import Clusters, as_clusters, read_settings, with_defaults
from rotinfer.spin.parameters import Values
from rotinfer.stellar import structure
from rotinfer.stellar.metallicity import at_metallicity, equivalent_mass, true_mass
from rotinfer.system.quantities import number, numbers

_TRACK_TOLERANCE = 1e-6
_PERIOD_RANGE = (0.01, 1000.0)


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
    likelihood = Likelihood(as_clusters(clusters, model), as_model(model))
    parameters = likelihood.parameters
    used = with_defaults(read_settings(values, parameters, likelihood.clusters), parameters)
    ln_densities = likelihood.ln_densities(Values.of(used))
    frames = [
        pd.DataFrame(
            {
                "cluster": density.cluster.name,
                "id": density.cluster.stars.id,
                "mass": true_mass(density.masses_at(used[age])[0], density.grid.feh),
                "period": density.periods,
                "tau2": -2 * ln_density[0].astype(float),
                "weight": weight,
            }
        )
        for density, age, weight, ln_density in zip(
            likelihood.densities,
            likelihood.age_names,
            likelihood.weights,
            ln_densities,
            strict=True,
        )
    ]
    used_clusters = [density.cluster for density in likelihood.densities]
    keep_rows = any(map(from_frame, used_clusters))
    if keep_rows:
        frames = [
            cluster.spread(frame, {"cluster": cluster.name})
            for cluster, frame in zip(used_clusters, frames, strict=True)
        ]
    stars = pd.concat(frames, ignore_index=not keep_rows)
    stars.attrs["parameters"] = used
    return stars


def track(
    mass: float,
    initial_period: float,
    ages: ArrayLike,
    model: Model | None = None,
    values: Mapping[str, Any] | None = None,
    *,
    initial_age: float | None = None,
    feh: float = 0.0,
) -> pd.DataFrame:
    """One star's spin and torque against age.

    Parameters
    ----------
    mass : float or Quantity
        In solar masses.
    initial_period : float or Quantity
        In days, at `initial_age`.
    ages : float, array or Quantity, shape (ages,)
        In Myr, in any order.
    model : Model, optional
        By default ``Model()``.
    values : dict, optional
        A number or Quantity by parameter, in the units of `Model.parameters`. The rest keep their
        defaults.
    initial_age : float or Quantity, optional
        In Myr. By default, the age of the model's initial periods.
    feh : float, optional
        [Fe/H] in dex, from -1 to +0.5.

    Returns
    -------
    pandas.DataFrame
        A row for each age: `age_myr`, `period_days`, `torque_erg` (dJ/dt, negative for braking) and
        `rossby` (over the Sun's).

    Examples
    --------
    >>> ri.track(mass=1, initial_period=5, ages=[100, 4570]).period_days.round().tolist()
    [2.0, 30.0]
    """
    model = as_model(model)
    mass = number(mass, "solMass", "mass")
    initial_period = number(initial_period, "d", "initial_period")
    spin = replace(
        model.spin, grid=at_metallicity(model.spin.grid, plain_number(feh, "dex", "feh"))
    )
    mass = float(equivalent_mass(mass, spin.grid.feh)) if spin.grid.feh else mass
    star = spin.grid.history(mass)
    if initial_age is None:
        initial_age = model.initial_distribution.age
    initial_age = number(initial_age, "Myr", "initial_age")
    ages = np.array(numbers(ages, "Myr", "ages"))
    if not _PERIOD_RANGE[0] <= initial_period <= _PERIOD_RANGE[1]:
        raise InputError(f"The initial period must be 0.01 to 1000 days, not {initial_period:g}.")
    if not initial_age >= structure.MIN_AGE:
        raise InputError(
            f"The initial age must be at least {structure.MIN_AGE:g} Myr, not {initial_age:g}."
        )
    if not (ages.size and ages.min() >= initial_age):
        raise InputError(
            f"Give one or more ages, none before the initial age of {initial_age:g} Myr."
        )
    if ages.max() > star.last_age:
        raise InputError(
            f"The track of {star.mass:g} Msun ends at {star.last_age:.0f} Myr, "
            f"before {ages.max():g}."
        )
    used = with_defaults(read_settings(values, model.parameters), model.parameters)
    chosen = Values.of(used)
    ln_period = spin.evolve(
        chosen,
        np.array([mass]),
        np.array([initial_period]),
        initial_age,
        ages[None],
        _TRACK_TOLERANCE,
    )
    periods = np.where(ages == initial_age, initial_period, np.exp(ln_period.ravel().astype(float)))
    if any(p < star.breakup_period(age) for age, p in zip(ages, periods, strict=True)):
        warn("This star spins faster than break-up, which the model does not prevent.")
    rossby = periods / structure.solar_rossby_period(star.at("teff", ages))
    wind = [
        spin.torque(chosen, mass, age, p[None]).item() for age, p in zip(ages, periods, strict=True)
    ]
    columns = {"age_myr": ages, "period_days": periods, "torque_erg": wind, "rossby": rossby}
    return pd.DataFrame(columns)
