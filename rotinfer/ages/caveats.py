"""When rotation cannot tell an age."""

import numpy as np

from rotinfer.ages.age_grid import AgeGrid, AgePosteriors, quantiles
from rotinfer.ages.calibration import Calibration
from rotinfer.catalog.cluster import Cluster
from rotinfer.catalog.options import MAX_PERIOD
from rotinfer.likelihood.smooth import SmoothDensity

#: Below the first mass a star has no core; above the second, near 6200 K, it barely brakes.
CONVECTIVE_MASS, KRAFT_MASS = 0.35, 1.2
#: Up to this age in Myr the model has more fast rotators among heavier stars than clusters do.
_YOUNG, _M_DWARF_MASS = 250.0, 0.6
#: A posterior is against an end of its range if its density there is this fraction of its peak.
_AT_EDGE = 0.4
#: Two modes count if each holds this fraction, and the valley is below half of the lower peak.
_MODE_PROBABILITY = 0.1
#: How far in ln density per star a population may fall short of the model's own stars.
_SHORTFALL, _SIGNIFICANCE = 0.35, 3.0
_REPLICAS, _MAX_REPLICATED = 12, 20_000


def limits(posteriors: AgePosteriors) -> tuple[np.ndarray, np.ndarray]:
    """`"lower"`, `"upper"` or `""` for each row, and the one-sided 95% limit in Myr."""
    young, old = _at_edges(posteriors)
    bounds = 10 ** quantiles(posteriors.probability, posteriors.edges, np.array([0.05, 0.95]))
    kinds = [old & ~young, young & ~old]
    return np.select(kinds, ["lower", "upper"], "").astype(object), np.select(
        kinds, list(bounds.T), np.nan
    )


def of_cluster(
    grid: AgeGrid, density: SmoothDensity, posteriors: AgePosteriors
) -> list[tuple[str, ...]]:
    masses = density.masses_at(posteriors.quantiles[0, 2])[0]
    if masses.size == 1:
        return of_stars(grid, density, posteriors, masses)
    convective, hot = masses < CONVECTIVE_MASS, masses > KRAFT_MASS
    poor = np.mean(convective | hot) >= 0.9
    kinds = [np.array([poor and kind.mean() > 0.2]) for kind in (convective, hot)]
    misfit = np.array([_falls_short(grid, density, int(posteriors.best[0]))])
    (found,) = _messages(grid.calibration, posteriors, *kinds, misfit=misfit)
    young = posteriors.quantiles[0, 2] < _YOUNG
    if young and np.mean(masses < _M_DWARF_MASS) < 0.1:
        found += (
            f"Below {_YOUNG:g} Myr, a sample with few stars under {_M_DWARF_MASS} Msun can come "
            "out 0.2 dex too old, which the interval does not cover.",
        )
    return [found]


def of_stars(
    grid: AgeGrid, density: SmoothDensity, posteriors: AgePosteriors, masses: np.ndarray
) -> list[tuple[str, ...]]:
    # At its best age, is the star hardly likelier than if periods were spread evenly?
    uniform = 1 / (density.grid.mass_span * max(np.ptp(density.limits), MAX_PERIOD))
    unexplained = posteriors.peak < np.log(2 * uniform * density.membership + 1e-30)
    return _messages(
        grid.calibration,
        posteriors,
        masses < CONVECTIVE_MASS,
        masses > KRAFT_MASS,
        misfit=unexplained,
    )


def not_independent(calibration: Calibration, cluster: Cluster) -> list[str]:
    return [
        f"This result is not independent: {seen.name} is in the calibration, at {seen.age:.0f} Myr."
        for seen in calibration.calibrators
        if seen.is_among(cluster)
    ]


def _at_edges(posteriors: AgePosteriors) -> tuple[np.ndarray, np.ndarray]:
    high = posteriors.probability > _AT_EDGE * posteriors.probability.max(axis=1, keepdims=True)
    return high[:, 0], high[:, -1]


def _several_modes(probability: np.ndarray) -> np.ndarray:
    before = np.maximum.accumulate(probability, axis=1)
    after = np.maximum.accumulate(probability[:, ::-1], axis=1)[:, ::-1]
    between = abs(np.cumsum(probability, axis=1) - 0.5) < 0.5 - _MODE_PROBABILITY
    return (between & (2 * probability < np.minimum(before, after))).any(axis=1)


def _messages(
    calibration: Calibration,
    posteriors: AgePosteriors,
    convective: np.ndarray,
    hot: np.ndarray,
    *,
    misfit: np.ndarray,
) -> list[tuple[str, ...]]:
    (young, old), median = _at_edges(posteriors), posteriors.quantiles[:, 2]
    ages = [seen.age for seen in calibration.calibrators]
    edge = "The posterior runs into the {} edge of the age prior, so the age is only {} limit."
    raised = {
        edge.format("young", "an upper"): young & ~old,
        edge.format("old", "a lower"): old & ~young,
        "The posterior runs into both edges of the age prior, so it is mostly that prior.": young
        & old,
        "The posterior has several modes, which one interval does not describe.": _several_modes(
            posteriors.probability
        ),
        f"Fully convective stars (below {CONVECTIVE_MASS} Msun) set this age. They are poor "
        "clocks, and uncalibrated past 1 Gyr.": convective,
        f"Stars near or above the Kraft break (over {KRAFT_MASS} Msun) set this age. They barely "
        "brake, and are poor clocks.": hot,
        f"The age is past the oldest calibrator, {max(ages):.0f} Myr, so it is an extrapolation. "
        "Past the Sun's age, weakened braking would make it older still.": median > max(ages),
        f"The age is below the youngest calibrator, {min(ages):.0f} Myr, so it is an "
        "extrapolation.": median < min(ages),
        "The model does not describe these periods at any one age. Look for mixed ages, "
        "non-members, binaries, aliases or wrong units.": misfit,
    }
    codes = sum(rows.astype(int) << bit for bit, rows in enumerate(raised.values()))
    texts = {
        code: tuple(text for bit, text in enumerate(raised) if code >> bit & 1)
        for code in np.unique(codes)
    }
    return [texts[code] for code in np.asarray(codes)]


def _falls_short(grid: AgeGrid, density: SmoothDensity, best: int) -> bool:
    """Whether the stars are far less likely, at their best age, than stars drawn from the model."""
    rng, tracks, population = (
        np.random.default_rng(0),
        grid.tracks[0, best],
        grid.population(density, 0)[best],
    )
    members = density.cluster.stars.membership.to_numpy() > 0.5
    if not members.any():
        return False

    def scores(of: SmoothDensity) -> np.ndarray:
        """ln density per ln P, which does not reward a short period for being short."""
        ln_density = of.ln_density(tracks[None], np.array([population]))[0]
        return (ln_density + np.log(of.periods))[members]

    count = _REPLICAS if len(density.cluster) < _MAX_REPLICATED else 1
    replicas = np.array(
        [
            scores(density.with_periods(density.draw(tracks, population, rng)[0]))
            for _ in range(count)
        ]
    )
    shortfall, spread = replicas.mean() - scores(density).mean(), max(replicas.std(), 1.0)
    return bool(shortfall > max(_SHORTFALL, _SIGNIFICANCE * spread / np.sqrt(members.sum())))
