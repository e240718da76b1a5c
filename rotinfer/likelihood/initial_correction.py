"""Corrections to the initial periods: their density is multiplied by exp(s), and normalised.

Each kind writes s(M, P) as A(M) @ C @ B(P), where the table C comes from its parameters.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rotinfer.spin.initial_periods import InitialPeriods
from rotinfer.spin.parameters import Parameter, Values, hat_functions
from rotinfer.spin.smooth_surface import SmoothSurface

#: C has at most this many numbers.
MOST_COEFFICIENTS = 55


@dataclass(frozen=True)
class KnotCorrection:
    """s is bilinear in mass and ln P, and its value at each knot is a parameter."""

    masses: tuple[float, ...]
    periods: tuple[float, ...]

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        return {
            f"start_m{100 * mass:03.0f}_{index + 1}": Parameter(0.0, low=-20.0, high=20.0)
            for mass in self.masses
            for index in range(len(self.periods))
        }

    def bases(self, masses: np.ndarray, periods: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A at these masses and B at these periods, of shapes (masses, i) and (j, periods)."""
        by_period = hat_functions(np.log(self.periods), np.log(periods))
        return hat_functions(self.masses, masses), np.ascontiguousarray(by_period.T)

    def coefficients(self, values: Values) -> np.ndarray:
        """C, row after row; shape (sets, i j)."""
        return values.packed(self.parameters)


@dataclass(frozen=True)
class SmoothCorrection:
    """s is a smooth surface over mass and ln P, of the given rms. The methods are as above."""

    surface: SmoothSurface
    rms: float

    @property
    def parameters(self) -> dict[str, Parameter]:
        return self.surface.parameters

    def bases(self, masses: np.ndarray, periods: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        in_mass, in_period = self.surface.shape
        by_period = self.surface.other.cosines(np.log(periods), in_period)
        return self.surface.mass.cosines(masses, in_mass), by_period.T

    def coefficients(self, values: Values) -> np.ndarray:
        return self.surface.coefficients(values, self.rms).reshape(len(values), -1)


InitialCorrection = KnotCorrection | SmoothCorrection


def segment_tables(
    uncorrected: InitialPeriods,
    correction: InitialCorrection | None,
    masses: np.ndarray,
    n_tracks: int,
) -> tuple[np.ndarray, ...]:
    """What a kernel needs to weigh the segments between tracks, for any C.

    That is ln of their `uncorrected` weights, and A and B at their midpoints. There is one segment
    fewer than tracks, so the last column in period is padding.
    """
    weights = np.diff(uncorrected.cumulative(masses, n_tracks), append=1.0)
    periods = uncorrected.periods(n_tracks)
    midpoints = periods * np.sqrt(periods[1] / periods[0])
    if correction:
        bases = correction.bases(masses, midpoints)
    else:
        bases = np.empty((masses.size, 0)), np.empty((0, n_tracks))
    tables = np.log(np.maximum(weights, 1e-30)), *bases
    return tuple(np.ascontiguousarray(table, np.float32) for table in tables)
