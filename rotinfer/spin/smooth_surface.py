"""A smooth random function of mass and one other quantity, as a short sum of cosines.

A Gaussian process with the correlation exp(-dM^2 / 2 l_M^2 - dx^2 / 2 l_x^2) is, on a rectangle,

    f(M, x) = sum over i, j of  a_ij z_ij cos(i pi u) cos(j pi v),

where u and v run from 0 to 1 across the masses and across x, and each z_ij has the prior
normal(0, 1). The amplitude a_ij falls as exp(-(k_i l_M)^2 / 4 - (k_j l_x)^2 / 4) with the two wave
numbers, so a few terms carry nearly all of the variance. Every cosine is level at the edges, and so
f has no kink there, though it is constant beyond them. Its variance doubles towards an edge.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rotinfer.spin.parameters import Parameter, Values

#: An axis has at most this many cosines, counting the constant one.
MOST_WAVES = 12


@dataclass(frozen=True)
class Axis:
    """The range of one quantity, and the distance over which a surface changes along it."""

    low: float
    high: float
    length: float

    def cosines(self, at: np.ndarray, count: int) -> np.ndarray:
        """cos(n pi u) for n below `count`, shape (at, count)."""
        across = np.clip((at - self.low) / (self.high - self.low), 0, 1)
        return np.cos(np.pi * np.outer(across, np.arange(count)))

    @property
    def variances(self) -> np.ndarray:
        """The variance that each cosine carries, averaged over the range: the power spectrum."""
        relative_length = self.length / (self.high - self.low)
        phases = np.pi * np.arange(MOST_WAVES) * relative_length
        return np.sqrt(2 * np.pi) * relative_length * np.exp(-(phases**2) / 2)


@dataclass(frozen=True)
class SmoothSurface:
    """The `n_terms` terms with the most variance. z_ij is the parameter `NAME_i_j`."""

    name: str
    mass: Axis
    other: Axis
    n_terms: int
    #: Whether to leave out the terms that depend on mass alone, where they would have no effect.
    #: The constant term is always left out, since another parameter does its work.
    varies_along_other: bool = False

    @cached_property
    def _variances(self) -> np.ndarray:
        return np.outer(self.mass.variances, self.other.variances)

    @cached_property
    def terms(self) -> list[tuple[int, int]]:
        """i and j of each term."""
        wanted = self._variances.copy()
        wanted[0, 0] = 0
        if self.varies_along_other:
            wanted[:, 0] = 0
        largest = np.argsort(-wanted, axis=None, kind="stable")[: self.n_terms]
        return sorted(divmod(int(index), MOST_WAVES) for index in largest)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of cosines in mass and in the other quantity."""
        highest = np.max(self.terms, axis=0)
        return int(highest[0]) + 1, int(highest[1]) + 1

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        weight = Parameter(0.0, "normal(0, 1)", low=-100.0, high=100.0)
        return {f"{self.name}_{i}_{j}": weight for i, j in self.terms}

    @cached_property
    def _amplitudes(self) -> np.ndarray:
        """a_ij of each term. A cosine's mean square is a half, and that of the constant is 1."""
        i, j = np.transpose(self.terms)
        mean_squares = np.where(i > 0, 0.5, 1) * np.where(j > 0, 0.5, 1)
        return np.sqrt(self._variances[i, j] / mean_squares)

    def coefficients(self, values: Values, width: np.ndarray | float) -> np.ndarray:
        """a_ij z_ij for a process whose rms is `width`; shape (sets, *`shape`)."""
        i, j = np.transpose(self.terms)
        table = np.zeros((len(values), *self.shape))
        table[:, i, j] = values.packed(self.parameters) * self._amplitudes
        return table * np.reshape(width, (-1, 1, 1))

    def at_masses(self, values: Values, width: np.ndarray, masses: np.ndarray) -> np.ndarray:
        """At each mass, the coefficient of each cos(j pi v); shape (sets, masses, j)."""
        return self.mass.cosines(masses, self.shape[0]) @ self.coefficients(values, width)
