"""How the integrator calls a torque law.

It does so through a C function pointer, so that it is compiled once for all laws:

    failed = braking(lanes, star, parameters)

`lanes` has three rows of LANES numbers. The law reads ln(Omega/Omega_sun) from the first, and
writes b = -T / (TORQUE_SUN Omega/Omega_sun) to the second and db/dln(Omega) to the third. `star`
is one row of `star_columns`. `failed` is 0, or one more than a lane that has no finite torque.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from rotinfer.stellar.constants import LN_PERIOD_SUN
from rotinfer.stellar.structure import LN_AGE, History

_SINGLES, _DOUBLES = types.CPointer(types.float32), types.CPointer(types.float64)
SIGNATURE = types.int32(_SINGLES, _DOUBLES, _DOUBLES)

#: Stars are advanced this many at a time: a fixed count and fixed offsets vectorise best.
LANES = 32
LN_OMEGA, BRAKING, BRAKING_SLOPE = 0, LANES, 2 * LANES
AGE, LN_TURNOVER, MASS, RADIUS, TEFF, LUMINOSITY, FEH, N_STAR_COLUMNS = range(8)


def star_columns(star: History) -> np.ndarray:
    """What the laws need at each age of `LN_AGE`, shape (ages, N_STAR_COLUMNS)."""
    columns = np.empty((LN_AGE.size, N_STAR_COLUMNS))
    columns[:, AGE] = np.exp(LN_AGE)
    columns[:, LN_TURNOVER] = np.log(star.rossby_periods) - LN_PERIOD_SUN
    columns[:, MASS] = star.mass
    columns[:, RADIUS] = star.radius
    columns[:, TEFF] = star.teff
    columns[:, LUMINOSITY] = star.luminosity
    columns[:, FEH] = star.feh
    return columns


@intrinsic
def call_law(typing_context: Any, address: Any, lanes: Any, star: Any, values: Any) -> Any:
    """Call the torque law at `address`. Passing it as a number lets numba cache the caller."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        arrays = zip(signature.args[1:], arguments[1:], strict=True)
        pointers = [context.make_array(kind)(context, builder, a).data for kind, a in arrays]
        kind = ir.FunctionType(ir.IntType(32), [pointer.type for pointer in pointers])
        return builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), pointers)

    return types.int32(address, lanes, star, values), lower
