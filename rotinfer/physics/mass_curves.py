"""Parameters of the spin that vary with mass."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from rotinfer.physics.parameters import Parameter
from rotinfer.physics.values import Values

Entry = TypeVar("Entry")
_KNOT, _FEW_KNOTS = re.compile(r"(?!age_)\w+_m\d{3}(_\d+)?|bend_\d"), 4


@dataclass(frozen=True)
class MassCurve:
    """Multiplies the parameter `scales` by exp(c(M)), or else `adds` c(M) to it.

    c is linear between `knots`. It is 0 at one solar mass, so that the parameter keeps its meaning
    for the Sun. Its value at each other knot is a parameter, such as `wind_m035` at 0.35 Msun.
    """

    name: str
    scales: str
    knots: tuple[float, ...]
    adds: bool = False

    @property
    def names(self) -> list[str]:
        return [f"{self.name}_m{100 * mass:03.0f}" for mass in self.knots if mass != 1]

    @property
    def parameters(self) -> dict[str, Parameter]:
        return dict.fromkeys(self.names, Parameter(0.0, low=-10.0, high=10.0))

    def applied(self, solar: np.ndarray, values: Values, masses: np.ndarray) -> np.ndarray:
        """The parameter at each mass, from its `solar` value; shape (sets, masses)."""
        basis = hat_functions(self.knots, masses)[:, np.array(self.knots) != 1]
        curve = np.einsum("sk,mk->sm", values.packed(self.names), basis)
        return solar + curve if self.adds else solar * np.exp(curve)


def hat_functions(knots: tuple[float, ...] | np.ndarray, at: np.ndarray) -> np.ndarray:
    """The weights of linear interpolation, level beyond the ends; shape (at, knots)."""
    return np.column_stack([np.interp(at, knots, row) for row in np.eye(len(knots))])


def without_knots(named: Mapping[str, Entry]) -> dict[str, Entry]:
    """For a listing that is read at a glance: less the knots of curves, if there are many."""
    rest = {name: entry for name, entry in named.items() if not _KNOT.fullmatch(name)}
    return rest if len(named) - len(rest) > _FEW_KNOTS else dict(named)
