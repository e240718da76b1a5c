"""The age that a star's height above the main sequence gives, up to 100 Myr.

This is the likelihood of the absolute magnitude given the colour. Whatever it multiplies must
therefore take its masses from a colour or a temperature, and not from a magnitude.
docs/clocks.md has the equations.
"""

from functools import cache

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rotinfer.ages.age_scale import at_ages, scale_kernel, spread_sample
from rotinfer.ages.heights import LOG_AGES, Heights, heights, photometry
from rotinfer.physics.metallicity import smooth_step

#: Light tells no two ages apart above the first, and gives only a limit below the second (Myr).
SILENT_AGE, LIMIT_AGE = 100.0, 5.0
AGE_SCALE = "BHAC15 with measured temperatures, on the lithium scale of the bundled clusters"

_FADING_AGE = 65.0
#: The error of the age scale in dex, at 10 and at 40 Myr.
_SCALE_ERROR = (0.2, 0.12)

# One star. Sizes are in magnitudes unless they say otherwise.
_SCATTER, _SPOTS_K = 0.07, 25.0
_YOUNG = 0.45 / np.hypot(1, 10**LOG_AGES / 7)  # a spread of ages, discs and uneven dust
#: Companions: how much they lift a star, and the share of each lift. The last are triples.
_LIFTS, _LIFT_SHARES, _LIFT_WIDTH = (0.2, 0.45, 0.7, 1.1), (0.37, 0.25, 0.33, 0.05), 0.1
_PAIRS, _PAIRS_IF_WOBBLING, _WOBBLING_RUWE = 0.3, 0.7, 1.4
_OUTLIERS, _OUTLIER_SPAN = 0.05, 8.0
#: Old stars above the turn-off: their share, their half-normal height, and where they begin in K.
_EVOLVED, _EVOLVED_HEIGHT, _EVOLVED_TEFF = 0.5, 1.3, (4400.0, 4700.0)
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
_OFFSETS = np.linspace(-1.8, 1.8, 121)

_OLD = np.log10(SILENT_AGE) - 1e-9 < LOG_AGES


def has_light(stars: pd.DataFrame) -> bool:
    """Whether light can date any star.

    Parameters
    ----------
    stars : DataFrame
        As for `light_by_star`.

    Examples
    --------
    >>> has_light(pd.DataFrame({"bp_rp": [2.0], "g": [7.5]}))
    True
    >>> has_light(pd.DataFrame({"bp_rp": [2.0]}))
    False
    """
    return ("g" in stars or "ks" in stars) and len(photometry(stars)) > 0


def light_by_star(stars: pd.DataFrame, log_ages: ArrayLike) -> np.ndarray:
    """ln p(magnitude | colour, age) of stars that are dated alone, less its value when old.

    A star hot enough to be a subgiant gets only a lower limit: its height never counts as youth.

    Parameters
    ----------
    stars : DataFrame
        With an absolute magnitude, `g` or `ks`, and a colour or `teff`, all dereddened. Their
        `_err`, `feh`, `feh_err`, `parallax`, `parallax_err` and `ruwe` are used if they are there.
    log_ages : array of shape (ages,)
        log10(age / Myr).

    Returns
    -------
    array of shape (stars, ages)
        0 from `SILENT_AGE` on, and at every age for a star that lacks the data.

    Examples
    --------
    >>> star = pd.DataFrame({"bp_rp": [2.0], "g": [6.8]})
    >>> young, old = light_by_star(star, [1.0, 3.0])[0]
    >>> bool(young > 3), float(old)
    (True, 0.0)
    """
    out = np.zeros((len(stars), np.size(log_ages)))
    found = heights(stars)
    if not found.rows.size:
        return out
    scatter = np.sqrt(
        _scatter(found) ** 2 + (_shared(found, _YOUNG_FEH) ** 2 + _in_range(found) ** 2)[:, None]
    )
    scatter[:, -1] = np.hypot(_scatter(found)[:, -1], _shared(found, _FIELD_FEH))
    likelihood = _density(found.height, scatter, _pairs(found)[:, None])
    blurred = likelihood @ _scale_kernel()
    old = np.maximum(likelihood[:, _OLD].max(axis=1), _may_be_evolved(found) * blurred.max(axis=1))
    out[found.rows] = _finished(blurred / old[:, None], log_ages)
    return out


