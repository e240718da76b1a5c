"""Making a calibration's `PeriodTable`."""

from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd

from rotinfer.calibration.calibration import Calibration
from rotinfer.calibration.cluster_term import rotation_log_age
from rotinfer.calibration.period_table import FEH, LEVELS, LOG_AGES, PeriodTable
from rotinfer.calibration.tracks import N_DRAWS, dating_tracks, dating_values
from rotinfer.catalog.cluster import Cluster
from rotinfer.spin.parameters import Values
from rotinfer.system.cache import cached, digest
from rotinfer.system.files import read_arrays
from rotinfer.system.histograms import centres, normalised, quantiles
from rotinfer.system.parallel import over_rows

_N_FEH_DRAWS, _MASS_STEP = 8, 0.025
#: Cells of ln P: narrow where the slow sequences lie.
_EDGES = np.log(np.append(np.geomspace(0.03, 3, 50, endpoint=False), np.geomspace(3, 300, 151)))
#: A track from the slow half of the start, which a change of [Fe/H] is measured on.
_TYPICAL_TRACK = 22
#: Stars scatter this far in ln P past the slowest track: twice the scatter of the oldest.
_PAST_SLOWEST = 0.1


@lru_cache(maxsize=4)
def period_table(calibration: Calibration) -> PeriodTable:
    """A bundled calibration's table comes with the package. Any other's is made once and cached."""
    if stored := read_arrays(shipped_path(calibration)):
        return PeriodTable.unpacked(stored)
    key = digest("periods", calibration.checksum, calibration.model.spin.law.fingerprint())
    return PeriodTable.unpacked(cached(key, lambda: tabulate(calibration).packed()))


def shipped_path(calibration: Calibration) -> Path:
    """Where the package would keep this calibration's table."""
    return Path(__file__).parent / "data" / f"periods-{calibration.checksum}.npz"


def tabulate(calibration: Calibration) -> PeriodTable:
    from rotinfer.likelihood.likelihood import period_density

    model, values = calibration.model, dating_values(calibration, N_DRAWS)
    masses = model.spin.grid.masses(_MASS_STEP)
    mass, period = (a.ravel() for a in np.meshgrid(masses, np.exp(centres(_EDGES)), indexing="ij"))
    exact = {"mass_err": 0.0, "period_err": 0.0, "membership": 1.0}
    stars = pd.DataFrame({"mass": mass, "period": period} | exact)
    density = period_density(Cluster(name="table", stars=stars, max_period=1e9), model).immortal()
    ages = np.clip(10 ** rotation_log_age(LOG_AGES, values), *model.age_range)
    tracks = dating_tracks(calibration, values, ages, 0.0)
    total = np.zeros((2, LOG_AGES.size, mass.size))

    def work(own: slice) -> None:
        for draw in range(len(values)):
            chosen = values.subset(draw).replaced(age=ages[draw, own], fraction=1.0)
            population = density.population(chosen)
            if "pairs" in chosen:  # as for masses from a colour
                population["pairs"] = chosen["pairs"]
            total[0, own] += np.exp(density.ln_density(tracks[draw, own], population))
            if "tail" in chosen:
                population["tail"] = population["fast"] = 0
            total[1, own] += np.exp(density.ln_density(tracks[draw, own], population))

    over_rows(work, LOG_AGES.size)
    everyone, on_track = normalised(total.reshape(2, -1, _EDGES.size - 1) * np.diff(np.exp(_EDGES)))
    # The most weight that the stars on their tracks can have, and still fit under the whole.
    dense = on_track > 1e-3 * on_track.max(axis=1, keepdims=True)
    weight = np.where(dense, everyone / (on_track + 1e-30), 1).min(axis=1, keepdims=True) - 1e-4
    parts = on_track, np.maximum(everyone - weight * on_track, 0)
    knots = np.hstack([quantiles(p, _EDGES, at) for p, at in zip(parts, LEVELS, strict=True)])
    shape = LOG_AGES.size, masses.size
    return PeriodTable(
        masses,
        knots.reshape(*shape, -1),
        weight.reshape(shape),
        _shifts(calibration, values, ages, masses),
        _at_masses(tracks.max(axis=(0, 1, 3)), masses) + _PAST_SLOWEST,
    )


def _shifts(
    calibration: Calibration, values: Values, ages: np.ndarray, masses: np.ndarray
) -> np.ndarray:
    few = slice(_N_FEH_DRAWS)
    at_each = [
        dating_tracks(calibration, values.subset(few), ages[few], feh)[..., _TYPICAL_TRACK].mean(
            axis=0
        )
        for feh in (FEH if calibration.preset.uses_metallicity else 0 * FEH)
    ]
    shifts = np.array(at_each) - at_each[list(FEH).index(0)]
    return _at_masses(shifts, masses)


def _at_masses(by_track: np.ndarray, masses: np.ndarray) -> np.ndarray:
    """Interpolated along the last axis, which runs over the tracks' masses."""
    nodes = np.linspace(masses[0], masses[-1], by_track.shape[-1])
    found = np.apply_along_axis(lambda row: np.interp(masses, nodes, row), -1, by_track)
    return found.astype(np.float32)
