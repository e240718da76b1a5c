"""The compiled factors on a torque law: `wind`, and exp(c), where c is a function of ln Ro.

c has a part that is linear between knots, a part that is a sum of cosines, or both. Each function
works on the rows of the integrator's work array `lanes`, for the record `spin` of one mass.
"""

import math
from typing import Any

import numpy as np

from rotinfer.spin.kernels import simd
from rotinfer.spin.kernels.lanes import BRAKING, BRAKING_SLOPE, LANES, LN_OMEGA
from rotinfer.spin.kernels.simd import HALF, ONE, ZERO, f32
from rotinfer.spin.parameters import MOST_ROSSBY_KNOTS

# Rows of the work array, after the torque law's three: c and dc/dln Ro, then the cosine and the
# sine of an angle, and those of a multiple of it.
_C, _SLOPE, _COS, _SIN, _COS_N, _SIN_N, END = range(3 * LANES, 10 * LANES, LANES)
_PI = f32(math.pi)


@simd.inline
def scale_torque(spin: Any, lanes: np.ndarray, ln_turnover: f32) -> None:
    """Multiply the braking by wind exp(c), and change its slope in ln Omega to match."""
    wind = f32(spin.wind)
    if not (spin.is_corrected or spin.n_cosines):
        if spin.wind != 1:
            for i in range(BRAKING, BRAKING_SLOPE + LANES):
                lanes[i] *= wind
        return
    for i in range(LANES):
        lanes[_C + i] = spin.correction
        lanes[_SLOPE + i] = ZERO
    if spin.is_corrected:
        _add_straight_lines(spin, lanes, ln_turnover)
    if spin.n_cosines:
        _add_cosines(spin, lanes, ln_turnover)
    for i in range(LANES):
        factor = wind * simd.exp(lanes[_C + i])
        braking = lanes[BRAKING + i]
        slope = lanes[BRAKING_SLOPE + i] - lanes[_SLOPE + i] * braking
        lanes[BRAKING + i] = factor * braking
        lanes[BRAKING_SLOPE + i] = factor * slope


@simd.inline
def _add_straight_lines(spin: Any, lanes: np.ndarray, ln_turnover: f32) -> None:
    for k in range(MOST_ROSSBY_KNOTS - 1):
        low = spin.knots[k]
        high = spin.knots[k + 1]
        rise = spin.slopes[k]
        for i in range(LANES):
            ln_rossby = -lanes[LN_OMEGA + i] - ln_turnover
            lanes[_C + i] += rise * (simd.clamp(ln_rossby, low, high) - low)
            lanes[_SLOPE + i] += rise if low < ln_rossby <= high else ZERO


@simd.inline
def _add_cosines(spin: Any, lanes: np.ndarray, ln_turnover: f32) -> None:
    """Add sum_n a_n cos(n angle), where the angle runs from 0 to pi across a range of ln Ro.

    Each multiple of the angle follows from the last by a rotation, which needs no trigonometry.
    """
    low = spin.departure_range[0]
    rate = _PI / (spin.departure_range[1] - low)
    for i in range(LANES):
        ln_rossby = -lanes[LN_OMEGA + i] - ln_turnover
        angle = simd.clamp(rate * (ln_rossby - low), ZERO, _PI)
        # Measured from a right angle, the sine and the cosine change places.
        lanes[_COS + i], lanes[_SIN + i] = simd.sine_and_cosine(HALF * _PI - angle)
        lanes[_COS_N + i] = ONE
        lanes[_SIN_N + i] = ZERO
    for n in range(spin.n_cosines):
        amplitude = spin.cosines[n]
        steepness = amplitude * rate * f32(n)
        for i in range(LANES):
            cosine = lanes[_COS_N + i]
            sine = lanes[_SIN_N + i]
            lanes[_C + i] += amplitude * cosine
            lanes[_SLOPE + i] -= steepness * sine
            lanes[_COS_N + i] = cosine * lanes[_COS + i] - sine * lanes[_SIN + i]
            lanes[_SIN_N + i] = sine * lanes[_COS + i] + cosine * lanes[_SIN + i]
