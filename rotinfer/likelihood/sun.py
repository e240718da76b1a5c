"""The Sun as an anchor: the period that a model gives to its solar twins."""

from functools import cache

import numpy as np

from rotinfer.catalog.bundled import SUN
from rotinfer.catalog.cluster import Cluster
from rotinfer.errors import InputError, option_text
from rotinfer.likelihood.model import Model
from rotinfer.likelihood.segments import MASS_STEP
from rotinfer.likelihood.smooth import SmoothDensity
from rotinfer.spin.kernels.lanes import LANES
from rotinfer.spin.parameters import Values, hat_functions
from rotinfer.stellar.constants import SUN_AGE

#: Only the tracks within this many solar masses of the Sun are followed to its age.
_NEAR_SUN = 0.11


@cache
def sun() -> Cluster:
    """The Sun as a cluster of one star."""
    return Cluster.load(SUN)


def is_sun(cluster: Cluster) -> bool:
    """Whether this is the bundled Sun, and not a user's table of that name."""
    return cluster.name == SUN and cluster.checksum == sun().checksum


def twin_periods(model: Model, values: Values) -> np.ndarray:
    """The median period in days of solar twins of the Sun's age, for each set, or NaN."""
    if not model.spin.grid.has_sun:
        return np.full(len(values), np.nan)
    masses, initial = model.spin.grid.masses(MASS_STEP), model.initial_distribution
    weights = _twin_weights(model, masses)
    near, ages = weights.any(axis=1), np.full((len(values), 1), SUN_AGE)
    tracks = model.spin.evolve(values, masses[near], initial.periods(LANES), initial.age, ages)
    return np.exp((tracks[:, 0] * weights[near]).sum(axis=(1, 2)))


def _twin_weights(model: Model, masses: np.ndarray) -> np.ndarray:
    """The weights that interpolate tracks to the median twin; shape (masses, initial periods)."""
    mass, lanes = sun().stars.mass.to_numpy(), np.arange(LANES)
    median = np.interp([0.5], model.initial_distribution.cumulative(mass, LANES)[0], lanes)
    return np.outer(hat_functions(masses, mass), hat_functions(lanes, median))


class SolarAnchor(SmoothDensity):
    """A Gaussian in the median ln P of the model's solar twins, in place of a density.

    As one star among thousands, the Sun would be outvoted.
    """

    def __init__(self, cluster: Cluster, model: Model) -> None:
        if model.likelihood != "smooth":
            raise InputError(f"The Sun needs {option_text('likelihood', 'smooth')}.")
        super().__init__(cluster, model)
        self.size, self._tolerance = 2, model.recipe.solar_tolerance
        weights = _twin_weights(model, self.masses)
        # The predictive check takes the Sun for an ordinary star, with errors in its mass.
        self.needed_masses = abs(self.masses - cluster.stars.mass.iloc[0]) < _NEAR_SUN
        self._near = np.flatnonzero(weights)
        self._weights = weights.ravel()[self._near]

    def ln_density(self, tracks: np.ndarray, population: np.ndarray) -> np.ndarray:
        near = tracks.reshape(len(tracks), -1)[:, self._near]
        residual = (near * self._weights).sum(axis=1, keepdims=True) - np.log(self.periods)
        z = residual / self._tolerance
        # Two terms that add up to -z^2/2, split so that their squared slopes give its curvature.
        return (-(z**2) / 4 + z * [0.5**0.5, -(0.5**0.5)]).astype(np.float32)
