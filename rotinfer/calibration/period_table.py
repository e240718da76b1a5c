"""The periods that a calibration predicts for one star, from a table and with numpy alone.

One star's likelihood is linear in the density, so the average over the calibration's draws can be
taken once. It is kept as quantiles of ln P, which unlike densities interpolate well in mass, age
and [Fe/H]. Between two quantiles the stars are spread evenly. With C the logistic integral,

    rho(x) = sum_i w_i (C((x - q_i)/s_i) - C((x - q_i+1)/s_i)) / (q_i+1 - q_i),

where s_i holds the errors of period and mass. The first quantiles describe the stars that follow
their tracks, and the rest the tails and the fast component.

Near the turn-off, the scatter in mass is carried into ln P along a steep slope, and reaches periods
that no track has. A star out there keeps its density, but does not count as on its track.
"""

from dataclasses import dataclass
from functools import cached_property
from math import erf

import numpy as np
import pandas as pd

from rotinfer.stellar.metallicity import usable_feh
from rotinfer.stellar.structure import OLDEST_AGE

#: True ages.
LOG_AGES = np.linspace(0, np.log10(OLDEST_AGE), 139)
FEH = np.array([-1.0, -0.5, -0.25, 0.0, 0.25, 0.5])
#: The probabilities below each quantile, of the stars on their tracks and of the others.
LEVELS = [
    np.array([(1 + erf(z / 2**0.5)) / 2 for z in np.linspace(-reach, reach, count)])
    for reach, count in ((3.0, 29), (2.6, 11))
]
N_ON_TRACK = LEVELS[0].size
#: The weight from each quantile to the next. None lies between the two sets.
_WEIGHTS = np.insert(
    np.hstack([np.diff(each) / np.ptp(each) for each in LEVELS]), N_ON_TRACK - 1, 0
)
#: A segment is blurred by this part of its width, which smooths the steps between them.
_SMOOTHING = 0.25
#: tanh(x times this) has the spread of a unit normal's integral.
_PER_SIGMA = np.float32(np.pi / 12**0.5)
#: A star may be slower than the slowest track by so many of its errors.
_SIGMAS = 2
_PACKING, _AGE_AXES = 2000, {"quantiles": 0, "on_track": 0, "shifts": 1}


