"""Climbing to the nearest peak of a posterior. Only a chain can tell whether it is the highest.

Each star's score, the derivative of its ln density by every parameter, is a central difference
through the same kernels that `fit` uses, so any model or torque law has one. The outer products of
the scores estimate the curvature (Berndt et al. 1974), which is never indefinite, and the changes
of the gradient correct that estimate (BFGS).
"""

from collections.abc import Callable
from dataclasses import dataclass, fields
from itertools import pairwise

import numpy as np

from rotinfer.inference.target import Target
from rotinfer.system.cache import cached, digest
from rotinfer.system.parallel import chunks, one_blas_thread, over_rows

#: A difference spans this many conditional standard deviations, well above the integrator's noise.
_DELTA_SIGMAS = 0.4
_PER_BATCH, _MEMORY = 16, 10
_DAMPINGS, _STRIDES = (0.0, 0.003, 0.1), (0.1, 0.25, 0.5, 1.0, 1.7)
_ONWARD = (0.5, 1.0, 2.0)
#: No Newton step is longer than this many widths of any prior. Absurd tracks are slow to integrate.
_LONGEST = 2.0
#: The search ends when this many steps together gain less than this in ln posterior for each
#: parameter, of at most this many, or when the next step promises less than that in all.
_PATIENCE, _GAIN, _COUNTED = 3, 0.01, 50
_USUAL_STEPS = 40


@dataclass(frozen=True, eq=False)
class Peak:
    """Where a search ended."""

    point: np.ndarray
    ln_posterior: float
    #: That of a Gaussian which falls away as the posterior does.
    covariance: np.ndarray
    n_steps: int
    converged: bool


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
    weights = target.star_weights
    prior_gradient, prior_curvature = _prior_derivatives(target, point)
    return scores @ weights + prior_gradient, (scores * weights) @ scores.T + prior_curvature


def climb(
    target: Target,
    point: np.ndarray,
    max_steps: int = _USUAL_STEPS,
    report: Callable[[float], None] = lambda done: None,
) -> Peak:
    """The peak near `point`."""
    low, high = target.bounds
    point = np.clip(point, low, high)  # a chain may go further into a prior's tail than that
    delta = target.prior_width / 50
    heights = [target(point[None])[0]]
    history: list[tuple[np.ndarray, np.ndarray]] = []
    converged = False
    while not converged and len(heights) <= max_steps:
        gradient, curvature = derivatives(target, point, delta)
        delta = np.minimum(_DELTA_SIGMAS / np.sqrt(np.diag(curvature)), target.prior_width / 10)
        history = [*history[-_MEMORY:], (point, gradient)]
        trials, promise = _trials(target, history, curvature)
        ln_posterior = target(trials)
        if ln_posterior.max() > heights[-1]:
            point = trials[ln_posterior.argmax()]
        else:  # a kink of the interpolations may be in the way, and wider differences smooth it
            delta = 3 * delta
            history = []
        heights.append(max(ln_posterior.max(), heights[-1]))
        report(min(1.0, len(heights) / _USUAL_STEPS))
        recent = heights[-1 - _PATIENCE :]
        enough = _GAIN * min(point.size, _COUNTED)
        has_stalled = len(recent) > _PATIENCE and recent[-1] - recent[0] < enough
        converged = has_stalled or max(promise, heights[-1] - heights[-2]) < _GAIN
    # Against a bound, the posterior dies away over 1/gradient.
    pressed = np.isclose(point, target.bounds).any(axis=0)
    covariance = np.linalg.inv(curvature + np.diag(pressed * gradient**2))
    return Peak(point, heights[-1], covariance, len(heights) - 1, converged)


@one_blas_thread()
def cached_climb(
    target: Target,
    point: np.ndarray,
    max_steps: int,
    report: Callable[[float], None] = lambda done: None,
) -> Peak:
    """`climb`, kept in the cache."""

    def search() -> dict[str, np.ndarray]:
        peak = climb(target, point, max_steps, report)
        return {field.name: np.asarray(getattr(peak, field.name)) for field in fields(peak)}

    key = digest("peak", target.cache_key(), target.likelihood.weights, point, max_steps)
    stored = cached(key, search)
    return Peak(**{name: each if each.ndim else each.item() for name, each in stored.items()})  # type: ignore[arg-type]


def _trials(
    target: Target, history: list[tuple[np.ndarray, np.ndarray]], curvature: np.ndarray
) -> tuple[np.ndarray, float]:
    """The points to try next, and the gain in ln posterior that a plain Newton step promises."""
    point, gradient = history[-1]
    low, high = target.bounds
    matrices = [curvature + damping * np.diag(np.diag(curvature)) for damping in _DAMPINGS]
    matrices.append(_bfgs_updated(curvature, history))
    moves = np.array([_newton_step(m, gradient, low - point, high - point) for m in matrices])
    promise = moves[0] @ (gradient - curvature @ moves[0] / 2)
    lengths = np.max(abs(moves) / target.prior_width, axis=1, keepdims=True)
    moves /= np.maximum(lengths / _LONGEST, 1)
    strides = np.vstack([stride * moves for stride in _STRIDES])
    # Along a shallow valley the steps zigzag, so the way already come is tried too.
    onward = moves[-1] / 2 + np.multiply.outer(_ONWARD, point - history[-3:][0][0])
    return np.clip(point + np.vstack([strides, onward]), low, high), float(promise)


def _newton_step(
    curvature: np.ndarray, gradient: np.ndarray, least: np.ndarray, most: np.ndarray
) -> np.ndarray:
    """The step to the top of a quadratic, within bounds."""
    scale = np.sqrt(np.diag(curvature))
    scaled = curvature / np.outer(scale, scale)
    step = np.linalg.solve(scaled, gradient / scale) / scale
    if np.all((step >= least) & (step <= most)):
        return step
    root = np.linalg.cholesky(scaled)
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

    # The gradient at the centre, and at a step from it along each axis.
    places = centre + np.vstack([0 * step, np.diag(step)])
    probes = (places[:, None] + np.vstack([np.diag(step), -np.diag(step)])).reshape(-1, step.size)
    ln_prior = target.log_prior(probes, target.prior.values(probes)).reshape(len(places), 2, -1)
    with np.errstate(invalid="ignore"):  # a user's term may rule out a probe
        slopes = np.nan_to_num((ln_prior[:, 0] - ln_prior[:, 1]) / (2 * step), posinf=0, neginf=0)
    slope = slopes[0]
    curvature = (slope - slopes[1:]) / step[:, None]
    scale = np.outer(target.prior_width, target.prior_width)
    sizes, axes = np.linalg.eigh((curvature + curvature.T) / 2 * scale)
    return slope, (axes * np.maximum(sizes, 0.5)) @ axes.T / scale
