"""Running a model forwards: a simulated cluster, or one star's track."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rotinfer.calibration.cluster_term import track_ages
from rotinfer.catalog.cluster import load_groups
from rotinfer.catalog.options import plain_number
from rotinfer.errors import InputError, option_text, warn
from rotinfer.likelihood.likelihood import Likelihood
from rotinfer.likelihood.model import Model, as_model
from rotinfer.likelihood.per_cluster import cluster_parameters
from rotinfer.likelihood.settings import by_name, read_settings, with_defaults
from rotinfer.spin.parameters import Values
from rotinfer.stellar import structure
from rotinfer.stellar.metallicity import at_metallicity, equivalent_mass, true_mass
from rotinfer.system.quantities import number, numbers, whole_number
from rotinfer.system.randomness import random_generator
from rotinfer.workflows.ages import CalibrationSource, resolve

#: The age in Myr of a simulated cluster for which none is set: Praesepe's.
DEFAULT_AGE = 665.0
#: Masses are drawn this far inside the ends of the grid's range.
_MARGIN = 0.05
_MAX_STARS = 2_000_000
_TRACK_TOLERANCE = 1e-6
_PERIOD_RANGE = (0.01, 1000.0)


def simulate(
    n_stars: int,
    model: Model | None = None,
    values: Mapping[str, Any] | None = None,
    *,
    seed: int = 0,
    min_period: float | None = None,
    max_period: float | None = None,
    feh: float | None = None,
    calibration: CalibrationSource = None,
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
    calibration : Posterior, str or path, optional
        In place of `model`: that of a calibration, at its median values. ``"bundled"`` is the one
        that dates stars.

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
    (model, values, on_tracks), rng = _chosen(model, values, calibration), random_generator(seed)
    feh = None if feh is None else plain_number(feh, "dex", "feh")
    grid = at_metallicity(model.spin.grid, feh or 0.0)

    parameters = model.parameters | cluster_parameters(model)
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
    likelihood, truth = (
        Likelihood(clusters, model),
        Values.of(used | {"age": on_tracks(used["age"])}),
    )
    periods, is_outlier = likelihood.densities[0].draw(
        likelihood.integrate(truth)[0, 0], likelihood.population(truth, 0)[0], rng
    )
    stars = pd.DataFrame({"mass": masses, "period": periods, "from_floor": is_outlier})
    stars = stars if feh is None else stars.assign(feh=feh)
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
    calibration: CalibrationSource = None,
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
    calibration : Posterior, str or path, optional
        In place of `model`: that of a calibration, at its median values. ``"bundled"`` is the one
        that dates stars.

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
    model, values, on_tracks = _chosen(model, values, calibration)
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
        on_tracks(ages)[None],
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


def _chosen(
    model: Model | None, values: Mapping[str, Any] | None, calibration: CalibrationSource
) -> tuple[Model, dict[str, Any], Callable[[Any], np.ndarray]]:
    """The model, the values that are set, and what turns a true age into that of the tracks."""
    if calibration is None:
        return as_model(model), by_name(values), np.asarray
    if model is not None:
        raise InputError(f"{option_text('calibration')} has its own model. Give only one of them.")
    used = resolve(calibration)
    median = used.draws.median()
    fitted = median[list(used.model.parameters)].to_dict() | by_name(values)
    return (
        used.model,
        fitted,
        lambda ages: np.clip(
            track_ages(np.reshape(ages, (1, -1)), Values.of(median))[0], *used.model.age_range
        ),
    )
