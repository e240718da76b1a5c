"""When rotation cannot tell an age."""

import numpy as np
import pandas as pd

from rotinfer.ages.clocks import CLOCKS, disagreements
from rotinfer.ages.posteriors import AgePosteriors
from rotinfer.calibration.calibration import Calibration
from rotinfer.catalog.cluster import Cluster
from rotinfer.likelihood.presets import PAPER
from rotinfer.stellar.colour_magnitude import FAINTEST_G
from rotinfer.stellar.metallicity import FEH_RANGE

#: Below the first mass a star has no core; above the second, near 6200 K, it barely brakes.
CONVECTIVE_MASS, KRAFT_MASS = 0.35, 1.2
#: Up to this age in Myr the paper's model has too many fast rotators among heavier stars.
_YOUNG, _M_DWARF_MASS = 250.0, 0.6
#: Further than this from solar, in dex, no calibrator tests what [Fe/H] does.
_TESTED_FEH = 0.3

_CONVECTIVE = (
    f"Fully convective stars (below {CONVECTIVE_MASS} Msun) set this age. They are poor "
    "clocks, and uncalibrated past 1 Gyr."
)
_HOT = (
    f"Stars near or above the Kraft break (over {KRAFT_MASS} Msun) set this age. They barely "
    "brake, and are poor clocks."
)
_MISFIT = (
    "The model does not describe these periods at any one age. Look for mixed ages, "
    "non-members, binaries, aliases or wrong units."
)
_BLUED = (
    f"Many of these stars are fainter than G = {FAINTEST_G}, where BP-RP is often too blue. That "
    "makes their masses too high, and can shift the age. Compare with masses from G."
)
_UNEXPLAINED = (
    "The model does not describe this period at any age that the prior allows, so the star is "
    "unexplained{}. Look for a pair, tides, an alias or a wrong unit."
)


def of_group(
    calibration: Calibration,
    posteriors: AgePosteriors,
    masses: np.ndarray,
    feh: float,
    *,
    misfit: bool,
    blued: float,
) -> tuple[str, ...]:
    """`blued` is the part of the stars whose mass is from a BP-RP that is too faint to trust."""
    convective, hot = masses < CONVECTIVE_MASS, masses > KRAFT_MASS
    poor = np.mean(convective | hot) >= 0.9
    lacking = posteriors.quantiles[0, 2] < _YOUNG and np.mean(masses < _M_DWARF_MASS) < 0.1
    raised = {
        _CONVECTIVE: poor and convective.mean() > 0.2,
        _HOT: poor and hot.mean() > 0.2,
        _MISFIT: misfit,
        _BLUED: blued > 0.25,
        f"Below {_YOUNG:g} Myr, a sample with few stars under {_M_DWARF_MASS} Msun can come out "
        "0.2 dex too old, which the interval does not cover.": lacking
        and calibration.preset == PAPER,
    }
    flags = {text: np.array([flag]) for text, flag in raised.items()}
    return _worded(_of_age(calibration, posteriors) | flags | _of_feh(np.array([feh])))[0]


def of_stars(
    calibration: Calibration, posteriors: AgePosteriors, stars: pd.DataFrame, masses: np.ndarray
) -> list[tuple[str, ...]]:
    """`masses` are solar-equivalent ones, and `stars` may have a `subgiant` mark."""
    dated = ~posteriors.unexplained
    raised = _of_age(calibration, posteriors) | {
        _CONVECTIVE: masses < CONVECTIVE_MASS,
        _HOT: masses > KRAFT_MASS,
    }
    raised = {text: rows & dated for text, rows in raised.items()}
    raised[_UNEXPLAINED.format(" and gets no age")] = ~dated
    raised[
        "Its period disagrees with the age that its other clocks, or the prior, favour, so it is "
        "more likely an outlier than a clock. The usual causes are a pair, tides, and a wrong "
        "period."
    ] = posteriors.likely_outliers
    if posteriors.clocks:
        left_out = np.isnan(posteriors.clocks["rotation"][:, 0]) & dated
        raised[_UNEXPLAINED.format(", and its age comes from its other clocks alone")] = left_out
    if "subgiant" in stars:
        raised[
            "By its log g this is a subgiant, unless it is under 20 Myr old. Its spin follows its "
            "growing radius more than its wind, so log g is the better clock."
        ] = stars["subgiant"].to_numpy()
    return _worded(raised | (_of_feh(stars["feh"].to_numpy()) if "feh" in stars else {}))


def not_independent(calibration: Calibration, cluster: Cluster) -> list[str]:
    return [
        f"This result is not independent: {seen.name} is in the calibration, at {seen.age:.0f} Myr."
        for seen in calibration.calibrators
        if seen.is_among(cluster)
    ]


def _of_age(calibration: Calibration, posteriors: AgePosteriors) -> dict[str, np.ndarray]:
    (young, old), median = posteriors.open_ends, posteriors.quantiles[:, 2]
    youngest, oldest = calibration.age_range
    edge = "The posterior runs into the {} edge of the age prior, so the age is only {} limit."
    weakening = {
        "paper": "Past the Sun's age, weakened braking would make it older still.",
        "full": "The interval allows for that, and for weakened braking.",
    }
    raised = {
        edge.format("young", "an upper"): young & ~old,
        edge.format("old", "a lower"): old & ~young,
        "The posterior runs into both edges of the age prior, so it is mostly that prior.": young
        & old,
        "The posterior has several modes, which one interval does not describe.": np.array(
            [bool(modes) for modes in posteriors.modes]
        ),
        f"The age is past the oldest calibrator, {oldest:.0f} Myr, so it is an extrapolation. "
        + weakening[calibration.preset.name]: median > oldest,
        f"The age is below the youngest calibrator, {youngest:.0f} Myr, so it is an "
        "extrapolation.": median < youngest,
    }
    for name, rows in sorted(disagreements(posteriors).items()):
        raised[
            f"Rotation and {CLOCKS[name].label} disagree, so do not trust the joint age. The usual "
            "causes are an unresolved pair, tides, and a wrong period."
        ] = rows
    return raised


def _of_feh(feh: np.ndarray) -> dict[str, np.ndarray]:
    outside = (feh < FEH_RANGE[0]) | (feh > FEH_RANGE[1])
    return {
        f"[Fe/H] is over {_TESTED_FEH} dex from solar, where no calibrator tests its effect.": (
            abs(feh) > _TESTED_FEH
        )
        & ~outside,
        "[Fe/H] lies outside the models, so {:g} or {:+g} stands in for it.".format(
            *FEH_RANGE
        ): outside,
    }


def _worded(raised: dict[str, np.ndarray]) -> list[tuple[str, ...]]:
    """Each row's messages. Rows that have the same ones share a tuple."""
    codes = sum(rows.astype(int) << bit for bit, rows in enumerate(raised.values()))
    texts = {
        code: tuple(text for bit, text in enumerate(raised) if code >> bit & 1)
        for code in np.unique(codes)
    }
    return [texts[code] for code in np.asarray(codes)]
