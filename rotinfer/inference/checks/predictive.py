"""Posterior predictive checks: does the model describe the stars, and where does it not?"""

from dataclasses import dataclass

import numpy as np

from rotinfer.likelihood.density import PeriodDensity
from rotinfer.likelihood.likelihood import Likelihood
from rotinfer.spin.initial_periods import MASS_EDGES
from rotinfer.spin.parameters import Values

#: The cells in which observed and predicted stars are counted, in days.
PERIOD_EDGES = 10.0 ** np.arange(-1.25, 2.6, 0.125)
#: The predictive samples have about this many stars in all, and their number is in this range.
_STARS, _FEWEST, _MOST = 500_000, 20, 200


@dataclass(frozen=True)
class Check:
    """One cluster against posterior predictive samples of it, one for each posterior draw.

    The outlier component guards the fit, and is no claim that a fraction 1 - F of the stars is
    spread evenly to 200 days. Samples with so many outliers would fit worse than any real cluster,
    and hide every fault. So a star keeps its period with its posterior probability of being an
    outlier, and only the others are drawn again, from the model.

    The field names are keys of arrays.npz. Those with `replica` are of the predictive samples.
    """

    tau2: np.ndarray  #: of the real stars, for each draw
    replica_tau2: np.ndarray
    map_chi2: np.ndarray  #: Pearson's statistic of the real stars' counts in cells
    replica_map_chi2: np.ndarray
    observed: np.ndarray  #: stars in each cell, shape (mass bins, period bins)
    expected: np.ndarray
    star_tau2: np.ndarray  #: each star's mean
    outlier: np.ndarray  #: each star's probability of being an outlier
    prior_outlier: np.ndarray  #: each star's prior probability of being an outlier
    membership: np.ndarray


def check(likelihood: Likelihood, draws: Values, n_clusters: int) -> list[Check]:
    """The checks of the first `n_clusters`, from shuffled posterior `draws` of every parameter."""
    rng = np.random.default_rng(0)
    draws = draws.subset(slice(np.clip(_STARS // likelihood.n_stars, _FEWEST, _MOST)))
    tracks = likelihood.integrate(draws)
    checks = []
    for index, density in enumerate(likelihood.densities[:n_clusters]):
        population = likelihood.population(draws, index)
        periods = density.periods
        masses = density.masses_at(float(np.median(population["age"])))[0]
        ln_density = density.ln_density(tracks[index], population)
        prior_outlier = _outlier_fraction(density, tracks[index], population)
        outlier = np.minimum(
            prior_outlier * density.outlier_density * np.exp(-ln_density.astype(float)), 1
        )
        sample_tau2, counts = [], []
        for draw, values in enumerate(population):
            drawn = density.draw(tracks[index, draw], values, rng, floor=False)[0]
            sample = np.where(rng.random(periods.size) < outlier[draw], periods, drawn)
            scores = density.with_periods(sample).ln_density(
                tracks[index, draw, None], population[draw, None]
            )
            sample_tau2.append(-2 * scores.sum(dtype=float))
            counts.append(_count(masses, sample))
        observed, expected = _count(masses, periods), np.mean(counts, axis=0)
        # Each sample is compared with the mean of the others, as the real stars are with all.
        others = (len(counts) * expected - np.array(counts)) / (len(counts) - 1)
        checks.append(
            Check(
                tau2=-2 * ln_density.sum(axis=1, dtype=float),
                replica_tau2=np.array(sample_tau2),
                map_chi2=_chi2(observed, others),
                replica_map_chi2=_chi2(np.array(counts), others),
                observed=observed,
                expected=expected,
                star_tau2=-2 * ln_density.mean(axis=0),
                outlier=outlier.mean(axis=0),
                prior_outlier=prior_outlier.mean(axis=0),
                membership=density.membership * np.ones(periods.size),
            )
        )
    return checks


def probability(real: np.ndarray, predicted: np.ndarray) -> float:
    """The p-value of a statistic among n `predicted` ones. It is at least 1 / (n + 1)."""
    return float((1 + np.sum(predicted >= real)) / (1 + len(predicted)))


def _outlier_fraction(
    density: PeriodDensity, tracks: np.ndarray, population: np.ndarray
) -> np.ndarray:
    """The outlier component's share of the density at each star's mass, shape (draws, stars).

    That is 1 - F only while the star lives and the model's periods lie on the plane. So it is read
    off at a period that the model cannot reach.
    """
    far = [density.with_periods(np.full(density.periods.size, days)) for days in (1e-3, 1e5)]
    fractions = [
        np.exp(d.ln_density(tracks, population).astype(float)) / d.outlier_density for d in far
    ]
    return np.minimum(np.min(fractions, axis=0), 1)


def _count(masses: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """The stars in each cell of mass and period. Those beyond count in the outer cells."""
    shape = MASS_EDGES.size - 1, PERIOD_EDGES.size - 1
    cells = (
        MASS_EDGES[1:-1].searchsorted(masses, "right"),
        PERIOD_EDGES[1:-1].searchsorted(periods, "right"),
    )
    return np.bincount(np.ravel_multi_index(cells, shape), minlength=np.prod(shape)).reshape(shape)


def _chi2(counts: np.ndarray, expected: np.ndarray) -> np.ndarray:
    return ((counts - expected) ** 2 / (expected + 1)).sum(axis=(-2, -1))
