"""The reasons to doubt an age. Each has a code that scripts can rely on, and a message."""

from typing import NamedTuple

import numpy as np

from rotinfer.ages.clocks import CLOCKS, disagreements
from rotinfer.ages.posteriors import AgePosteriors
from rotinfer.calibration.calibration import Calibration, calibrators_among
from rotinfer.catalog.cluster import Cluster
from rotinfer.stellar.colour_magnitude import FAINTEST_G
from rotinfer.stellar.metallicity import FEH_RANGE

#: Below the first mass a star has no core; above the second, near 6200 K, it barely brakes.
CONVECTIVE_MASS, KRAFT_MASS = 0.35, 1.2
#: Further than this from solar, in dex, no calibrator tests what [Fe/H] does.
_TESTED_FEH = 0.3
#: A group is discordant if the expected number of its members that do not follow its age is above
#: the first number, and is above the second as a share. Real clusters have about a tenth.
_DISCORDANT = (0.75, 0.25)

MESSAGES = {
    "upper_limit": "The data allow any younger age, so the age is only an upper limit.",
    "lower_limit": "The data allow any older age, so the age is only a lower limit.",
    "prior_dominated": "The data allow both the youngest and the oldest ages of the prior, so "
    "it is mostly the prior that sets this age.",
    "multimodal": "The posterior has several modes, which one interval does not describe.",
    "older_than_calibrators": "The age is past that of the oldest calibrators of this mass, so it "
    "is an extrapolation.",
    "younger_than_calibrators": "The age is below the youngest calibrator, {youngest:.0f} Myr, so "
    "it is an extrapolation.",
    "clocks_disagree": "The ages from rotation and from {clock} disagree, so do not trust the "
    "joint age. The usual causes are unresolved or tidal binaries, and wrong periods.",
    "fully_convective": f"Stars below {CONVECTIVE_MASS} Msun are fully convective. They spin fast "
    "for some Gyr and then slow down abruptly, so their periods give poor ages.",
    "kraft_break": f"Stars near or above the Kraft break (over {KRAFT_MASS} Msun, at solar "
    "metallicity) barely brake, so their periods give poor ages.",
    "likely_outlier": "Most stars like this one are outliers, whose spin does not tell their age: "
    "tidally locked binaries, blends, or stars with a wrong period. If you know that the star is "
    "single and its period is right, the age stands.",
    "discordant": "These stars do not share one age. The age is that of the stars that agree, and "
    "each star's outlier probability shows which do not.",
    "poor_fit": "The model does not describe the spread of these periods at any one age. Look for "
    "a cut in period, aliases, or wrong units.",
    "unexplained": "The model does not make such periods at any age that the prior allows, so "
    "rotation gives no age. Look for tidally locked binaries, aliases, or a wrong unit.",
    "too_slow": "The rotation is slower than the model's typical star gets at any age. The "
    "model may be at fault, since few stars so slow have known ages. Such a star is probably old, "
    "or evolved.",
    "subgiant": "By its log g this is a subgiant, unless it is under 20 Myr old. Its spin follows "
    "its growing radius more than its wind, so log g is the better clock.",
    "metallicity_untested": f"[Fe/H] is over {_TESTED_FEH} dex from solar, where no calibrator "
    "tests its effect.",
    "metallicity_outside_models": "[Fe/H] lies outside the models, so "
    f"{FEH_RANGE[0]:g} or {FEH_RANGE[1]:+g} stands in for it.",
    "faint_colours": f"Many of these stars are fainter than G = {FAINTEST_G}, where BP-RP is often "
    "too blue. That makes their masses too high, and can shift the age. Try masses from G.",
    "few_m_dwarfs": "With this calibration, a group under 250 Myr with few stars under 0.6 Msun "
    "can come out 0.2 dex too old, which the interval does not cover.",
    "not_independent": "This result is not independent: {name} is in the calibration, at "
    "{age:.0f} Myr.",
}


class Caveat(NamedTuple):
    """One warning."""

    code: str
    message: str

    @classmethod
    def of(cls, code: str, **details: object) -> "Caveat":
        return cls(code, MESSAGES[code].format(**details))


def caveats(
    calibration: Calibration,
    posteriors: AgePosteriors,
    feh: np.ndarray,
    membership: np.ndarray,
    **more: np.ndarray,
) -> list[tuple[Caveat, ...]]:
    """The warnings for each row. `more` has, by code, the rows that the caller found reason for.

    `feh` has a value for each row, and `membership` the shape (rows, stars).
    """
    (young, old), median = posteriors.open_ends, posteriors.quantiles[:, 2]
    youngest = calibration.age_range[0]
    dated = ~posteriors.unexplained
    spin_unused = np.isnan(posteriors.clocks["rotation"][:, 0]) if posteriors.clocks else ~dated
    convective, hot = posteriors.masses < CONVECTIVE_MASS, posteriors.masses > KRAFT_MASS
    poor_clocks = (np.mean(convective | hot, axis=1) >= 0.9) & ~spin_unused
    outside = (feh < FEH_RANGE[0]) | (feh > FEH_RANGE[1])
    # Where the model may be at fault, the stars are not called outliers.
    unlikely = posteriors.outlier_probability.mean(axis=1) > 0.5
    too_slow = posteriors.too_slow & (spin_unused | unlikely)
    raised = {
        "too_slow": too_slow,
        "unexplained": spin_unused & ~posteriors.too_slow,
        **_of_outliers(posteriors, membership, spin_unused | too_slow),
        "upper_limit": young & ~old,
        "lower_limit": old & ~young,
        "prior_dominated": young & old,
        "multimodal": np.array([bool(modes) for modes in posteriors.modes]),
        "older_than_calibrators": dated & (median > posteriors.oldest_calibrated),
        "younger_than_calibrators": dated & (median < youngest),
        "fully_convective": poor_clocks & (convective.mean(axis=1) > 0.2),
        "kraft_break": poor_clocks & (hot.mean(axis=1) > 0.2),
        "metallicity_untested": (abs(feh) > _TESTED_FEH) & ~outside,
        "metallicity_outside_models": outside,
        **more,
    }
    rows = {Caveat.of(code, youngest=youngest): raised[code] for code in raised}
    for name, disagree in sorted(disagreements(posteriors).items()):
        rows[Caveat.of("clocks_disagree", clock=CLOCKS[name].label)] = disagree
    # Rows that have the same warnings share a tuple, which saves memory in a long table.
    keys = sum(flags.astype(int) << bit for bit, flags in enumerate(rows.values()))
    shared = {
        key: tuple(caveat for bit, caveat in enumerate(rows) if key >> bit & 1)
        for key in np.unique(keys)
    }
    return [shared[key] for key in np.asarray(keys)]


def not_independent(calibration: Calibration, cluster: Cluster) -> tuple[Caveat, ...]:
    """A warning for each calibrator that is among these stars."""
    return tuple(
        Caveat.of("not_independent", name=seen.name, age=seen.age)
        for seen in calibrators_among(calibration.calibrators, cluster)
    )


def _of_outliers(
    posteriors: AgePosteriors, membership: np.ndarray, excused: np.ndarray
) -> dict[str, np.ndarray]:
    outliers = posteriors.outlier_probability
    if membership.shape[1] == 1:
        return {"likely_outlier": (outliers[:, 0] > 0.5) & ~excused}
    members = membership.sum(axis=1)
    missing = members - (1 - outliers).sum(axis=1)
    return {
        "discordant": (missing > np.maximum(_DISCORDANT[0], _DISCORDANT[1] * members)) & ~excused
    }
