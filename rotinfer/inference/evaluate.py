"""One set of parameters: a cluster's tau^2, and one star's spin."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rotinfer.catalog.cells import in_unit
from rotinfer.errors import InputError, warn
from rotinfer.inference.likelihood import Likelihood
from rotinfer.inference.model import Model, as_model
from rotinfer.inference.settings import Clusters, as_clusters, read_settings, with_defaults
from rotinfer.physics import structure

_TRACK_TOLERANCE = 1e-6
_PERIOD_RANGE = (0.01, 1000.0)


def tau2(
    clusters: Clusters, model: Model | None = None, values: Mapping[str, Any] | None = None
) -> float:
    """tau^2 of one cluster or several. Parameters not in `values` keep their defaults."""
    stars = tau2_per_star(clusters, model, values)
    return float((stars.weight * stars.tau2).sum())


def tau2_per_star(
    clusters: Clusters, model: Model | None = None, values: Mapping[str, Any] | None = None
) -> pd.DataFrame:
    """Each star's `cluster`, `id`, `mass`, `period`, `tau2` and `weight` in the sum.

    `attrs["parameters"]` holds the value of every parameter.
    """
    likelihood = Likelihood(as_clusters(clusters), as_model(model))
    parameters = likelihood.parameters
    used = with_defaults(read_settings(values, parameters, likelihood.clusters), parameters)
    densities = likelihood.ln_densities(np.array([list(used.values())]))
    frames = [
        pd.DataFrame(
            {
                "cluster": cluster.name,
                "id": cluster.stars.id,
                "mass": cluster.masses_at(used[age])[0],
                "period": cluster.stars.period,
                "tau2": -2 * ln_density[0].astype(float),
                "weight": weight,
            }
        )
        for cluster, age, weight, ln_density in zip(
            likelihood.clusters, likelihood.age_names, likelihood.weights, densities, strict=True
        )
    ]
    stars = pd.concat(frames, ignore_index=True)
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
) -> pd.DataFrame:
    """One star's `period_days`, `torque_erg` (dJ/dt) and `rossby` (over the Sun's) by `age_myr`.

    Args:
        mass: In solar masses.
        initial_period, initial_age: In days and Myr. The age defaults to the model's start.
        ages: In Myr, in any order.
    """
    model = as_model(model)
    mass, initial_period = in_unit(mass, "solMass"), in_unit(initial_period, "d")
    ages, initial_age = in_unit(ages, "Myr"), in_unit(initial_age, "Myr")
    spin, star = model._spin, structure.history(float(mass))
    start = model._start.age if initial_age is None else initial_age
    ages = np.atleast_1d(np.asarray(ages, dtype=float))
    if not _PERIOD_RANGE[0] <= initial_period <= _PERIOD_RANGE[1]:
        raise InputError(f"The initial period must be 0.01 to 1000 days, not {initial_period:g}.")
    if not start >= structure.MIN_AGE:
        raise InputError(
            f"The initial age must be at least {structure.MIN_AGE:g} Myr, not {start:g}."
        )
    if not (ages.size and ages.min() >= start):
        raise InputError(f"Give one or more ages, none before the initial age of {start:g} Myr.")
    if ages.max() > star.last_age:
        raise InputError(
            f"The track of {mass:g} Msun ends at {star.last_age:.0f} Myr, before {ages.max():g}."
        )
    used = with_defaults(read_settings(values, model.parameters), model.parameters)
    row = np.array([[used[name] for name in spin.parameters]])
    ln_period = spin.evolve(
        row, np.array([mass]), np.array([initial_period]), start, ages[None], _TRACK_TOLERANCE
    )
    periods = np.where(ages == start, initial_period, np.exp(ln_period.ravel().astype(float)))
    if any(p < structure.breakup_period(mass, age) for age, p in zip(ages, periods, strict=True)):
        warn("This star spins faster than break-up, which the model does not prevent.")
    rossby = periods / structure.solar_rossby_period(star.at("teff", ages))
    wind = [
        spin.torque(row, mass, age, p[None]).item() for age, p in zip(ages, periods, strict=True)
    ]
    return pd.DataFrame(
        {
            "age_myr": ages,
            "period_days": periods,
            "torque_erg": wind,
            "rossby": rossby,
        }
    )
