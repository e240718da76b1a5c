"""The fitted torque on any star, with its intervals."""

import pandas as pd
from numpy.typing import ArrayLike

from rotinfer.results.torques import N_DRAWS, torque_intervals
from rotinfer.workflows.ages import CalibrationSource, resolve
from rotinfer.workflows.posterior import Posterior


def torque(
    mass: ArrayLike,
    period: ArrayLike,
    age: ArrayLike,
    *,
    feh: ArrayLike = 0.0,
    calibration: CalibrationSource = None,
) -> pd.DataFrame:
    """A calibration's effective torque on stars of these masses, periods and ages.

    It is effective in that it also absorbs the errors of the stellar models and of the coupling of
    core and envelope. The intervals are those of the fit alone, and leave these out.

    Parameters
    ----------
    mass, period, age : float, array or Quantity
        In solar masses, days and Myr. They are broadcast against each other.
    feh : float or array, optional
        [Fe/H] in dex, from -1 to +0.5.
    calibration : Posterior, str or path, optional
        As for `gyro_age`. By default the bundled one.

    Returns
    -------
    pandas.DataFrame
        As from `Posterior.torque`.

    Examples
    --------
    >>> table = ri.torque(mass=1.0, period=[3, 10, 25], age=1000)
    >>> table.torque_erg_median.abs().is_monotonic_decreasing
    True
    """
    if isinstance(calibration, Posterior):
        return calibration.torque(mass, period, age, feh=feh)
    used = resolve(calibration)
    table = torque_intervals(used.model, used.draws[:N_DRAWS], mass, period, age, feh)
    return table.assign(**used.stamp)
