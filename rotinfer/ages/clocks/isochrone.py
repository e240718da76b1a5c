"""The pre-main-sequence isochrone age, which tells ages apart up to 100 Myr.

A contracting star lies above the main sequence in the colour-magnitude diagram. This clock is the
likelihood of the absolute magnitude given the colour, so whatever it multiplies must take its
masses from a colour or a temperature, and not from a magnitude. docs/clocks.md has the equations.
"""

from functools import cache

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rotinfer.ages.clocks.clock import StellarClock, at_ages, scale_kernel, spread_sample
from rotinfer.stellar.colour_magnitude import (
    LOG_AGES,
    MagnitudeOffsets,
    magnitude_offsets,
    photometry,
)
from rotinfer.stellar.metallicity import smooth_step

#: Isochrones tell no two ages apart above the first, and give only a limit below the second (Myr).
SILENT_AGE, LIMIT_AGE = 100.0, 5.0
#: A star or group counts as young if some young age is this much likelier, in ln, than an old one.
_YOUTH = 2.0
_FADING_AGE = 65.0
#: The error of the age scale in dex, at 10 and at 40 Myr.
_SCALE_ERROR = (0.2, 0.12)

# One star. Sizes are in magnitudes unless they say otherwise.
_SCATTER, _SPOTS_K = 0.07, 25.0
_YOUNG = 0.45 / np.hypot(1, 10**LOG_AGES / 7)  # a spread of ages, discs and uneven dust
#: Unresolved binaries: how much a companion brightens a star, and the share of each amount.
_BRIGHTENINGS, _BRIGHTENING_SHARES, _BRIGHTENING_WIDTH = (
    (0.2, 0.45, 0.7, 1.1),
    (0.37, 0.25, 0.33, 0.05),
    0.1,
)
_BINARIES, _BINARIES_IF_HIGH_RUWE, _HIGH_RUWE = 0.3, 0.7, 1.4
_OUTLIERS, _OUTLIER_SPAN = 0.05, 8.0
#: Old stars above the turn-off: their share, their typical offset, and where they begin in K.
_EVOLVED, _EVOLVED_OFFSET, _EVOLVED_TEFF = 0.5, 1.3, (4400.0, 4700.0)
_MOST_PER_STAR = np.log(_OUTLIER_SPAN / _OUTLIERS)
#: The spread of [Fe/H] where none is given, among young stars and in the old field.
_YOUNG_FEH, _FIELD_FEH = 0.08, 0.2

# What stars share: all of a group, and those within one range of temperature.
_SHARED, _SHARED_K = 0.1, 20.0
_BLUNDERS, _BLUNDER = 0.02, 0.4  # a wrong distance or extinction
_RANGE_EDGES = (3250.0, 3450.0, 3800.0, 4400.0, 5200.0)
_IN_RANGE, _IN_RANGE_K = 0.05, 20.0
_COUNTED_IN_RANGE, _READ_IN_RANGE = 20, 80
_SHAPE_WEIGHT = 0.25
_SHARED_OFFSETS = np.linspace(-1.8, 1.8, 121)

_OLD = np.log10(SILENT_AGE) - 1e-9 < LOG_AGES


