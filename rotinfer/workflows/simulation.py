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
from rotinfer.likelihood.coverage import warn_of_late_start
from rotinfer.likelihood.likelihood import Likelihood
from rotinfer.likelihood.model import Model, as_model
from rotinfer.likelihood.per_cluster import cluster_parameters
from rotinfer.likelihood.settings import by_name, read_settings, with_defaults
from rotinfer.spin.evolution import Spin
from rotinfer.spin.kernels.integrator import NO_CORE
from rotinfer.spin.parameters import Values
from rotinfer.stellar import structure
from rotinfer.stellar.constants import DAY, M_SUN, R_SUN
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

    Masses are uniform from 0.1 to 1.3 solar masses, as far as the tracks reach at `age`. A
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
    alive = alive[grid.covers(alive, used["age"])]
    if not alive.size:
        raise InputError(f"The tracks have no star of {used['age']:g} Myr.")
    warn_of_late_start(model, model.initial_distribution.age)
    lightest, heaviest = np.minimum(true_mass(alive[[0, -1]], grid.feh), grid.max_mass - _MARGIN)
    masses = rng.uniform(lightest, heaviest, n_stars).round(5)
    # A likelihood needs stars with periods, so they get any one that the survey could detect.
    placeholder = ((min_period or 0) + min(max_period or 1000, (min_period or 0) + 1)) / 2
    table = pd.DataFrame({"mass": masses, "period": placeholder})
    given: dict[str, Any] = {"min_period": min_period, "max_period": max_period, "feh": feh}
    clusters = load_groups(table, age=DEFAULT_AGE, **given)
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
    mass: ArrayLike,
    initial_period: ArrayLike,
    ages: ArrayLike,
    model: Model | None = None,
    values: Mapping[str, Any] | None = None,
    *,
    initial_age: float | None = None,
    feh: float = 0.0,
    calibration: CalibrationSource = None,
) -> pd.DataFrame:
    """The spin and torque of one star or several, against age.

    Parameters
    ----------
    mass : float, array or Quantity
        In solar masses.
    initial_period : float, array or Quantity
        In days, at `initial_age`. Every mass is followed from every initial period.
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
        A row for each age: `age_myr`, the surface's `period_days`, `torque_erg` (dJ/dt, negative
        for braking), `rossby` (over the Sun's), `core_period_days` (the surface's, for a solid body
        or a star with no core), the whole star's `inertia` (in Msun Rsun^2) and its
        `angular_momentum` (in erg s). With several stars, `mass` and `initial_period_days` come
        first, and a star has NaN at ages outside its track.

    Examples
    --------
    >>> ri.track(mass=1, initial_period=5, ages=[100, 4570]).period_days.round().tolist()
    [2.0, 30.0]
    """
    model, values, on_tracks = _chosen(model, values, calibration)
    masses = numbers(mass, "solMass", "mass")
    initial_periods = numbers(initial_period, "d", "initial_period")
    grid = at_metallicity(model.spin.grid, plain_number(feh, "dex", "feh"))
    spin = replace(model.spin, grid=grid)
    if initial_age is None:
        initial_age = model.initial_distribution.age
    initial_age = number(initial_age, "Myr", "initial_age")
    ages = np.array(numbers(ages, "Myr", "ages"))
    _check_start(masses, initial_periods, initial_age, ages)
    warn_of_late_start(model, initial_age)
    chosen = Values.of(with_defaults(read_settings(values, model.parameters), model.parameters))
    is_alone = len(masses) == len(initial_periods) == 1
    tables = []
    for true in masses:
        equivalent = float(equivalent_mass(true, grid.feh)) if grid.feh else true
        on_track = _on_track(spin, equivalent, ages, strict=len(masses) == 1)
        for period in initial_periods:
            table = _followed(spin, chosen, equivalent, period, initial_age, ages, on_tracks(ages))
            table.loc[~on_track, table.columns[1:]] = np.nan
            if not is_alone:
                table.insert(0, "initial_period_days", period)
                table.insert(0, "mass", true)
            tables.append(table)
    return pd.concat(tables, ignore_index=True)


