"""The Gaussian (Laplace) approximation to a posterior that has too many parameters for a chain."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import chdtri

from rotinfer.inference.optimizer import Peak, cached_climb
from rotinfer.inference.target import Target
from rotinfer.likelihood.sun import is_sun, twin_periods
from rotinfer.system.parallel import one_blas_thread

#: The approximation is trusted up to this `drop_ratio`. Beyond it the posterior is too curved or
#: too skewed.
MAX_DROP_RATIO = 2.0
_TESTED_DRAWS, _SOLAR_STEPS, _LONGEST_STRIDE = 64, 12, 30


@dataclass(frozen=True, eq=False)
class Laplace:
    """A Gaussian about a peak, bent so that its draws obey the Sun."""

    peak: Peak
    root: np.ndarray  #: a draw is the peak's point plus `root @ z`, for a standard normal z
    #: The drop in ln posterior from the peak to the median draw, over that of a Gaussian. Where it
    #: is above 1, `root` has been shrunk to make up for it.
    drop_ratio: float

    @classmethod
    @one_blas_thread()
    def of(
        cls, target: Target, guess: np.ndarray, max_steps: int, report: Callable[[float], None]
    ) -> Self:
        peak = cached_climb(target, guess, max_steps, report)
        root = np.linalg.cholesky((peak.covariance + peak.covariance.T) / 2)
        draws = cls(peak, root, 1.0).draws(target, _TESTED_DRAWS, np.random.default_rng(0))
        drop = np.median(peak.ln_posterior - target(draws))
        drop_ratio = float(drop / (chdtri(peak.point.size, 0.5) / 2))
        return cls(peak, root / np.sqrt(max(drop_ratio, 1)), drop_ratio)

    @one_blas_thread()
    def draws(self, target: Target, count: int, rng: np.random.Generator) -> np.ndarray:
        """Independent points, in mirrored pairs, reflected at the ends of the priors."""
        size = self.peak.point.size
        normals = rng.standard_normal((-(-count // 2), size))
        normals = np.stack([normals, -normals], axis=1).reshape(-1, size)[:count]
        if any(map(is_sun, target.likelihood.clusters)):
            normals = self._obeying_the_sun(target, normals)
        return self._placed(target, normals)

    def _placed(self, target: Target, normals: np.ndarray) -> np.ndarray:
        return target.reflected(self.peak.point + normals @ self.root.T)

    def _obeying_the_sun(self, target: Target, normals: np.ndarray) -> np.ndarray:
        """Move each draw until its solar twin has the period that the Gaussian meant it to have.

        The Gaussian takes ln P of the twin to be linear in the parameters, which it is not, and the
        Sun's tolerance is so tight that the difference matters. Each draw moves along the slope of
        ln P, which is the direction in which that costs the least.
        """

        def ln_period(at: np.ndarray) -> np.ndarray:
            values = target.values_at(self._placed(target, at))
            return np.log(twin_periods(target.likelihood.model, values))

        axes = np.eye(normals.shape[1])
        slope = ln_period(axes / 2) - ln_period(-axes / 2)
        if not slope.any():
            return normals
        wanted = ln_period(0 * axes[:1]) + normals @ slope
        # The slope differs from draw to draw, so each learns its own stride, by the secant rule.
        miss = wanted - ln_period(normals)
        stride = np.ones(len(normals))
        for _ in range(_SOLAR_STEPS):
            trials = normals + np.outer(stride * miss, slope / (slope @ slope))
            new_miss = wanted - ln_period(trials)
            is_better = abs(new_miss) < abs(miss)
            normals = np.where(is_better[:, None], trials, normals)
            gained = (miss - new_miss) / (miss + 1e-30)
            stride = np.minimum(stride / np.clip(gained, 1 / 3, 3), _LONGEST_STRIDE)
            miss = np.where(is_better, new_miss, miss)
        return normals
