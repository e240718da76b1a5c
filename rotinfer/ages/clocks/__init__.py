"""The clocks, and how the ages from the others are joined to that from rotation."""

from dataclasses import replace

import numpy as np
import pandas as pd

from rotinfer.ages.clocks.clock import Clock
from rotinfer.ages.clocks.gravity import GRAVITY
from rotinfer.ages.clocks.isochrone import ISOCHRONE
from rotinfer.ages.clocks.rotation import ROTATION
from rotinfer.ages.posteriors import AgePosteriors
from rotinfer.stellar.bands import COLOURS, MAGNITUDES
from rotinfer.stellar.colour_magnitude import photometry
from rotinfer.system.histograms import half_width, normalised

#: A clock that is listed here joins every age for which the stars have its inputs.
STELLAR_CLOCKS = {clock.name: clock for clock in (ISOCHRONE, GRAVITY)}
CLOCKS: dict[str, Clock] = {ROTATION.name: ROTATION, **STELLAR_CLOCKS}
#: Two clocks disagree if neither's likelihood, averaged over the other's posterior, reaches this
#: part of its peak.
_CONCORDANCE = 0.07
_YOUNG_AGES = np.linspace(0, 2, 21)


def other_clocks(
    stars: pd.DataFrame, log_ages: np.ndarray, *, alone: bool
) -> dict[str, np.ndarray]:
    """ln likelihood, shape (rows, ages), of each clock for which the table has data."""
    return {
        name: np.atleast_2d((clock.by_star if alone else clock.of_group)(stars, log_ages))
        for name, clock in STELLAR_CLOCKS.items()
        if clock.applies(stars)
    }


def needs_colour(stars: pd.DataFrame, route: str, *, alone: bool) -> tuple[str, np.ndarray]:
    """The colour that must give the mass where a magnitude tells the age, and in which rows.

    Light is silent at old ages, and passes over some stars. There the magnitude keeps the mass,
    which it gives better.
    """
    colours = [name for name in ("teff", *COLOURS) if name in stars]
    if route not in MAGNITUDES or not colours or not ISOCHRONE.applies(stars):
        return route, np.array([False])
    ln_likelihood = (ISOCHRONE.by_star if alone else ISOCHRONE.of_group)(stars, _YOUNG_AGES)
    colour = max(colours, key=lambda name: stars[name].count())
    lit = np.isin(np.arange(len(stars)), photometry(stars).index) & stars[colour].notna().to_numpy()
    return colour, lit & ISOCHRONE.is_informative(np.atleast_2d(ln_likelihood))


def joined(rotation: AgePosteriors, others: dict[str, np.ndarray]) -> AgePosteriors:
    """The posteriors from all the clocks, with each one's own."""
    if not others:
        return rotation
    alone, total = (
        {"rotation": np.where(rotation.unexplained[:, None], np.nan, rotation.probability)},
        0.0,
    )
    for name, ln_likelihood in others.items():
        likelihood = np.exp(ln_likelihood - ln_likelihood.max(axis=1, keepdims=True))
        has_data = np.ptp(ln_likelihood, axis=1, keepdims=True) > 0
        alone[name] = np.where(has_data, normalised(likelihood * rotation.prior), np.nan)
        total = total + ln_likelihood
    together = np.exp(np.maximum(total - np.max(total, axis=1, keepdims=True), -60))
    # A star that rotation cannot explain is dated by the others, if they say more than "not young".
    telling = np.any([STELLAR_CLOCKS[n].is_informative(each) for n, each in others.items()], 0)
    without = rotation.unexplained[:, None]
    whole, explained = (
        np.where(without, rotation.prior, p + 1e-30) * together
        for p in (rotation.probability, rotation.explained)
    )
    total = whole.sum(axis=1, keepdims=True)
    probability = whole / total
    narrowed = half_width(probability, rotation.edges) / half_width(
        rotation.probability, rotation.edges
    )
    return replace(
        rotation,
        probability=probability,
        explained=explained / total,
        statistical=rotation.statistical * narrowed,
        systematic=rotation.systematic * np.minimum(narrowed, 1),
        unexplained=rotation.unexplained & ~telling,
        clocks=alone,
    )


def disagreements(posteriors: AgePosteriors) -> dict[str, np.ndarray]:
    """For each other clock, the rows in which it and rotation cannot both be right."""
    found = {}
    for name in posteriors.clocks.keys() - {"rotation"}:
        pair = [posteriors.clocks[each] for each in ("rotation", name)]
        likelihoods = [own / posteriors.prior for own in reversed(pair)]
        concordance = [
            (own * other).sum(axis=1) / other.max(axis=1)
            for own, other in zip(pair, likelihoods, strict=True)
        ]
        found[name] = np.maximum(*concordance) < _CONCORDANCE
    return found
