"""A torque law as a model uses it: one of `laws.py`, or a user's own."""

import inspect
import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from rotinfer.errors import InputError, unknown
from rotinfer.spin.kernels import compiler
from rotinfer.spin.kernels.lanes import BRAKING, LANES, star_columns
from rotinfer.spin.kernels.simd import f32
from rotinfer.spin.laws import LAWS
from rotinfer.spin.parameters import Parameter
from rotinfer.stellar.constants import DAY, LN_PERIOD_SUN, TORQUE_SUN
from rotinfer.stellar.grids import DEFAULT_GRID
from rotinfer.stellar.structure import LN_AGE, History
from rotinfer.system.cache import digest
from rotinfer.system.code import code_digest
from rotinfer.system.parallel import chunks

#: Users' laws by their content, so that a worker which is sent one many times compiles it once.
_COMPILED: dict[str, Any] = {}


class TorqueLaw:
    """A wind torque with its own named parameters.

    Parameters
    ----------
    function : callable
        ``function(star, *parameters)`` returns the rate at which the star loses angular momentum,
        in erg, positive for braking. `star` has ``omega`` (rad/s), ``mass``, ``radius`` and
        ``luminosity`` (solar units), ``teff`` (K), ``tau_cz`` (s), ``rossby`` (over the Sun's),
        ``age`` (Myr) and ``feh`` (dex). numba compiles it, so it may use arithmetic, `min`, `max`,
        `math`, numpy's scalar functions and your own under `numba.njit`. If it raises, or returns
        NaN or infinity, the work stops with an `InputError`.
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
        function = getattr(function, "py_func", function)  # under numba.njit
        if not inspect.isfunction(function):
            raise InputError(f"A torque law must be a Python function, not {function!r:.60}.")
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
        #: Wide priors for parameters that the law fixes at published values. Internal.
        self.shape_priors: dict[str, Any] = {}
        self._function = function

    def __repr__(self) -> str:
        return f"<TorqueLaw {self.name}({', '.join(self.parameters)})>"

    def compiled(self) -> Any:
        """The law as a C function, with its globals as they are now. Internal."""
        content = code_digest(self._function)
        if content not in _COMPILED:
            _COMPILED.setdefault(content, compiler.users(self._function, len(self.parameters)))
        return _COMPILED[content]

    def fingerprint(self) -> str:
        """Changes with anything that changes the torque, at any parameters. Internal."""
        return digest(code_digest(self._function), self.checksum())

    def checksum(self) -> str:
        """A digest of the function's code and a few torques, as early runs stored. Internal."""
        code = self._function.__code__
        constants = [value for value in code.co_consts if not inspect.iscode(value)]
        return digest(self.name, code.co_code, constants, self._probes())

    def factor(self) -> str | None:
        """The parameter to which the torque is in proportion, if there is one. Internal."""
        usual = self._probes()
        for name, parameter in self.parameters.items():
            scaled = [self._probes(**{name: x * parameter.default}) / x for x in (0.01, 100)]
            if usual.any() and np.allclose(scaled, usual, rtol=1e-3, equal_nan=True):
                return name
        return None

    def reads_metallicity(self) -> bool:
        """Whether the torque on a star changes with its `feh` alone. Internal."""
        return not np.allclose(self._probes(), self._probes(0.3), rtol=1e-4, equal_nan=True)

    def has_free_factor(self) -> bool:
        """Whether a fit samples a `factor` by default, so that `wind` adds nothing. Internal."""
        factor = self.factor()
        return factor is not None and self.parameters[factor].prior is not None

    def failure(self, values: np.ndarray, star: np.ndarray, ln_omega: float) -> InputError:
        """The error for the lane at which the compiled law found no torque. Internal."""
        law, cause = compiler.jitted(self._function), "is too steep to follow"
        for spin in math.exp(ln_omega) * np.array([1, 1 + compiler.NUDGE]):
            state = compiler.star_at(spin, star)
            try:
                loss = law(state, *values)
            except Exception as error:
                cause = f"raised {error!r}"
                break
            if loss is None or not math.isfinite(loss):
                cause = f"returned {loss}"
                break
        fields = _listed(state._fields, state)
        given = f", at {_listed(self.parameters, values)}" if self.parameters else ""
        return InputError(
            f"The torque law {self.name} {cause} for a star of {state.mass:.4g} Msun at "
            f"{state.age:.4g} Myr with a period of {2 * math.pi / state.omega / DAY:.4g} d"
            f"{given}. The star had {fields}. A law must give a finite torque "
            "for every star and spin, and over the whole of its priors."
        )

    def _probes(self, feh: float = 0.0, /, **changes: float) -> np.ndarray:
        """The torque on a few test stars, at the default parameters but for `changes`."""
        values = {name: parameter.default for name, parameter in self.parameters.items()} | changes
        row, periods = np.array([list(values.values())]), np.geomspace(0.05, 100, 24)
        return np.array(
            [
                torque(
                    self,
                    row,
                    replace(DEFAULT_GRID.history(mass), feh=feh),
                    age,
                    periods,
                    strict=False,
                )
                for mass in (0.2, 0.7, 1.2)
                for age in (10.0, 1000.0)
            ]
        )


def _listed(names: Iterable[str], values: Iterable[float]) -> str:
    return ", ".join(f"{name} = {x:.6g}" for name, x in zip(names, values, strict=True))


class _PublishedLaw(TorqueLaw):
    """A law of `laws.py`, which its name identifies."""

    def __init__(self, name: str) -> None:
        self.name, self.parameters = name, dict(LAWS[name].parameters)
        self.shape_priors = LAWS[name].shape

    def compiled(self) -> Any:
        return compiler.published(self.name)

    def fingerprint(self) -> str:
        return self.name

    checksum = fingerprint


def torque_law(law: str | TorqueLaw) -> TorqueLaw:
    """A published law by name, or the law itself."""
    if isinstance(law, TorqueLaw):
        return law
    if callable(law):
        raise InputError("To use a function as a torque, wrap it in rotinfer.TorqueLaw.")
    if not isinstance(law, str) or law not in LAWS:
        raise unknown("torque", law, LAWS)
    return _PublishedLaw(law)


def torque(
    law: TorqueLaw,
    values: np.ndarray,
    history: History,
    age: float,
    periods: np.ndarray,
    *,
    strict: bool = True,
) -> np.ndarray:
    """dJ/dt in erg, negative for braking, shape (rows of `values`, `periods` in days).

    A torque that is not finite is an error if `strict`.
    """
    columns = star_columns(history)
    star = np.array([np.interp(np.log(age), LN_AGE, column) for column in columns.T])
    ln_omega = LN_PERIOD_SUN - np.log(periods)
    values = np.array(values, dtype=float, order="C")
    call = law.compiled().ctypes
    braking = np.empty((len(values), ln_omega.size))
    for row, part in product(range(len(values)), chunks(ln_omega.size, LANES)):
        lanes = np.resize(ln_omega[part], 3 * LANES).astype(f32)
        arrays: list[Any] = [lanes, star, values[row]]
        failed = call(*map(np.ctypeslib.as_ctypes, arrays))
        if failed and strict:
            raise law.failure(values[row], star, float(lanes[failed - 1]))
        braking[row, part] = lanes[BRAKING : BRAKING + part.stop - part.start]
    return -TORQUE_SUN * np.exp(ln_omega) * braking