def light_of_group(stars: pd.DataFrame, log_ages: ArrayLike) -> np.ndarray:
    """ln p(magnitudes | colours, age) of stars of one age, less its value when old.

    The offsets that the stars share are marginalised, and the error of the age scale is included.
    A group with no star too cool to be a subgiant gets only a lower limit.

    Parameters
    ----------
    stars : DataFrame
        As for `light_by_star`.
    log_ages : array of shape (ages,)
        log10(age / Myr).

    Returns
    -------
    array of shape (ages,)
        0 from `SILENT_AGE` on, and at every age if no star has the data.

    Examples
    --------
    >>> group = pd.DataFrame({"bp_rp": [1.5, 2.0, 2.5], "g": [5.6, 6.8, 8.0]})
    >>> ages = np.array([1, 10, 50, 1000])
    >>> int(ages[light_of_group(group, np.log10(ages)).argmax()])
    10
    """
    found = heights(stars)
    if found.rows.size <= 1:
        return light_by_star(stars.iloc[found.rows], log_ages).sum(axis=0)
    found = _complete(found)
    # The shared offset is z standard deviations, of the usual size or of a blunder's.
    z = np.linspace(-6, 6, 97)
    prior = np.outer([1 - _BLUNDERS, _BLUNDERS], np.exp(-0.5 * z**2)).ravel()
    likelihood = np.ones((LOG_AGES.size + 1, prior.size))
    ranges = np.searchsorted(_RANGE_EDGES, found.teff)
    for each in np.unique(ranges):
        own = found.take(ranges == each)
        own = own.take(spread_sample(own.teff, _READ_IN_RANGE))
        shared = np.median(_shared(own, _YOUNG_FEH))
        centres = np.outer([shared, np.hypot(shared, _BLUNDER)], z).ravel()
        kernel = np.exp(-0.5 * ((_OFFSETS[:, None] - centres) / np.median(_in_range(own))) ** 2)
        likelihood *= (_against_offset(own)[:, None] @ _young_kernels())[:, 0] @ kernel
    likelihood = likelihood @ prior
    likelihood = np.maximum(likelihood / likelihood.max(), 1e-100)
    blurred = likelihood[:-1] @ _scale_kernel()
    # An old cluster's turn-off looks young. Only cooler stars vouch for youth, each by so much.
    vouched = np.exp(-_MOST_PER_STAR * (1 - _may_be_evolved(found)).sum())
    old = max(likelihood[:-1][_OLD].max(), likelihood[-1], vouched * blurred.max())
    return _finished(blurred / old, log_ages)


def _against_offset(found: Heights) -> np.ndarray:
    """The likelihood, shape (`LOG_AGES` and then an evolved population, `_OFFSETS`)."""
    height = (found.height[..., None] - _OFFSETS).astype(np.float32)
    scatter, pairs = _scatter(found)[..., None], _pairs(found)[:, None, None]
    density = _density(height, scatter.astype(np.float32), pairs.astype(np.float32))
    lifted = height[:, [-1]]
    above = 2 * _normal(lifted, _EVOLVED_HEIGHT) * (lifted > 0)
    share = _EVOLVED * _may_be_evolved(found)[:, None, None]
    evolved = density[:, [-1]] + share * (above - density[:, [-1]])
    ln_l = np.append(np.log(density).sum(axis=0), np.log(evolved).sum(axis=0), axis=0)
    ln_l = (ln_l - ln_l.max()) * min(1, _COUNTED_IN_RANGE / found.rows.size)
    # Where the stars of a range lie is known far better than how they scatter and tilt within it.
    ln_l[:-1] -= (1 - _SHAPE_WEIGHT) * ln_l[:-1].max(axis=1, keepdims=True)
    return np.exp(ln_l)


