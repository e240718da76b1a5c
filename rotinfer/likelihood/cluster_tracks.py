"""The spin tracks of several clusters, integrated as few times as they allow."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rotinfer.likelihood.density import PeriodDensity
from rotinfer.likelihood.model import Model
from rotinfer.likelihood.per_cluster import OwnNames
from rotinfer.spin.evolution import Spin
from rotinfer.spin.parameters import Values
from rotinfer.stellar.metallicity import at_metallicity

#: Many clusters' tracks are interpolated in [Fe/H], between nodes at most this far apart.
_FEH_STEP = 0.125


@dataclass(frozen=True)
class _Integration:
    """One population, followed to the ages of several clusters."""

    spin: Spin
    #: The parameters of the spin that these clusters have for themselves.
    own_names: OwnNames
    clusters: np.ndarray
    #: Its part in the tracks of each of those clusters.
    weights: np.ndarray


class ClusterTracks:
    """Call it for ln P, of shape (clusters, sets, masses, initial periods)."""

    def __init__(
        self, model: Model, densities: Sequence[PeriodDensity], own_names: Sequence[OwnNames]
    ) -> None:
        self._model = model
        self._densities = densities
        self._own_names = own_names
        #: The numbers of masses and of initial periods.
        self.shape = (0, 0)
        if densities:
            self.shape = (densities[0].masses.size, densities[0].initial_periods.size)

    def __call__(self, values: Values) -> np.ndarray:
        tracks = np.zeros((len(self._densities), len(values), *self.shape), np.float32)
        ages = [self.ages(values, cluster) for cluster in range(len(self._densities))]
        for each in self._integrations:
            first = self._densities[0]
            ln_periods = each.spin.evolve(
                values.renamed(each.own_names),
                first.masses,
                first.initial_periods,
                self._model.initial_distribution.age,
                np.column_stack([ages[cluster] for cluster in each.clusters]),
                self._model.recipe.tolerance,
                needed=np.array([self._densities[i].needed_masses for i in each.clusters]),
            )
            for column, cluster in enumerate(each.clusters):
                tracks[cluster] += each.weights[column] * ln_periods[:, column]
        return tracks

    def ages(self, values: Values, cluster: int) -> np.ndarray:
        """The age in Myr of the tracks that describe a cluster: age 10^offset."""
        own = self._own_names[cluster]
        if "offset" not in own:
            return values[own["age"]]
        return np.clip(values[own["age"]] * 10 ** values[own["offset"]], *self._model.age_range)

    def depends_on(self, cluster: int) -> list[str]:
        """The parameters that one cluster's tracks depend on."""
        own = self._own_names[cluster]
        names = [own.get(name, name) for name in self._model.spin.parameters]
        return names + [own[name] for name in ("age", "offset") if name in own]

    @cached_property
    def _integrations(self) -> list[_Integration]:
        """Clusters share their integrations if they share every parameter of the spin."""
        spin = self._model.spin
        alike = defaultdict(list)
        for cluster, own in enumerate(self._own_names):
            alike[tuple(item for item in own.items() if item[0] in spin.parameters)].append(cluster)
        integrations = []
        for own_items, clusters in alike.items():
            feh = np.array([self._densities[cluster].grid.feh for cluster in clusters])
            for node, weights in zip(*_metallicity_nodes(feh), strict=True):
                used = weights != 0
                integrations.append(
                    _Integration(
                        replace(spin, grid=at_metallicity(spin.grid, float(node))),
                        dict(own_items),
                        np.array(clusters)[used],
                        weights[used].astype(np.float32),
                    )
                )
        return integrations


def _metallicity_nodes(feh: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The [Fe/H] to integrate at, and the weight of each in every cluster; shape (nodes, feh).

    At a fixed solar-equivalent mass, ln P changes little and smoothly with [Fe/H].
    """
    nodes = np.unique(feh)
    enough = 1 + max(2, math.ceil(np.ptp(feh) / _FEH_STEP))
    if nodes.size <= enough:
        return nodes, (nodes[:, None] == feh).astype(float)
    from scipy.interpolate import CubicSpline

    nodes = np.linspace(feh.min(), feh.max(), enough)
    return nodes, CubicSpline(nodes, np.eye(enough))(feh).T
