"""The periods that stars of a given age should have, under a calibration."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
import pandas as pd

from rotinfer.ages.clocks import rotation
from rotinfer.calibration.calibration import Calibration
from rotinfer.calibration.cluster_term import track_ages
from rotinfer.calibration.period_table import BIN_WIDTH, FEH, LN_PERIODS, LOG_AGES, decoded
from rotinfer.calibration.tabulation import period_table
from rotinfer.calibration.tracks import N_DRAWS, dating_tracks, dating_values
from rotinfer.catalog.cluster import Cluster
from rotinfer.errors import option_text, warn
from rotinfer.likelihood.selection import Selection
from rotinfer.spin.parameters import Values, hat_functions
from rotinfer.stellar.bands import MAGNITUDES
from rotinfer.stellar.masses import MIN_PHOTOMETRIC_MASS, equivalent_masses, with_m_dwarf_error
from rotinfer.stellar.metallicity import at_metallicity, true_mass, usable_feh
from rotinfer.stellar.structure import StellarGrid
from rotinfer.stellar.temperatures import column
from rotinfer.system.histograms import QUANTILE_LEVELS, interval_columns, normal_weights, quantiles
from rotinfer.system.parallel import chunks, one_blas_thread

_STARS_AT_ONCE = 4000
#: The edges of the table's bins in ln P, and two more for the outliers that lie beyond it.
_EDGES = np.hstack([np.log(1e-3), LN_PERIODS - BIN_WIDTH / 2, np.log([200, 1000])])
#: Stars whose [Fe/H] rounds to the same multiple of this share their tracks.
_FEH_STEP = 0.05


def predicted(
    calibration: Calibration, cluster: Cluster, selection: Selection, age: float
) -> pd.DataFrame:
    """The table of `predict`, with a row for each star. `age` is in Myr."""
    stars = cluster.stars.reset_index(drop=True)
    masses, errors = equivalent_masses(calibration.grid, stars, cluster.route, age)
    if calibration.preset.tabulated:
        errors = with_m_dwarf_error(cluster.route, masses, errors)
    evolved = _evolved(calibration.grid, stars, masses - errors, age)
    if evolved.any():
        warn(
            f"{evolved.sum()} of {len(stars)} stars would have left the main sequence by {age:g} "
            "Myr. They are given the periods of their last main-sequence age, which mean little."
        )
    if cluster.route != "mass":
        _warn_of_masses(calibration, cluster.route, np.where(evolved, np.nan, masses), age)
    table = pd.concat(
        [
            _summary(calibration, selection, stars[part], masses[part], errors[part], age)
            for part in chunks(len(stars), _STARS_AT_ONCE)
        ],
        ignore_index=True,
    )
    exact = not (calibration.preset.tabulated or selection.survey or selection.completeness)
    if exact and stars.period.notna().all():
        table["ln_density"] = ln_density(calibration, cluster, age)
    return stars[["id", "period"]].assign(mass=true_mass(masses, column(stars, "feh"))).join(table)


def ln_density(calibration: Calibration, cluster: Cluster, age: float) -> np.ndarray:
    """Per ln P at each star's period, from the compiled model, averaged over the draws."""
    from rotinfer.likelihood.likelihood import period_density

    values, stars = _draws(calibration), cluster.stars
    ages = np.clip(track_ages(np.array([age]), values), *calibration.model.age_range)
    values, out = values.replaced(age=ages[:, 0]), np.empty(len(stars))
    metallicities = _rounded_feh(stars)
    for feh in np.unique(metallicities):
        rows = metallicities == feh
        density = period_density(replace(cluster, stars=stars[rows]), calibration.model)
        tracks = dating_tracks(calibration, values, ages, density.grid.feh)[:, 0]
        each = density.ln_density(np.ascontiguousarray(tracks), density.population(values))
        per_day = np.exp(each).mean(axis=0, dtype=float) * density.grid.mass_span
        out[rows] = np.log(per_day * density.periods)
    return out


def clock_percentiles(
    calibration: Calibration, selection: Selection, stars: pd.DataFrame, estimator: str, age: float
) -> np.ndarray:
    """For each star, the fraction of those like it that turn faster, leaving outliers aside."""
    masses, errors = equivalent_masses(calibration.grid, stars, estimator, age)
    errors = with_m_dwarf_error(estimator, masses, errors)
    true = _true_periods(calibration, stars, masses, errors, age)
    edges, below = _cumulative(selection, stars, true[:, 0])
    return _at_periods(stars, edges, below) / np.maximum(below[:, -1], 1e-30)


@one_blas_thread()
def _summary(
    calibration: Calibration,
    selection: Selection,
    stars: pd.DataFrame,
    masses: np.ndarray,
    errors: np.ndarray,
    age: float,
) -> pd.DataFrame:
    """Each star's `ln_density`, `percentile` and predicted periods, from the table."""
    true = _true_periods(calibration, stars, masses, errors, age)
    edges, below = _cumulative(selection, stars, true.sum(axis=1))
    fraction = calibration.draws.fraction.mean() * stars.membership.to_numpy()[:, None]
    below = fraction * below + (1 - fraction) * selection.outliers_below(np.exp(edges))
    total = below[:, -1:].copy()
    periods = np.exp(quantiles(np.maximum(np.diff(below), 0), edges, QUANTILE_LEVELS))
    table = pd.DataFrame(interval_columns("period", periods.T))
    table.insert(0, "percentile", 100 * _at_periods(stars, edges, below / total))
    table.insert(0, "ln_density", np.nan)
    if stars.period.notna().all():
        observed = stars.period.to_numpy()
        weights = rotation.period_weights(selection, np.log(observed), _ln_period_errors(stars))
        if survey := selection.survey:
            wrong = survey.wrong_fraction(LN_PERIODS) * selection.detection_probability(
                np.exp(LN_PERIODS)
            )
            weights = weights + np.outer(survey.wrong_density(np.log(observed)), wrong)
        stray = (1 - fraction[:, 0]) * observed * selection.outlier_density(observed)
        density = fraction[:, 0] * np.einsum("spb,sb->s", true, weights) + stray
        table["ln_density"] = np.log(density / total[:, 0] + 1e-300)
    return table


