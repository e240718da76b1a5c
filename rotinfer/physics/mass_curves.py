"""Parameters of the spin that vary with mass."""

from dataclasses import dataclass

import numpy as np

from rotinfer.physics.parameters import Parameter
from rotinfer.physics.values import Values


@dataclass(frozen=True)
class MassCurve:
    """Multiplies the parameter `scales` by exp(c(M)), where c is linear between `knots`.

    c is 0 at one solar mass, so that the parameter keeps its meaning for the Sun. Its value at
    each other knot is a parameter, such as `wind_m035` at 0.35 solar masses.
    """

    name: str
    scales: str
    knots: tuple[float, ...]

    @property
    def names(self) -> list[str]:
        return [f"{self.name}_m{100 * mass:03.0f}" for mass in self.knots if mass != 1]

    @property
    def parameters(self) -> dict[str, Parameter]:
        return dict.fromkeys(self.names, Parameter(0.0, low=-10.0, high=10.0))

    def factors(self, values: Values, masses: np.ndarray) -> np.ndarray:
        """Shape (sets, masses)."""
        basis = hat_functions(self.knots, masses)[:, np.array(self.knots) != 1]
        return np.exp(np.einsum("sk,mk->sm", values.packed(self.names), basis))


def hat_functions(knots: tuple[float, ...] | np.ndarray, at: np.ndarray) -> np.ndarray:
    """The weights of linear interpolation, level beyond the ends; shape (at, knots)."""
    return np.column_stack([np.interp(at, knots, row) for row in np.eye(len(knots))])
