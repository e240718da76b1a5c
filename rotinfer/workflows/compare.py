"""Ranking models of the same stars."""

import os
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from rotinfer.catalog.cluster import fingerprint
from rotinfer.errors import InputError, warn
from rotinfer.likelihood.likelihood import Likelihood
from rotinfer.results.netcdf import pointwise_loo
from rotinfer.results.ranking_summary import score_table
from rotinfer.spin.parameters import Values
from rotinfer.system.parallel import one_blas_thread
from rotinfer.workflows.posterior import Posterior

Fit = Posterior | str | os.PathLike[str]
_DRAWS = 1000
#: Above this Pareto shape, importance sampling cannot tell a star's score (Vehtari et al. 2017).
_UNRELIABLE = 0.7


def compare(runs: Mapping[str, Fit] | Sequence[Fit]) -> pd.DataFrame:
    """Rank fits of the same stars by arviz's leave-one-out score, best first.

    Parameters
    ----------
    runs : list or dict
        Posteriors or run folders, in a list or by name.

    Returns
    -------
    pandas.DataFrame
        For each run `elpd`, the sum over the stars of ln density with that star left out, and its
        standard error `se`; how far it is `behind` the best, and `behind_se`; and the number of
        stars whose score is `unreliable`.

    Examples
    --------
    >>> stars, held = ri.simulate(100), {"p_s": 0, "age": 665}
    >>> fits = {f"p = {p}": ri.fit(stars, priors=held | {"p": p}) for p in (2.1, 2)}
    >>> ri.compare(fits).index[0]
    'p = 2'
    """
    if not isinstance(runs, Mapping):
        runs = {
            f"run {i + 1}" if isinstance(r, Posterior) else str(r): r for i, r in enumerate(runs)
        }
    fits = {name: r if isinstance(r, Posterior) else Posterior.load(r) for name, r in runs.items()}
    if len(fits) < 2:
        raise InputError("A comparison needs two or more different runs.")
    stars = {name: sorted(map(fingerprint, fit.clusters)) for name, fit in fits.items()}
    for name, fit in fits.items():
        first = next(iter(fits))
        if stars[name] != stars[first]:
            raise InputError(f"{first} and {name} fit different stars, so they cannot be ranked.")
        if fit.model.weighting != "stars":
            raise InputError(f"{name} weights its clusters, so it has no leave-one-out score.")
        if not fit.converged:
            warn(f"{name} has not converged, so its score is unreliable.")
    return score_table({name: star_scores(fit) for name, fit in fits.items()})


@one_blas_thread()
def star_scores(fit: Posterior) -> tuple[np.ndarray, int]:
    """Each star's leave-one-out ln density, and the number of them that are unreliable."""
    scores, shapes = pointwise_loo(_ln_likelihood(fit))
    return scores, int(np.sum(shapes > _UNRELIABLE))


def _ln_likelihood(fit: Posterior) -> np.ndarray:
    """Shape (draws, stars), with the clusters in an order that does not depend on the run."""
    likelihood = Likelihood(fit.clusters, fit.model, fit.median)
    densities = likelihood.by_star(Values.of(fit.run.rows(_DRAWS)))
    ordered = np.argsort([fingerprint(cluster) for cluster in likelihood.samples])
    # An outlier scores the same in every draw, which the Pareto fit cannot take.
    values = np.hstack([densities[index] for index in ordered])
    return values + 1e-6 * np.random.default_rng(0).standard_normal(values.shape)