def _true_periods(
    calibration: Calibration,
    stars: pd.DataFrame,
    masses: np.ndarray,
    errors: np.ndarray,
    age: float,
) -> np.ndarray:
    """The probability of each of the table's bins, shape (stars, 2, bins)."""
    table = period_table(calibration)
    by_age = hat_functions(LOG_AGES, np.log10([age]))[0]
    rows, by_mass = np.flatnonzero(by_age), normal_weights(table.masses, masses, errors)
    at_age = np.tensordot(by_age[rows], decoded(table.codes[:, rows]), (0, 1))
    shifts = by_mass @ np.tensordot(by_age, table.shifts, (0, 1)).T
    shift = (shifts * hat_functions(FEH, usable_feh(column(stars, "feh")))).sum(axis=1)
    return _convolved(np.tensordot(by_mass, at_age, (1, 1)), shift[:, None], np.zeros((1, 1)))


def _cumulative(
    selection: Selection, stars: pd.DataFrame, true: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Values of ln P that span the window, and the probability of being seen below each."""
    detected = true * selection.detection_probability(np.exp(LN_PERIODS))
    edges = np.clip(_EDGES, *np.log(np.maximum(selection.limits, 1e-3)))
    if selection.survey:
        below = detected @ selection.survey.fraction_below(edges, LN_PERIODS).T
    else:
        measured = _convolved(detected, np.zeros(1), _ln_period_errors(stars))
        below = measured @ np.clip(0.5 + (edges - LN_PERIODS[:, None]) / BIN_WIDTH, 0, 1)
    return edges, below - below[:, :1]


def _convolved(probabilities: np.ndarray, shifts: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Each row of bins, moved and blurred by its own amounts in ln P."""
    if not (shifts.any() or widths.any()):
        return probabilities
    frequency = 2 * np.pi * np.fft.rfftfreq(2 * LN_PERIODS.size, BIN_WIDTH)
    transfer = np.exp(
        -1j * shifts[..., None] * frequency - (widths[..., None] * frequency) ** 2 / 2
    )
    moved = np.fft.irfft(np.fft.rfft(probabilities, 2 * LN_PERIODS.size) * transfer)
    return np.maximum(moved[..., : LN_PERIODS.size], 0)


def _at_periods(stars: pd.DataFrame, edges: np.ndarray, below: np.ndarray) -> np.ndarray:
    ln_periods = np.log(stars.period.to_numpy())
    return np.array([np.interp(x, edges, row) for x, row in zip(ln_periods, below, strict=True)])


def _ln_period_errors(stars: pd.DataFrame) -> np.ndarray:
    return np.minimum(stars.period_err / stars.period, 10).fillna(0).to_numpy()


def _rounded_feh(stars: pd.DataFrame) -> np.ndarray:
    return np.round(usable_feh(column(stars, "feh")) / _FEH_STEP) * _FEH_STEP


def _evolved(
    grid: StellarGrid, stars: pd.DataFrame, lightest: np.ndarray, age: float
) -> np.ndarray:
    """Which stars' tracks end before `age`, even at the `lightest` masses they may have."""
    metallicities = _rounded_feh(stars)
    evolved = np.zeros(len(stars), bool)
    for feh in np.unique(metallicities):
        rows = metallicities == feh
        evolved[rows] = at_metallicity(grid, feh).last_age(lightest[rows]) < age
    return evolved


def _warn_of_masses(
    calibration: Calibration, estimator: str, masses: np.ndarray, age: float
) -> None:
    """Warn of stars to which the models of this age give no mass that can be trusted.

    Every star was within the models when it was read, so the likely cause is a wrong age.
    """
    heaviest = calibration.grid.max_mass
    hot, cool = ("bright", "faint") if estimator in MAGNITUDES else ("hot", "cool")
    faults = {
        f"too {hot} for the models at {age:g} Myr. They are given the highest mass, "
        f"{heaviest:g} Msun": masses >= heaviest,
        f"too {cool} for the models at {age:g} Myr. Their masses come out below "
        f"{MIN_PHOTOMETRIC_MASS:g} Msun": masses < MIN_PHOTOMETRIC_MASS,
    }
    hint = ""
    if 1000 * age <= calibration.model.age_range[1]:
        hint = f" If you meant {age:g} Gyr, give {option_text('age', round(1000 * age))}."
    for fault, rows in faults.items():
        if count := rows.sum():
            warn(f"{count} of {len(masses)} stars are {fault}, so their periods mean little.{hint}")


@lru_cache(maxsize=2)
def _draws(calibration: Calibration) -> Values:
    return dating_values(calibration, N_DRAWS)
