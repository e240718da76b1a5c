"""Wind torque laws: the built-in ones, and a user's own.

The integrator calls a law through a C function pointer, so it is compiled once for all of them:

    braking(lanes, star, parameters)

`lanes` holds three rows of LANES numbers. The law reads ln(Omega/Omega_sun) from the first, and
writes b = -T / (TORQUE_SUN Omega/Omega_sun) to the second and db/dln(Omega) to the third. `star`
is one row of `star_columns`.
"""

import inspect
from collections.abc import Callable
from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numba import carray, cfunc, njit, types
from numba.core.errors import NumbaError
from numba.np.unsafe.ndarray import to_fixed_tuple

from rotinfer.errors import InputError, unknown
from rotinfer.physics import simd
from rotinfer.physics.constants import (
    KEPLER_RATIO_SUN,
    LN_PERIOD_SUN,
    OMEGA_SUN,
    TAU_SUN,
    TORQUE_SUN,
)
from rotinfer.physics.grids import DEFAULT_GRID
from rotinfer.physics.parameters import Parameter
from rotinfer.physics.simd import ONE, TWO, f32
from rotinfer.physics.structure import LN_AGE, History, solar_rossby_period
from rotinfer.system.cache import digest
from rotinfer.system.parallel import chunks

_SINGLES, _DOUBLES = types.CPointer(types.float32), types.CPointer(types.float64)
_SIGNATURE = types.void(_SINGLES, _DOUBLES, _DOUBLES)

#: Stars are advanced this many at a time: a fixed count and fixed offsets vectorise best.
LANES = 32
LN_OMEGA, BRAKING, BRAKING_SLOPE = 0, LANES, 2 * LANES
AGE, LN_TURNOVER, MASS, RADIUS, TEFF, LN_SIZE, KEPLER, N_STAR_COLUMNS = range(8)
_CENTRIFUGAL_ONSET = 0.0716  # Matt et al. (2012)
_BETA_POWER = f32(-0.44 / 2)
_NUDGE = 1e-5


class Star(NamedTuple):
    """What a user's torque law is told about the star."""

    omega: float  #: angular velocity of the envelope, rad/s
    mass: float  #: solar masses
    radius: float  #: solar radii
    teff: float  #: K
    tau_cz: float  #: convective turnover time, s
    rossby: float  #: Rossby number over the Sun's
    age: float  #: Myr


def star_columns(star: History) -> np.ndarray:
    """What the laws need at each age of `LN_AGE`, shape (ages, N_STAR_COLUMNS)."""
    columns = np.empty((LN_AGE.size, N_STAR_COLUMNS))
    columns[:, AGE] = np.exp(LN_AGE)
    columns[:, LN_TURNOVER] = np.log(solar_rossby_period(star.teff)) - LN_PERIOD_SUN
    columns[:, MASS] = star.mass
    columns[:, RADIUS] = star.radius
    columns[:, TEFF] = star.teff
    columns[:, LN_SIZE] = np.log(star.radius**3.1 * star.mass**0.5)
    columns[:, KEPLER] = (KEPLER_RATIO_SUN / _CENTRIFUGAL_ONSET) ** 2 * star.radius**3 / star.mass
    return columns


class TorqueLaw:
    """A wind torque with its own named parameters.

    Parameters
    ----------
    function : callable
        ``function(star, *parameters)`` returns the rate at which the star loses angular momentum,
        in erg, positive for braking. `star` has ``omega`` (rad/s), ``mass`` and ``radius`` (solar
        units), ``teff`` (K), ``tau_cz`` (s), ``rossby`` (over the Sun's) and ``age`` (Myr). numba
        compiles it, so it may use arithmetic, `min`, `max`, `math` and numpy's scalar functions.
    **parameters : Parameter
        One for each argument of `function` after the first.

    Examples
    --------
    >>> def cubic(star, k):
    ...     return k * 1e47 * star.omega**3
    >>> ri.TorqueLaw(cubic, k=ri.Parameter(3, "loguniform(0.1, 100)", low=0))
    <TorqueLaw cubic(k)>
    """

    def __init__(self, function: Callable[..., float], /, **parameters: Parameter) -> None:
        expected = list(inspect.signature(function).parameters)[1:]
        if set(expected) != set(parameters):
            raise InputError(
                f"{function.__name__} takes the parameters {expected}, "
                f"but {list(parameters)} were described."
            )
        for name, parameter in parameters.items():
            if not isinstance(parameter, Parameter):
                raise InputError(f"{name} must be a rotinfer.Parameter, not {parameter!r}.")
        self.name = function.__name__
        self.parameters = {name: parameters[name] for name in expected}
        self._function = function

    def __repr__(self) -> str:
        return f"<TorqueLaw {self.name}({', '.join(self.parameters)})>"

    def compiled(self) -> Any:
        """The law as a C function. Internal."""
        return _compile_user_law(self._function, len(self.parameters))

    def fingerprint(self) -> str:
        """Changes when the law does, also through a global or a function. Internal."""
        defaults = np.array([parameter.default for parameter in self.parameters.values()])
        periods = np.geomspace(0.05, 100, 24)
        probes = [
            torque(self, defaults[None], DEFAULT_GRID.history(mass), age, periods)
            for mass in (0.2, 0.7, 1.2)
            for age in (10.0, 1000.0)
        ]
        code = self._function.__code__
        constants = [value for value in code.co_consts if not inspect.iscode(value)]
        return digest(self.name, code.co_code, constants, np.array(probes))


