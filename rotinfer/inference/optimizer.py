"""The mode of a posterior with too many parameters for emcee, by gradients.

Each star's score, the derivative of its ln density by every parameter, is a central difference
through the same kernels that `fit` uses, so any model or torque law has one. The outer products of
the scores estimate the curvature (Berndt et al. 1974), which is never indefinite, and the changes
of the gradient correct that estimate (BFGS).
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
from scipy.special import chdtri

from rotinfer.inference.target import Target
from rotinfer.system.cache import cached, digest
from rotinfer.system.parallel import chunks, one_blas_thread, over_rows

#: A difference spans this many conditional standard deviations, well above the integrator's noise.
_DELTA_SIGMAS = 0.4
_PER_BATCH, _MEMORY = 16, 10
_DAMPINGS, _STRIDES = (0.0, 0.003, 0.1), (0.1, 0.25, 0.5, 1.0, 1.7)
_ONWARD = (0.5, 1.0, 2.0)
#: The search ends when this many steps together gain less than this in ln posterior.
_PATIENCE, _GAIN = 3, 0.5
_USUAL_STEPS = 40


def derivatives(
    target: Target, point: np.ndarray, delta: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The gradient of ln posterior at `point`, and an estimate of minus its second derivatives."""
    likelihood, (low, high) = target.likelihood, target.bounds
    above, below = np.minimum(point + delta, high), np.maximum(point - delta, low)
    sizes = likelihood.sizes
    # A cluster's stars depend on no other's age, so one difference serves all the ages.
    is_age = np.isin(target.names, likelihood.age_names)
    moved = np.vstack([np.eye(point.size, dtype=bool)[~is_age], is_age])
    changes = np.empty((len(moved), sum(sizes)))
    batches = chunks(len(moved), _PER_BATCH)

    def work(share: slice) -> None:
        for batch in [*batches[::2], *batches[1::2]][share]:
            # With the point itself first, the tracks that a shift leaves alone are integrated once.
            ends = [np.where(moved[batch], end, point) for end in (above, below)]
            ln_densities = np.hstack(
                likelihood.ln_densities(target.values_at(np.vstack([point, *ends])))
            )
            changes[batch] = np.subtract(*np.split(ln_densities[1:], 2))

    over_rows(work, len(batches))
    scores = np.empty((point.size, sum(sizes)))
    scores[~is_age] = changes[:-1]
    age_of_star = np.repeat(likelihood.age_names + [""] * len(likelihood.field), sizes)
    scores[is_age] = changes[-1] * (np.array(target.names)[is_age, None] == age_of_star)
    scores /= (above - below)[:, None]
    weights = np.repeat(likelihood.weights, sizes)
    prior_gradient, prior_curvature = _prior_derivatives(target, point)
    return scores @ weights + prior_gradient, (scores * weights) @ scores.T + prior_curvature


def find_mode(
    target: Target,
    point: np.ndarray,
    max_steps: int,
    report: Callable[[float], None] = lambda done: None,
) -> tuple[np.ndarray, np.ndarray, int, bool]:
    """The mode near `point`, the curvature there, the steps taken, and whether it converged."""
    low, high = target.bounds
    delta, best_so_far = target.prior_width / 50, [target(point[None])[0]]
    history: list[tuple[np.ndarray, np.ndarray]] = []
    for step in range(1, max_steps + 1):
        gradient, curvature = derivatives(target, point, delta)
        delta = np.minimum(_DELTA_SIGMAS / np.sqrt(np.diag(curvature)), target.prior_width / 10)
        history = [*history[-_MEMORY:], (point, gradient)]
        matrices = [curvature + damping * np.diag(np.diag(curvature)) for damping in _DAMPINGS]
        matrices.append(_bfgs_updated(curvature, history))
        moves = [_newton_step(m, gradient, low - point, high - point) for m in matrices]
        trials = point + np.vstack([s * np.array(moves) for s in _STRIDES])
        # Along a shallow valley the steps zigzag, so the way already come is tried too.
        onward = np.multiply.outer(_ONWARD, point - history[-3:][0][0])
        trials = np.clip(np.vstack([trials, point + moves[-1] / 2 + onward]), low, high)
        ln_posterior = target(trials)
        if ln_posterior.max() > best_so_far[-1]:
            point = trials[ln_posterior.argmax()]
        else:  # a kink of the interpolations may be in the way, and wider differences smooth it
            delta, history = 3 * delta, []
        best_so_far.append(max(ln_posterior.max(), best_so_far[-1]))
        gain = best_so_far[-1] - best_so_far[max(len(best_so_far) - 1 - _PATIENCE, 0)]
        report(min(1.0, step / _USUAL_STEPS))
        if step >= _PATIENCE and gain < _GAIN:
            return point, curvature, step, True
    return point, curvature, max_steps, False


