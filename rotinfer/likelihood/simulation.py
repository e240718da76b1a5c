"""Clusters drawn from the model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from rotinfer.catalog.cluster import load_groups
from rotinfer.catalog.options import plain_number
from rotinfer.errors import InputError
from rotinfer.likelihood.likelihood import Likelihood
from rotinfer.likelihood.model import Model, as_model
from rotinfer.likelihood.settings import age_parameter, read_settings, with_defaults
from rotinfer.spin.parameters import Values
from rotinfer.stellar.metallicity import at_metallicity, true_mass
from rotinfer.system.quantities import number, whole_number

#: The age in Myr of a simulated cluster for which none is set: Praesepe's.
DEFAULT_AGE = 665.0
#: Masses are drawn this far inside the ends of the grid's range.
_MARGIN = 0.05
_MAX_STARS = 2_000_000


def simulate(
    n_stars: int,
    model: Model | None = None,
    values: Mapping[str, Any] | None = None,
    *,
    seed: int = 0,
    min_period: float | None = None,
    max_period: float | None = None,
    feh: float | None = None,
) -> pd.DataFrame:
    """Draw stars from the very density that the likelihood uses.

    Masses are uniform from 0.1 to 1.3 solar masses, or to the heaviest star alive at `age`. A
    fraction 1 - `fraction` of the periods comes from the outlier component.

    Parameters
    ----------
    n_stars : int
        How many to draw.
    model : Model, optional
        By default ``Model()``.
    values : dict, optional
        A number or Quantity by parameter, in the units of `Model.parameters`. The rest keep their
        defaults, and `age` is 665 Myr.
    seed : int
        One seed gives one table.
    min_period, max_period : float or Quantity, optional
        The periods in days that the survey could detect.
    feh : float, optional
        [Fe/H] in dex, from -1 to +0.5.

    Returns
    -------
    pandas.DataFrame
        A row for each star: `mass` (solar masses), `period` (days), `from_floor` (whether it is an
        outlier), and any `feh`. ``attrs["parameters"]`` has the true values.

    Examples
    --------
    >>> ri.simulate(200, values={"age": 120}, seed=1).shape
    (200, 3)
    """
    n_stars = whole_number(n_stars, "n_stars")
    min_period = None if min_period is None else number(min_period, "d", "min_period")
    max_period = None if max_period is None else number(max_period, "d", "max_period")
    if not 1 <= n_stars <= _MAX_STARS:
        raise InputError(f"The number of stars must be from 1 to {_MAX_STARS}, not {n_stars}.")
    model, rng = as_model(model), random_generator(seed)
    feh = None if feh is None else plain_number(feh, "dex", "feh")
    grid = at_metallicity(model.spin.grid, feh or 0.0)

    parameters = model.parameters | {"age": age_parameter(model)}
    used = with_defaults({"age": DEFAULT_AGE} | read_settings(values, parameters), parameters)
    alive = grid.masses(0.005, _MARGIN)
    alive = alive[grid.last_age(alive) >= used["age"]]
    lightest, heaviest = np.minimum(true_mass(alive[[0, -1]], grid.feh), grid.max_mass - _MARGIN)
    masses = rng.uniform(lightest, heaviest, n_stars).round(5)
    # A likelihood needs stars with periods, so they get any one that the survey could detect.
    placeholder = ((min_period or 0) + min(max_period or 1000, (min_period or 0) + 1)) / 2
    table = pd.DataFrame({"mass": masses, "period": placeholder})
    given: dict[str, Any] = {"min_period": min_period, "max_period": max_period, "feh": feh}
    clusters = load_groups(table, grid=model.spin.grid, age=DEFAULT_AGE, **given)
    likelihood, truth = Likelihood(clusters, model), Values.of(used)
    periods, is_outlier = likelihood.densities[0].draw(
        likelihood.integrate(truth)[0, 0], likelihood.population(truth, 0)[0], rng
    )
    stars = pd.DataFrame({"mass": masses, "period": periods, "from_floor": is_outlier})
    stars = stars if feh is None else stars.assign(feh=feh)
    stars.attrs["parameters"] = used
    return stars


def random_generator(seed: int) -> np.random.Generator:
    """The generator for a seed that a user gave."""
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"The seed must be a whole number from 0 up, not {seed!r}.")
    return np.random.default_rng(seed)
