"""tau^2 of several clusters, for many sets of parameters at once."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from rotinfer.catalog.cluster import Cluster, fingerprint, is_field_sample, without_stars
from rotinfer.errors import InputError, either, option_text, warn
from rotinfer.likelihood.binned import BinnedDensity
from rotinfer.likelihood.density import PeriodDensity
from rotinfer.likelihood.field_stars import FieldStars
from rotinfer.likelihood.mixture import MixtureDensity
from rotinfer.likelihood.model import Model, cluster_weight
from rotinfer.likelihood.settings import age_names, all_parameters
from rotinfer.likelihood.smooth import SmoothDensity
from rotinfer.likelihood.sun import SolarAnchor, is_sun
from rotinfer.spin.evolution import Spin
from rotinfer.spin.parameters import Values
from rotinfer.stellar.metallicity import at_metallicity
from rotinfer.system.parallel import chunks, over_rows

#: Gives ln P for sets of parameters, with shape (clusters, sets, masses, initial periods).
TrackSource = Callable[[Values], np.ndarray]

#: Sets are taken few enough at a time that their arrays have about this many numbers.
_CHUNK_SIZE = 1_000_000
#: Many clusters' tracks are interpolated in [Fe/H], between nodes at most this far apart.
_FEH_STEP = 0.125
#: The kinds of density that a preset can name.
DENSITIES: dict[str, Callable[[Cluster, Model], PeriodDensity]] = {
    "binned": BinnedDensity,
    "smooth": SmoothDensity,
    "mixture": MixtureDensity,
}


def period_density(cluster: Cluster, model: Model) -> PeriodDensity:
    """The model's kind of density for this cluster's stars."""
    return DENSITIES[model.recipe.densities[model.likelihood]](cluster, model)


class Likelihood:
    """The likelihood of some stars under a model. Methods take `Values` of all `parameters`.

    Each of the `clusters` has an age among the parameters. `field` has the other tables of stars.
    """

    def __init__(self, clusters: Sequence[Cluster], model: Model) -> None:
        fingerprints = [fingerprint(cluster) for cluster in clusters]
        for index, cluster in enumerate(clusters):
            if fingerprints[index] in fingerprints[:index]:
                raise InputError(f"The stars of {cluster.name} are given twice. Name them once.")
            if "feh" in cluster.columns and not model.recipe.uses_metallicity:
                warn(
                    f"{model.recipe.title} ignores the column {cluster.columns['feh']}. "
                    f"Give one value with {option_text('feh')}, "
                    f"or use {either('Model.full()', '--model full')}."
                )
        self.field = [FieldStars(each, model) for each in clusters if is_field_sample(each)]
        clusters = [each for each in clusters if not is_field_sample(each)]
        if model.likelihood == "binned":
            clusters = [_within_bins(cluster) for cluster in clusters]
        self.clusters, self.model = list(clusters), model
        self.parameters = all_parameters(clusters, model)
        self.age_names = age_names(clusters)
        self.densities = [
            SolarAnchor(each, model) if is_sun(each) else period_density(each, model)
            for each in clusters
        ]
        #: The clusters, and then the tables of field stars, as they are used.
        self.samples = self.clusters + [each.cluster for each in self.field]
        self.weights = [cluster_weight(model.weighting, len(each)) for each in self.samples]
        if model.weighting == "capped":  # only a cluster's stars share the model's errors
            self.weights[len(clusters) :] = [1.0] * len(self.field)
        self.n_stars = sum(map(len, self.samples))
        shapes = [(each.masses.size, each.initial_periods.size) for each in self.densities]
        self.track_shape = shapes[0] if shapes else (0, 0)

    @property
    def sizes(self) -> list[int]:
        """The number of terms of each of `samples`. The Sun has two."""
        return [each.size for each in self.densities] + [each.size for each in self.field]

    def integrate(self, values: Values) -> np.ndarray:
        """The `TrackSource` that integrates every track."""
        if not self.densities:
            return np.empty((0, len(values), *self.track_shape), np.float32)
        first, ages = self.densities[0], values.packed(self.age_names)
        parts = []
        for spin, weights in self._metallicities:
            wanted = ages[:, weights != 0]
            tracks = spin.evolve(
                values,
                first.masses,
                first.initial_periods,
                self.model.initial_distribution.age,
                wanted,
            )
            parts.append(tracks.swapaxes(0, 1))
        if len(parts) == 1:
            return np.ascontiguousarray(parts[0])
        mixed = np.zeros((ages.shape[1], len(values), *self.track_shape), np.float32)
        for part, (_, weights) in zip(parts, self._metallicities, strict=True):
            for cluster, tracks in zip(np.flatnonzero(weights), part, strict=True):
                mixed[cluster] += np.float32(weights[cluster]) * tracks
        return mixed

    @cached_property
    def _metallicities(self) -> list[tuple[Spin, np.ndarray]]:
        """The spins that are integrated, and the weight of each in every cluster's tracks.

        At a fixed solar-equivalent mass, ln P changes little and smoothly with [Fe/H].
        """
        feh, spin = np.array([density.grid.feh for density in self.densities]), self.model.spin
        nodes, enough = np.unique(feh), 1 + max(2, math.ceil(np.ptp(feh) / _FEH_STEP))
        weights = (nodes[:, None] == feh).astype(float)
        if nodes.size > enough:
            from scipy.interpolate import CubicSpline

            nodes = np.linspace(feh.min(), feh.max(), enough)
            weights = CubicSpline(nodes, np.eye(enough))(feh).T
        spins = [replace(spin, grid=at_metallicity(spin.grid, float(node))) for node in nodes]
        return list(zip(spins, weights, strict=True))

    def population(self, values: Values, cluster: int) -> np.ndarray:
        """The records that one cluster's `PeriodDensity` takes."""
        return self.densities[cluster].population(values, self.age_names[cluster])

    def tau2(self, values: Values, source: TrackSource | None = None) -> np.ndarray:
        """The weighted sum over all stars, shape (sets,)."""
        total = np.zeros(len(values))

        def add(sets: slice, cluster: int, ln_density: np.ndarray) -> None:
            total[sets] -= 2 * self.weights[cluster] * ln_density.sum(axis=1, dtype=float)

        self._visit(values, source, add)
        return total

    def ln_densities(self, values: Values) -> list[np.ndarray]:
        """Unweighted ln rho' for each of `samples`, shape (sets, terms)."""
        out = [np.empty((len(values), size), np.float32) for size in self.sizes]
        self._visit(values, None, lambda sets, cluster, part: np.copyto(out[cluster][sets], part))
        return out

    def by_star(self, values: Values) -> list[np.ndarray]:
        """`ln_densities`, with the terms of each star added up."""
        return [
            terms.reshape(len(values), len(sample), -1).sum(axis=2, dtype=float)
            for sample, terms in zip(self.samples, self.ln_densities(values), strict=True)
        ]

    def _visit(
        self,
        values: Values,
        source: TrackSource | None,
        take: Callable[[slice, int, np.ndarray], None],
    ) -> None:
        """Call `take(sets, cluster, ln_density)` for every cluster and chunk of the sets."""
        per_set = self.n_stars + len(self.densities) * math.prod(self.track_shape)
        per_set += sum(stars.size * stars.ages.size for stars in self.field)

        def work(share: slice) -> None:
            for part in chunks(share.stop - share.start, max(1, _CHUNK_SIZE // per_set)):
                sets = slice(share.start + part.start, share.start + part.stop)
                some = values.subset(sets)
                tracks = (source or self.integrate)(some)
                for i, density in enumerate(self.densities):
                    method = density.ln_density if source else density.ln_density_of_changed
                    take(sets, i, method(tracks[i], self.population(some, i)))
                for i, stars in enumerate(self.field, len(self.densities)):
                    take(sets, i, stars.ln_density(some))

        over_rows(work, len(values), grain=4 if source else 1)


def _within_bins(cluster: Cluster) -> Cluster:
    """The cluster without the stars whose periods lie outside the binned likelihood's cells."""
    if cluster.min_period or cluster.max_period:
        warn(f"The binned likelihood cuts {cluster.name} at its period limits, but ignores them.")
    window = BinnedDensity.selection
    inside = window.contains(cluster.stars.period.to_numpy())
    if inside.all():
        return cluster
    # This wording is a key in the released JSON.
    reason = f"period outside the binned plane, which ends at {window.longest:g} d"
    return without_stars(cluster, ~inside, reason)
