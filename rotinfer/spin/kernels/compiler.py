"""From a torque law in plain Python to the C function that `lanes.py` describes.

`published` compiles a law of `laws.py` to vector instructions. A user's law has a second compiler,
`users`, because it may do what `logarithms.py` cannot: go negative, call any function, or fail and
need a diagnosis. That one is too slow for all laws: `Spin.evolve` takes 10 to 21 times as long with
it (175 ms against 11 ms for 16 solid-body populations under `breimann`). A test compares both with
the plain function.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numba import carray, cfunc, njit
from numba.core.errors import NumbaError, UnsupportedBytecodeError
from numba.extending import register_jitable
from numba.np.unsafe.ndarray import to_fixed_tuple

from rotinfer.errors import InputError
from rotinfer.spin import laws
from rotinfer.spin.kernels import disk_cache, simd
from rotinfer.spin.kernels.lanes import (
    AGE,
    BRAKING,
    BRAKING_SLOPE,
    FEH,
    LANES,
    LN_OMEGA,
    LN_TURNOVER,
    LUMINOSITY,
    MASS,
    RADIUS,
    SIGNATURE,
    TEFF,
)
from rotinfer.spin.kernels.logarithms import positive
from rotinfer.spin.kernels.simd import ONE, ZERO, f32
from rotinfer.spin.laws import Star
from rotinfer.stellar.constants import OMEGA_SUN, TAU_SUN, TORQUE_SUN
from rotinfer.system.cache import source_digest

#: The relative step in Omega that gives the slope of a user's law.
NUDGE = 1e-5
#: A stronger braking stops a star within one step anyway, and might overflow single precision.
_LN_STRONGEST = 50.0
_FAST: dict[str, Any] = {"fastmath": True, "error_model": "numpy"}
# A law is compiled at its first use, and the files may have been edited by then.
source_digest(__name__)
# One law may call another.
for _law in laws.LAWS.values():
    register_jitable(forceinline=True, **_FAST)(_law.function)


@cache
def published(name: str) -> Any:
    """A law of `laws.py`, vectorised, and cached on disk."""
    law = laws.LAWS[name].function
    count = law.__code__.co_argcount - 1

    def braking(lanes: Any, star: Any, parameters: Any) -> int:
        values: Any = to_fixed_tuple(carray(parameters, count), count)  # type: ignore[call-arg]
        mass, radius = simd.log(f32(star[MASS])), simd.log(f32(star[RADIUS]))
        teff, luminosity = simd.log(f32(star[TEFF])), simd.log(f32(star[LUMINOSITY]))
        age, turnover, feh = simd.log(f32(star[AGE])), f32(star[LN_TURNOVER]), star[FEH]
        for i in range(LANES):
            spin = positive(lanes[LN_OMEGA + i], ONE)
            state = Star(
                omega=spin * OMEGA_SUN,
                mass=positive(mass, ZERO),
                radius=positive(radius, ZERO),
                teff=positive(teff, ZERO),
                tau_cz=positive(turnover, ZERO) * TAU_SUN,
                rossby=positive(-turnover, ZERO) / spin,
                age=positive(age, ZERO),
                luminosity=positive(luminosity, ZERO),
                feh=feh,
            )
            b = law(state, *values) / (TORQUE_SUN * spin)
            value = b.sign * simd.exp(min(b.ln, f32(_LN_STRONGEST)))
            lanes[BRAKING + i], lanes[BRAKING_SLOPE + i] = value, value * b.slope
        return 0

    braking.__name__ = law.__name__  # so that each law has its own cache files
    return cfunc(SIGNATURE, cache=True, **_FAST)(disk_cache.keyed(braking))


@njit(error_model="numpy")
def star_at(spin: float, star: Any) -> Star:
    """The `Star` of a row of `star_columns`, at Omega/Omega_sun = `spin`."""
    turnover = np.exp(star[LN_TURNOVER])
    return Star(
        omega=spin * OMEGA_SUN,
        mass=star[MASS],
        radius=star[RADIUS],
        teff=star[TEFF],
        tau_cz=turnover * TAU_SUN,
        rossby=1 / (spin * turnover),
        age=star[AGE],
        luminosity=star[LUMINOSITY],
        feh=star[FEH],
    )


def jitted(function: Callable[..., float]) -> Any:
    """A user's law as numba runs it: without fastmath, under which a test for NaN is dropped."""
    return njit(error_model="numpy", boundscheck=True)(function)


def users(function: Callable[..., float], count: int) -> Any:
    """A user's law of `count` parameters, in double precision. It reports a lane that fails."""
    law, strongest = jitted(function), math.exp(_LN_STRONGEST)

    @njit(error_model="numpy")
    def braking_at(spin: float, star: Any, parameters: Any) -> float:
        values: Any = to_fixed_tuple(carray(parameters, count), count)  # type: ignore[call-arg]
        return law(star_at(spin, star), *values) / (TORQUE_SUN * spin)

    @njit(error_model="numpy")
    def or_nan(spin: float, star: Any, parameters: Any) -> float:
        try:
            return braking_at(spin, star, parameters)
        except Exception:
            return math.nan

    def braking(lanes: Any, star: Any, parameters: Any) -> int:
        failed = 0
        for i in range(LANES):
            spin = np.exp(np.float64(lanes[LN_OMEGA + i]))
            here = or_nan(spin, star, parameters)
            slope = (or_nan(spin * (1 + NUDGE), star, parameters) - here) / NUDGE
            if math.isfinite(slope):
                scale = strongest / max(abs(here), abs(slope), strongest)
                here, slope = scale * here, scale * slope
            elif not failed:
                failed = i + 1
            lanes[BRAKING + i], lanes[BRAKING_SLOPE + i] = here, slope
        return failed

    try:
        return cfunc(SIGNATURE, error_model="numpy")(braking)
    except (NumbaError, UnsupportedBytecodeError) as error:
        raise InputError(
            f"numba cannot compile the torque law {function.__name__}. It must return a number, "
            f"and may use arithmetic, min, max, math, numpy and functions under numba.njit on the "
            f"fields {', '.join(Star._fields)}."
        ) from error
