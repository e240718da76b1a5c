"""Checking a chain that has too many parameters for any grid to cover.

Its ensembles began at the results of different searches, and must have come to agree. A few
parameters are also checked on grids, one at a time. The chain, in turn, tests the optimizer.
"""

from typing import Any

import numpy as np

from rotinfer.inference.checks.agreement import alike, marginal, optimum_entries
from rotinfer.inference.optimizer import climb
from rotinfer.inference.sampler import Chain
from rotinfer.inference.target import Target
from rotinfer.inference.warm_up import WarmUp
from rotinfer.system.parallel import one_blas_thread

#: Grids check this many parameters. Each is a line through this many draws.
_GRIDDED, _LINES = 3, 150
#: The cells of a line lie this many standard deviations apart, out to this many from the median.
_SPACING, _REACH = 0.6, 4.2
NO_LIBRARY = {"agrees": None, "used": False, "rms_tau2": None, "allowed": None}


@one_blas_thread()
def check_ensembles(warm_up: WarmUp, chain: Chain) -> dict[str, Any]:
    """The `cross_check` of a summary."""
    target = warm_up.target
    ensembles = compare_ensembles(target, chain, len(warm_up.ensembles))
    ensembles["peaks"] = [peak.ln_posterior for peak in warm_up.peaks]
    ensembles["unvisited_peaks"] = warm_up.n_unvisited

    # The chain may have found its way to a higher peak than any search did.
    from_chain = climb(target, chain.rows[chain.ln_posterior.argmax()])
    best = max(warm_up.peaks[0], from_chain, key=lambda peak: peak.ln_posterior)
    grid = line_grids(target, chain) | optimum_entries(target, chain, best.point)
    grid["agrees"] = grid["optimum_agrees"] and all(m["agrees"] for m in grid["marginals"].values())
    return {
        "agrees": ensembles["agrees"] and grid["agrees"] and not warm_up.n_unvisited,
        "ensembles": ensembles,
        "grid": grid,
        "library": NO_LIBRARY,
    }


def compare_ensembles(target: Target, chain: Chain, count: int) -> dict[str, Any]:
    """Whether each of `count` equal runs of walkers agrees with the rest, in every parameter."""
    names = [*target.names, "ln posterior"]
    quantities = np.dstack([chain.points, chain.ln_posterior])
    sizes = np.append(chain.sizes, chain.sizes.min())
    membership = np.arange(chain.points.shape[1]) * count // chain.points.shape[1]
    disagreeing = set()
    largest_shift = 0.0
    for ensemble in range(count):
        own = quantities[:, membership == ensemble].reshape(-1, len(names)).T
        rest = quantities[:, membership != ensemble].reshape(-1, len(names)).T
        for name, ours, theirs, size in zip(names, own, rest, sizes, strict=True):
            # Ensembles that are stuck apart make the effective size tiny, and would excuse all.
            size = max(size, len(chain.points) * chain.points.shape[1] / chain.tau.max())
            if not alike(ours, np.ones(ours.size), size / count, theirs, size * (1 - 1 / count)):
                disagreeing.add(name)
            shift = abs(np.median(ours) - np.median(theirs)) / (theirs.std() + 1e-30)
            largest_shift = max(largest_shift, shift)
    return {
        "agrees": not disagreeing,
        "n_ensembles": count,
        "disagreeing": [name for name in names if name in disagreeing],
        "largest_shift_sigma": largest_shift,
    }


def line_grids(target: Target, chain: Chain) -> dict[str, Any]:
    """The marginal posteriors of the first few parameters, from grids along lines.

    Through each of many draws runs a line, on which one parameter changes and the others follow as
    they do on average. The posterior is computed in evenly spaced cells of that line, and the
    draw's weight is shared among them. If the chain is right, that changes nothing. If it is
    shifted, too narrow or too wide, the weight moves to where it belongs.
    """
    prior, rng = target.prior, np.random.default_rng(0)
    scores = prior.scores(rng.permutation(chain.rows)[:5000])
    covariance = np.cov(scores.T)
    offsets = np.arange(-_REACH, _REACH, _SPACING)
    marginals = {}
    for column, name in enumerate(target.names[:_GRIDDED]):
        width = np.sqrt(covariance[column, column]) + 1e-30
        draws = scores[rng.integers(len(scores), size=_LINES)]
        places = (draws[:, column] - np.median(scores[:, column])) / width
        # Each draw is itself one of the cells of its line.
        moves = offsets + (places % _SPACING - places)[:, None]
        cells = (draws[:, None] + moves[..., None] * covariance[column] / width).reshape(
            -1, len(target.names)
        )
        points = prior.from_scores(cells)
        ln_weights = (target(points) + prior.ln_stretch(points, cells)).reshape(_LINES, -1)
        weights = np.exp(ln_weights - np.maximum(ln_weights.max(axis=1, keepdims=True), -1e300))
        weights /= weights.sum(axis=1, keepdims=True) + 1e-300
        marginals[name] = marginal(target, chain, column, points, weights.ravel(), _LINES)
    return {
        "conclusive": True,
        "marginals": marginals,
        "joint_agrees": None,
        "coarse_cells": 0,
        "cells": len(marginals) * _LINES * offsets.size,
        "effective_cells": _LINES,
    }