@one_blas_thread()
def mode_from(
    target: Target,
    point: np.ndarray,
    max_steps: int,
    report: Callable[[float], None] = lambda done: None,
) -> tuple[np.ndarray, np.ndarray, int, bool]:
    """`find_mode`, kept in the cache."""

    def search() -> dict[str, np.ndarray]:
        found = find_mode(target, point, max_steps, report)
        return {f"part{index}": np.asarray(part) for index, part in enumerate(found)}

    key = digest("mode", target.cache_key(), target.likelihood.weights, point, max_steps)
    mode, curvature, n_steps, converged = (part for _, part in sorted(cached(key, search).items()))
    return mode, curvature, int(n_steps), bool(converged)


def _newton_step(
    curvature: np.ndarray, gradient: np.ndarray, least: np.ndarray, most: np.ndarray
) -> np.ndarray:
    """The step to the top of a quadratic, within bounds."""
    scale = np.sqrt(np.diag(curvature))
    root = np.linalg.cholesky(curvature / np.outer(scale, scale))
    aim = np.linalg.solve(root, gradient / scale)
    from scipy.optimize import lsq_linear

    return lsq_linear(root.T, aim, (least * scale, most * scale), "bvls").x / scale


def _bfgs_updated(
    curvature: np.ndarray, history: list[tuple[np.ndarray, np.ndarray]]
) -> np.ndarray:
    for (before, old), (after, new) in pairwise(history):
        move, gradient_change = after - before, old - new
        expected = curvature @ move
        if move @ gradient_change > 0.05 * (move @ expected):
            curvature = (
                curvature
                + np.outer(gradient_change, gradient_change) / (move @ gradient_change)
                - np.outer(expected, expected) / (move @ expected)
            )
    return curvature


def _prior_derivatives(target: Target, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The gradient and curvature of ln prior. A flat prior curves like a Gaussian as wide."""
    step = target.prior_width / 1000
    centre = np.clip(point, target.bounds[0] + 3 * step, target.bounds[1] - 3 * step)

    def gradient(at: np.ndarray) -> np.ndarray:
        probes = at + np.vstack([np.diag(step), -np.diag(step)])
        return np.subtract(*np.split(target.log_prior(probes, target.prior.values(probes)), 2)) / (
            2 * step
        )

    slope = gradient(centre)
    curvature = (
        np.array([slope - gradient(centre + move) for move in np.diag(step)]) / step[:, None]
    )
    scale = np.outer(target.prior_width, target.prior_width)
    sizes, axes = np.linalg.eigh((curvature + curvature.T) / 2 * scale)
    return slope, (axes * np.maximum(sizes, 0.5)) @ axes.T / scale


#: The Laplace approximation is trusted up to this `drop_ratio`. Beyond it the posterior is too
#: curved or too skewed.
MAX_DROP_RATIO = 2.0
_TESTED_DRAWS = 64


@dataclass(frozen=True, eq=False)
class Laplace:
    """The Gaussian (Laplace) approximation to a posterior, centred on its mode."""

    mode: np.ndarray
    root: np.ndarray  #: a draw is `mode + root @ z`, for a standard normal z
    n_steps: int
    converged: bool
    #: The drop in ln posterior from the mode to the median draw, over that of a Gaussian. Where it
    #: is above 1, `root` has been shrunk to make up for it.
    drop_ratio: float

    @classmethod
    @one_blas_thread()
    def of(
        cls, target: Target, guess: np.ndarray, max_steps: int, report: Callable[[float], None]
    ) -> Self:
        mode, curvature, n_steps, converged = mode_from(target, guess, max_steps, report)
        gradient = derivatives(target, mode, 0.3 / np.sqrt(np.diag(curvature)))[0]
        # Against a bound the posterior dies away over 1/gradient.
        pressed = np.isclose(mode, target.bounds).any(axis=0)
        curvature = curvature + np.diag(pressed * gradient**2)
        root = np.linalg.inv(np.linalg.cholesky(curvature)).T
        trial = cls(mode, root, n_steps, converged, 1.0)
        ln_posterior = target(
            np.vstack([mode, trial.draws(target, _TESTED_DRAWS, np.random.default_rng(0))])
        )
        drop_ratio = float(
            np.median(ln_posterior[0] - ln_posterior[1:]) / (chdtri(mode.size, 0.5) / 2)
        )
        return cls(mode, root / np.sqrt(max(drop_ratio, 1)), n_steps, converged, drop_ratio)

    @one_blas_thread()
    def draws(self, target: Target, count: int, rng: np.random.Generator) -> np.ndarray:
        """Independent points, in mirrored pairs, reflected at the ends of the priors."""
        offsets = rng.standard_normal((-(-count // 2), self.mode.size)) @ self.root.T
        points = self.mode + np.stack([offsets, -offsets], axis=1).reshape(-1, self.mode.size)
        low, high = target.bounds
        return (high - np.abs((points - low) % (2 * (high - low)) - (high - low)))[:count]
