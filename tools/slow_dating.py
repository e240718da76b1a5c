"""A slow and obvious way to find a gyro-age, against which the tabulated one is checked.

It uses no table. For each draw of the calibration it integrates the tracks, evaluates the compiled
density of `fit` at each age, and finds a posterior. The posteriors are then averaged.
"""

import numpy as np
from scipy.stats import beta, norm

from rotinfer.calibration.cluster_term import track_ages
from rotinfer.calibration.tracks import dating_tracks, dating_values
from rotinfer.likelihood.likelihood import period_density

LOG_AGES = np.linspace(0, np.log10(13_500), 300)
N_DRAWS = 32


def star_likelihoods(calibration, cluster):
    """Shape (draws, LOG_AGES, stars), at solar metallicity."""
    values, density = (
        dating_values(calibration, N_DRAWS),
        period_density(cluster, calibration.model),
    )
    ages = np.clip(track_ages(10**LOG_AGES, values), *calibration.model.age_range)
    tracks = dating_tracks(calibration, values, ages, 0.0)
    each = [
        density.ln_density(tracks[:, k].copy(), density.population(values.replaced(age=ages[:, k])))
        for k in range(LOG_AGES.size)
    ]
    return np.exp(np.stack(each, axis=1), dtype=float)


def percentiles(calibration, cluster, youngest, oldest):
    """The 16th, 50th and 84th in Myr, under a log-uniform prior, with outliers included."""
    true = np.linspace(np.log10(youngest), np.log10(oldest), 500)
    field = 10**LOG_AGES * np.exp(-(10**LOG_AGES) / 2000)
    shares = beta(0.5, 3).ppf(np.linspace(0.005, 0.995, 100)) if len(cluster) > 1 else [0]
    widths = calibration.typical_draws(N_DRAWS).systematic
    posterior = np.zeros(true.size)
    for stars, width in zip(star_likelihoods(calibration, cluster), widths, strict=True):
        relative = stars / (field @ stars / field.sum())  # to its likelihood as an unrelated star
        group = sum(((1 - c) * relative + c).prod(axis=1) for c in shares)
        likelihood = norm.pdf(LOG_AGES, true[:, None], width) @ group
        posterior += likelihood / likelihood.sum()
    below = (posterior.cumsum() - posterior / 2) / posterior.sum()
    return 10 ** np.interp([0.16, 0.5, 0.84], below, true)
