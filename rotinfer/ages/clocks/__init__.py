"""The clocks, and how the ages from the others are joined to that from rotation."""

import numpy as np
import pandas as pd

from rotinfer.ages.clocks.clock import Clock
from rotinfer.ages.clocks.gravity import GRAVITY
from rotinfer.ages.clocks.isochrone import ISOCHRONE
from rotinfer.ages.clocks.rotation import ROTATION
from rotinfer.ages.posteriors import AgePosteriors
from rotinfer.stellar.bands import COLOURS, MAGNITUDES
from rotinfer.stellar.colour_magnitude import photometry
from rotinfer.system.histograms import QUANTILE_LEVELS as QUANTILE_LEVELS
from rotinfer.system.histograms import normalised
from rotinfer.system.histograms import quantiles as quantiles

#: A clock that is listed here joins every age for which the stars have its inputs.
STELLAR_CLOCKS = {clock.name: clock for clock in (ISOCHRONE, GRAVITY)}
CLOCKS: dict[str, Clock] = {ROTATION.name: ROTATION, **STELLAR_CLOCKS}
#: Two clocks disagree if one's age exceeds the other's with this probability. The prior alone can
#: do that, so neither's likelihood, averaged over the other's posterior, may reach this part of its
#: peak either.
_CERTAINTY, _CONCORDANCE = 0.975, 0.2


def other_clocks(stars: pd.DataFrame, log_ages: np.ndarray, size: int) -> dict[str, np.ndarray]:
    """For each clock that has data, the ln likelihood of each run of `size` stars at each age."""
    return {
        name: clock.by_star(stars, log_ages) if size == 1 else clock.by_group(stars, log_ages, size)
        for name, clock in STELLAR_CLOCKS.items()
        if clock.applies(stars)
    }


def mass_estimators(
    stars: pd.DataFrame, estimator: str, others: dict[str, np.ndarray], size: int
) -> np.ndarray:
    """The column that gives each star's mass. A magnitude that tells the age cannot do that too.

    The isochrone fit skips some stars, and says nothing of old ones. Their masses still come from
    their magnitudes, which give them better than colours do.
    """
    chosen = np.full(len(stars), estimator, object)
    colours = [name for name in ("teff", *COLOURS) if name in stars]
    if estimator in MAGNITUDES and colours and ISOCHRONE.name in others:
        colour = max(colours, key=lambda name: stars[name].count())
        young = ISOCHRONE.is_informative(others[ISOCHRONE.name]).repeat(size)
        fitted = np.isin(np.arange(len(stars)), photometry(stars).index)
        chosen[young & fitted & stars[colour].notna().to_numpy()] = colour
    return chosen


def product(others: dict[str, np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
    """The likelihood from all the other clocks together, over its peak."""
    total = sum(others.values(), np.zeros(shape))
    return np.exp(np.maximum(total - total.max(axis=1, keepdims=True), -60))


def joined(
    edges: np.ndarray,
    prior: np.ndarray,
    rotation: np.ndarray,
    others: dict[str, np.ndarray],
    unexplained: np.ndarray,
) -> AgePosteriors:
    """The posteriors from rotation's likelihood and the others' ln likelihoods, with each alone.

    Where rotation leaves the stars `unexplained`, the others date them, if they can.
    """
    rotation = np.where(unexplained[:, None], 1, rotation + 1e-300)
    alone = {ROTATION.name: np.where(unexplained[:, None], np.nan, normalised(rotation * prior))}
    for name, ln_likelihood in others.items():
        has_data = np.ptp(ln_likelihood, axis=1, keepdims=True) > 0
        posterior = normalised(product({name: ln_likelihood}, rotation.shape) * prior)
        alone[name] = np.where(has_data, posterior, np.nan)
        unexplained = unexplained & ~STELLAR_CLOCKS[name].is_informative(ln_likelihood)
    likelihood = rotation / rotation.max(axis=1, keepdims=True) * product(others, rotation.shape)
    return AgePosteriors(
        edges=edges,
        probability=normalised(likelihood * prior),
        likelihood=likelihood / likelihood.max(axis=1, keepdims=True),
        prior=prior,
        unexplained=unexplained,
        clocks=alone if others else {},
    )


def disagreements(posteriors: AgePosteriors) -> dict[str, np.ndarray]:
    """For each other clock, the rows in which it and rotation cannot both be right."""
    rows = {}
    for name in posteriors.clocks.keys() - {ROTATION.name}:
        both = [posteriors.clocks[each] for each in (ROTATION.name, name)]
        likelihoods = [each / np.maximum(posteriors.prior, 1e-12) for each in reversed(both)]
        concordance = [
            (posterior * likelihood).sum(axis=1) / likelihood.max(axis=1)
            for posterior, likelihood in zip(both, likelihoods, strict=True)
        ]
        older = (both[1] * (both[0].cumsum(axis=1) - both[0] / 2)).sum(axis=1)
        apart = np.maximum(older, 1 - older) > _CERTAINTY
        rows[name] = apart & (np.maximum(*concordance) < _CONCORDANCE)
    return rows
