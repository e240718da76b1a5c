"""The track library: ln P at every mass and initial period, interpolated in the parameters.

A posterior fills a sliver of its prior, and a regular grid fine enough for it would be far larger
than a processor's cache. So a library covers one ellipsoid, whose axes follow the posterior's own
valleys, and interpolates with a polynomial through tracks that are scattered over it. That works
in any number of parameters, and so for two zones and for a user's torque law too.
"""

import math
from dataclasses import dataclass
from functools import cache
from itertools import combinations_with_replacement

import numpy as np

from rotinfer.spin.kernels import simd
from rotinfer.spin.kernels.simd import ONE, f32

#: No library has more terms than this, or a higher degree: direct integration would be as quick.
MAX_TERMS, MAX_DEGREE = 800, 8
_TERMS_PER_PASS = 4


@dataclass(frozen=True, eq=False)
class TrackLibrary:
    """A polynomial in `(point - centre) @ axes`, valid where that lies within the unit sphere."""

    centre: np.ndarray
    axes: np.ndarray
    coefficients: np.ndarray  #: shape (terms, masses, initial periods)

    @classmethod
    def through(
        cls, points: np.ndarray, tracks: np.ndarray, degree: int, reach: float
    ) -> "TrackLibrary":
        """The least-squares library that is valid out to `reach` standard deviations of `points`.

        `points` has the shape (tracks, parameters), and `tracks`, which is ln P, the shape (tracks,
        masses, initial periods).
        """
        centre, n_axes = points.mean(axis=0), points.shape[1]
        covariance = (points - centre).T @ (points - centre) / len(points)
        axes = np.ascontiguousarray(np.linalg.inv(np.linalg.cholesky(covariance)).T / reach)
        recipe = _recipe(n_axes)[: math.comb(n_axes + degree, degree)]
        scaled = (points - centre) @ axes
        basis = np.ones((len(points), len(recipe)))
        for term, (parent, axis) in enumerate(recipe[1:], start=1):
            basis[:, term] = basis[:, parent] * scaled[:, axis]
        sizes = np.linalg.norm(basis, axis=0)
        solver = np.linalg.pinv(basis / sizes) / sizes[:, None]
        return cls(centre, axes, np.tensordot(solver, tracks, axes=1).astype(f32))

    def look_up(self, points: np.ndarray, out: np.ndarray) -> np.ndarray:
        """Fill `out[point, mass, initial period]`; return which points the library covers."""
        covered = np.empty(len(points), bool)
        flat = self.coefficients.reshape(len(self.coefficients), -1)
        recipe = _recipe(self.centre.size)
        _interpolate(
            self.centre, self.axes, recipe, flat, points, out.reshape(len(out), -1), covered
        )
        return covered


@cache
def _recipe(n_axes: int) -> np.ndarray:
    """Each monomial, by rising degree, as an earlier one times one axis."""
    index: dict[tuple[int, ...], int] = {(): 0}
    recipe = [(0, 0)]
    for degree in range(1, MAX_DEGREE + 1):
        if len(recipe) < MAX_TERMS:
            for powers in combinations_with_replacement(range(n_axes), degree):
                index[powers] = len(recipe)
                recipe.append((index[powers[:-1]], powers[-1]))
    return np.array(recipe)


@simd.kernel
def _interpolate(
    centre: np.ndarray,
    axes: np.ndarray,
    recipe: np.ndarray,
    coefficients: np.ndarray,
    points: np.ndarray,
    out: np.ndarray,
    covered: np.ndarray,
) -> None:
    """ln P = sum_t c_t prod_a u_a^n_ta, with u = (point - centre) @ axes. |u| <= 1 is covered."""
    terms, width = coefficients.shape
    scaled, basis = np.empty(centre.size), np.empty(terms, f32)
    for point in range(len(points)):
        radius = 0.0
        for axis in range(centre.size):
            scaled[axis] = 0.0
            for other in range(centre.size):
                scaled[axis] += (points[point, other] - centre[other]) * axes[other, axis]
            radius += scaled[axis] ** 2
        covered[point] = radius <= 1
        basis[0] = ONE
        for term in range(1, terms):
            basis[term] = basis[recipe[term, 0]] * f32(scaled[recipe[term, 1]])
        row = out[point]
        row[:] = 0
        grouped = terms - terms % _TERMS_PER_PASS
        for term in range(grouped, terms):
            for i in range(width):
                row[i] += basis[term] * coefficients[term, i]
        for term in range(0, grouped, _TERMS_PER_PASS):
            a, b, c, d = basis[term], basis[term + 1], basis[term + 2], basis[term + 3]
            block = coefficients[term : term + _TERMS_PER_PASS]
            for i in range(width):
                row[i] += a * block[0, i] + b * block[1, i] + c * block[2, i] + d * block[3, i]
