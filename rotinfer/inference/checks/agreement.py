"""Whether a second estimate of a posterior agrees with the chain."""

from typing import Any

import numpy as np
from scipy.special import chdtri

from rotinfer.inference.sampler import Chain
from rotinfer.inference.target import ONE_SIGMA, Target

#: What is compared: the part of the posterior between these quantiles of the chain. They are its
#: lower half, and its 68% and 95% intervals.
_SPANS = np.array([[0, 0.5], ONE_SIGMA[[0, 2]], [0.025, 0.975]])
_PARTS = np.diff(_SPANS).ravel()
#: The other's part may differ by this many standard errors, and by this much that harms no one.
_SIGMAS, _HARMLESS = 3.5, np.array([0.04, 0.04, 0.02])
#: A search's optimum may top the chain's highest point by this much ln posterior in any case.
_SLACK = 2.0


def alike(
    values: np.ndarray, weights: np.ndarray, n_values: float, draws: np.ndarray, n_draws: float
) -> bool:
    """Whether a quantity has one centre and width in weighted `values` and in the chain's `draws`.

    `n_values` and `n_draws` are their effective numbers. Weights are compared, not quantiles, since
    their errors are binomial whatever the shape.
    """
    ends = np.quantile(draws, _SPANS, method="inverted_cdf")
    ends[0, 0] = -np.inf
    within = (values >= ends[:, :1]) & (values <= ends[:, 1:])
    parts = within @ weights / weights.sum()
    error = np.sqrt(_PARTS * (1 - _PARTS) * (1 / n_values + 1 / n_draws))
    return bool(np.all(abs(parts - _PARTS) <= _HARMLESS + _SIGMAS * error))


def marginal(
    target: Target, chain: Chain, column: int, cells: np.ndarray, weights: np.ndarray, size: float
) -> dict[str, Any]:
    """One parameter's posterior in weighted `cells`, worth `size` draws, beside the chain's."""
    draws = chain.rows[:, column]
    of_cells = np.quantile(cells, ONE_SIGMA, axis=0, weights=weights, method="inverted_cdf")
    low, median, high = target.prior.values(of_cells)[:, column]
    of_chain = np.quantile(draws, ONE_SIGMA)
    width = of_cells[2, column] - of_cells[0, column] + 1e-30
    return {
        "agrees": alike(cells[:, column], weights, size, draws, chain.sizes[column]),
        "median": median,
        "ci68": [low, high],
        "shift_sigma": 2 * (of_chain[1] - of_cells[1, column]) / width,
        "width_ratio": (of_chain[2] - of_chain[0]) / width,
    }


def optimum_entries(target: Target, chain: Chain, optimum: np.ndarray) -> dict[str, Any]:
    """Whether the best point of a separate search lies within the chain, and not far above it."""
    points = chain.rows
    highest = target(optimum[None])[0]
    # A Gaussian's median draw lies chi^2/2 below its mode, so a chain need not touch the optimum.
    expected = np.median(chain.ln_posterior) + chdtri(len(target.names), 0.5) / 2
    excess = highest - max(chain.ln_posterior.max(), expected)
    spread = points.std(axis=0) + 1e-30
    inside = (optimum > points.min(axis=0) - spread / 2) & (
        optimum < points.max(axis=0) + spread / 2
    )
    return {
        "optimum_agrees": bool(inside.all() and excess < _SLACK + len(target.names) / 10),
        "optimum": dict(zip(target.names, target.prior.values(optimum), strict=True)),
        "tau2": target.likelihood.tau2(target.values_at(optimum[None]))[0],
        "ln_posterior": highest,
        "chain_ln_posterior": chain.ln_posterior.max(),
        "offset_sigma": np.max(abs(optimum - np.median(points, axis=0)) / spread),
    }
