"""Spin evolution of many stars under many sets of parameters."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from rotinfer.physics.integrator import braking_share, integrate, structure_table
from rotinfer.physics.parameters import Parameter
from rotinfer.physics.structure import history, solar_rossby_period
from rotinfer.physics.torque import LANES, TorqueLaw, torque
from rotinfer.system.parallel import over_rows

#: The error in ln P that one step aims for when a population is evolved.
TOLERANCE = 1.5e-4

_COUPLING = {
    "coupling_time": Parameter(20.0, "loguniform(1, 1000)", unit="Myr", low=0.0, high=1e9),
    "coupling_slope": Parameter(6.0, "uniform(0, 12)", low=-30.0, high=30.0),
    "coupling_spin": Parameter(0.0, low=-3.0, high=5.0),
}
#: Above this Rossby number, in units of the Sun's, the wind stops braking.
_WEAKENING = {"rossby_crit": Parameter(math.inf, low=1e-3)}
_NEVER = 1e9


@dataclass(frozen=True)
class Spin:
    """A torque law acting on a solid body or on two zones."""

    law: TorqueLaw
    two_zone: bool

    @property
    def parameters(self) -> dict[str, Parameter]:
        """The columns of `values` in `evolve`."""
        return self.law.parameters | (_COUPLING if self.two_zone else {}) | _WEAKENING

    def evolve(
        self,
        values: np.ndarray,
        masses: np.ndarray,
        initial_periods: np.ndarray,
        start: float,
        ages: np.ndarray,
        tolerance: float = TOLERANCE,
    ) -> np.ndarray:
        """ln(P/day) in single precision, shape (models, ages, masses, initial periods).

        Args:
            values: Shape (models, parameters).
            masses: In solar masses.
            initial_periods: In days, at the age `start` in Myr.
            ages: In Myr, in any order, shape (models, ages).
        """
        n_law, n_periods = len(self.law.parameters), len(initial_periods)
        rows = np.zeros((len(values), n_law + len(_COUPLING) + len(_WEAKENING)))
        rows[:, : values.shape[1] - 1] = values[:, :-1]
        rows[:, -1] = np.minimum(values[:, -1], _NEVER)
        ln_initial = np.log(np.pad(initial_periods, (0, -n_periods % LANES), mode="edge"))
        ln_ages = np.log(np.ascontiguousarray(ages, dtype=float))
        order = np.argsort(ln_ages, axis=1)
        tables, law = _tables(tuple(masses)), self.law._compiled().address
        out = np.empty((*ln_ages.shape, len(masses), len(ln_initial)), np.float32)

        def work(part: slice) -> None:
            integrate(
                law,
                self.two_zone,
                rows[part],
                tables,
                ln_initial,
                math.log(start),
                ln_ages[part],
                order[part],
                tolerance,
                out[part],
            )

        over_rows(work, len(rows))
        return np.ascontiguousarray(out[..., :n_periods])

    def torque(
        self, values: np.ndarray, mass: float, age: float, periods: np.ndarray
    ) -> np.ndarray:
        """dJ/dt in erg, negative for braking, shape (models, periods)."""
        rossby = periods / solar_rossby_period(history(mass).at("teff", age))
        critical = np.minimum(values[:, len(self.parameters) - 1, None], _NEVER)
        return torque(self.law, values, mass, age, periods) * braking_share.py_func(
            np.log(rossby / critical)
        )


@lru_cache(maxsize=8)
def _tables(masses: tuple[float, ...]) -> np.ndarray:
    return np.array([structure_table(float(mass)) for mass in masses])
