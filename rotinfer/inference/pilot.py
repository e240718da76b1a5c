"""Finding where the posterior lies, so that walkers and the track library can start there.

The search has a seed of its own. Its result depends only on the target, so it can be cached, and
it is the same for every seed that a user gives.
"""

import numpy as np

from rotinfer.inference.sampler import IndependenceProposal, Walkers
from rotinfer.inference.target import Target

_SEED = 20210520
_GENERATIONS = 80
_NEWTON_STEPS = 40
#: Each round of sampling shapes the next. It takes this many steps, times (parameters + 2).
_ROUNDS = (3, 3, 6, 10)
_MAX_DRAWS = 8000
_DAMPINGS = np.array([0.0, 0.01, 0.1, 1.0])
_STRIDES = np.array([0.2, 0.5, 1.0, 2.0])
#: With more parameters than this, ages with a narrow prior stay at its median in the global search.
_MANY = 6


def explore(target: Target) -> np.ndarray:
    """Rough posterior draws by direct integration, shape (draws, parameters)."""
    rng = np.random.default_rng(_SEED)
    mode, covariance = polish(target, _global_search(target, rng))
    size = len(target.names)
    draws = rng.multivariate_normal(mode, covariance, 1000, method="eigh")
    low, high = target.bounds
    draws = high - np.abs((draws - low) % (2 * (high - low)) - (high - low))  # reflect at the ends
    for index, length in enumerate(_ROUNDS):
        positions, steps = draws[: 12 + 4 * size], length * (size + 2)
        walkers = Walkers.seeded(positions, _SEED + index)
        points, ln_posterior = walkers.advance(target, IndependenceProposal.like(draws), steps)
        points, ln_posterior = (
            points[steps // 3 :].reshape(-1, size),
            ln_posterior[steps // 3 :].ravel(),
        )
        # Leave behind any walker that is stuck far below the rest.
        kept = points[ln_posterior > ln_posterior.max() - 12 - 1.5 * size]
        spread = len(np.unique(kept, axis=0)) >= len(positions)
        draws = rng.permutation(kept if spread else points)[:_MAX_DRAWS]
    return draws


def polish(target: Target, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nearby mode and the covariance there, by damped Newton steps.

    The curvature is the sum of the outer products of the stars' scores (Berndt et al. 1974), which
    needs first differences only and is never indefinite.
    """
    likelihood, (low, high) = target.likelihood, target.bounds
    weights = np.repeat(likelihood.weights, [density.size for density in likelihood.densities])
    point = np.clip(point, low, high)  # a chain may go further into a prior's tail than that
    delta, highest = target.prior_width / 50, target(point[None])[0]
    for _ in range(_NEWTON_STEPS):
        probes = np.clip(point + np.vstack([np.diag(delta), -np.diag(delta)]), low, high)
        above, below = np.split(np.hstack(likelihood.ln_densities(target.values_at(probes))), 2)
        span = np.diag(np.subtract(*np.split(probes, 2)))
        scores = (above - below) / span[:, None]
        probes = np.vstack([probes, point])
        priors = target.log_prior(probes, target.prior.values(probes))
        up, down = np.split(priors[:-1] - priors[-1], 2)
        prior_curvature = np.where(np.isclose(span, 2 * delta), -(up + down) / delta**2, 0)
        curvature = (scores * weights) @ scores.T + np.diag(
            np.maximum(prior_curvature, target.prior_width**-2)
        )
        slope = scores @ weights + (up - down) / span
        delta = 0.5 / np.sqrt(np.diag(curvature))
        free = ~(((point <= low) & (slope < 0)) | ((point >= high) & (slope > 0)))
        inner, steps = curvature[np.ix_(free, free)], np.zeros((_DAMPINGS.size, point.size))
        for step, damping in zip(steps, _DAMPINGS, strict=True):
            step[free] = np.linalg.solve(inner + damping * np.diag(np.diag(inner)), slope[free])
        trials = np.clip(point + np.vstack([stride * steps for stride in _STRIDES]), low, high)
        ln_posterior = target(trials)
        if not ln_posterior.max() > highest + 0.02:
            break
        point, highest = trials[ln_posterior.argmax()], ln_posterior.max()
    return point, np.linalg.inv(curvature)


def _searched_globally(target: Target) -> np.ndarray:
    """Which parameters a search of the whole prior varies."""
    is_age = np.isin(target.names, target.likelihood.age_names)
    searched = ~(is_age & (target.prior_width < 0.5) & (len(target.names) > _MANY))
    return searched if searched.any() else ~searched


def _global_search(target: Target, rng: np.random.Generator) -> np.ndarray:
    """The best point that differential evolution finds over the quantiles of the priors."""
    from scipy.optimize import differential_evolution

    searched = _searched_globally(target)

    def points(fractions: np.ndarray) -> np.ndarray:
        full = np.full((len(fractions), searched.size), 0.5)
        full[:, searched] = fractions
        return target.prior.quantiles(full)

    result = differential_evolution(
        lambda fractions: -target(points(fractions.T)),
        [(1e-4, 1 - 1e-4)] * searched.sum(),
        strategy="randtobest1bin",
        popsize=max(8, 48 // searched.sum()),
        maxiter=_GENERATIONS,
        recombination=0.9,
        tol=0,
        atol=2,
        polish=False,
        vectorized=True,
        updating="deferred",
        rng=rng,
    )
    return points(result.x[None])[0]
