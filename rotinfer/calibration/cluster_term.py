"""What the model misses of a whole cluster.

The tracks describe a cluster of age t best at an age that scatters about t:

    log10(age of the tracks / t) ~ Normal(m(t), systematic).

For a calibration of the full model m is 0. That of Breimann et al. (2021) cannot fit all clusters
at their own ages, and has m = drift log10(t / 4570 Myr). Format 2 had a curve in its place.
"""

import numpy as np

from rotinfer.spin.parameters import Parameter, Values, hat_functions
from rotinfer.stellar.constants import SUN_AGE

#: The prior on `systematic` is centred on how far one cluster's age moves between mass estimators,
#: which a calibration with one estimator for each cluster cannot see.
CLUSTER_TERM = {
    "systematic": Parameter(0.05, "lognormal(0.07, 0.2)", unit="dex", low=1e-3, high=2.0),
    "drift": Parameter(0.0, "normal(0, 0.15)", low=-0.8, high=0.8),
}
_DRIFT_AGES = (35, 100, 300, 1000, 2500)
#: Format 2's m at these ages in Myr. It is linear in log t between them, and 0 from the Sun's age.
DRIFT_CURVE = {
    f"drift_{age}": Parameter(0.0, unit="dex", low=-0.45, high=0.45) for age in _DRIFT_AGES
}
#: The width grows by this many dex for each dex beyond the calibrators, in age, mass or [Fe/H].
_EXTRAPOLATION = 0.35


def track_ages(ages: np.ndarray, values: Values) -> np.ndarray:
    """t 10^m(t) in Myr, shape (sets, ages). The true `ages` have that shape, or just (ages,)."""
    log_ages = np.broadcast_to(np.log10(ages), (len(values), np.shape(ages)[-1]))
    mean = np.reshape(values.get("drift", 0.0), (-1, 1)) * (log_ages - np.log10(SUN_AGE))
    if next(iter(DRIFT_CURVE)) in values:
        basis = hat_functions(np.log10([*_DRIFT_AGES, SUN_AGE]), log_ages.ravel())[:, :-1]
        mean += np.einsum("sk,sak->sa", values.packed(DRIFT_CURVE), basis.reshape(*mean.shape, -1))
    return ages * 10**mean


def widths(systematic: float, beyond: np.ndarray) -> np.ndarray:
    """The term's width in dex, for stars that lie this many dex `beyond` the calibrators."""
    return np.hypot(systematic, _EXTRAPOLATION * beyond)
