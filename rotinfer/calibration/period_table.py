"""The distribution of periods that a calibration predicts at each age and mass, as a table.

It is averaged over the calibration's draws, and is read with numpy alone. Masses are
solar-equivalent ones, and [Fe/H] shifts a whole distribution in ln P.
"""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rotinfer.catalog.options import MAX_PERIOD
from rotinfer.stellar.structure import OLDEST_AGE
from rotinfer.system.histograms import located

#: log10(age / Myr). Stars hardly change before 10 Myr, so the steps there are longer.
LOG_AGES = np.append(
    np.linspace(0, 1, 16, endpoint=False), np.linspace(1, np.log10(OLDEST_AGE), 158)
)
FEH = np.array([-1.0, -0.5, -0.25, 0.0, 0.25, 0.5])
#: The width of a bin in ln(P / day), and the centres of the bins, from 0.05 to 200 days.
BIN_WIDTH = 0.025
LN_PERIODS = np.log(MAX_PERIOD) - BIN_WIDTH * np.arange(331.5, 0, -1)
#: [Fe/H] shifts a distribution by at most this many bins.
MOST_SHIFT = 40
#: The tracks were integrated at every so many of the masses.
COARSE = 4
#: Arrays that are stored as whole multiples of this.
_ROUNDED, _ROUNDING = ("shifts", "draw_shifts", "slopes", "uncalibrated"), 1e-3


@dataclass(frozen=True, eq=False)
class PeriodTable:
    """`ages` and `bins` in the shapes below are `LOG_AGES` and `LN_PERIODS`."""

    masses: np.ndarray  #: evenly spaced
    #: The probability of each bin, shape (2, ages, masses, bins), as `encoded` bytes. The first
    #: part is for stars whose spin tells their age. The second is for tidally locked binaries and
    #: for stars with non-Gaussian scatter. Together they add up to 1 over the bins.
    codes: np.ndarray
    #: What [Fe/H] adds to a typical star's ln P, shape (FEH, ages, masses).
    shifts: np.ndarray
    #: How far each draw's typical ln P is from their mean, shape (draws, ages, masses[::COARSE]).
    draw_shifts: np.ndarray
    #: d ln P / d log10(age) of a typical star, shape (ages, masses).
    slopes: np.ndarray
    #: The longest typical ln P that each mass reaches at any age.
    slowest: np.ndarray
    #: How many dex each age and mass lies from the calibrators, shape (ages, masses).
    uncalibrated: np.ndarray
    #: The age in Myr of the oldest calibrators of each mass.
    oldest: np.ndarray
    #: The lowest and highest [Fe/H] of the calibrators.
    feh_range: np.ndarray

    def packed(self) -> dict[str, np.ndarray]:
        """The arrays, in a form that compresses well."""
        arrays = {field.name: getattr(self, field.name) for field in fields(self)}
        return arrays | {
            name: np.rint(arrays[name] / _ROUNDING).astype(np.int16) for name in _ROUNDED
        }

    @classmethod
    def unpacked(cls, stored: dict[str, np.ndarray]) -> "PeriodTable":
        return cls(**stored | {name: stored[name] * np.float32(_ROUNDING) for name in _ROUNDED})

    def mass_position(self, masses: np.ndarray) -> np.ndarray:
        """Masses as fractional indices into the table."""
        return (masses - self.masses[0]) / (self.masses[1] - self.masses[0])

    def probabilities(self, masses: np.ndarray, shifts: np.ndarray, bins: slice) -> np.ndarray:
        """The probabilities of some bins, shape (2, *masses.shape, bins).

        `masses`, and the `shifts` in ln P that go with them, have the shape (..., ages, stars).
        """
        return _interpolated(self._padded, self.mass_position(masses), shifts, bins)

    def totals(self, weights: np.ndarray) -> "Totals":
        """The sum over the bins of probability times `weights`, at any mass and shift."""
        shifted = sliding_window_view(np.pad(weights, MOST_SHIFT + 1, "edge"), weights.size)
        matrix = np.ascontiguousarray(shifted[::-1].T, np.float32)
        return Totals(self, np.array([decoded(part) @ matrix for part in self.codes]))

    @cached_property
    def _padded(self) -> np.ndarray:
        return np.pad(self.codes, [(0, 0)] * 3 + [(MOST_SHIFT + 1,) * 2])


@dataclass(frozen=True, eq=False)
class Totals:
    """What `PeriodTable.totals` returns. Call it as `PeriodTable.probabilities`, without bins."""

    table: PeriodTable
    by_shift: np.ndarray

    def __call__(self, masses: np.ndarray, shifts: np.ndarray) -> np.ndarray:
        position = self.table.mass_position(masses)
        return _interpolated(self.by_shift, position, shifts, slice(0, 1))[..., 0]


def encoded(probabilities: np.ndarray) -> np.ndarray:
    """As bytes. Taking the fourth root keeps the far tails, at a few percent's precision."""
    return np.rint(255 * np.clip(probabilities, 0, 1) ** 0.25).astype(np.uint8)


def decoded(codes: np.ndarray) -> np.ndarray:
    """The inverse of `encoded`."""
    values = np.multiply(codes, np.float32(1 / 255), dtype=np.float32)
    values *= values
    values *= values
    return values


def _interpolated(
    padded: np.ndarray, position: np.ndarray, shifts: np.ndarray, bins: slice
) -> np.ndarray:
    """Linear interpolation in mass and along the last axis, which is padded for `MOST_SHIFT`."""
    column, across = located(position, padded.shape[2])
    moved = np.clip(shifts / BIN_WIDTH, -MOST_SHIFT, MOST_SHIFT)
    first, along = located(bins.start + MOST_SHIFT + 1 - moved, padded.shape[3])
    windows = sliding_window_view(padded, bins.stop - bins.start + 1, axis=-1)
    part, age = np.arange(2).reshape(2, *[1] * column.ndim), np.arange(LOG_AGES.size)[:, None]
    lighter, heavier = (windows[part, age, column + step, first] for step in (0, 1))
    if padded.dtype == np.uint8:
        lighter, heavier = decoded(lighter), decoded(heavier)
    heavier -= lighter
    heavier *= across[..., None]
    lighter += heavier
    values = np.diff(lighter)
    values *= along[..., None]
    values += lighter[..., :-1]
    return values
