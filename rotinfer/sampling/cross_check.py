"""Checking a chain against grids, and its library against direct integration."""

from itertools import product
from typing import Any

import numpy as np
from scipy.special import chdtri

from rotinfer.sampling.pilot import searched_globally
from rotinfer.sampling.sampler import Chain
from rotinfer.sampling.surrogate import ALLOWED_ERROR, Surrogate
from rotinfer.sampling.target import Target

_COARSE_CELLS, _STARTS, _LIBRARY_DRAWS = 3200, 2, 200
#: A fine grid spans this many axes at a time, with cells from 16 standard deviations down to 0.25.
_AXES, _WIDEST, _FINEST, _MAX_ROUNDS = 3, 16.0, 0.25, 30
#: The grid's optimum may top the chain's highest point by this much ln posterior in any case.
_SLACK = 2.0


def cross_check(surrogate: Surrogate, chain: Chain) -> dict[str, Any]:
    """Whether grid search and direct integration bear the chain out, with the evidence.

    A coarse grid covers the whole prior. Finer grids, turned to the posterior's own axes, then
    climb from its best cells and from the chain's median. All of them integrate directly.
    """
    target = surrogate.target
    points = chain.points.reshape(-1, len(target.names))
    variances, directions = np.linalg.eigh(np.atleast_2d(np.corrcoef(points.T)))
    axes = (directions * np.sqrt(np.maximum(variances, 0))).T * points.std(axis=0)
    cells = _coarse_grid(target)
    starts = [(cell, _WIDEST) for cell in cells[np.argsort(-target(cells))[:_STARTS]]]
    summits = [
        _climb(target, *start, axes) for start in [*starts, (np.median(points, axis=0), 1.0)]
    ]
    optimum, highest = max(summits, key=lambda summit: summit[1])

    # A Gaussian's median draw lies chi^2/2 below its mode, so a chain need not touch the optimum.
    expected = np.median(chain.ln_posterior) + chdtri(len(target.names), 0.5) / 2
    excess = highest - max(chain.ln_posterior.max(), expected)
    margin = points.std(axis=0) / 2
    inside = (optimum > points.min(axis=0) - margin) & (optimum < points.max(axis=0) + margin)
    grid_agrees = bool(inside.all() and excess < _SLACK + len(target.names) / 10)

    draws = points[np.random.default_rng(0).integers(len(points), size=_LIBRARY_DRAWS)]
    error = surrogate.error(draws) if surrogate.libraries else 0.0
    allowed = ALLOWED_ERROR[target.likelihood.model.likelihood]
    return {
        "agrees": grid_agrees and error <= allowed,
        "grid": {
            "agrees": grid_agrees,
            "optimum": dict(zip(target.names, target.prior.values(optimum), strict=True)),
            "tau2": target.likelihood.tau2(target.values_at(optimum[None]))[0],
            "ln_posterior": highest,
            "chain_ln_posterior": chain.ln_posterior.max(),
            "offset_sigma": np.max(abs(optimum - np.median(points, axis=0)) / points.std(axis=0)),
            "coarse_cells": len(cells),
        },
        "library": {
            "agrees": error <= allowed,
            "used": bool(surrogate.libraries),
            "rms_tau2": error,
            "allowed": allowed,
        },
    }


def _coarse_grid(target: Target) -> np.ndarray:
    """Cells at evenly spaced quantiles of the priors."""
    searched = searched_globally(target)
    searched &= np.cumsum(searched) <= np.log2(_COARSE_CELLS)
    size = min(200, max(2, int(_COARSE_CELLS ** (1 / searched.sum()))))
    levels = [(np.arange(size) + 0.5) / size if varied else [0.5] for varied in searched]
    return target.prior.quantiles(np.array(list(product(*levels))))  # type: ignore[arg-type]


def _climb(
    target: Target, point: np.ndarray, step: float, axes: np.ndarray
) -> tuple[np.ndarray, float]:
    """Move a small grid to its best cell, and halve it whenever its centre is that cell."""
    highest, rng = -np.inf, np.random.default_rng(0)
    for _ in range(_MAX_ROUNDS):
        before = highest
        for group in np.array_split(rng.permutation(axes), -(-len(axes) // _AXES)):
            offsets = np.array(list(product((0, -1, 1), repeat=len(group)))) @ group
            cells = np.clip(point + step * offsets, *target.bounds)
            ln_posterior = target(cells)
            point, highest = cells[ln_posterior.argmax()], ln_posterior.max()
        if highest < before + 0.05:
            step /= 2
        if step < _FINEST:
            break
    return point, highest