@dataclass(frozen=True, eq=False)
class PeriodTable:
    masses: np.ndarray  #: solar-equivalent, evenly spaced
    quantiles: np.ndarray  #: of ln(P/day) at solar metallicity, shape (LOG_AGES, masses, LEVELS)
    on_track: np.ndarray  #: the weight of the first set, shape (LOG_AGES, masses)
    shifts: np.ndarray  #: of ln P, shape (FEH, LOG_AGES, masses)
    slowest: np.ndarray  #: the greatest ln P on a track of each mass, at any age

    def packed(self) -> dict[str, np.ndarray]:
        """As whole numbers, differenced in age, which compress well."""
        whole = {
            name: np.rint(getattr(self, name) * _PACKING).astype(np.int16) for name in _AGE_AXES
        }
        steps = {
            name: np.diff(a, axis=_AGE_AXES[name], prepend=np.int16(0)) for name, a in whole.items()
        }
        return steps | {"masses": self.masses, "slowest": self.slowest}

    @classmethod
    def unpacked(cls, stored: dict[str, np.ndarray]) -> "PeriodTable":
        summed = {
            name: stored[name].cumsum(axis, np.float32) / _PACKING
            for name, axis in _AGE_AXES.items()
        }
        return cls(stored["masses"], slowest=stored["slowest"], **summed)

    @cached_property
    def _steps(self) -> np.ndarray:
        return np.diff(self.quantiles, axis=1)

    def distributions(
        self, stars: pd.DataFrame, masses: np.ndarray, errors: np.ndarray, log_ages: np.ndarray
    ) -> "Distributions":
        """For stars with these solar-equivalent masses and errors, of shape (stars, ages)."""
        step, last = self.masses[1] - self.masses[0], self.masses.size - 1
        column, across = _placed((masses - self.masses[0]) / step, last)
        row, along = _placed(log_ages / LOG_AGES[1], LOG_AGES.size - 1)
        feh = usable_feh(stars["feh"]) if "feh" in stars else np.zeros(len(stars))
        layer, up = _placed(np.interp(feh, FEH, np.arange(FEH.size))[:, None], FEH.size - 1)
        if log_ages is LOG_AGES:
            quantiles, steps = self.quantiles, self._steps
        else:
            quantiles = self.quantiles[row]
            quantiles += along[:, None, None] * (self.quantiles[row + 1] - quantiles)
            steps = np.diff(quantiles, axis=1)
        age, shifts = np.arange(log_ages.size), self.shifts
        knots, slopes = quantiles[age, column], steps[age, column]
        knots += across[..., None] * slopes
        rise = np.diff(self.slowest)[column]
        slowest = self.slowest[column] + across * rise + _SIGMAS * errors / step * np.abs(rise)
        if feh.any():
            poor, rich = (
                shifts[at, row, column] * (1 - across) + shifts[at, row, column + 1] * across
                for at in (layer, layer + 1)
            )
            shift = poor + up * (rich - poor)
            knots += shift[..., None]
            slowest += np.maximum(shift, 0)
        widths = np.maximum(np.diff(knots), np.float32(1e-3))
        relative = np.minimum(stars.period_err / stars.period, 10).fillna(0).to_numpy(np.float32)
        variance = (slopes[..., 1:] + slopes[..., :-1]) * (errors / (2 * step)).astype(np.float32)[
            ..., None
        ]
        variance *= variance
        variance += (_SMOOTHING * widths) ** 2 + relative[:, None, None] ** 2
        return Distributions(
            knots[..., :-1],
            widths,
            _PER_SIGMA / np.sqrt(variance),
            self.on_track[row, column],
            slowest + _SIGMAS * relative[:, None],
        )


@dataclass(frozen=True, eq=False)
class Distributions:
    """Of ln P, without the floor. The first three have the shape (stars, ages, segments)."""

    starts: np.ndarray
    widths: np.ndarray
    per_sigma: np.ndarray
    on_track: np.ndarray
    slowest: np.ndarray

    def density(self, ln_period: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Per ln P, at a value for each star: of all stars, and of those on their tracks."""
        past_start, past_end = self._past(ln_period)
        parts = (np.tanh(past_start) - np.tanh(past_end)) / (2 * self.widths)
        everyone, on_track = self._summed(parts)
        return everyone, on_track * (np.reshape(ln_period, (-1, 1)) < self.slowest)

    def below(self, ln_period: np.ndarray) -> np.ndarray:
        """The fraction of all stars that turn faster."""
        with np.errstate(invalid="ignore"):  # a star with no period
            first, second = (np.logaddexp(0, 2 * z.astype(float)) for z in self._past(ln_period))
        return self._summed((first - second) / (2 * self.per_sigma * self.widths))[0]

    def _past(self, ln_period: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        past_start = np.reshape(ln_period, (-1, 1, 1)).astype(np.float32) - self.starts
        return past_start * self.per_sigma, (past_start - self.widths) * self.per_sigma

    def _summed(self, parts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        weights = _WEIGHTS.astype(parts.dtype)
        first, second = (
            np.einsum("sak,k->sa", parts[..., own], weights[own])
            for own in (slice(N_ON_TRACK), slice(N_ON_TRACK, None))
        )
        return self.on_track * first + (1 - self.on_track) * second, self.on_track * first


def _placed(position: np.ndarray, last: int) -> tuple[np.ndarray, np.ndarray]:
    """The step of a table that holds each position, and the way across it."""
    position = np.clip(position, 0, last)
    step = np.minimum(position.astype(int), last - 1)
    return step, (position - step).astype(np.float32)
