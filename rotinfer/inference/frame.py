"""Coordinates in which one peak of a posterior is roughly a standard normal.

A fraction or a scatter that the stars hardly tell from zero has a long tail on one side, in which
a walker would stick. So each coordinate x, in units of its spread about its median, is first bent:

    w = x - skew (sqrt(1 + x^2) - 1),

which shortens the long tail and stretches the other. The w are then whitened together, to give u.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

#: Skew is told from the points that lie this far into each tail.
_TAIL = 0.01
#: A smaller skew than the first may be noise, and is left out. None is more than the second.
_NOISE, _MOST_SKEW = 0.1, 0.6


@dataclass(frozen=True, eq=False)
class Frame:
    """Its `scores` are rows in the coordinates of `JointPrior.scores`."""

    #: Each coordinate's median, spread and skew; shape (3, parameters).
    bends: np.ndarray
    centre: np.ndarray  #: the mean of w
    root: np.ndarray  #: the symmetric square root of its covariance

    @classmethod
    def of(cls, scores: np.ndarray) -> "Frame":
        """The frame of some draws from the peak."""
        low, median, high = np.quantile(scores, [_TAIL, 0.5, 1 - _TAIL], axis=0)
        lopsided = (high + low - 2 * median) / (high - low + 1e-300)
        skew = np.sign(lopsided) * np.clip(2 * (abs(lopsided) - _NOISE), 0, _MOST_SKEW)
        bends = np.array([median, scores.std(axis=0) + 1e-12, skew])
        bent = _bent(scores, bends)
        variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(bent.T)))
        root = (axes * np.sqrt(np.maximum(variances, 1e-12))) @ axes.T
        return cls(bends, bent.mean(axis=0), root)

    def whitened(self, scores: np.ndarray) -> np.ndarray:
        """u at these scores."""
        return (_bent(scores, self.bends) - self.centre) @ self._inverse_root

    def placed(self, whitened: np.ndarray) -> np.ndarray:
        """The inverse of `whitened`, which is the root of a quadratic."""
        median, spread, skew = self.bends
        shifted = self.centre + whitened @ self.root - skew
        scaled = (shifted + skew * np.sqrt(shifted**2 + 1 - skew**2)) / (1 - skew**2)
        return median + spread * scaled

    def ln_stretch(self, scores: np.ndarray) -> np.ndarray:
        """ln |d scores / du| at each row."""
        median, spread, skew = self.bends
        scaled = (scores - median) / spread
        return self._ln_volume - np.log1p(-skew * scaled / np.hypot(1, scaled)).sum(axis=1)

    @cached_property
    def _ln_volume(self) -> float:
        return float(np.linalg.slogdet(self.root)[1] + np.log(self.bends[1]).sum())

    @cached_property
    def _inverse_root(self) -> np.ndarray:
        return np.linalg.inv(self.root)


def _bent(scores: np.ndarray, bends: np.ndarray) -> np.ndarray:
    median, spread, skew = bends
    scaled = (scores - median) / spread
    return scaled - skew * (np.hypot(1, scaled) - 1)
