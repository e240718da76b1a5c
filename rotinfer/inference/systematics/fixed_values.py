"""The error that comes from the values at which the full model holds its other parameters.

Those values were fitted to the bundled clusters, and tools/build_full_errors.py stores their
covariance. It is carried to a fit's parameters to first order. With L the ln posterior, a move s of
the fixed values moves the free ones by

    C (d^2 L / d free d fixed) s,

where C is the covariance of the free ones. The moves s are the columns of a Cholesky factor that
has the coupling first. So its first columns are the coupling within what the clusters allow, and
the rest are everything else at a given coupling.
"""

from functools import cache
from pathlib import Path

import numpy as np

from rotinfer.inference.derived import derived
from rotinfer.inference.target import Target
from rotinfer.spin.parameters import COUPLING, Values
from rotinfer.system.files import read_arrays

ERRORS_FILE = Path(__file__).parent / "data" / "full_errors.npz"
#: Differences are taken over this part of a standard deviation of the fixed values.
_STEP = 0.3


def errors(target: Target, points: np.ndarray) -> dict[str, dict[str, float]]:
    """The parts `interior` and `fixed` of each quantity's error. `points` are posterior draws."""
    model, stored = target.likelihood.model, _stored()
    if not (held := _held(target)):
        return {}
    names, in_logs = stored["names"][held].tolist(), stored["in_logs"][held]
    moves = _STEP * np.linalg.cholesky(stored["covariance"][np.ix_(held, held)]).T
    moves = np.vstack([0 * moves[0], moves, -moves])
    fixed = np.where(
        in_logs, stored["values"][held] * np.exp(moves), stored["values"][held] + moves
    )

    def with_moves(free: np.ndarray) -> Values:
        every = target.values_at(np.broadcast_to(free, (len(fixed), centre.size)))
        return every.replaced(**dict(zip(names, fixed.T, strict=True)))

    def slopes(free: np.ndarray) -> np.ndarray:
        """dL along each column of the Cholesky factor."""
        return -np.subtract(*np.split(target.likelihood.tau2(with_moves(free))[1:], 2)) / 4

    centre, root = np.median(points, axis=0), np.linalg.cholesky(np.atleast_2d(np.cov(points.T)))
    mixed = []
    for axis in root.T:
        # Against the edge of a prior, the step is shortened so that its direction is kept.
        ahead, behind = (_room(target, centre, way) for way in (axis, -axis))
        difference = slopes(centre + ahead * axis) - slopes(centre - behind * axis)
        mixed.append(difference / (ahead + behind))
    shifts = (root @ np.array(mixed)).T
    free = np.clip(centre + np.vstack([0 * shifts[0], shifts, -shifts]), *target.bounds)
    moved = with_moves(free)
    quantities = {name: moved[name] for name in target.names} | derived(model, moved)
    is_coupling = np.isin(names, list(COUPLING))
    parts = {"interior": is_coupling} if model.spin.two_zone else {}
    return {
        part: {
            name: float(np.linalg.norm(np.subtract(*np.split(each[1:], 2))[columns]) / (2 * _STEP))
            for name, each in quantities.items()
        }
        for part, columns in (parts | {"fixed": ~is_coupling}).items()
    }


def under_wright_turnover(target: Target) -> dict[str, float]:
    """The fixed values as they would have come out with the turnover times of Wright et al. (2018).

    The curves in mass make up for whichever turnover times they are fitted with, so they must
    change together with them.
    """
    stored = _stored()
    has_curves = target.likelihood.model.spin.curves
    return {
        str(stored["names"][i]): float(stored["wright"][i]) for i in _held(target) if has_curves
    }


def _held(target: Target) -> list[int]:
    """Which of the stored parameters the target keeps at the full model's own values."""
    model, stored = target.likelihood.model, _stored()
    usual = {name: each.default for name, each in model.parameters.items()}
    return [
        index
        for index, (name, value) in enumerate(zip(stored["names"], stored["values"], strict=True))
        if model.recipe.fitted_to() and target.settings.get(name) == value == usual.get(name)
    ]


def _room(target: Target, point: np.ndarray, step: np.ndarray) -> float:
    """The part of a step, up to the whole, that stays within the priors."""
    ends = np.where(step > 0, target.bounds[1], target.bounds[0])
    return float(np.min((ends - point)[step != 0] / step[step != 0], initial=1))


@cache
def _stored() -> dict[str, np.ndarray]:
    stored = read_arrays(ERRORS_FILE)
    assert stored is not None, "the package's data are incomplete"
    return stored
