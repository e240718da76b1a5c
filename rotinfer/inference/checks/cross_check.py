"""Checking a chain of a few parameters against grids, and its library against integration."""

from typing import Any

import numpy as np

from rotinfer.inference.checks.agreement import alike, marginal, optimum_entries
from rotinfer.inference.quadrature import AMPLE_CELLS, COARSE_CELLS, Quadrature, quadrature
from rotinfer.inference.sampler import Chain
from rotinfer.inference.student_mixture import Mixture
from rotinfer.inference.surrogate import ALLOWED_ERROR, Surrogate
from rotinfer.inference.target import Target
from rotinfer.system.parallel import one_blas_thread

#: With fewer effective cells, a shift of 1 sigma or a factor of 2 in width could pass.
FEWEST_CELLS = 150
_DIRECT_DRAWS, _MORE_ROUNDS = 200, 4


@one_blas_thread()
def cross_check(surrogate: Surrogate, chain: Chain) -> dict[str, Any]:
    """Whether quadrature and direct integration bear the chain out, with the evidence.

    The grids are laid without a look at the chain. Only if they are then too coarse or disagree
    are more laid, over the chain too, so that a mode which they missed is no fault of the chain's.
    """
    target = surrogate.target
    points = chain.rows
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
        "ensembles": {"agrees": None},  # there is only one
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
    size = grids.effective_cells
    marginals = {
        name: marginal(target, chain, column, grids.cells, grids.weights, size)
        for column, name in enumerate(target.names)
    }
    # A chain with the right marginals and the wrong correlations lies too low.
    n_heights = 1 / (1 / len(ln_posterior) + 1 / chain.sizes.min())
    joint = alike(grids.ln_posterior, grids.weights, size, ln_posterior, n_heights)
    optimum = optimum_entries(target, chain, grids.optimum)
    conclusive = size >= FEWEST_CELLS
    all_agree = joint and all(entry["agrees"] for entry in marginals.values())
    return {
        "agrees": conclusive and optimum["optimum_agrees"] and all_agree,
        "conclusive": conclusive,
        "marginals": marginals,
        "joint_agrees": joint,
        **optimum,
        "coarse_cells": COARSE_CELLS,
        "cells": len(grids.cells),
        "effective_cells": size,
    }
