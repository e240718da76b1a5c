"""Making a calibration's `PeriodTable` from its tracks, and keeping it."""

from functools import lru_cache
from pathlib import Path

import numpy as np

from rotinfer.calibration.calibration import Calibration
from rotinfer.calibration.cluster_term import track_ages
from rotinfer.calibration.period_table import (
    COARSE,
    FEH,
    LN_PERIODS,
    LOG_AGES,
    PeriodTable,
    encoded,
)
from rotinfer.calibration.tracks import N_DRAWS, dating_tracks, dating_values
from rotinfer.catalog.bundled import bundled_clusters, bundled_name
from rotinfer.catalog.cluster import Cluster
from rotinfer.spin.parameters import Values, hat_functions
from rotinfer.stellar.constants import SUN_AGE
from rotinfer.system.cache import cached, digest
from rotinfer.system.files import read_arrays
from rotinfer.system.parallel import one_blas_thread, over_rows
from rotinfer.system.status import activity

_MASS_STEP = 0.0125
#: The effect of [Fe/H] changes little between draws, so it needs only this many.
_FEW_DRAWS = 8
#: The typical star is on this one of the 32 tracks, which is among the slower half.
_TYPICAL_TRACK = 22
#: A calibrator vouches for a mass if it has this many stars within this many solar masses of it.
_FEWEST_STARS, _NEAR = 3, 0.05


@lru_cache(maxsize=4)
def period_table(calibration: Calibration) -> PeriodTable:
    """A bundled calibration's table comes with the package. Any other's is made once and cached."""
    if stored := read_arrays(shipped_path(calibration)):
        return PeriodTable.unpacked(stored)
    law = calibration.model.spin.law.fingerprint()
    key = digest(
        "periods", calibration.checksum, calibration.calibrators, list(calibration.field_stars), law
    )
    return PeriodTable.unpacked(cached(key, lambda: tabulate(calibration).packed()))


def shipped_path(calibration: Calibration) -> Path:
    """Where the package would keep this calibration's table."""
    return Path(__file__).parent / "data" / f"periods-{calibration.checksum}.npz"


@activity("Building this calibration's table of periods, which is done only once")
@one_blas_thread()
def tabulate(calibration: Calibration) -> PeriodTable:
    """Evaluate the compiled model at every age, mass and period of the table."""
    model, values = calibration.model, dating_values(calibration, N_DRAWS)
    masses = model.spin.grid.masses(_MASS_STEP)
    ages = np.clip(track_ages(10**LOG_AGES, values), *model.age_range)
    tracks = dating_tracks(calibration, values, ages, 0.0)
    between_tracks = hat_functions(np.linspace(masses[0], masses[-1], tracks.shape[2]), masses).T
    typical = tracks[..., _TYPICAL_TRACK] @ between_tracks
    few, shifts = slice(_FEW_DRAWS), np.zeros((FEH.size, *typical.shape[1:]))
    for layer in np.flatnonzero(FEH) if calibration.preset.uses_metallicity else ():
        others = dating_tracks(calibration, values.subset(few), ages[few], FEH[layer])
        shifts[layer] = (others[..., _TYPICAL_TRACK] @ between_tracks - typical[few]).mean(axis=0)
    mean = typical.mean(axis=0)
    uncalibrated, oldest, feh_range = _coverage(calibration, masses)
    return PeriodTable(
        masses=masses,
        codes=encoded(_probabilities(calibration, values, ages, tracks, masses)),
        shifts=shifts,
        draw_shifts=(typical - mean)[..., ::COARSE],
        slopes=np.gradient(mean, LOG_AGES, axis=0),
        slowest=mean.max(axis=0),
        uncalibrated=uncalibrated,
        oldest=oldest,
        feh_range=feh_range,
    )


def _probabilities(
    calibration: Calibration,
    values: Values,
    ages: np.ndarray,
    tracks: np.ndarray,
    masses: np.ndarray,
) -> np.ndarray:
    """`PeriodTable.codes`, before they are encoded."""
    from rotinfer.likelihood.likelihood import period_density
    from rotinfer.likelihood.smooth import SmoothDensity

    # Unresolved binaries are as for masses from a temperature or a colour, which most stars have.
    density = period_density(Cluster.load({"period": [1], "teff": [5000]}), calibration.model)
    assert isinstance(density, SmoothDensity)
    total = np.zeros((2, LOG_AGES.size, masses.size, LN_PERIODS.size), np.float32)

    def work(rows: slice) -> None:
        for draw in range(len(values)):
            populations = density.population(values.subset(draw).replaced(age=ages[draw]))
            for row in range(rows.start, rows.stop):
                total[:, row] += density.in_bins(
                    tracks[draw, row], populations[row], masses, LN_PERIODS
                )

    over_rows(work, LOG_AGES.size)
    return total / len(values)


def _coverage(calibration: Calibration, masses: np.ndarray) -> tuple[np.ndarray, ...]:
    """`PeriodTable.uncalibrated`, `oldest` and `feh_range`.

    A calibration does not keep its stars, so a cluster that is not bundled counts for every mass.
    """
    covers, metallicities = [], [0.0]
    for calibrator in calibration.calibrators:
        if (name := bundled_name(calibrator.name)) in bundled_clusters():
            cluster = Cluster.load(name)
            near = abs(cluster.stars.mass.to_numpy() - masses[:, None]) < _NEAR
            covers.append(near.sum(axis=1) >= _FEWEST_STARS)
            metallicities.append(cluster.adopted_feh or 0.0)
        else:
            covers.append((abs(masses - 1) < _NEAR) | (calibrator.age != SUN_AGE))
    ages = [calibrator.age for calibrator in calibration.calibrators]
    for sample in calibration.field_stars:
        if sample.oldest:
            covers.append(abs(masses - np.clip(masses, sample.masses[0], sample.masses[1])) < _NEAR)
            ages.append(sample.oldest)
    log_ages = np.log10(ages)
    covered = np.flatnonzero(np.any(covers, axis=0))
    nearest = covered[abs(masses[covered] - masses[:, None]).argmin(axis=1)]
    known = np.where(np.array(covers)[:, nearest], log_ages[:, None], np.nan)
    inside = np.clip(LOG_AGES[:, None], np.nanmin(known, axis=0), np.nanmax(known, axis=0))
    distance = np.hypot(LOG_AGES[:, None] - inside, np.log10(masses / masses[nearest]))
    return (
        distance,
        10 ** np.nanmax(known, axis=0),
        np.array([min(metallicities), max(metallicities)]),
    )
