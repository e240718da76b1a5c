"""The kernel of `breimann` and `matt`, written out because every default fit runs on it."""

from typing import Any

import numpy as np

from rotinfer.spin.kernels import simd
from rotinfer.spin.kernels.lanes import (
    BRAKING,
    BRAKING_SLOPE,
    KEPLER,
    LANES,
    LN_OMEGA,
    LN_SIZE,
    LN_TURNOVER,
)
from rotinfer.spin.kernels.simd import ONE, TWO, f32

_BETA_POWER = f32(-0.44 / 2)


@simd.inline
def _broken_power_law(lanes: Any, star: Any, parameters: Any, centrifugal: bool) -> None:
    """With x = Ro/Ro_sun, and R and M in solar units,

    b    = (2/p) R^3.1 M^0.5 beta^-0.44 min(k_s x^p_s, x^-p)
    beta = sqrt(1 + (f/0.0716)^2) if `centrifugal`, and otherwise 1.
    """
    k_s, p_s, p = f32(parameters[0]), f32(parameters[1]), f32(parameters[2])
    scale = f32(np.sign(k_s)) * TWO / p
    ln_size = f32(star[LN_SIZE])
    ln_k = simd.log(max(abs(k_s), f32(1e-30)))
    # A negative k_s is always the smaller branch, so the other one is moved out of reach.
    unsaturated = f32(0.0 if k_s > 0 else 1e3)
    ln_turnover, kepler = f32(star[LN_TURNOVER]), f32(star[KEPLER])
    for i in range(LANES):
        ln_omega = lanes[LN_OMEGA + i]
        ln_rossby = -ln_omega - ln_turnover
        fast, slow = ln_k + p_s * ln_rossby, unsaturated - p * ln_rossby
        power, slope = ln_size + min(fast, slow), -p_s if fast < slow else p
        if centrifugal:
            beta_squared = ONE + kepler * simd.exp(TWO * ln_omega)
            power += _BETA_POWER * simd.log(beta_squared)
            slope += _BETA_POWER * (TWO - TWO / beta_squared)
        braking = scale * simd.exp(power)
        lanes[BRAKING + i], lanes[BRAKING_SLOPE + i] = braking, braking * slope


def _breimann(lanes: Any, star: Any, parameters: Any) -> int:
    _broken_power_law(lanes, star, parameters, True)
    return 0


def _matt(lanes: Any, star: Any, parameters: Any) -> int:
    _broken_power_law(lanes, star, parameters, False)
    return 0


KERNELS = {"breimann": _breimann, "matt": _matt}
