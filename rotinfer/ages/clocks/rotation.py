"""The likelihood of each star's rotation period, at every age and [Fe/H].

With D the calibration's probability of each bin of true period, it is

    p(P | t, [Fe/H]) = sum over masses M and bins b of  w(M) K(P | b) D(b | M, t, [Fe/H]).

w holds the error of whatever gives the mass, and K that of the period. Both are the same at every
age, so stars that are alike share one block of D, and their sums are one matrix product.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from rotinfer.ages.clocks.clock import Clock
from rotinfer.calibration.calibration import Calibration
from rotinfer.calibration.period_table import BIN_WIDTH, FEH, LN_PERIODS, LOG_AGES, Totals
from rotinfer.calibration.tabulation import period_table
from rotinfer.catalog.rows import REFERENCE_AGE
from rotinfer.likelihood.selection import Selection
from rotinfer.spin.parameters import hat_functions
from rotinfer.stellar.masses import isochrone, masses_from, with_m_dwarf_error
from rotinfer.stellar.metallicity import FEH_RANGE, at_metallicity, equivalent_mass
from rotinfer.system.histograms import located, normal_weights, normalised, reached
from rotinfer.system.parallel import chunks, one_blas_thread, over_rows

ROTATION = Clock(
    name="rotation",
    label="rotation",
    inputs=("period",),
    age_scale="the adopted ages of the calibrators",
    credit={},
)
#: The values of [Fe/H] that are summed over.
FEH_NODES = np.linspace(*FEH_RANGE, 16).round(1)
#: The spread of [Fe/H] about 0 among stars of each age: young stars are more alike than old ones.
_FEH_SPREAD = np.interp(LOG_AGES, np.log10([300, 4000]), (0.08, 0.2))
#: Stars are taken together if they lie within this many solar masses, and this much in ln P.
_ALIKE_MASS, _ALIKE_PERIOD, _MOST_ALIKE = 0.1, 0.4, 512


def feh_weights(feh: np.ndarray, errors: np.ndarray) -> tuple[slice, np.ndarray]:
    """The `FEH_NODES` that matter, and their weights, shape (values, those nodes, LOG_AGES).

    A value that is NaN could be that of any star of each age.
    """
    known = ~np.isnan(feh)
    measured = normal_weights(FEH_NODES, np.nan_to_num(feh), errors)
    typical = normal_weights(FEH_NODES, 0 * LOG_AGES, _FEH_SPREAD)
    typical = normalised(typical * (abs(FEH_NODES) <= FEH_RANGE[1]))  # cut alike on both sides
    nodes = reached(measured[known] if known.all() else np.vstack([measured[known], typical]))
    return nodes, np.where(known[:, None, None], measured[:, nodes, None], typical.T[nodes])


@dataclass(frozen=True)
class RotatingStars:
    """What the likelihood needs of each star."""

    ln_period: np.ndarray
    ln_period_err: np.ndarray
    estimator: np.ndarray  #: the name of the column that gives its mass
    #: The mass that this column implies at `REFERENCE_AGE` and solar [Fe/H], and its error.
    mass: np.ndarray
    mass_err: np.ndarray

    @classmethod
    def of(
        cls, calibration: Calibration, stars: pd.DataFrame, estimator: np.ndarray
    ) -> "RotatingStars":
        mass, error = np.empty((2, len(stars)))
        for name in set(estimator):
            rows = estimator == name
            given = [stars[name + end].to_numpy(float)[rows] for end in ("", "_err")]
            if name != "mass":
                given = list(masses_from(calibration.grid, name, given[0], given[1], REFERENCE_AGE))
            mass[rows], error[rows] = given[0], with_m_dwarf_error(name, *given)
        periods = stars.period.to_numpy()
        relative = np.minimum(np.nan_to_num(stars.period_err.to_numpy() / periods), 10)
        return cls(np.log(periods), relative, estimator, mass, np.nan_to_num(error))

    def __getitem__(self, rows: np.ndarray | slice) -> "RotatingStars":
        return RotatingStars(*(values[rows] for values in vars(self).values()))

    def kinds(self) -> np.ndarray:
        """A number that is the same for stars that are alike, and so are quick to take together."""
        keys = [
            pd.factorize(self.estimator)[0],
            self.mass // _ALIKE_MASS,
            np.log2(1 + self.mass_err / _ALIKE_MASS * 4).astype(int),
            np.log2(1 + self.ln_period_err / _ALIKE_PERIOD * 4).astype(int),
            np.clip(self.ln_period, -10, 10) // _ALIKE_PERIOD + 50,
        ]
        return np.ravel_multi_index(np.array(keys, int), [100] * len(keys), "clip")


@one_blas_thread()
def likelihoods(
    calibration: Calibration, selection: Selection, stars: RotatingStars, nodes: slice
) -> np.ndarray:
    """The density per ln P at each star's period, shape (stars, 2, FEH_NODES[nodes], LOG_AGES).

    The two parts are that of a star whose spin tells its age, and that of an outlier.
    """
    table, feh = period_table(calibration), FEH_NODES[nodes]
    out = np.empty((stars.mass.size, 2, feh.size, LOG_AGES.size), np.float32)
    places = {name: _places(calibration, name, *feh[[0, -1]]) for name in set(stars.estimator)}
    seen, wrong = _totals(calibration, selection)
    blocks = [
        rows[part]
        for rows in pd.Series(stars.mass).groupby(stars.kinds()).indices.values()
        for part in chunks(rows.size, _MOST_ALIKE)
    ]

    def fill(rows: np.ndarray) -> None:
        alike = stars[rows]
        by_mass = normal_weights(table.masses, alike.mass, alike.mass_err)
        by_period = period_weights(selection, alike.ln_period, alike.ln_period_err)
        columns, bins = reached(by_mass), reached(by_period)
        by_mass = by_mass[:, columns]
        weights = (by_mass[..., None] * by_period[:, None, bins]).reshape(rows.size, -1)
        masses, shifts = (each[..., columns] for each in places[alike.estimator[0]])

        def summed(totals: Totals) -> np.ndarray:
            return np.tensordot(by_mass, totals(masses, shifts).sum(axis=0), (1, 2))

        density = np.empty((rows.size, *out.shape[1:]), np.float32)
        for node in range(feh.size):
            block = table.probabilities(masses[node], shifts[node], bins)
            density[:, :, node] = np.tensordot(weights, block.reshape(2, LOG_AGES.size, -1), (1, 2))
        if selection.survey and wrong:
            density[:, 1] += selection.survey.wrong_density(alike.ln_period)[
                :, None, None
            ] * summed(wrong)
        out[rows] = with_stray_periods(
            calibration, selection, alike.ln_period, density, summed(seen) if seen else 1.0
        )

    def work(part: slice) -> None:
        for rows in [*blocks[::2], *blocks[1::2]][part]:  # each thread gets all masses
            fill(rows)

    over_rows(work, len(blocks))
    return out


def period_weights(selection: Selection, ln_period: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """K(P | b) per ln P, for a star that is detected with a period that is not simply wrong."""
    if selection.survey:
        density = selection.survey.density(ln_period[:, None], errors[:, None], LN_PERIODS)
    else:
        on_table = abs(np.clip(ln_period, *LN_PERIODS[[0, -1]]) - ln_period) < BIN_WIDTH
        density = normal_weights(LN_PERIODS, ln_period, errors) * on_table[:, None] / BIN_WIDTH
    return (density * selection.detection_probability(np.exp(LN_PERIODS))).astype(np.float32)


def seen_fractions(selection: Selection) -> np.ndarray:
    """The probability that a star in each bin of true period is in the sample."""
    ends = np.log(np.maximum(selection.limits, 1e-30))
    if selection.survey:
        below = selection.survey.fraction_below(ends, LN_PERIODS)
    else:
        below = np.clip(0.5 + (ends[:, None] - LN_PERIODS) / BIN_WIDTH, 0, 1)
    return (below[1] - below[0]) * selection.detection_probability(np.exp(LN_PERIODS))


def with_stray_periods(
    calibration: Calibration,
    selection: Selection,
    ln_period: np.ndarray,
    density: np.ndarray,
    seen: np.ndarray | float,
) -> np.ndarray:
    """Add the outliers that may have any period, and normalise to the fraction that is `seen`.

    `density` has the shape (stars, 2, ...), and is changed in place. `seen` lacks the second axis.
    """
    fraction, periods = calibration.mean_values["fraction"].item(), np.exp(ln_period)
    stray = (1 - fraction) * periods * selection.outlier_density(periods)
    density *= fraction
    density[:, 1] += stray.reshape(-1, *[1] * (density.ndim - 2))
    density /= np.expand_dims(1 - fraction + fraction * seen, 1) if np.ndim(seen) else 1
    return density


def masses_at(
    calibration: Calibration, stars: RotatingStars, feh: np.ndarray, ages: np.ndarray
) -> np.ndarray:
    """Each star's solar-equivalent mass at its own [Fe/H], where NaN is solar, and age in Myr."""
    table, out = period_table(calibration), np.zeros(feh.size)
    column, across = located(table.mass_position(stars.mass), table.masses.size)
    row = np.rint(np.interp(np.log10(ages), LOG_AGES, np.arange(LOG_AGES.size))).astype(int)
    by_layer = hat_functions(FEH, np.nan_to_num(feh))
    for name in set(stars.estimator):
        for layer in np.flatnonzero(by_layer.any(axis=0)):
            masses = _masses(calibration, name, layer)
            each = masses[row, column] * (1 - across) + masses[row, column + 1] * across
            out += (stars.estimator == name) * by_layer[:, layer] * each
    return out


