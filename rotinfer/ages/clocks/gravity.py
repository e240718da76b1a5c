"""The age that a star's surface gravity gives, and what its temperature alone says of its age.

    p(log g, Teff | age) = p(log g | Teff, age) p(Teff | age)

`GRAVITY` is the first factor and `existence` the second. Add both for a star that is drawn
from the field. docs/clocks.md has the equations.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rotinfer.ages.clocks.clock import StellarClock, at_ages, scale_kernel, spread_sample
from rotinfer.stellar.bands import COLOURS, MAGNITUDES
from rotinfer.stellar.isochrone_counts import AXES, LOG_AGES, LOG_G, count
from rotinfer.stellar.metallicity import usable_feh
from rotinfer.stellar.temperatures import column, error_of, temperatures

#: A star is a giant below this log g, and is not dated.
GIANT_LOG_G = 3.2

#: What a missing error is taken to be: dex, dex, and a part of the mass.
_LOG_G_ERROR, _FEH_ERROR, _MASS_ERROR = 0.1, 0.1, 0.05
_FIELD_FEH = 0.2  # the spread of [Fe/H] about 0, where none is given
#: The errors of the models and of the measured scales, which are added to every star's.
_MODEL_TEFF, _MODEL_MASS, _MODEL_FEH = 60.0, 0.025, 0.07
#: That in log g is larger for cool dwarfs, whose models and spectra are both poorer.
_MODEL_LOG_G = (0.15, 0.025)
_COOL_TO_WARM = {"teff": (4200.0, 5200.0), "mass": (0.65, 0.85)}
#: MIST stops at 0.1 solar masses, so the isochrone counts are incomplete below these.
_LEAST = {"teff": 3200.0, "mass": 0.15}
_UNDERSTATED, _UNDERSTATED_BY = 0.05, 3.0  # errors in log g that are too small
_OUTLIERS = 0.01
_STRAGGLERS = 0.005  # stars that should be gone, for each that was on the main sequence
#: The error of the age scale in dex, at 30 and at 1000 Myr.
_SCALE_ERROR = (0.2, 0.04)

# A group shares a zero point in log g, and errors of Teff and [Fe/H] that no number of stars beats.
_SHARED_LOG_G, _SHARED_AGE = 0.05, 0.06
_COUNTED, _READ = 10, 200

_CHUNK = 4000
_SETTLED = int(np.searchsorted(LOG_AGES, 2.29))


class _Stars(NamedTuple):
    """Stars that are placed on one axis of the isochrone counts, with their whole errors."""

    rows: np.ndarray
    x: np.ndarray
    x_err: np.ndarray
    feh: np.ndarray
    feh_err: np.ndarray
    log_g: np.ndarray
    log_g_err: np.ndarray

    def take(self, which: np.ndarray) -> "_Stars":
        return _Stars(*(each[which] for each in self))


class GravityClock(StellarClock):
    """Needs `logg` (cgs), and `teff`, a dereddened colour or a given `mass`."""

    def applies(self, stars: pd.DataFrame) -> bool:
        return super().applies(stars) and any(True for _ in _placed(stars, with_log_g=True))

    def by_star(self, stars: pd.DataFrame, log_ages: ArrayLike) -> np.ndarray:
        """ln p(log g | Teff, [Fe/H], age) of each star, per dex."""
        out = np.zeros((len(stars), np.size(log_ages)))
        for axis, sample in _placed(stars, with_log_g=True):
            out[sample.rows] = at_ages(_ln_conditional(axis, sample), LOG_AGES, log_ages)
        return out

    def of_group(self, stars: pd.DataFrame, log_ages: ArrayLike) -> np.ndarray:
        """The ln likelihood less its peak, integrated over the zero point that log g shares."""
        placed = list(_placed(stars, with_log_g=True))
        total = sum(sample.rows.size for _, sample in placed)
        if total <= 1:
            alone = self.by_star(stars, log_ages).sum(axis=0)
            return alone - alone.max()
        z = np.linspace(-3.5, 3.5, 15)
        ln_l = np.zeros((z.size, LOG_AGES.size))
        for axis, sample in placed:
            read = spread_sample(sample.x, _READ)
            tried = sample.take(np.tile(read, z.size))
            tried.log_g[:] += _SHARED_LOG_G * z.repeat(read.size)
            each = _ln_conditional(axis, tried).reshape(z.size, read.size, -1)
            ln_l += each.mean(axis=1) * sample.rows.size * min(1, _COUNTED / total)
        likelihood = np.exp(-0.5 * z**2) @ np.exp(ln_l - ln_l.max())
        likelihood = likelihood @ scale_kernel(LOG_AGES, np.hypot(_scale_error(), _SHARED_AGE))
        return at_ages(np.log(likelihood / likelihood.max()), LOG_AGES, log_ages)


GRAVITY = GravityClock(
    name="logg",
    label="log g",
    inputs=("logg",),
    age_scale="MIST v2.5",
    credit={"Dotter 2016; Choi et al. 2016; Kroupa 2001": "the age from log g"},
)


def existence(stars: pd.DataFrame, log_ages: ArrayLike) -> np.ndarray:
    """ln p(Teff | [Fe/H], age), less its value at 200 Myr: a hot star cannot be old.

    It turns a prior on the ages of all stars ever born into one for the stars of this temperature.
    It needs no log g. The shape is (stars, ages), with 0 for a star that lacks the data.
    """
    out = np.zeros((len(stars), np.size(log_ages)))
    for axis, sample in _placed(stars, with_log_g=False):
        alike = _alike(axis, sample)
        out[sample.rows] = at_ages(np.log(alike / alike[:, [_SETTLED]]), LOG_AGES, log_ages)
    return out


def subgiant_probability(stars: pd.DataFrame) -> np.ndarray:
    """The chance that a star of the field with this log g has left the main sequence.

    Above 0.5, mark it as a subgiant. A star known to be under 20 Myr has such a log g too.
    It is 1 for a giant, and NaN for a star that lacks the data.
    """
    log_g = column(stars, "logg")
    out = np.where((log_g > 0) & (log_g < GIANT_LOG_G), 1.0, np.nan)
    for axis, sample in _placed(stars, with_log_g=True):
        everyone, evolved = count(axis, *sample[1:5], _at_log_g(sample))[:, -2:].T
        out[sample.rows] = np.minimum(evolved / np.maximum(everyone, 1e-30), 1)
    return out


def _ln_conditional(axis: str, sample: _Stars) -> np.ndarray:
    """Shape (stars, `LOG_AGES`). At an age with no such star, only outliers are left."""
    joint = count(axis, *sample[1:5], _at_log_g(sample))[:, :-2] @ _scale_kernel()
    return np.log((1 - _OUTLIERS) * joint / _alike(axis, sample) + _OUTLIERS / np.ptp(LOG_G))


def _alike(axis: str, sample: _Stars) -> np.ndarray:
    """The stars of each age with this temperature or mass, whatever their log g."""
    alike = count(axis, *sample[1:5], None)[:, :-2] @ _scale_kernel()
    return alike + _STRAGGLERS * alike[:, [_SETTLED]] + 1e-12


def _at_log_g(sample: _Stars) -> np.ndarray:
    """p(measured log g | each of `LOG_G`), shape (stars, `LOG_G`)."""
    error = sample.log_g_err[:, None]
    z_squared = ((LOG_G - sample.log_g[:, None]) / error) ** 2
    stated, wider = (
        np.exp(-np.minimum(z_squared / (2 * k**2), 30)) / k for k in (1, _UNDERSTATED_BY)
    )
    return (stated + _UNDERSTATED * (wider - stated)) / (np.sqrt(2 * np.pi) * error)


def _scale_error() -> np.ndarray:
    return np.interp(LOG_AGES, np.log10([30, 1000]), _SCALE_ERROR)


def _scale_kernel() -> np.ndarray:
    return scale_kernel(LOG_AGES, _scale_error())


def _placed(stars: pd.DataFrame, *, with_log_g: bool) -> Iterator[tuple[str, _Stars]]:
    """The stars that the counts cover, a chunk at a time, with the axis that places them."""
    teff, teff_err = temperatures(stars, ("teff", *COLOURS))
    # A mass that came from photometry took the star to be on the main sequence.
    derived = np.isfinite([column(stars, name) for name in ("teff", *COLOURS, *MAGNITUDES)])
    mass = np.where(derived.any(axis=0), np.nan, column(stars, "mass"))
    mass_err = error_of(stars, "mass", _MASS_ERROR * mass)
    feh, log_g = column(stars, "feh"), column(stars, "logg")
    feh_err = np.hypot(error_of(stars, "feh", _FEH_ERROR), _MODEL_FEH)
    feh, feh_err = usable_feh(feh), np.where(np.isnan(feh), _FIELD_FEH, feh_err)
    usable = (log_g >= GIANT_LOG_G) & (log_g <= LOG_G[-1]) if with_log_g else True
    for axis, x, x_err in (
        ("teff", teff, np.hypot(teff_err, _MODEL_TEFF)),
        ("mass", mass, np.hypot(mass_err, _MODEL_MASS)),
    ):
        model = np.interp(x, _COOL_TO_WARM[axis], _MODEL_LOG_G)
        log_g_err = np.hypot(error_of(stars, "logg", _LOG_G_ERROR), model)
        everyone = _Stars(np.arange(len(stars)), x, x_err, feh, feh_err, log_g, log_g_err)
        rows = np.flatnonzero(usable & (x >= _LEAST[axis]) & (x <= AXES[axis][-1]))
        rows = rows[np.argsort(x[rows])]
        for start in range(0, rows.size, _CHUNK):
            yield axis, everyone.take(rows[start : start + _CHUNK])
