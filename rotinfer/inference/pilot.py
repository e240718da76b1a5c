"""Finding where a posterior of a few parameters lies, so that walkers and tracks can start there.

The search has a seed of its own. Its result depends only on the target, so it can be cached, and
it is the same for every seed that a user gives.
"""

import numpy as np

from rotinfer.inference.optimizer import climb
from rotinfer.inference.quadrature import quadrature
from rotinfer.inference.sampler import Walkers
from rotinfer.inference.student_mixture import Mixture
from rotinfer.inference.target import Target

_SEED = 20210520
_GENERATIONS = 80
#: The global search hands over to Newton steps once its points scatter this little in ln posterior.
_CLOSE_ENOUGH = 10
#: Each round of sampling shapes the next. It takes this many steps, times (parameters + 2).
_ROUNDS = (3, 3, 6, 10)
_MAX_DRAWS = 8000
#: Grids of this many effective cells stand in for the short chains.
_ENOUGH_CELLS, _GRID_DRAWS = 150, 1500
#: With more parameters than this, ages with a narrow prior stay at its median in the global search.
_MANY = 6


def explore(target: Target) -> np.ndarray:
    """Rough posterior draws by direct integration, shape (draws, parameters)."""
    rng = np.random.default_rng(_SEED)
    peak = climb(target, _global_search(target, rng))
    size = len(target.names)
    # The cross-check's grids come from a search of their own. They serve here too, unless this one
    # has found a higher mode, or the posterior is too rough for them.
    grids = quadrature(target)
    is_highest = peak.ln_posterior < target(grids.optimum[None])[0] + 1
    if grids.effective_cells >= _ENOUGH_CELLS and is_highest:
        return grids.draws(_GRID_DRAWS)
    draws = target.reflected(
        rng.multivariate_normal(peak.point, peak.covariance, 1000, method="eigh")
    )
    for index, length in enumerate(_ROUNDS):
        positions, steps = draws[: 12 + 4 * size], length * (size + 2)
        walkers = Walkers.seeded(positions, _SEED + index)
        points, ln_posterior = walkers.advance(target, Mixture.like(draws), steps)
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
    return target.best_of(points(result.x[None]))
