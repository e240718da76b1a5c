"""What a calibration says of spin through time: gyrochrones, and one star's history."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rotinfer.ages.history import histories
from rotinfer.catalog.cluster import Cluster
from rotinfer.catalog.options import plain_number
from rotinfer.catalog.single_star import one_star
from rotinfer.errors import InputError, warn
from rotinfer.spin.parameters import Parameter
from rotinfer.stellar.bands import COLOURS
from rotinfer.stellar.masses import MIN_PHOTOMETRIC_MASS, isochrone
from rotinfer.stellar.metallicity import at_metallicity, true_mass
from rotinfer.system.quantities import numbers
from rotinfer.system.randomness import random_generator
from rotinfer.workflows.ages import CalibrationSource, gyro_age, predict, resolve

#: In Myr.
DEFAULT_AGES = (10, 30, 120, 300, 700, 1500, 2500, 4570, 8000, 13_000)
_MASS_STEP, _N_HISTORIES = 0.0125, 400


def gyrochrones(
    ages: ArrayLike = DEFAULT_AGES, *, calibration: CalibrationSource = None, feh: float = 0.0
) -> pd.DataFrame:
    """The periods that stars have at some ages, against mass, temperature and colour.

    Parameters
    ----------
    ages : float, array or Quantity, shape (ages,)
        In Myr.
    calibration : Posterior, str or path, optional
        As for `gyro_age`.
    feh : float, optional
        [Fe/H] in dex, from -1 to +0.5.

    Returns
    -------
    pandas.DataFrame
        A row for each age and each mass that is still on the main sequence: `age_myr`, `mass`
        (solar masses), `teff` (K), dereddened colours such as `bp_rp` and `b_v`, and
        then `period_median`, `period_ci68_low` and so on (days), as from `predict`.

    Examples
    --------
    >>> grid = ri.gyrochrones([120, 700])
    >>> grid.query("mass == 1").period_median.is_monotonic_increasing
    True
    """
    used, feh = resolve(calibration), plain_number(feh, "dex", "feh")
    grid, parts = at_metallicity(used.grid, feh), []
    for age in _checked_ages(ages, *used.model.age_range):
        equivalent = np.arange(
            MIN_PHOTOMETRIC_MASS, grid.max_mass - _MASS_STEP / 2, _MASS_STEP
        ).round(6)
        masses = true_mass(equivalent, feh).round(6)
        alive = (grid.last_age(equivalent) >= age) & (masses <= grid.max_mass)
        table = pd.DataFrame({"age_myr": age, "mass": masses[alive]})
        for name in ("teff", *COLOURS):
            table[name] = np.interp(equivalent[alive], *isochrone(grid, name, age)[::-1])
        stars = table[["mass"]].assign(mass_err=0.0, id="", period=np.nan, period_err=0.0)
        exact = Cluster(name="gyrochrone", stars=stars.assign(membership=1.0, feh=feh))
        parts.append(table.join(predict(exact, age, calibration=used).filter(like="period_")))
    return pd.concat(parts, ignore_index=True).assign(**used.stamp)


def history(
    ages: ArrayLike | None = None,
    *,
    calibration: CalibrationSource = None,
    prior: Any = None,
    seed: int = 0,
    **star: float,
) -> pd.DataFrame:
    """One star's period, Rossby number and torque through its life, given its present period.

    The intervals include the uncertainty of its age, its mass, its initial period and the
    calibration. They take the star to be single. An old star has forgotten its initial period, so
    its early intervals are those of all young stars of its mass.

    Parameters
    ----------
    ages : float, array or Quantity, shape (ages,), optional
        In Myr. By default 60 of them, up to the end of the main sequence.
    calibration : Posterior, str or path, optional
        As for `gyro_age`.
    prior : str, tuple or frozen scipy distribution, optional
        On the star's present age in Myr, as for `gyro_age`. Give a narrow one if you know the age.
    seed : int
        One seed gives one result.
    **star : float or Quantity
        The star, as for `gyro_age`.

    Returns
    -------
    pandas.DataFrame
        A row for each `age_myr`. For each of `period` (days), `rossby` (over the Sun's) and
        `torque_erg` (dJ/dt, negative for braking) it has five columns, such as `period_median`,
        `period_ci68_low` and `period_ci95_high`. They are NaN after the main sequence.
        ``attrs["age"]`` has the `median`, `ci68` and `ci95` of the present age, and its `warnings`.

    Examples
    --------
    >>> past = ri.history([100, 2000], period=11, teff=4500)
    >>> bool(past.period_median[0] < 11 < past.period_median[1])
    True
    """
    return history_of(one_star(star), ages, calibration, prior, seed)


def history_of(
    star: Cluster, ages: ArrayLike | None, calibration: CalibrationSource, prior: Any, seed: int
) -> pd.DataFrame:
    """`history` for a star that has been read."""
    used, rng = resolve(calibration), random_generator(seed)
    wanted = None if ages is None else _checked_ages(ages, *used.model.age_range)
    age = gyro_age(star, calibration=used, prior=prior)
    if age.unexplained:
        raise InputError(f"This star has no age, and so no history. {age.warnings[0]}")
    if "likely_outlier" in age.warning_codes:
        warn("Most stars like this one are outliers. This is its history if it is single.")
    table = histories(used, star, age.sample(_N_HISTORIES, seed=seed), wanted, rng)
    table = table.assign(**used.stamp)
    present = {"median": age.median, "ci68": age.ci68, "ci95": age.ci95, "warnings": age.warnings}
    table.attrs = {"age": present, "period": star.stars.period.item()}
    return table


def _checked_ages(given: ArrayLike, youngest: float, oldest: float) -> np.ndarray:
    ages = np.array(numbers(given, "Myr", "ages"))
    if not ages.size:
        raise InputError("Give one or more ages.")
    Parameter(youngest, unit="Myr", low=youngest, high=oldest).check(
        "An age", ages.min(), ages.max()
    )
    return ages
