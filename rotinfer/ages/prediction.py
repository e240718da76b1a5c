"""The periods that stars of a given age should have, under a calibration."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
import pandas as pd

from rotinfer.ages.dating import masses_for_table, with_metallicity
from rotinfer.calibration.calibration import Calibration
from rotinfer.calibration.cluster_term import rotation_log_age
from rotinfer.calibration.tabulation import period_table
from rotinfer.calibration.tracks import N_DRAWS, dating_tracks, dating_values
from rotinfer.catalog.cluster import Cluster
from rotinfer.errors import warn
from rotinfer.likelihood.likelihood import period_density
from rotinfer.likelihood.presets import FULL
from rotinfer.spin.parameters import Values
from rotinfer.stellar.masses import equivalent_masses
from rotinfer.stellar.metallicity import at_metallicity, true_mass, usable_feh
from rotinfer.stellar.structure import StellarGrid
from rotinfer.system.histograms import QUANTILE_LEVELS
from rotinfer.system.parallel import chunks

_BISECTIONS, _STARS_AT_ONCE = 15, 4000
_SHORTEST = 1e-3
_COLUMNS = [
    "period_ci95_low",
    "period_ci68_low",
    "period_median",
    "period_ci68_high",
    "period_ci95_high",
]
#: Stars whose [Fe/H] rounds to the same multiple of this share their tracks.
_FEH_STEP = 0.05


def predicted(calibration: Calibration, cluster: Cluster, age: float) -> pd.DataFrame:
    """A row for each star. `age` is a true age in Myr."""
    cluster = with_metallicity(cluster, calibration)
    stars = cluster.stars.reset_index(drop=True)
    masses_of = masses_for_table if calibration.preset == FULL else equivalent_masses
    masses, errors = masses_of(calibration.grid, stars, cluster.route, np.array([age]))
    _warn_of_evolved(calibration.grid, stars, (masses - errors)[:, 0], age)
    table = stars[["id", "period"]].assign(
        mass=true_mass(masses[:, 0], stars.get("feh", 0.0)),
        ln_density=ln_density(calibration, cluster, age) if stars.period.notna().all() else np.nan,
    )
    found = [
        _percentiles(calibration, cluster, stars[part], masses[part], errors[part], age)
        for part in chunks(len(stars), _STARS_AT_ONCE)
    ]
    both = pd.DataFrame(np.vstack(found), columns=["percentile", *_COLUMNS])
    return table.join(both[["percentile", *(_COLUMNS[i] for i in (2, 1, 3, 0, 4))]])


def ln_density(calibration: Calibration, cluster: Cluster, age: float) -> np.ndarray:
    """Per ln P at each star's period, averaged over the calibration's draws."""
    values, stars = _draws(calibration), cluster.stars
    ages = np.clip(10 ** rotation_log_age(np.log10([age]), values), *calibration.model.age_range)
    values, out = values.replaced(age=ages[:, 0]), np.empty(len(stars))
    groups = _rounded_feh(stars)
    for feh in np.unique(groups):
        own = groups == feh
        density = period_density(replace(cluster, stars=stars[own]), calibration.model)
        tracks = dating_tracks(calibration, values, ages, density.grid.feh)[:, 0]
        each = density.ln_density(np.ascontiguousarray(tracks), density.population(values))
        out[own] = np.log(
            np.exp(each).mean(axis=0, dtype=float) * density.grid.mass_span * density.periods
        )
    return out


def _rounded_feh(stars: pd.DataFrame) -> np.ndarray:
    feh = usable_feh(stars["feh"]) if "feh" in stars else np.zeros(len(stars))
    return np.round(feh / _FEH_STEP) * _FEH_STEP


def _warn_of_evolved(
    grid: StellarGrid, stars: pd.DataFrame, lightest: np.ndarray, age: float
) -> None:
    """Of stars whose tracks end before `age`, even at their `lightest` solar-equivalent masses."""
    groups = _rounded_feh(stars)
    count = sum(
        int((at_metallicity(grid, feh).last_age(lightest[groups == feh]) < age).sum())
        for feh in np.unique(groups)
    )
    if count:
        warn(
            f"{count} of {len(stars)} stars would have left the main sequence by {age:g} Myr. "
            "They are given the periods of their last main-sequence age, which mean little."
        )


@lru_cache(maxsize=2)
def _draws(calibration: Calibration) -> Values:
    return dating_values(calibration, N_DRAWS)


def _percentiles(
    calibration: Calibration,
    cluster: Cluster,
    stars: pd.DataFrame,
    masses: np.ndarray,
    errors: np.ndarray,
    age: float,
) -> np.ndarray:
    """Each star's percentile, then its periods at QUANTILE_LEVELS."""
    found = period_table(calibration).distributions(stars, masses, errors, np.log10([age]))
    selection = calibration.preset.selection(cluster)
    limits = np.maximum(selection.limits, _SHORTEST)
    fraction = calibration.draws.fraction.mean() * stars.membership.to_numpy()

    def weight_below(ln_period: np.ndarray) -> np.ndarray:
        floor = selection.outliers_below(np.exp(ln_period))
        return (1 - fraction) * floor + fraction * found.below(ln_period)[:, 0]

    ends = np.log(limits)[:, None] * np.ones(len(stars))
    first, last = map(weight_below, ends)
    columns = [100 * (weight_below(np.log(stars.period.to_numpy())) - first) / (last - first)]
    for level in QUANTILE_LEVELS:
        low, high = ends
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            short = weight_below(middle) < first + level * (last - first)
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        columns.append(np.exp((low + high) / 2))
    return np.column_stack(columns)
