"""tau^2 of several clusters, for many sets of parameters at once."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from rotinfer.catalog.cluster import Cluster, fingerprint
from rotinfer.errors import InputError, warn
from rotinfer.inference import binned
from rotinfer.inference.model import POPULATION, Model, cluster_weight
from rotinfer.inference.plane import AGE, Plane
from rotinfer.inference.settings import age_names, all_parameters
from rotinfer.inference.smooth import SmoothPlane
from rotinfer.system.parallel import chunks, over_rows

#: Gives ln P for rows of parameters, with shape (clusters, rows, masses, initial periods).
TrackSource = Callable[[np.ndarray], np.ndarray]

#: Rows are taken few enough at a time that they hold about this many numbers.
_CHUNK_SIZE = 1_000_000


def make_plane(cluster: Cluster, model: Model) -> Plane:
    """The model's kind of density for this cluster's stars."""
    if model.likelihood == "smooth":
        return SmoothPlane(cluster, model._start)
    return binned.BinnedPlane(
        cluster, model._start, space=model.space, bins=model.bins, counting=model.counting
    )


class Likelihood:
    """Its methods take `values`, shape (rows, parameters), in the order of `parameters`."""

    def __init__(self, clusters: Sequence[Cluster], model: Model) -> None:
        prints = [fingerprint(cluster) for cluster in clusters]
        for index, cluster in enumerate(clusters):
            if prints[index] in prints[:index]:
                raise InputError(f"The stars of {cluster.name} are given twice. Name them once.")
        if model.likelihood == "binned":
            clusters = [_on_binned_plane(cluster) for cluster in clusters]
        self.clusters, self.model = list(clusters), model
        self.parameters = all_parameters(clusters, model)
        self.age_names = age_names(clusters)
        self.planes = [make_plane(cluster, model) for cluster in clusters]
        self.weights = [cluster_weight(model.weighting, len(cluster)) for cluster in clusters]
        self.n_stars = sum(map(len, clusters))
        #: The first columns of `values` set the spin, and the ages begin at `first_age`.
        self.n_spin, self.first_age = len(model._spin.parameters), len(model.parameters)
        self.track_shape = (self.planes[0].masses.size, self.planes[0].initial_periods.size)

    def integrate(self, values: np.ndarray) -> np.ndarray:
        """The `TrackSource` that integrates every track."""
        ages = values[:, self.first_age : self.first_age + len(self.planes)]
        plane, start = self.planes[0], self.model._start.age
        tracks = self.model._spin.evolve(
            values[:, : self.n_spin], plane.masses, plane.initial_periods, start, ages
        )
        return np.ascontiguousarray(tracks.swapaxes(0, 1))

    def population(self, values: np.ndarray, cluster: int) -> np.ndarray:
        """The rows that a `Plane` takes."""
        rows = np.zeros((len(values), 1 + len(POPULATION)))
        rows[:, AGE] = values[:, self.first_age + cluster]
        rows[:, AGE + 1 : 1 + self.first_age - self.n_spin] = values[
            :, self.n_spin : self.first_age
        ]
        return rows

    def tau2(self, values: np.ndarray, source: TrackSource | None = None) -> np.ndarray:
        """The weighted sum over all stars, shape (rows,)."""
        total = np.zeros(len(values))

        def add(rows: slice, cluster: int, ln_density: np.ndarray) -> None:
            total[rows] -= 2 * self.weights[cluster] * ln_density.sum(axis=1, dtype=float)

        self._visit(values, source, add)
        return total

    def ln_densities(self, values: np.ndarray) -> list[np.ndarray]:
        """Unweighted ln rho' for each cluster, shape (rows, stars)."""
        out = [np.empty((len(values), plane.size), np.float32) for plane in self.planes]
        self._visit(values, None, lambda rows, cluster, part: np.copyto(out[cluster][rows], part))
        return out

    def _visit(
        self,
        values: np.ndarray,
        source: TrackSource | None,
        take: Callable[[slice, int, np.ndarray], None],
    ) -> None:
        per_row = self.n_stars + len(self.planes) * self.track_shape[0] * self.track_shape[1]

        def work(share: slice) -> None:
            for part in chunks(share.stop - share.start, max(1, _CHUNK_SIZE // per_row)):
                rows = slice(share.start + part.start, share.start + part.stop)
                tracks = (source or self.integrate)(values[rows])
                for index, plane in enumerate(self.planes):
                    take(
                        rows,
                        index,
                        plane.ln_density(tracks[index], self.population(values[rows], index)),
                    )

        over_rows(work, len(values), grain=4 if source else 1)


def _on_binned_plane(cluster: Cluster) -> Cluster:
    """The cluster less the stars that the paper's plane has no cell for."""
    if cluster.min_period or cluster.max_period:
        warn(f"The binned likelihood cuts {cluster.name} at its period limits, but ignores them.")
    inside = cluster.stars.period.between(*binned.LIMITS)
    if inside.all():
        return cluster
    reason = f"period outside the binned plane, which ends at {binned.LIMITS[1]:g} d"
    if not inside.any():
        raise InputError(f"No usable star in {cluster.name}: {reason}.")
    warn(f"{(~inside).sum()} stars of {cluster.name} are dropped: {reason}.")
    dropped = cluster.dropped | {reason: int((~inside).sum())}
    return replace(cluster, stars=cluster.stars[inside].reset_index(drop=True), dropped=dropped)
