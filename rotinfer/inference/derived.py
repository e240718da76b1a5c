"""Quantities that follow from a fit's parameters, and that readers can compare across models."""

import numpy as np

from rotinfer.likelihood.model import Model
from rotinfer.likelihood.model_curves import TORQUE_AGE, torque_curves
from rotinfer.likelihood.sun import twin_periods
from rotinfer.spin.parameters import Values
from rotinfer.spin.torque import torque
from rotinfer.stellar.constants import TORQUE_SUN

#: The Rossby numbers, over the Sun's, at which the torque on a 1 Msun star is quoted.
QUOTED_ROSSBY = {"log_torque_fast": 0.05, "log_torque_slow": 0.3}
UNITS = {"rossby_sat": "", "sun_period": "d"} | dict.fromkeys(QUOTED_ROSSBY, "log erg")
#: Saturation is looked for at these ln(Rossby number over the Sun's).
_LN_ROSSBY = np.linspace(np.log(1e-3), np.log(2), 128)
#: A law saturates where d ln T / d ln Ro changes at once by at least this.
_BREAK = 0.3


def derived(model: Model, values: Values) -> dict[str, np.ndarray]:
    """Each of `UNITS`, for each set of parameters."""
    torques = TORQUE_SUN * torque_curves(model, values, 1.0, np.array([*QUOTED_ROSSBY.values()]))
    log_torques = np.log10(np.where(torques > 0, torques, np.nan))
    return {
        "rossby_sat": saturation_rossby(model, values),
        "sun_period": twin_periods(model, values),
        **dict(zip(QUOTED_ROSSBY, log_torques.T, strict=True)),
    }


def saturation_rossby(model: Model, values: Values) -> np.ndarray:
    """The Rossby number, over the Sun's, of the sharpest break in a 1 Msun star's torque law.

    For a broken power law that is k_s^(-1 / (p + p_s)). It is NaN for a law that has no break, and
    for one with a free correction, whose own break no longer describes the torque.
    """
    spin = model.spin
    if not spin.grid.covers(1.0, TORQUE_AGE):
        return np.full(len(values), np.nan)
    star = spin.star(1.0)
    periods = np.exp(_LN_ROSSBY) * spin.rossby_period(1.0, TORQUE_AGE)
    law_values = values.packed(spin.law.parameters)
    braking = -torque(spin.law, law_values, star, TORQUE_AGE, periods, strict=False)
    ln_torque = np.log(np.where(braking > 0, braking, np.nan))
    bends = np.nan_to_num(-np.diff(ln_torque, 2) / np.diff(_LN_ROSSBY)[0])
    # A break between two nodes bends both, each in proportion to how near it is.
    pairs, rows = bends[:, :-1] + bends[:, 1:], np.arange(len(values))
    first = pairs.argmax(axis=1)
    total = np.where((pairs[rows, first] > _BREAK) & (spin.correction is None), 1, np.nan)
    across = total * bends[rows, first + 1] / np.maximum(pairs[rows, first], _BREAK)
    return np.exp(_LN_ROSSBY[first + 1] + across * np.diff(_LN_ROSSBY)[0])
