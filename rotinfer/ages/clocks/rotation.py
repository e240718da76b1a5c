"""Each star's own age from its period, under the full model."""

import numpy as np

from rotinfer.ages.clocks.clock import Clock
from rotinfer.ages.clocks.gravity import existence
from rotinfer.ages.posteriors import AgePosteriors
from rotinfer.ages.priors import AgePrior, cells
from rotinfer.calibration.calibration import Calibration
from rotinfer.calibration.cluster_term import rotation_log_age, widths
from rotinfer.calibration.period_table import LOG_AGES
from rotinfer.calibration.tabulation import period_table
from rotinfer.catalog.cluster import Cluster
from rotinfer.spin.parameters import Values
from rotinfer.system.histograms import centres, half_width, normalised
from rotinfer.system.parallel import chunks, one_blas_thread, over_rows

#: A star is unexplained if, at its best age, the tracks put less than this per ln P at its period.
_LEAST_DENSITY = 0.01
_STARS_AT_ONCE, _N_CELLS = 24, 200


ROTATION = Clock(
    name="rotation",
    label="rotation",
    inputs=("period",),
    age_scale="the adopted ages of the calibrators",
    credit={},
)


@one_blas_thread()
def star_posteriors(
    calibration: Calibration,
    prior: AgePrior,
    cluster: Cluster,
    masses: tuple[np.ndarray, np.ndarray],
) -> AgePosteriors:
    """`masses` are solar-equivalent ones and their errors, each of shape (stars, LOG_AGES)."""
    everyone, on_track = _likelihoods(calibration, cluster, *masses)
    edges, weights = cells(prior, _N_CELLS)
    log_ages, systematic = centres(edges), float(np.sqrt(np.mean(calibration.draws.systematic**2)))
    spread = widths(log_ages, systematic, calibration.age_range)
    kernel, sharpest = (_kernel(log_ages, width) for width in (spread, LOG_AGES[1] / 2))
    # A hot star cannot be old, whatever its period.
    possible = np.exp(np.minimum(existence(cluster.stars, log_ages), 0))
    whole, explained = everyone @ kernel * possible * weights, on_track @ kernel
    total = whole.sum(axis=1, keepdims=True)
    unexplained = (explained * (weights > 0) * (possible > 0.05)).max(axis=1) < _LEAST_DENSITY
    best = LOG_AGES[(everyone * (kernel @ weights > 1e-9)).argmax(axis=1)]
    return AgePosteriors(
        edges=edges,
        probability=whole / total,
        explained=(explained + 1e-12) * possible * weights / total,
        prior=np.maximum(weights, 1e-12),
        statistical=half_width(everyone @ sharpest * possible * weights, edges),
        systematic=np.sqrt(whole / total @ spread**2),
        rotation_age=10 ** rotation_log_age(best, Values.of(calibration.draws.mean()))[0],
        unexplained=unexplained,
    )


def _likelihoods(
    calibration: Calibration, cluster: Cluster, masses: np.ndarray, errors: np.ndarray
) -> np.ndarray:
    """The density per ln P at each of LOG_AGES: of all stars, and of those on their tracks."""
    stars, selection = cluster.stars, calibration.preset.selection(cluster)
    shortest, longest = selection.limits
    periods, fraction = stars.period.to_numpy(), calibration.draws.fraction.mean()
    floor = (1 - fraction) * periods * selection.outlier_density(periods)
    table = period_table(calibration)
    is_cut = bool(cluster.min_period or cluster.max_period)
    needed = stars[[name for name in ("period", "period_err", "feh") if name in stars]]
    out, parts = np.empty((2, *masses.shape)), chunks(len(stars), _STARS_AT_ONCE)

    def work(own: slice) -> None:
        for part in parts[own]:
            found = table.distributions(needed[part], masses[part], errors[part], LOG_AGES)
            out[:, part] = found.density(np.log(periods[part]))
            out[:, part] *= fraction
            out[0, part] += floor[part, None]
            if is_cut:
                seen = found.below(np.log(longest)) - found.below(np.log(max(shortest, 1e-3)))
                out[:, part] /= 1 - fraction + fraction * seen

    over_rows(work, len(parts))
    return np.maximum(out, 1e-30)


def _kernel(log_ages: np.ndarray, spread: np.ndarray | float) -> np.ndarray:
    """p(each of LOG_AGES | each of `log_ages`)."""
    return normalised(
        np.exp(-0.5 * ((log_ages[:, None] - LOG_AGES) / np.reshape(spread, (-1, 1))) ** 2)
    ).T
