"""What the clocks that read stellar models share: the error of their scale, and their ages."""

import numpy as np
from numpy.typing import ArrayLike


def scale_kernel(log_ages: np.ndarray, widths: ArrayLike) -> np.ndarray:
    """p(model age | true age), shape (model ages, true ages), normal in log10(age).

    `widths` are in dex, one for each true age. `likelihood @ kernel` is against the true age.
    """
    kernel = np.exp(-0.5 * ((log_ages[:, None] - log_ages) / widths) ** 2)
    kernel *= np.gradient(log_ages)[:, None]
    return kernel / kernel.sum(axis=0)


def at_ages(values: np.ndarray, nodes: np.ndarray, log_ages: ArrayLike) -> np.ndarray:
    """`values`, whose last axis is `nodes`, at other ages. They are constant off the ends."""
    position = np.interp(np.atleast_1d(log_ages), nodes, np.arange(nodes.size))
    low = position.astype(int)
    first, second = values[..., low], values[..., np.minimum(low + 1, nodes.size - 1)]
    return first + (position - low) * (second - first)


def spread_sample(values: np.ndarray, most: int) -> np.ndarray:
    """The indices of at most `most` stars, spread evenly through the order of `values`."""
    ranks = np.linspace(0, values.size - 1, min(values.size, most)).round().astype(int)
    return np.argsort(values, kind="stable")[ranks]
