"""What the model misses of a whole cluster.

A cluster's stars point to a *rotation age*, which differs from its true age t by

    log10(rotation age / t) ~ Normal(drift log10(t / 4570 Myr) + d(t), systematic).

The full model has the curve d, linear in log t between knots, in place of `drift`. The Sun defines
the scale, so the mean vanishes at its age.
"""

from typing import Any

import numpy as np

from rotinfer.spin.parameters import Parameter, Values, hat_functions

SUN_AGE = 4570.0
#: The prior on `systematic` is centred on how far one cluster's age moves between routes to mass,
#: which a calibration with one route each cannot see.
CLUSTER_TERM = {
    "systematic": Parameter(0.05, "lognormal(0.07, 0.2)", unit="dex", low=1e-3, high=2.0),
    "drift": Parameter(0.0, "normal(0, 0.15)", low=-0.8, high=0.8),
}
_DRIFT_AGES = (35, 100, 300, 1000, 2500)
#: d at these ages in Myr. It is level beyond the youngest, and beyond the Sun's.
DRIFT_CURVE = {
    f"drift_{age}": Parameter(0.0, "normal(0, 0.12)", unit="dex", low=-0.45, high=0.45)
    for age in _DRIFT_AGES
}
#: The width grows by this many dex for each dex beyond the calibrators, in age, mass or [Fe/H].
_EXTRAPOLATION = 0.35


def rotation_age_mean(log_age: Any, drift: Any) -> Any:
    """The expected log10 rotation age at a true log10 age, without the curve."""
    return log_age + drift * (log_age - np.log10(SUN_AGE))


def rotation_log_age(log_ages: np.ndarray, values: Values) -> np.ndarray:
    """The expected log10 rotation age at each true one, shape (sets, ages)."""
    mean = rotation_age_mean(log_ages, values["drift"][:, None])
    if next(iter(DRIFT_CURVE)) not in values:
        return mean
    basis = hat_functions(np.log10([*_DRIFT_AGES, SUN_AGE]), log_ages)[:, :-1]
    return mean + np.einsum("sk,ak->sa", values.packed(DRIFT_CURVE), basis)


def widths(systematic: float, beyond: np.ndarray) -> np.ndarray:
    """The term's width in dex, for stars that lie this many dex `beyond` the calibrators."""
    return np.hypot(systematic, _EXTRAPOLATION * beyond)
