"""Joining the age from rotation to those from light and from log g."""

from dataclasses import replace

import numpy as np
import pandas as pd

from rotinfer.ages import gravity, light
from rotinfer.ages.heights import photometry
from rotinfer.ages.posteriors import AgePosteriors, half_width, normalised
from rotinfer.catalog.bands import COLOURS, MAGNITUDES

#: What each clock's ages are measured against.
SCALES = {
    "rotation": "the adopted ages of the calibrators",
    "light": light.AGE_SCALE,
    "logg": gravity.AGE_SCALE,
}
#: Light is said to find youth if some young age is this much likelier, in ln, than an old one.
_YOUTH = 2.0
#: Two clocks disagree if neither's likelihood, averaged over the other's posterior, reaches this
#: part of its peak.
_CONCORDANCE = 0.07
_YOUNG_AGES = np.linspace(0, 2, 21)


def other_clocks(
    stars: pd.DataFrame, log_ages: np.ndarray, *, alone: bool
) -> dict[str, np.ndarray]:
    """ln likelihood, shape (rows, ages), of each clock for which the table has data."""
    found = {}
    if light.has_light(stars):
        found["light"] = (light.light_by_star if alone else light.light_of_group)(stars, log_ages)
    if gravity.has_gravity(stars):
        found["logg"] = (gravity.gravity_by_star if alone else gravity.gravity_of_group)(
            stars, log_ages
        )
    return {name: np.atleast_2d(ln_likelihood) for name, ln_likelihood in found.items()}


def needs_colour(stars: pd.DataFrame, route: str, *, alone: bool) -> tuple[str, np.ndarray]:
    """The colour that must give the mass where a magnitude tells the age, and in which rows.

    Light is silent at old ages, and passes over some stars. There the magnitude keeps the mass,
    which it gives better.
    """
    colours = [name for name in ("teff", *COLOURS) if name in stars]
    if route not in MAGNITUDES or not colours or not light.has_light(stars):
        return route, np.array([False])
    ln_likelihood = (light.light_by_star if alone else light.light_of_group)(stars, _YOUNG_AGES)
    colour = max(colours, key=lambda name: stars[name].count())
    lit = np.isin(np.arange(len(stars)), photometry(stars).index) & stars[colour].notna().to_numpy()
    return colour, lit & (np.atleast_2d(ln_likelihood).max(axis=1) > _YOUTH)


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
    telling = (
        np.isfinite(alone["logg"][:, 0]) if "logg" in others else np.zeros(len(together), bool)
    )
    telling |= others["light"].max(axis=1) > _YOUTH if "light" in others else False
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
