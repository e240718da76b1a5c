"""The torque under many draws of a model's parameters, as intervals."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rotinfer.errors import InputError, option_text, warn
from rotinfer.likelihood.model import Model
from rotinfer.likelihood.model_curves import ROSSBY, STORED_MASSES, torque_curves
from rotinfer.spin.laws import LAWS
from rotinfer.spin.parameters import Values
from rotinfer.stellar.metallicity import at_metallicity, equivalent_mass
from rotinfer.system.histograms import QUANTILE_LEVELS, interval_columns
from rotinfer.system.quantities import in_unit
from rotinfer.system.text import counted

#: The intervals come from at most so many draws.
N_DRAWS = 400


def torque_arrays(model: Model, values: Values, *, with_laws: bool) -> dict[str, np.ndarray]:
    """What a report draws: the quantiles at each of `STORED_MASSES`, and perhaps published laws."""
    arrays = {"torque/rossby": ROSSBY}
    for mass in STORED_MASSES:
        curves = torque_curves(model, values.subset(slice(N_DRAWS)), mass)
        arrays[f"torque/{mass:g}"] = np.quantile(curves, QUANTILE_LEVELS, axis=0)
    for name in LAWS if with_laws else ():
        law = Model(torque=name)
        defaults = Values.of({key: each.default for key, each in law.parameters.items()})
        arrays[f"law/{name}"] = np.vstack([torque_curves(law, defaults, m) for m in STORED_MASSES])
    return arrays


def torque_intervals(
    model: Model,
    draws: pd.DataFrame,
    mass: ArrayLike,
    period: ArrayLike,
    age: ArrayLike,
    feh: ArrayLike,
) -> pd.DataFrame:
    """The table of `Posterior.torque`. `draws` has a column for each parameter that was set."""
    stars = _stars(
        {
            "mass": (mass, "solMass"),
            "period": (period, "d"),
            "age": (age, "Myr"),
            "feh": (feh, "dex"),
        }
    )
    defaults = {name: each.default for name, each in model.parameters.items()}
    values = Values.of(pd.DataFrame(defaults | dict(draws)))
    rossby = np.full(len(stars), np.nan)
    quantiles = np.full((len(QUANTILE_LEVELS), len(stars)), np.nan)
    alike = stars.groupby(["feh", "mass", "age"]).indices
    for rows in alike.values():
        star = stars.iloc[rows[0]]
        spin = replace(model.spin, grid=at_metallicity(model.spin.grid, star.feh))
        equivalent = float(equivalent_mass(star.mass, star.feh))
        if spin.grid.covers(equivalent, star.age) and star.age <= spin.star(equivalent).last_age:
            periods = stars.period.to_numpy()[rows]
            torques = spin.torque(values, equivalent, star.age, periods)
            quantiles[:, rows] = np.quantile(torques, QUANTILE_LEVELS, axis=0)
            rossby[rows] = periods / spin.rossby_period(equivalent, star.age)
    if outside := int(np.isnan(rossby).sum()):
        warn(f"The torque is NaN for {counted(outside, 'star')} outside the tracks in mass or age.")
    table = stars.rename(columns={"period": "period_days", "age": "age_myr"})
    return table.assign(rossby=rossby, **interval_columns("torque_erg", quantiles))


def _stars(given: Mapping[str, tuple[ArrayLike, str]]) -> pd.DataFrame:
    """A row for each star, from arguments with their units, which are broadcast together."""
    arrays = {}
    for name, (values, unit) in given.items():
        plain = in_unit(values, unit, option_text(name))
        try:
            arrays[name] = np.asarray(plain, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"{name} must be numbers, not {values!r:.60}.") from None
        if not np.isfinite(arrays[name]).all():
            raise InputError(f"Every {name} must be finite.")
        if name != "feh" and (arrays[name] <= 0).any():
            raise InputError(f"Every {name} must be above 0.")
    try:
        columns = np.broadcast_arrays(*arrays.values())
    except ValueError:
        shapes = ", ".join(f"{name} {each.shape}" for name, each in arrays.items())
        raise InputError(f"These shapes cannot be broadcast together: {shapes}.") from None
    return pd.DataFrame({name: each.ravel() for name, each in zip(arrays, columns, strict=True)})
