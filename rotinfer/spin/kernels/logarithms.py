"""Arithmetic on positive numbers that are held as their logarithms, for compiled code.

A formula in cgs overflows single precision, and its powers are calls into libm, which keep a loop
scalar. Given `Positive` numbers, the same formula multiplies by adding and takes a power by
multiplying, so it runs on vector instructions. Each number also carries its slope,
d ln(x) / d ln(Omega), so the derivative that the integrator needs comes with it.

Defined are * / + - < > min max, a power with a plain exponent, and math.exp. Either operand may be
a plain positive number. A difference must be positive.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from numba import types
from numba.extending import intrinsic, make_attribute_wrapper, models, overload, register_model

from rotinfer.spin.kernels import simd
from rotinfer.spin.kernels.simd import ONE, ZERO, f32

_INLINED: Any = {"forceinline": True, "fastmath": True, "error_model": "numpy"}


class _PositiveType(types.Type):
    pass


@register_model(_PositiveType)
class _PositiveModel(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, [("ln", types.float32), ("slope", types.float32)])


_POSITIVE = _PositiveType("Positive")
make_attribute_wrapper(_PositiveType, "ln", "ln")
make_attribute_wrapper(_PositiveType, "slope", "slope")


def _construct(typing_context: Any, ln: Any, slope: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        number = context.get_constant_undef(_POSITIVE)
        return builder.insert_value(builder.insert_value(number, arguments[0], 0), arguments[1], 1)

    return _POSITIVE(types.float32, types.float32), lower


#: `Positive(ln, slope)`.
Positive: Any = intrinsic(_construct)


@simd.inline
def _same(x: Any) -> Any:
    return x


@simd.inline
def _from_plain(x: float) -> Any:
    return Positive(math.log(max(x, 1e-300)), ZERO)  # the compiler takes this out of the loop


def _defines(operation: Any) -> Callable[[Any], None]:
    """Make a rule for two `Positive` numbers the meaning of `operation`, also for a plain one."""

    def define(rule: Any) -> None:
        inlined = simd.inline(rule)

        @overload(operation, jit_options=_INLINED, strict=False)
        def choose(*operands: Any) -> Any:
            if len(operands) != 2 or _POSITIVE not in operands:
                return None
            first, second = (_same if kind == _POSITIVE else _from_plain for kind in operands)
            return lambda a, b: inlined(first(a), second(b))

    return define


@_defines(operator.mul)
def _product(a: Any, b: Any) -> Any:
    return Positive(a.ln + b.ln, a.slope + b.slope)


@_defines(operator.truediv)
def _quotient(a: Any, b: Any) -> Any:
    return Positive(a.ln - b.ln, a.slope - b.slope)


@_defines(operator.add)
def _sum(a: Any, b: Any) -> Any:
    large, small = (a, b) if a.ln > b.ln else (b, a)
    ratio = simd.exp(small.ln - large.ln)
    slope = (large.slope + ratio * small.slope) / (ONE + ratio)
    return Positive(large.ln + simd.log(ONE + ratio), slope)


@_defines(operator.sub)
def _difference(a: Any, b: Any) -> Any:
    ratio = simd.exp(b.ln - a.ln)
    return Positive(a.ln + simd.log(ONE - ratio), (a.slope - ratio * b.slope) / (ONE - ratio))


@_defines(operator.lt)
def _less(a: Any, b: Any) -> Any:
    return a.ln < b.ln


@_defines(operator.gt)
def _greater(a: Any, b: Any) -> Any:
    return a.ln > b.ln


@_defines(min)
def _least(a: Any, b: Any) -> Any:
    return a if a.ln < b.ln else b


@_defines(max)
def _greatest(a: Any, b: Any) -> Any:
    return a if a.ln > b.ln else b


@overload(operator.pow, jit_options=_INLINED, strict=False)
def _power(base: Any, exponent: Any) -> Any:
    if base != _POSITIVE or exponent == _POSITIVE:
        return None
    return lambda base, exponent: Positive(base.ln * f32(exponent), base.slope * f32(exponent))


@overload(math.exp, jit_options=_INLINED, strict=False)
def _exponential(x: Any) -> Any:
    if x != _POSITIVE:
        return None
    return lambda x: Positive(simd.exp(x.ln), simd.exp(x.ln) * x.slope)
