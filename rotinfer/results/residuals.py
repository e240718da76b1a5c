"""Where a law puts stars that a cluster does not have, and the reverse.

Posterior predictive samples keep the outliers, which would hide the stars that a poor law leaves
to the outlier component. Here the law must account for every star.
"""

import numpy as np

from rotinfer.results.run import Run
from rotinfer.spin.initial_periods import MASS_CENTRES, mass_bin

#: A cell that is off by more standard deviations than this is pointed out.
NOTABLE_SIGMA = 3.0


def counts(run: Run, index: int) -> tuple[np.ndarray, np.ndarray]:
    """One cluster's stars in cells, and the law's at the same masses; shape (masses, periods)."""
    arrays, cluster = run.arrays, run.clusters[index]
    if f"{index}/density" not in arrays:  # field stars have no one age at which to map the model
        return arrays[f"{index}/observed"], arrays[f"{index}/expected_without_outliers"]
    ln_periods, masses = np.log(arrays["map/period"]), arrays[f"{index}/mass"]
    density = arrays[f"{index}/density"].astype(float)
    below = (np.cumsum(density, axis=1) - density / 2) * (ln_periods[1] - ln_periods[0])
    edges = np.clip(arrays["cells/period_edges"], cluster.min_period or 0, cluster.max_period)
    shares = np.diff([np.interp(np.log(edges), ln_periods, column) for column in below])
    if cluster.min_period or cluster.max_period:  # the survey lacks the stars beyond its limits
        shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1e-3)
    nearest = np.searchsorted((arrays["map/mass"][1:] + arrays["map/mass"][:-1]) / 2, masses)
    observed = arrays[f"{index}/observed"]
    expected = np.zeros(observed.shape)
    np.add.at(expected, mass_bin(masses), shares[nearest])
    return observed, expected


def sigmas(observed: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """The excess in each cell, on the scale of square roots, where Poisson noise is about 1."""
    return 2 * (np.sqrt(observed + 3 / 8) - np.sqrt(expected + 3 / 8))


def cell_in_words(run: Run, observed: np.ndarray, expected: np.ndarray, m: int, p: int) -> str:
    """The counts in mass bin `m` and period bin `p`, and where that is."""
    edges = run.arrays["cells/period_edges"]
    return (
        f"{observed[m, p]:.0f} seen for {expected[m, p]:.0f} predicted near "
        f"{MASS_CENTRES[m]:g} M☉ and {np.sqrt(edges[p] * edges[p + 1]):.2g} d"
    )


def largest_residual(run: Run) -> str:
    """In words, the cell of any cluster with the largest residual."""
    worst_cells = []
    for index, cluster in enumerate(run.clusters):
        observed, expected = counts(run, index)
        size = abs(sigmas(observed, expected))
        m, p = divmod(int(size.argmax()), size.shape[1])
        words = f"{cluster.name} has {cell_in_words(run, observed, expected, m, p)}"
        worst_cells.append((size[m, p], words))
    worst, words = max(worst_cells)
    return words if worst > NOTABLE_SIGMA else "no cell is off by more than 3σ"