@cache
def _young_kernels() -> np.ndarray:
    """Shape (ages, `_OFFSETS`, `_OFFSETS`). Young stars of unlike mass give unlike ages."""
    widths = np.append(_YOUNG, _YOUNG[-1])[:, None, None]
    kernels = _normal(_OFFSETS[:, None] - _OFFSETS, widths)
    return kernels / kernels[:, [_OFFSETS.size // 2]].sum(axis=2, keepdims=True)


def _complete(found: Heights) -> Heights:
    """Without the coolest stars, of which a survey's faint limit leaves only the brightest."""
    if found.rows.size < 20:
        return found
    faintest = found.magnitude >= np.quantile(found.magnitude, 0.9)
    coolest = min(np.median(found.teff[faintest]), np.quantile(found.teff, 0.25))
    return found.take(found.teff >= coolest)


def _density(height: np.ndarray, scatter: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """p(height), per magnitude, of single stars, pairs and outliers."""
    wider = np.hypot(scatter, _LIFT_WIDTH)
    lifted = sum(
        share * _normal(height - lift, wider)
        for lift, share in zip(_LIFTS, _LIFT_SHARES, strict=True)
    )
    members = (1 - pairs) * _normal(height, scatter) + pairs * lifted
    return (1 - _OUTLIERS) * members + _OUTLIERS / _OUTLIER_SPAN


def _finished(ratio: np.ndarray, log_ages: ArrayLike) -> np.ndarray:
    """ln of a ratio that fades to 1 when old, and that never rises with age up to `LIMIT_AGE`."""
    start, end, limit = np.log10([_FADING_AGE, SILENT_AGE, LIMIT_AGE])
    silent = np.where(_OLD, 1, smooth_step((LOG_AGES - start) / (end - start)))
    ln_ratio = np.log(silent + (1 - silent) * ratio)
    last = int(np.searchsorted(LOG_AGES, limit))
    ln_ratio[..., last::-1] = np.maximum.accumulate(ln_ratio[..., last::-1], axis=-1)
    return at_ages(ln_ratio, LOG_AGES, log_ages)


def _scale_kernel() -> np.ndarray:
    return scale_kernel(LOG_AGES, np.interp(LOG_AGES, np.log10([10, 40]), _SCALE_ERROR))


def _scatter(found: Heights) -> np.ndarray:
    """Each star's own scatter, shape (stars, `LOG_AGES`)."""
    own = found.error**2 + _SCATTER**2 + (_SPOTS_K * found.per_kelvin) ** 2
    return np.sqrt(own[:, None] + _YOUNG**2 + found.model_error**2)


def _shared(found: Heights, unknown_feh: float) -> np.ndarray:
    metals = found.per_dex * np.nan_to_num(found.feh_err, nan=unknown_feh)
    return np.sqrt(_SHARED**2 + (_SHARED_K * found.per_kelvin) ** 2 + metals**2)


def _in_range(found: Heights) -> np.ndarray:
    return np.hypot(_IN_RANGE, _IN_RANGE_K * found.per_kelvin)


def _pairs(found: Heights) -> np.ndarray:
    return np.where(found.ruwe > _WOBBLING_RUWE, _PAIRS_IF_WOBBLING, _PAIRS)


def _may_be_evolved(found: Heights) -> np.ndarray:
    return np.interp(found.teff, _EVOLVED_TEFF, (0, 1))


def _normal(x: np.ndarray, width: np.ndarray | float) -> np.ndarray:
    return np.exp(-0.5 * np.minimum((x / width) ** 2, 100)) / (2.5066283 * width)
