"""Distributions that are held as weights in cells."""

import numpy as np

#: The probabilities at the ends of the 95% and 68% intervals, and the median between them.
QUANTILE_LEVELS = np.array([0.025, 0.16, 0.5, 0.84, 0.975])


def centres(edges: np.ndarray) -> np.ndarray:
    return (edges[1:] + edges[:-1]) / 2


def normalised(weights: np.ndarray) -> np.ndarray:
    return weights / weights.sum(axis=-1, keepdims=True)


def quantiles(weights: np.ndarray, edges: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """For rows of weights in cells between `edges`, the values at `levels`; shape (rows, levels).

    The cumulative weight is linear within a cell.
    """
    below = np.cumsum(weights, axis=1, dtype=float)
    wanted, rows = below[:, -1:] * levels, np.arange(len(weights))[:, None]
    cell = np.column_stack([(below[:, :-1] < each[:, None]).sum(axis=1) for each in wanted.T])
    short = (below[rows, cell] - wanted) / np.maximum(weights[rows, cell], 1e-36)
    return edges[cell + 1] - short * np.diff(edges)[cell]


def half_width(weights: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Of each row's 68% interval."""
    return np.ptp(quantiles(weights, edges, QUANTILE_LEVELS[[1, 3]]), axis=1) / 2
