"""A cheap imitation of one peak of a posterior that has many parameters.

Near a peak, the stars' ln densities change together in a few ways, and ln likelihood falls as half
the sum of the squares of those changes. Each change r_k is nearly linear in the parameters, and is
fitted here by a quadratic. That lets the imitation follow a curved valley, which no Gaussian can:

    ln posterior = q(u) - sum_k r_k(u)^2 / 2 - |u|^2 / 2,

where q is one more quadratic, and u is a point in the peak's own `Frame`. An emulator only
guides proposals. Each is then judged by the true posterior, so a poor one costs time, not accuracy.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rotinfer.inference.frame import Frame

#: The number of changes r_k.
_N_CHANGES = 40
#: Draws the coefficients towards 0, with the weight of this many points.
_RIDGE = 3.0


@dataclass(frozen=True, eq=False)
class Emulator:
    """The imitation of one peak."""

    frame: Frame
    #: q and then each r_k, as a symmetric form in (1, u); shape (forms, d + 1, d + 1).
    forms: np.ndarray

    @classmethod
    def gaussian(cls, frame: Frame) -> "Emulator":
        """A standard normal in u, with q = 0 and no r_k."""
        size = frame.centre.size + 1
        return cls(frame, np.zeros((1, size, size), np.float32))

    @classmethod
    def fitted(
        cls, frame: Frame, scores: np.ndarray, ln_posterior: np.ndarray, stars: np.ndarray
    ) -> "Emulator":
        """By least squares, through the ln posterior per unit of the `scores` at some points.

        `stars` has each star's ln density times the root of its weight; shape (points, stars).
        """
        from scipy.linalg import cho_factor, cho_solve

        whitened = frame.whitened(scores)
        padded = _with_ones(whitened)
        size = padded.shape[1]
        rows, columns = np.triu_indices(size)
        terms = padded[:, rows] * padded[:, columns]
        normal = cho_factor((terms.T @ terms).astype(float) + _RIDGE * np.eye(rows.size))

        def regression(values: np.ndarray) -> np.ndarray:
            centred = (values - values.mean(axis=0)).astype(np.float32)
            return cho_solve(normal, terms.T @ centred).astype(np.float32)

        of_changes = regression(_principal_changes(stars))
        squares = ((terms @ of_changes) ** 2).sum(axis=1) + (whitened**2).sum(axis=1)
        of_rest = regression(ln_posterior + frame.ln_stretch(scores) + squares / 2)
        forms = np.zeros((1 + of_changes.shape[1], size, size), np.float32)
        forms[:, rows, columns] = np.column_stack([of_rest, of_changes]).T
        return cls(frame, (forms + forms.mT) / 2)

    def force(self, whitened: np.ndarray) -> np.ndarray:
        """The gradient in u of q - sum_k r_k^2 / 2."""
        padded = _with_ones(whitened)
        size = padded.shape[1]
        half_slopes = (padded @ self._side_by_side).reshape(len(padded), -1, size)
        factors = -(half_slopes @ padded[:, :, None]).mT
        factors[:, :, 0] = 1
        return 2 * (factors @ half_slopes)[:, 0, 1:]

    @cached_property
    def _side_by_side(self) -> np.ndarray:
        return np.hstack(list(self.forms))


def n_coefficients(n_parameters: int) -> int:
    """Of one quadratic form. A fit needs several times as many points."""
    return (n_parameters + 1) * (n_parameters + 2) // 2


def _with_ones(whitened: np.ndarray) -> np.ndarray:
    padded = np.ones((len(whitened), whitened.shape[1] + 1), np.float32)
    padded[:, 1:] = whitened
    return padded


def _principal_changes(stars: np.ndarray) -> np.ndarray:
    """The leading principal components of the stars' changes; shape (points, changes).

    They are found by a few rounds of subspace iteration, whose cost is linear in the stars.
    """
    changes = stars - stars.mean(axis=0)
    count = min(_N_CHANGES, *changes.shape)
    directions = np.random.default_rng(0).standard_normal((changes.shape[1], count), np.float32)
    for _ in range(4):
        directions = np.linalg.qr(changes.T @ (changes @ directions))[0]
    return changes @ directions