@lru_cache(maxsize=8)
def _totals(calibration: Calibration, selection: Selection) -> tuple[Totals | None, Totals | None]:
    """The fraction of stars that is seen, unless all are, and that which gets a wrong period."""
    table, seen, survey = period_table(calibration), seen_fractions(selection), selection.survey
    detected = selection.detection_probability(np.exp(LN_PERIODS))
    return (
        table.totals(seen) if seen.min() < 0.999 else None,
        table.totals(detected * survey.wrong_fraction(LN_PERIODS)) if survey else None,
    )


@lru_cache(maxsize=8)
def _places(
    calibration: Calibration, estimator: str, lowest_feh: float, highest_feh: float
) -> tuple[np.ndarray, np.ndarray]:
    """Where in the table to find stars that have each of its masses at `REFERENCE_AGE`.

    Returns their masses and their shifts in ln P, of shape (those FEH_NODES, LOG_AGES, masses).
    """
    table, feh = (
        period_table(calibration),
        FEH_NODES[(lowest_feh <= FEH_NODES) & (highest_feh >= FEH_NODES)],
    )
    by_layer = hat_functions(FEH, feh)
    layers = np.flatnonzero(by_layer.max(axis=0) > 1e-9)
    each = [_masses(calibration, estimator, layer) for layer in layers]
    masses = np.tensordot(by_layer[:, layers], each, 1)
    shifts = np.tensordot(by_layer, table.shifts, 1)
    column, across = located(table.mass_position(masses), table.masses.size)
    lighter, heavier = (np.take_along_axis(shifts, column + step, axis=2) for step in (0, 1))
    return masses, lighter + across * (heavier - lighter)


@lru_cache(maxsize=32)
def _masses(calibration: Calibration, estimator: str, layer: int) -> np.ndarray:
    """The masses of `_places` at one of the table's values of [Fe/H], shape (LOG_AGES, masses)."""
    grid, observed = calibration.grid, period_table(calibration).masses
    if estimator == "mass":
        return np.tile(equivalent_mass(observed, FEH[layer]), (LOG_AGES.size, 1))
    observed = np.interp(observed, *isochrone(grid, estimator, REFERENCE_AGE)[::-1])
    scaled = at_metallicity(grid, FEH[layer])
    masses = masses_from(scaled, estimator, observed, 0 * observed, 10**LOG_AGES)[0]
    return np.minimum(masses, grid.max_mass).T
