"""A normal distribution about the mode, in place of a chain (Laplace's approximation)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import chdtri

from rotinfer.sampling.scoring import derivatives, find_mode
from rotinfer.sampling.target import Target
from rotinfer.system.blas import one_blas_thread

#: The approximation is trusted if its draws fall from the mode by at most this many times what a
#: normal distribution's would. Beyond that the posterior is too curved or too skewed.
MAX_FALL = 2.0
_TESTED_DRAWS = 64


@dataclass(frozen=True, eq=False)
class Laplace:
    mode: np.ndarray
    root: np.ndarray  #: a draw is `mode + root @ z`, for a standard normal z
    n_steps: int
    converged: bool
    #: How far ln posterior falls from the mode to the median draw, over a normal's fall. Where it
    #: is above 1, `root` has been shrunk to make up for it.
    fall: float

    @classmethod
    @one_blas_thread()
    def of(
        cls, target: Target, start: np.ndarray, max_steps: int, report: Callable[[float], None]
    ) -> Self:
        mode, curvature, n_steps, converged = find_mode(target, start, max_steps, report)
        gradient = derivatives(target, mode, 0.3 / np.sqrt(np.diag(curvature)))[0]
        # Against a bound the posterior dies away over 1/gradient.
        pressed = np.isclose(mode, target.bounds).any(axis=0)
        curvature = curvature + np.diag(pressed * gradient**2)
        root = np.linalg.inv(np.linalg.cholesky(curvature)).T
        trial = cls(mode, root, n_steps, converged, 1.0)
        found = target(
            np.vstack([mode, trial.draws(target, _TESTED_DRAWS, np.random.default_rng(0))])
        )
        fall = float(np.median(found[0] - found[1:]) / (chdtri(mode.size, 0.5) / 2))
        return cls(mode, root / np.sqrt(max(fall, 1)), n_steps, converged, fall)

    @one_blas_thread()
    def draws(self, target: Target, count: int, rng: np.random.Generator) -> np.ndarray:
        """Independent points, in mirrored pairs, reflected at the ends of the priors."""
        offsets = rng.standard_normal((-(-count // 2), self.mode.size)) @ self.root.T
        points = self.mode + np.stack([offsets, -offsets], axis=1).reshape(-1, self.mode.size)
        low, high = target.bounds
        return (high - np.abs((points - low) % (2 * (high - low)) - (high - low)))[:count]