class IsochroneClock(StellarClock):
    """Needs a dereddened absolute `g` or `ks`, and a colour or `teff`."""

    def applies(self, stars: pd.DataFrame) -> bool:
        return super().applies(stars) and len(photometry(stars)) > 0

    def by_star(self, stars: pd.DataFrame, log_ages: ArrayLike) -> np.ndarray:
        """ln p(magnitude | colour, age) of each star, less its value for an old star.

        A star hot enough to be a subgiant gets only a lower limit, however bright it is.
        """
        out = np.zeros((len(stars), np.size(log_ages)))
        sample = magnitude_offsets(stars)
        out[sample.rows] = _of_stars(sample, log_ages)
        return out

    def of_group(self, stars: pd.DataFrame, log_ages: ArrayLike) -> np.ndarray:
        """ln p(magnitudes | colours, age) of stars of one age, less its value for an old group.

        The offsets that the stars share, and the error of the age scale, are integrated over. A
        group in which every star could be a subgiant gets only a lower limit.
        """
        return _of_group(magnitude_offsets(stars), log_ages)

    def by_group(self, stars: pd.DataFrame, log_ages: ArrayLike, size: int) -> np.ndarray:
        sample = magnitude_offsets(stars)  # which is slow to repeat for each of many groups
        groups = (sample.take(sample.rows // size == index) for index in range(len(stars) // size))
        return np.array([_of_group(group, log_ages) for group in groups])

    def is_informative(self, ln_likelihood: np.ndarray) -> np.ndarray:
        """It says more than "not young" only where it finds signs of youth."""
        return ln_likelihood.max(axis=1) > _YOUTH


ISOCHRONE = IsochroneClock(
    name="light",
    label="isochrone",
    inputs=("g", "ks"),
    age_scale="Baraffe et al. (2015), with Teff tied to clusters of lithium-depletion age",
    credit={"Pecaut & Mamajek 2013": "colours and bolometric corrections"},
)


def _of_stars(sample: MagnitudeOffsets, log_ages: ArrayLike) -> np.ndarray:
    scatter = np.sqrt(
        _scatter(sample) ** 2 + (_shared(sample, _YOUNG_FEH) ** 2 + _in_range(sample) ** 2)[:, None]
    )
    scatter[:, -1] = np.hypot(_scatter(sample)[:, -1], _shared(sample, _FIELD_FEH))
    likelihood = _density(sample.offset, scatter, _binary_fraction(sample)[:, None])
    blurred = likelihood @ _scale_kernel()
    old = np.maximum(likelihood[:, _OLD].max(axis=1), _may_be_evolved(sample) * blurred.max(axis=1))
    return _faded_when_old(blurred / old[:, None], log_ages)


def _of_group(sample: MagnitudeOffsets, log_ages: ArrayLike) -> np.ndarray:
    if sample.rows.size <= 1:
        return _of_stars(sample, log_ages).sum(axis=0)
    sample = _complete(sample)
    # The shared offset is z standard deviations, of the usual size or of a blunder's.
    z = np.linspace(-6, 6, 97)
    prior = np.outer([1 - _BLUNDERS, _BLUNDERS], np.exp(-0.5 * z**2)).ravel()
    likelihood = np.ones((LOG_AGES.size + 1, prior.size))
    ranges = np.searchsorted(_RANGE_EDGES, sample.teff)
    for each in np.unique(ranges):
        subset = sample.take(ranges == each)
        subset = subset.take(spread_sample(subset.teff, _READ_IN_RANGE))
        shared = np.median(_shared(subset, _YOUNG_FEH))
        centres = np.outer([shared, np.hypot(shared, _BLUNDER)], z).ravel()
        kernel = np.exp(
            -0.5 * ((_SHARED_OFFSETS[:, None] - centres) / np.median(_in_range(subset))) ** 2
        )
        likelihood *= (_against_offset(subset)[:, None] @ _young_kernels())[:, 0] @ kernel
    likelihood = likelihood @ prior
    likelihood = np.maximum(likelihood / likelihood.max(), 1e-100)
    blurred = likelihood[:-1] @ _scale_kernel()
    # An old cluster's turn-off looks young. Only cooler stars vouch for youth, each by so much.
    vouched = np.exp(-_MOST_PER_STAR * (1 - _may_be_evolved(sample)).sum())
    old = max(likelihood[:-1][_OLD].max(), likelihood[-1], vouched * blurred.max())
    return _faded_when_old(blurred / old, log_ages)


def _against_offset(sample: MagnitudeOffsets) -> np.ndarray:
    """The likelihood, shape (`LOG_AGES` and then an evolved population, `_SHARED_OFFSETS`)."""
    offset = (sample.offset[..., None] - _SHARED_OFFSETS).astype(np.float32)
    scatter, binaries = _scatter(sample)[..., None], _binary_fraction(sample)[:, None, None]
    density = _density(offset, scatter.astype(np.float32), binaries.astype(np.float32))
    brightened = offset[:, [-1]]
    above = 2 * _normal(brightened, _EVOLVED_OFFSET) * (brightened > 0)
    share = _EVOLVED * _may_be_evolved(sample)[:, None, None]
    evolved = density[:, [-1]] + share * (above - density[:, [-1]])
    ln_l = np.append(np.log(density).sum(axis=0), np.log(evolved).sum(axis=0), axis=0)
    ln_l = (ln_l - ln_l.max()) * min(1, _COUNTED_IN_RANGE / sample.rows.size)
    # Where the stars of a range lie is known far better than how they scatter and tilt within it.
    ln_l[:-1] -= (1 - _SHAPE_WEIGHT) * ln_l[:-1].max(axis=1, keepdims=True)
    return np.exp(ln_l)


@cache
def _young_kernels() -> np.ndarray:
    """The blur between ranges of mass, which give unlike ages when young; a matrix for each age."""
    widths = np.append(_YOUNG, _YOUNG[-1])[:, None, None]
    kernels = _normal(_SHARED_OFFSETS[:, None] - _SHARED_OFFSETS, widths)
    return kernels / kernels[:, [_SHARED_OFFSETS.size // 2]].sum(axis=2, keepdims=True)


def _complete(sample: MagnitudeOffsets) -> MagnitudeOffsets:
    """Without the coolest stars, of which a survey's faint limit leaves only the brightest."""
    if sample.rows.size < 20:
        return sample
    faintest = sample.magnitude >= np.quantile(sample.magnitude, 0.9)
    coolest = min(np.median(sample.teff[faintest]), np.quantile(sample.teff, 0.25))
    return sample.take(sample.teff >= coolest)


def _density(offset: np.ndarray, scatter: np.ndarray, binaries: np.ndarray) -> np.ndarray:
    """p(offset) per magnitude, for single stars, unresolved binaries and outliers together."""
    wider = np.hypot(scatter, _BRIGHTENING_WIDTH)
    brightened = sum(
        share * _normal(offset - brightening, wider)
        for brightening, share in zip(_BRIGHTENINGS, _BRIGHTENING_SHARES, strict=True)
    )
    members = (1 - binaries) * _normal(offset, scatter) + binaries * brightened
    return (1 - _OUTLIERS) * members + _OUTLIERS / _OUTLIER_SPAN


def _faded_when_old(ratio: np.ndarray, log_ages: ArrayLike) -> np.ndarray:
    """ln of a ratio that fades to 1 when old, and that never rises with age up to `LIMIT_AGE`."""
    start, end, limit = np.log10([_FADING_AGE, SILENT_AGE, LIMIT_AGE])
    silent = np.where(_OLD, 1, smooth_step((LOG_AGES - start) / (end - start)))
    ln_ratio = np.log(silent + (1 - silent) * ratio)
    last = int(np.searchsorted(LOG_AGES, limit))
    ln_ratio[..., last::-1] = np.maximum.accumulate(ln_ratio[..., last::-1], axis=-1)
    return at_ages(ln_ratio, LOG_AGES, log_ages)


def _scale_kernel() -> np.ndarray:
    return scale_kernel(LOG_AGES, np.interp(LOG_AGES, np.log10([10, 40]), _SCALE_ERROR))


def _scatter(sample: MagnitudeOffsets) -> np.ndarray:
    """Each star's own scatter, shape (stars, `LOG_AGES`)."""
    variance = sample.error**2 + _SCATTER**2 + (_SPOTS_K * sample.per_kelvin) ** 2
    return np.sqrt(variance[:, None] + _YOUNG**2 + sample.model_error**2)


def _shared(sample: MagnitudeOffsets, unknown_feh: float) -> np.ndarray:
    metals = sample.per_dex * np.nan_to_num(sample.feh_err, nan=unknown_feh)
    return np.sqrt(_SHARED**2 + (_SHARED_K * sample.per_kelvin) ** 2 + metals**2)


def _in_range(sample: MagnitudeOffsets) -> np.ndarray:
    return np.hypot(_IN_RANGE, _IN_RANGE_K * sample.per_kelvin)


def _binary_fraction(sample: MagnitudeOffsets) -> np.ndarray:
    return np.where(sample.ruwe > _HIGH_RUWE, _BINARIES_IF_HIGH_RUWE, _BINARIES)


def _may_be_evolved(sample: MagnitudeOffsets) -> np.ndarray:
    return np.interp(sample.teff, _EVOLVED_TEFF, (0, 1))


def _normal(x: np.ndarray, width: np.ndarray | float) -> np.ndarray:
    return np.exp(-0.5 * np.minimum((x / width) ** 2, 100)) / (2.5066283 * width)
