"""Distributions that are held as weights in cells."""

import numpy as np

#: The probabilities at the ends of the 95% and 68% intervals, and the median between them.
QUANTILE_LEVELS = np.array([0.025, 0.16, 0.5, 0.84, 0.975])
_REACH = 3.5


def interval_columns(name: str, at_levels: np.ndarray) -> dict[str, np.ndarray]:
    """Values of shape (`QUANTILE_LEVELS`, rows) as the columns NAME_median, NAME_ci68_low, ..."""
    low95, low68, median, high68, high95 = at_levels
    return {
        f"{name}_median": median,
        f"{name}_ci68_low": low68,
        f"{name}_ci68_high": high68,
        f"{name}_ci95_low": low95,
        f"{name}_ci95_high": high95,
    }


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


def located(position: np.ndarray, n_nodes: int) -> tuple[np.ndarray, np.ndarray]:
    """For fractional indices into a table: the node below each, and the way on to the next."""
    position = np.clip(position, 0, n_nodes - 1)
    below = np.minimum(position.astype(int), n_nodes - 2)
    return below, (position - below).astype(np.float32)


def normal_weights(nodes: np.ndarray, centres: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Weights on evenly spaced nodes that integrate over normal errors; shape (..., nodes).

    They add up to 1, and are 0 beyond `_REACH` standard deviations. Where an error is under half
    a step, they interpolate linearly instead. A centre off the ends takes the nearer one.
    """
    step = nodes[1] - nodes[0]
    offsets = abs(nodes - np.clip(centres, nodes[0], nodes[-1])[..., None]).astype(np.float32)
    widths = np.asarray(widths, np.float32)[..., None]
    z = np.minimum(offsets / np.maximum(widths, step / 2), _REACH)
    normal = np.exp(-0.5 * z * z) * (z < _REACH)
    linear = np.maximum(1 - offsets / step, 0)
    return normalised(np.where(widths < step / 2, linear, normal)).astype(np.float32)


def reached(weights: np.ndarray) -> slice:
    """The part of the last axis in which any of these weights is above 0."""
    used = np.flatnonzero(weights.reshape(-1, weights.shape[-1]).any(axis=0))
    return slice(used[0], used[-1] + 1) if used.size else slice(0, 1)
