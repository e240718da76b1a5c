"""Arithmetic on numbers that are stored as their logarithms, for compiled code.

A formula in cgs overflows single precision, and its powers are calls into libm, which keep a loop
scalar. Given `LogNumber`s, the same formula multiplies by adding and takes a power by multiplying,
so it runs on vector instructions. Each number also carries its slope, d ln|x| / d ln(Omega), so the
derivative that the integrator needs comes with it.

Either operand may be a plain number. * / < > min and max take any sign. + and -, a power with a
plain exponent, and math.exp take only positive numbers, and a difference must be positive too.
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
_FIELDS = ("ln", "slope", "sign")


class _LogType(types.Type):
    pass


@register_model(_LogType)
class _LogModel(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, [(name, types.float32) for name in _FIELDS])


_LOG = _LogType("LogNumber")
for _name in _FIELDS:
    make_attribute_wrapper(_LogType, _name, _name)


def _construct(typing_context: Any, ln: Any, slope: Any, sign: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        number = context.get_constant_undef(_LOG)
        for index, argument in enumerate(arguments):
            number = builder.insert_value(number, argument, index)
        return number

    return _LOG(types.float32, types.float32, types.float32), lower


#: `LogNumber(ln, slope, sign)` is the number sign * exp(ln).
LogNumber: Any = intrinsic(_construct)


@simd.inline
def positive(ln: f32, slope: f32) -> Any:
    """The number exp(ln)."""
    return LogNumber(ln, slope, ONE)


@simd.inline
def _same(x: Any) -> Any:
    return x


@simd.inline
def _from_plain(x: float) -> Any:
    # The compiler takes this call into libm out of the loop.
    return LogNumber(math.log(max(abs(x), 1e-300)), ZERO, f32(x > 0) - f32(x < 0))


def _defines(operation: Any) -> Callable[[Any], None]:
    """Make a rule for two `LogNumber`s the meaning of `operation`, also with one plain operand."""

    def define(rule: Any) -> None:
        inlined = simd.inline(rule)

        @overload(operation, jit_options=_INLINED, strict=False)
        def choose(*operands: Any) -> Any:
            if len(operands) != 2 or _LOG not in operands:
                return None
            first, second = (_same if kind == _LOG else _from_plain for kind in operands)
            return lambda a, b: inlined(first(a), second(b))

    return define


@_defines(operator.mul)
def _product(a: Any, b: Any) -> Any:
    return LogNumber(a.ln + b.ln, a.slope + b.slope, a.sign * b.sign)


@_defines(operator.truediv)
def _quotient(a: Any, b: Any) -> Any:
    return LogNumber(a.ln - b.ln, a.slope - b.slope, a.sign * b.sign)


@_defines(operator.add)
def _sum(a: Any, b: Any) -> Any:
    large, small = (a, b) if a.ln > b.ln else (b, a)
    ratio = simd.exp(small.ln - large.ln)
    slope = (large.slope + ratio * small.slope) / (ONE + ratio)
    return positive(large.ln + simd.log(ONE + ratio), slope)


@_defines(operator.sub)
def _difference(a: Any, b: Any) -> Any:
    ratio = simd.exp(b.ln - a.ln)
    return positive(a.ln + simd.log(ONE - ratio), (a.slope - ratio * b.slope) / (ONE - ratio))


@_defines(operator.lt)
def _less(a: Any, b: Any) -> Any:
    return a.sign * a.ln < b.sign * b.ln if a.sign == b.sign else a.sign < b.sign


@_defines(operator.gt)
def _greater(a: Any, b: Any) -> Any:
    return b < a


@_defines(min)
def _least(a: Any, b: Any) -> Any:
    return a if a < b else b


@_defines(max)
def _greatest(a: Any, b: Any) -> Any:
    return a if b < a else b


@overload(operator.pow, jit_options=_INLINED, strict=False)
def _power(base: Any, exponent: Any) -> Any:
    if base != _LOG or exponent == _LOG:
        return None
    return lambda base, exponent: positive(base.ln * f32(exponent), base.slope * f32(exponent))


@overload(math.exp, jit_options=_INLINED, strict=False)
def _exponential(x: Any) -> Any:
    if x != _LOG:
        return None
    return lambda x: positive(simd.exp(x.ln), simd.exp(x.ln) * x.slope)
