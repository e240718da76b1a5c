"""Spin evolution of many stars under many sets of parameters."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from rotinfer.physics.integrator import active_fraction, integrate, structure_table
from rotinfer.physics.parameters import COUPLING, WIND, Parameter
from rotinfer.physics.structure import StellarGrid, solar_rossby_period
from rotinfer.physics.torque import LANES, TorqueLaw, torque
from rotinfer.physics.values import Values
from rotinfer.system.parallel import over_rows

#: The error in ln P that one step aims for when a population is evolved.
TOLERANCE = 1.5e-4

_DEFAULTS = {name: parameter.default for name, parameter in (COUPLING | WIND).items()}
_RECORD = np.dtype([(name, float) for name in _DEFAULTS])
#: Stands for infinity, which the kernel's arithmetic does not allow.
_NEVER = 1e9


@dataclass(frozen=True)
class Spin:
    """A torque law acting on the stars of a grid, as solid bodies or as two zones."""

    law: TorqueLaw
    two_zone: bool
    grid: StellarGrid

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        """Those that the tracks depend on."""
        return self.law.parameters | (COUPLING if self.two_zone else {}) | WIND

    def evolve(
        self,
        values: Values,
        masses: np.ndarray,
        initial_periods: np.ndarray,
        start: float,
        ages: np.ndarray,
        tolerance: float = TOLERANCE,
    ) -> np.ndarray:
        """ln(P/day) in single precision, shape (sets, ages, masses, initial periods).

        Parameters
        ----------
        masses
            In solar masses.
        initial_periods
            In days, at the age `start` in Myr.
        ages
            In Myr, in any order, shape (sets, ages).
        """
        n_periods = len(initial_periods)
        law_values, spins = values.packed(self.law.parameters), _records(values)
        ln_initial = np.log(np.pad(initial_periods, (0, -n_periods % LANES), mode="edge"))
        ln_ages = np.log(np.ascontiguousarray(ages, dtype=float))
        order = np.argsort(ln_ages, axis=1)
        tables, law = _tables(self.grid, tuple(masses)), self.law.compiled().address
        out = np.empty((*ln_ages.shape, len(masses), len(ln_initial)), np.float32)

        def work(part: slice) -> None:
            integrate(
                law,
                self.two_zone,
                law_values[part],
                spins[part],
                tables,
                ln_initial,
                math.log(start),
                ln_ages[part],
                order[part],
                tolerance,
                out[part],
            )

        over_rows(work, len(values))
        return np.ascontiguousarray(out[..., :n_periods])

    def torque(self, values: Values, mass: float, age: float, periods: np.ndarray) -> np.ndarray:
        """dJ/dt in erg, negative for braking, shape (sets, periods)."""
        star = self.grid.history(mass)
        rossby = periods / solar_rossby_period(star.at("teff", age))
        active = active_fraction.py_func(np.log(rossby / _records(values)["rossby_crit"][:, None]))
        return active * torque(self.law, values.packed(self.law.parameters), star, age, periods)


def _records(values: Values) -> np.ndarray:
    records = values.records(_RECORD, _DEFAULTS)
    np.minimum(records.view(float), _NEVER, out=records.view(float))
    return records


@lru_cache(maxsize=8)
def _tables(grid: StellarGrid, masses: tuple[float, ...]) -> np.ndarray:
    return np.array([structure_table(grid.history(mass)) for mass in masses])
