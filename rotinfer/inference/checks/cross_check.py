"""Checking a chain against grids, and its library against direct integration."""

from typing import Any

import numpy as np
from scipy.special import chdtri

from rotinfer.inference.quadrature import AMPLE_CELLS, COARSE_CELLS, Quadrature, quadrature
from rotinfer.inference.sampler import Chain
from rotinfer.inference.student_mixture import Mixture
from rotinfer.inference.surrogate import ALLOWED_ERROR, Surrogate
from rotinfer.inference.target import ONE_SIGMA, Target
from rotinfer.system.parallel import one_blas_thread

#: With fewer effective cells, a shift of 1 sigma or a factor of 2 in width could pass.
FEWEST_CELLS = 150
_DIRECT_DRAWS, _MORE_ROUNDS = 200, 4
#: The grid's optimum may top the chain's highest point by this much ln posterior in any case.
_SLACK = 2.0
#: What is compared: the part of the posterior between these quantiles of the chain. They are its
#: lower half, and its 68% and 95% intervals.
_SPANS = np.array([[0, 0.5], ONE_SIGMA[[0, 2]], [0.025, 0.975]])
_PARTS = np.diff(_SPANS).ravel()
#: The grid's part may differ by this many standard errors, and by this much that harms no one.
_SIGMAS, _HARMLESS = 3.5, np.array([0.04, 0.04, 0.02])


@one_blas_thread()
def cross_check(surrogate: Surrogate, chain: Chain) -> dict[str, Any]:
    """Whether quadrature and direct integration bear the chain out, with the evidence.

    The grids are laid without a look at the chain. Only if they are then too coarse or disagree
    are more laid, over the chain too, so that a mode which they missed is no fault of the chain's.
    """
    target = surrogate.target
    points = chain.points.reshape(-1, len(target.names))
    draws = points[np.random.default_rng(0).integers(len(points), size=_DIRECT_DRAWS)]
    values = target.prior.values(draws)
    direct = target.likelihood.tau2(target.completed(values))
    ln_posterior = target.log_prior(draws, values) - direct / 2

    grids = quadrature(target)
    comparison = _compare(target, grids, chain, ln_posterior)
    for done in range(_MORE_ROUNDS):
        if grids.effective_cells >= 0.6 * AMPLE_CELLS and (comparison["agrees"] or done):
            break
        grids = grids.extended(target, Mixture.like(points))
        if done or grids.effective_cells < AMPLE_CELLS:
            grids = grids.refined(target)
        grids = grids.polished(target)
        comparison = _compare(target, grids, chain, ln_posterior)

    error = surrogate.error(draws, direct) if surrogate.libraries else None
    allowed = ALLOWED_ERROR[target.likelihood.model.likelihood]
    accurate = None if error is None else error <= allowed
    return {
        "agrees": comparison["agrees"] and accurate is not False,
        "grid": comparison,
        "library": {
            "agrees": accurate,
            "used": bool(surrogate.libraries),
            "rms_tau2": error,
            "allowed": allowed,
        },
    }


def _compare(
    target: Target, grids: Quadrature, chain: Chain, ln_posterior: np.ndarray
) -> dict[str, Any]:
    """Compare grids and chain. `ln_posterior` is integrated directly at some of its points."""
    points = chain.points.reshape(-1, len(target.names))
    of_grids, of_chain = grids.quantiles(list(ONE_SIGMA)), np.quantile(points, ONE_SIGMA, axis=0)
    low, median, high = target.prior.values(of_grids)
    width = of_grids[2] - of_grids[0] + 1e-30
    sizes = np.nan_to_num(np.minimum(chain.ess, chain.tail_ess), nan=len(points))
    marginals = {
        name: {
            "agrees": _alike(grids, grids.cells[:, i], points[:, i], sizes[i]),
            "median": median[i],
            "ci68": [low[i], high[i]],
            "shift_sigma": 2 * (of_chain[1, i] - of_grids[1, i]) / width[i],
            "width_ratio": (of_chain[2, i] - of_chain[0, i]) / width[i],
        }
        for i, name in enumerate(target.names)
    }
    # A chain with the right marginals and the wrong correlations lies too low.
    joint = _alike(
        grids, grids.ln_posterior, ln_posterior, 1 / (1 / len(ln_posterior) + 1 / sizes.min())
    )

    # A Gaussian's median draw lies chi^2/2 below its mode, so a chain need not touch the optimum.
    optimum, highest = grids.optimum, target(grids.optimum[None])[0]
    expected = np.median(chain.ln_posterior) + chdtri(len(target.names), 0.5) / 2
    excess = highest - max(chain.ln_posterior.max(), expected)
    spread = points.std(axis=0) + 1e-30
    inside = (optimum > points.min(axis=0) - spread / 2) & (
        optimum < points.max(axis=0) + spread / 2
    )
    optimum_agrees = bool(inside.all() and excess < _SLACK + len(target.names) / 10)

    conclusive = grids.effective_cells >= FEWEST_CELLS
    all_agree = joint and all(entry["agrees"] for entry in marginals.values())
    return {
        "agrees": conclusive and optimum_agrees and all_agree,
        "conclusive": conclusive,
        "marginals": marginals,
        "joint_agrees": joint,
        "optimum_agrees": optimum_agrees,
        "optimum": dict(zip(target.names, target.prior.values(optimum), strict=True)),
        "tau2": target.likelihood.tau2(target.values_at(optimum[None]))[0],
        "ln_posterior": highest,
        "chain_ln_posterior": chain.ln_posterior.max(),
        "offset_sigma": np.max(abs(optimum - np.median(points, axis=0)) / spread),
        "coarse_cells": COARSE_CELLS,
        "cells": len(grids.cells),
        "effective_cells": grids.effective_cells,
    }


def _alike(grids: Quadrature, at_cells: np.ndarray, draws: np.ndarray, n_draws: float) -> bool:
    """Whether a quantity has one centre and width in the grids and in `n_draws` effective draws.

    Weights are compared, not quantiles, since their errors are binomial whatever the shape.
    """
    ends = np.quantile(draws, _SPANS, method="inverted_cdf")
    ends[0, 0] = -np.inf
    within = (at_cells >= ends[:, :1]) & (at_cells <= ends[:, 1:])
    parts = within @ grids.weights
    error = np.sqrt(_PARTS * (1 - _PARTS) * (1 / grids.effective_cells + 1 / n_draws))
    return bool(np.all(abs(parts - _PARTS) <= _HARMLESS + _SIGMAS * error))
