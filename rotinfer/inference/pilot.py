"""Finding where the posterior lies, so that walkers and the track library can start there.

The search has a seed of its own. Its result depends only on the target, so it can be cached, and
it is the same for every seed that a user gives.
"""

import numpy as np

from rotinfer.inference.newton import polish
from rotinfer.inference.quadrature import quadrature
from rotinfer.inference.sampler import IndependenceProposal, Walkers
from rotinfer.inference.target import Target

_SEED = 20210520
_GENERATIONS = 80
#: The global search hands over to Newton steps once its points scatter this little in ln posterior.
_CLOSE_ENOUGH = 10
#: Each round of sampling shapes the next. It takes this many steps, times (parameters + 2).
_ROUNDS = (3, 3, 6, 10)
_MAX_DRAWS = 8000
#: Up to this many parameters, grids of this many effective cells stand in for the short chains.
_MOST_FOR_GRIDS, _ENOUGH_CELLS, _GRID_DRAWS = 12, 150, 1500
#: With more parameters than this, ages with a narrow prior stay at its median in the global search.
_MANY = 6


def explore(target: Target) -> np.ndarray:
    """Rough posterior draws by direct integration, shape (draws, parameters)."""
    rng = np.random.default_rng(_SEED)
    mode, covariance = polish(target, _global_search(target, rng))
    size, (low, high) = len(target.names), target.bounds
    if size <= _MOST_FOR_GRIDS:
        # The cross-check's grids come from a search of their own. They serve here too, unless
        # this one has found a higher mode, or the posterior is too rough for them.
        grids = quadrature(target)
        ours, theirs = target(np.array([mode, grids.optimum]))
        if grids.effective_cells >= _ENOUGH_CELLS and ours < theirs + 1:
            return grids.draws(_GRID_DRAWS)
    draws = rng.multivariate_normal(mode, covariance, 1000, method="eigh")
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
        atol=_CLOSE_ENOUGH,
        polish=False,
        vectorized=True,
        updating="deferred",
        rng=rng,
    )
    return points(result.x[None])[0]