def _check_start(
    masses: list[float], initial_periods: list[float], initial_age: float, ages: np.ndarray
) -> None:
    if not (masses and initial_periods):
        raise InputError("Give one or more masses and initial periods.")
    for period in initial_periods:
        if not _PERIOD_RANGE[0] <= period <= _PERIOD_RANGE[1]:
            raise InputError(f"The initial period must be 0.01 to 1000 days, not {period:g}.")
    if not initial_age >= structure.MIN_AGE:
        raise InputError(
            f"The initial age must be at least {structure.MIN_AGE:g} Myr, not {initial_age:g}."
        )
    if not (ages.size and ages.min() >= initial_age):
        raise InputError(
            f"Give one or more ages, none before the initial age of {initial_age:g} Myr."
        )


def _on_track(spin: Spin, mass: float, ages: np.ndarray, *, strict: bool) -> np.ndarray:
    """Which ages the track of a mass has. Any other is an error if `strict`, or else a warning."""
    if not spin.grid.covers(mass):
        lightest, heaviest = spin.grid.track_masses
        raise InputError(f"The mass must lie between {lightest} and {heaviest} Msun, not {mass:g}.")
    star = spin.grid.history(mass)
    first_age = float(spin.grid.first_age(mass))
    on_track = (ages >= first_age) & (ages <= star.last_age)
    if not on_track.all():
        if ages.max() > star.last_age:
            cause = f"ends at {star.last_age:.0f} Myr, before {ages.max():g}"
        else:
            cause = f"begins at {first_age:.3g} Myr, after {ages.min():g}"
        if strict:
            raise InputError(f"The track of {star.mass:g} Msun {cause}.")
        warn(f"The track of {star.mass:g} Msun {cause}, so it has no values there.")
    return on_track


def _followed(
    spin: Spin,
    values: Values,
    mass: float,
    initial_period: float,
    initial_age: float,
    ages: np.ndarray,
    track_ages: np.ndarray,
) -> pd.DataFrame:
    """One star's columns of `track`. It is evolved to `track_ages`, which stand for `ages`.

    With phi = I_envelope / I, the core's spin follows from the budget of angular momentum:

        J / I = phi Omega_envelope + (1 - phi) Omega_core.
    """

    def periods(*, of_surface: bool) -> np.ndarray:
        start = np.array([mass]), np.array([initial_period]), initial_age
        ln_period = spin.evolve(
            values, *start, track_ages[None], _TRACK_TOLERANCE, of_surface=of_surface
        )
        return np.where(
            ages == initial_age, initial_period, np.exp(ln_period.ravel().astype(float))
        )

    star = spin.star(mass)
    surface = periods(of_surface=True)
    mean = periods(of_surface=False) if spin.two_zone else surface
    if any(p < star.breakup_period(age) for age, p in zip(ages, surface, strict=True)):
        warn("This star spins faster than break-up, which the model does not prevent.")
    inertia = star.at("inertia", track_ages)
    phi = star.at("envelope_fraction", track_ages)
    has_core = spin.two_zone & (phi * NO_CORE < 1)
    core = np.divide(1 - phi, 1 / mean - phi / surface, out=surface.copy(), where=has_core)
    torques = [
        spin.torque(values, mass, age, p[None]).item() for age, p in zip(ages, surface, strict=True)
    ]
    return pd.DataFrame(
        {
            "age_myr": ages,
            "period_days": surface,
            "torque_erg": torques,
            "rossby": surface / spin.rossby_period(mass, ages),
            "core_period_days": core,
            "inertia": inertia,
            "angular_momentum": inertia * M_SUN * R_SUN**2 * 2 * np.pi / (mean * DAY),
        }
    )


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
