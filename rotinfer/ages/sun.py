"""The Sun as the anchor of a calibration."""

import numpy as np

from rotinfer.ages.cluster_term import SUN_AGE
from rotinfer.catalog.cluster import Cluster
from rotinfer.likelihood.model import Model
from rotinfer.likelihood.smooth import SmoothDensity

SUN_PERIOD, SUN_TEFF = 25.4, 5772.0
#: How far in ln P the typical solar twin may lie from the Sun. The full model describes the
#: clusters closely enough for the Sun's own departure from its twins to matter.
_TOLERANCE = {"paper": 0.01, "full": 0.03}


def sun() -> Cluster:
    return Cluster.load({"period": [SUN_PERIOD], "teff": [SUN_TEFF]}, name="sun", age=SUN_AGE)


class SolarAnchor(SmoothDensity):
    """A Gaussian in the median ln P of the model's solar twins, in place of a density.

    As one star among thousands, the Sun would be outvoted.
    """

    def __init__(self, cluster: Cluster, model: Model) -> None:
        super().__init__(cluster, model)
        self.size, self._tolerance = 2, _TOLERANCE[model.preset]
        mass, size = cluster.stars.mass.to_numpy(), self.initial_periods.size
        across_masses = np.maximum(1 - abs(self.masses - mass) / np.diff(self.masses)[0], 0)
        median = np.interp(0.5, model.start.cumulative(mass, size)[0], np.arange(size))
        weights = np.outer(across_masses, np.maximum(1 - abs(np.arange(size) - median), 0))
        self._near = np.flatnonzero(weights)
        self._weights = weights.ravel()[self._near]

    def ln_density(self, tracks: np.ndarray, population: np.ndarray) -> np.ndarray:
        near = tracks.reshape(len(tracks), -1)[:, self._near]
        miss = (near * self._weights).sum(axis=1, keepdims=True) - np.log(SUN_PERIOD)
        z = miss / self._tolerance
        # Two terms that add up to -z^2/2, split so that their squared slopes give its curvature.
        return (-(z**2) / 4 + z * [0.5**0.5, -(0.5**0.5)]).astype(np.float32)