class _BuiltInLaw(TorqueLaw):
    def __init__(self, name: str) -> None:
        self.name = name
        self.parameters = {
            "k_s": Parameter(
                100.0, "loguniform(5, 5000)", low=-1e5, high=1e6, symbol=r"$k_\mathrm{s}$"
            ),
            "p_s": Parameter(0.0, "uniform(-1, 1)", low=-5.0, high=5.0, symbol=r"$p_\mathrm{s}$"),
            "p": Parameter(2.0, "uniform(1, 4)", low=0.1, high=20.0, symbol="$p$"),
        }

    def compiled(self) -> Any:
        return _compile_built_in(self.name)

    def fingerprint(self) -> str:
        return self.name


def torque_law(law: str | TorqueLaw) -> TorqueLaw:
    """A built-in law by name, or the law itself."""
    if isinstance(law, TorqueLaw):
        return law
    if law not in _BUILT_IN:
        raise unknown("torque", law, _BUILT_IN)
    return _BuiltInLaw(law)


def torque(
    law: TorqueLaw, values: np.ndarray, history: History, age: float, periods: np.ndarray
) -> np.ndarray:
    """dJ/dt in erg, negative for braking, shape (rows of `values`, `periods` in days)."""
    columns = star_columns(history)
    star = np.array([np.interp(np.log(age), LN_AGE, column) for column in columns.T])
    ln_omega = LN_PERIOD_SUN - np.log(periods)
    values = np.array(values, dtype=float, order="C")
    call = law.compiled().ctypes
    braking = np.empty((len(values), ln_omega.size))
    for row, part in product(range(len(values)), chunks(ln_omega.size, LANES)):
        lanes = np.resize(ln_omega[part], 3 * LANES).astype(f32)
        arrays: list[Any] = [lanes, star, values[row]]
        call(*map(np.ctypeslib.as_ctypes, arrays))
        braking[row, part] = lanes[BRAKING : BRAKING + part.stop - part.start]
    return -TORQUE_SUN * np.exp(ln_omega) * braking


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


def _breimann(lanes: Any, star: Any, parameters: Any) -> None:
    _broken_power_law(lanes, star, parameters, True)


def _matt(lanes: Any, star: Any, parameters: Any) -> None:
    _broken_power_law(lanes, star, parameters, False)


_BUILT_IN = {"breimann": _breimann, "matt": _matt}


@cache
def _compile_built_in(name: str) -> Any:
    return cfunc(_SIGNATURE, cache=True, fastmath=True, error_model="numpy")(_BUILT_IN[name])


@cache
def _compile_user_law(function: Callable[..., float], n_parameters: int) -> Any:
    law = njit(error_model="numpy")(function)

    @njit(error_model="numpy")
    def braking_at(spin: float, star: Any, parameters: Any) -> float:
        turnover = np.exp(star[LN_TURNOVER])
        state = Star(
            omega=spin * OMEGA_SUN,
            mass=star[MASS],
            radius=star[RADIUS],
            teff=star[TEFF],
            tau_cz=turnover * TAU_SUN,
            rossby=1 / (spin * turnover),
            age=star[AGE],
        )
        values: Any = to_fixed_tuple(carray(parameters, n_parameters), n_parameters)  # type: ignore[call-arg]
        return law(state, *values) / (TORQUE_SUN * spin)

    def braking(lanes: Any, star: Any, parameters: Any) -> None:
        for i in range(LANES):
            spin = np.exp(np.float64(lanes[LN_OMEGA + i]))
            here = braking_at(spin, star, parameters)
            nearby = braking_at(spin * (1 + _NUDGE), star, parameters)
            lanes[BRAKING + i], lanes[BRAKING_SLOPE + i] = here, (nearby - here) / _NUDGE

    try:
        return cfunc(_SIGNATURE, error_model="numpy")(braking)
    except NumbaError as error:
        raise InputError(
            f"numba cannot compile the torque law {function.__name__}. It may use arithmetic, "
            f"min, max, math and numpy on the fields {', '.join(Star._fields)}."
        ) from error
