"""The spin histories that could have led to one star's present period."""

import numpy as np
import pandas as pd

from rotinfer.calibration.calibration import Calibration
from rotinfer.calibration.cluster_term import track_ages
from rotinfer.calibration.tracks import dating_spin, dating_values
from rotinfer.catalog.cluster import Cluster
from rotinfer.spin.evolution import Spin
from rotinfer.spin.kernels.lanes import LANES
from rotinfer.spin.parameters import Values
from rotinfer.stellar.masses import equivalent_masses, with_m_dwarf_error
from rotinfer.stellar.metallicity import usable_feh
from rotinfer.stellar.temperatures import column
from rotinfer.system.histograms import QUANTILE_LEVELS, interval_columns, normalised

#: The masses that are tried, in standard deviations from the star's.
_SIGMAS = np.linspace(-2.5, 2.5, 11)
_N_AGES = 60


def histories(
    calibration: Calibration,
    star: Cluster,
    present_ages: np.ndarray,
    ages: np.ndarray | None,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """Percentiles of the period, the Rossby number and the torque at `ages` in Myr.

    Each of the `present_ages`, which are draws from the posterior, gets a draw of the calibration.
    Its mass and initial period are then drawn by how well they give the star's period at that age.
    """
    model, sets = calibration.model, np.arange(present_ages.size)
    spin = dating_spin(calibration, float(usable_feh(column(star.stars, "feh"))[0]))
    values, initial = dating_values(calibration, sets.size), model.initial_distribution
    mass, error = equivalent_masses(
        calibration.grid, star.stars, star.route, np.median(present_ages)
    )
    error = np.hypot(
        with_m_dwarf_error(star.route, mass, error), mass * values["mass_scatter"].mean()
    )
    masses = np.clip(mass + error * _SIGMAS, spin.grid.min_mass, spin.grid.max_mass)
    last = min(float(spin.grid.last_age(mass)[0]), model.age_range[1])
    ages = np.geomspace(initial.age, last, _N_AGES) if ages is None else ages
    wanted = np.column_stack([present_ages, np.tile(ages, (sets.size, 1))])
    wanted = np.clip(track_ages(wanted, values), *model.age_range)
    tracks = spin.evolve(values, masses, initial.periods(LANES), initial.age, wanted)

    period, period_err = star.stars[["period", "period_err"]].iloc[0]
    misses = np.log(period) - tracks[:, 0]
    # Neighbouring tracks stand for all those between them.
    scatter = values["scatter"][:, None, None] ** 2 + np.gradient(tracks[:, 0], axis=2) ** 2 / 4
    variance = scatter + (period_err / period) ** 2
    prior = (
        np.gradient(initial.cumulative(masses, LANES), axis=1) * np.exp(-(_SIGMAS**2) / 2)[:, None]
    )
    ln_weights = np.log(normalised(prior.ravel()) + 1e-30).reshape(prior.shape)
    ln_weights = ln_weights - (misses**2 / variance + np.log(variance)) / 2
    noisy = (ln_weights + rng.gumbel(size=ln_weights.shape)).reshape(sets.size, -1)
    chosen = (sets, *np.unravel_index(noisy.argmax(axis=1), prior.shape))
    # What the track misses of the true period is taken to have built up evenly in ln(age).
    share = scatter[chosen] / variance[chosen]
    miss = rng.normal(share * misses[chosen], np.sqrt(share) * period_err / period)
    elapsed = np.log(np.maximum(ages, initial.age) / initial.age)
    built_up = elapsed / np.maximum(np.log(present_ages / initial.age), 1e-3)[:, None]
    ln_periods = tracks[sets, 1:, chosen[1], chosen[2]] + miss[:, None] * np.minimum(built_up, 1)
    periods = np.exp(ln_periods)

    rossby, torque = np.empty((2, *periods.shape))
    for index in np.unique(chosen[1]):
        rows = chosen[1] == index
        rossby[rows], torque[rows] = _state(
            spin, values.subset(rows), masses[index], ages, periods[rows]
        )
    columns = {"age_myr": ages}
    for name, each in (("period", periods), ("rossby", rossby), ("torque_erg", torque)):
        columns |= interval_columns(name, np.quantile(each, QUANTILE_LEVELS, axis=0))
    table = pd.DataFrame(columns)
    table.loc[ages > last * (1 + 1e-9), table.columns[1:]] = np.nan
    return table


def _state(
    spin: Spin, values: Values, mass: float, ages: np.ndarray, periods: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The Rossby number and the torque of stars of one mass; shape (sets, ages)."""
    torque = np.empty(periods.shape)
    for k, age in enumerate(ages):
        now = values if age > spin.weakens_after else values.replaced(rossby_crit=np.inf)
        torque[:, k] = np.diag(spin.torque(now, mass, age, periods[:, k]))
    return periods / spin.rossby_period(mass, ages), torque
