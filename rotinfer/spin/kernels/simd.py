"""Single-precision exp, log and sine that the compiler can vectorise.

Calls into libm keep a loop scalar; these inline polynomials do not. They are good to a few
parts in 1e7, far below the error of the stellar models.
"""

import math
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import numpy as np
from numba import config, njit, types
from numba.core import event
from numba.extending import intrinsic, register_jitable

from rotinfer.errors import warn
from rotinfer.spin.kernels.disk_cache import keyed
from rotinfer.system.files import scratch_folder
from rotinfer.system.status import activity

f32 = np.float32
ZERO, HALF, ONE, TWO = f32(0), f32(0.5), f32(1), f32(2)


def _find_a_cache() -> None:
    """numba refuses to start with nowhere to keep compiled code, so lend it a folder."""
    try:
        njit(cache=True)(_find_a_cache)
    except RuntimeError:
        config.CACHE_DIR = scratch_folder()  # type: ignore[attr-defined]
        warn("Compiled code cannot be kept, so each run is slow to start. Set NUMBA_CACHE_DIR.")


class _CompilingStatus(event.Listener):
    """Says so on a terminal while one of rotinfer's kernels is being compiled."""

    def __init__(self) -> None:
        self._open: list[ExitStack] = []  # numba compiles on one thread at a time

    def on_start(self, event: Any) -> None:
        self._open.append(ExitStack())
        if str(event.data["dispatcher"].py_func.__module__).startswith("rotinfer."):
            self._open[-1].enter_context(activity("Compiling the model, which is done only once"))

    def on_end(self, event: Any) -> None:
        if self._open:
            self._open.pop().close()


_find_a_cache()
event.register("numba:compile", _CompilingStatus())

_OPTIONS: dict[str, Any] = {"fastmath": True, "error_model": "numpy"}
#: These decorate a piece of a kernel's inner loop, and a larger step that only kernels call.
#: Neither is given an entry from Python, which would take as long again to compile.
inline: Any = register_jitable(forceinline=True, **_OPTIONS)
step: Any = register_jitable(**_OPTIONS)


def kernel(function: Callable[..., Any]) -> Any:
    """Decorates a compiled entry point: cached on disk and free of the GIL."""
    return njit(cache=True, nogil=True, **_OPTIONS)(keyed(function))


_LN2 = f32(math.log(2))
_LOG2E = f32(1 / math.log(2))
_EXP_LIMIT = f32(80)
_POWER_OF_TWO = tuple(f32(math.log(2) ** k / math.factorial(k)) for k in range(6, -1, -1))
_ATANH = tuple(f32(2 / k) for k in (7, 5, 3, 1))
_SINE = tuple(f32((-1) ** k / math.factorial(2 * k + 1)) for k in range(5, -1, -1))
_COSINE = tuple(f32((-1) ** k / math.factorial(2 * k)) for k in range(5, -1, -1))
_ROOT_HALF_BITS = int(f32(math.sqrt(0.5)).view(np.int32))
_MANTISSA_BITS = 23


def _bitcast(source: Any, target: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(target))

    return intrinsic(lambda typing_context, value: (target(source), lower))


_as_bits = _bitcast(types.float32, types.int32)
_as_float = _bitcast(types.int32, types.float32)


@inline
def polynomial(x: f32, coefficients: tuple[f32, ...]) -> f32:
    """Horner's rule, highest power first."""
    total = ZERO
    for coefficient in coefficients:
        total = total * x + coefficient
    return total


@inline
def clamp(x: f32, low: f32, high: f32) -> f32:
    return min(max(x, low), high)


@inline
def exp(x: f32) -> f32:
    """e^x, with x clipped to the range from -80 to 80."""
    power = clamp(x, -_EXP_LIMIT, _EXP_LIMIT) * _LOG2E
    whole = np.floor(power + HALF)
    scale = _as_float(np.int32((np.int32(whole) + 127) << _MANTISSA_BITS))
    return polynomial(power - whole, _POWER_OF_TWO) * scale


@inline
def sine_and_cosine(x: f32) -> tuple[f32, f32]:
    """For x from -pi/2 to pi/2."""
    return x * polynomial(x * x, _SINE), polynomial(x * x, _COSINE)


@inline
def log(x: f32) -> f32:
    """ln x for a positive, normal x."""
    bits = _as_bits(x)
    exponent = np.int32(bits - _ROOT_HALF_BITS) >> _MANTISSA_BITS
    mantissa = _as_float(np.int32(bits - (exponent << _MANTISSA_BITS)))
    s = (mantissa - ONE) / (mantissa + ONE)
    return f32(np.int32(exponent)) * _LN2 + s * polynomial(s * s, _ATANH)
