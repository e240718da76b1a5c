"""Posterior predictive checks: does the model describe the stars, and where does it not?"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rotinfer.likelihood.density import PeriodDensity
from rotinfer.likelihood.field_stars import FieldStars
from rotinfer.likelihood.likelihood import Likelihood, period_density
from rotinfer.likelihood.sun import is_sun
from rotinfer.spin.initial_periods import MASS_EDGES
from rotinfer.spin.parameters import Values
from rotinfer.system.histograms import QUANTILE_LEVELS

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
    expected_without_outliers: np.ndarray
    mass: np.ndarray  #: each star's
    predicted: np.ndarray  #: the 16th, 50th and 84th percentile of its period, if it is no outlier
    star_tau2: np.ndarray  #: each star's mean
    outlier: np.ndarray  #: each star's probability of being an outlier
    prior_outlier: np.ndarray  #: each star's prior probability of being an outlier
    membership: np.ndarray


@dataclass(frozen=True)
class _Stars:
    """One cluster, or one table of field stars, under the posterior draws."""

    density: PeriodDensity | FieldStars
    masses: np.ndarray
    #: These three have the shape (draws, stars).
    ln_density: np.ndarray
    prior_outlier: np.ndarray
    outlier: np.ndarray
    #: For the draw of this number: periods without outliers, and ln density at other periods.
    draw: Callable[[int, np.random.Generator], np.ndarray]
    ln_density_at: Callable[[int, np.ndarray], np.ndarray]


def check(likelihood: Likelihood, draws: Values, samples: Sequence[int]) -> list[Check]:
    """The checks of these `samples`, from shuffled posterior `draws` of every parameter."""
    rng = np.random.default_rng(0)
    draws = draws.subset(slice(np.clip(_STARS // likelihood.n_stars, _FEWEST, _MOST)))
    tracks, n_clusters = likelihood.integrate(draws), len(likelihood.clusters)
    return [
        _check(
            _of_cluster(likelihood, index, draws, tracks[index])
            if index < n_clusters
            else _of_field_stars(likelihood.field[index - n_clusters], draws),
            rng,
        )
        for index in samples
    ]


def _of_cluster(likelihood: Likelihood, index: int, draws: Values, tracks: np.ndarray) -> _Stars:
    density, population = likelihood.densities[index], likelihood.population(draws, index)
    if is_sun(density.cluster):  # it is checked as any star is, and not as an anchor
        density = period_density(density.cluster, likelihood.model)
    ln_density = density.ln_density(tracks, population)
    prior_outlier = _outlier_fraction(density, lambda far: far.ln_density(tracks, population))
    return _Stars(
        density,
        density.masses_at(float(np.median(population["age"])))[0],
        ln_density,
        prior_outlier,
        np.minimum(prior_outlier * density.outlier_density * np.exp(-ln_density.astype(float)), 1),
        lambda i, rng: density.draw(tracks[i], population[i], rng, floor=False)[0],
        lambda i, periods: density.with_periods(periods).ln_density(
            tracks[i, None], population[i, None]
        ),
    )


def _of_field_stars(stars: FieldStars, draws: Values) -> _Stars:
    tracks = stars.tracks(draws)
    at_ages = stars.at_ages(draws, tracks)
    ages = stars.age_posterior(at_ages)
    prior_outlier = _outlier_fraction(stars, lambda far: far.at_ages(draws, tracks).mT).mT
    outlier = prior_outlier * stars.outlier_density[:, None] * np.exp(-at_ages.astype(float))

    def one(i: int) -> tuple[Values, list[np.ndarray]]:
        return draws.subset(i), [layer[:, i : i + 1] for layer in tracks]

    return _Stars(
        stars,
        stars.masses()[0],
        stars.ln_density(draws, tracks),
        (ages * prior_outlier).sum(axis=2),
        (ages * np.minimum(outlier, 1)).sum(axis=2),
        lambda i, rng: stars.draw(*one(i), at_ages[i, None], rng),
        lambda i, periods: stars.with_periods(periods).ln_density(*one(i)),
    )


def _check(stars: _Stars, rng: np.random.Generator) -> Check:
    periods, masses = stars.density.periods, stars.masses
    sample_tau2, counts, drawn = [], [], []
    for index, outlier in enumerate(stars.outlier):
        drawn.append(stars.draw(index, rng))
        sample = np.where(rng.random(periods.size) < outlier, periods, drawn[-1])
        sample_tau2.append(-2 * stars.ln_density_at(index, sample).sum(dtype=float))
        counts.append(_count(masses, sample))
    observed, expected = _count(masses, periods), np.mean(counts, axis=0)
    # Each sample is compared with the mean of the others, as the real stars are with all.
    others = (len(counts) * expected - np.array(counts)) / (len(counts) - 1)
    return Check(
        tau2=-2 * stars.ln_density.sum(axis=1, dtype=float),
        replica_tau2=np.array(sample_tau2),
        map_chi2=_chi2(observed, others),
        replica_map_chi2=_chi2(np.array(counts), others),
        observed=observed,
        expected=expected,
        expected_without_outliers=np.mean([_count(masses, each) for each in drawn], axis=0),
        mass=masses,
        predicted=np.quantile(drawn, QUANTILE_LEVELS[1:4], axis=0),
        star_tau2=-2 * stars.ln_density.mean(axis=0),
        outlier=stars.outlier.mean(axis=0),
        prior_outlier=stars.prior_outlier.mean(axis=0),
        membership=stars.density.membership * np.ones(periods.size),
    )


def pearson_residuals(observed: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """The excess of stars in each cell, in standard deviations."""
    return (observed - expected) / np.sqrt(expected + 1)


def probability(real: np.ndarray, predicted: np.ndarray) -> float:
    """The p-value of a statistic among n `predicted` ones. It is at least 1 / (n + 1)."""
    return float((1 + np.sum(predicted >= real)) / (1 + len(predicted)))


def _outlier_fraction(
    density: PeriodDensity | FieldStars, ln_density: Callable[[Any], np.ndarray]
) -> np.ndarray:
    """The outlier component's share of `ln_density(density)`, whose last axis is the stars'.

    That is 1 - F only while the star lives and the model's periods lie on the plane. So it is read
    off at a period that the model cannot reach.
    """
    far = [density.with_periods(np.full(density.periods.size, days)) for days in (1e-3, 1e5)]
    fractions = [np.exp(ln_density(d).astype(float)) / d.outlier_density for d in far]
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
    return (pearson_residuals(counts, expected) ** 2).sum(axis=(-2, -1))
