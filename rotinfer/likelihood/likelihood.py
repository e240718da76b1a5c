"""tau^2 of several clusters, for many sets of parameters at once."""

import math
from collections.abc import Callable, Collection, Sequence
from typing import Self

import numpy as np

from rotinfer.catalog.cluster import Cluster, fingerprint, is_field_sample, without_stars
from rotinfer.errors import InputError, either, option_text, warn
from rotinfer.likelihood.binned import BinnedDensity
from rotinfer.likelihood.cluster_tracks import ClusterTracks
from rotinfer.likelihood.coverage import check_stellar_models, covered
from rotinfer.likelihood.density import PeriodDensity, has_given_feh
from rotinfer.likelihood.field_stars import FieldStars
from rotinfer.likelihood.mixture import MixtureDensity
from rotinfer.likelihood.model import Model, as_model, cluster_weight
from rotinfer.likelihood.per_cluster import all_parameters, is_implied_sun, own_names
from rotinfer.likelihood.settings import Clusters, as_clusters
from rotinfer.likelihood.smooth import SmoothDensity
from rotinfer.likelihood.sun import SolarAnchor, is_sun, sun
from rotinfer.spin.parameters import Values
from rotinfer.system.parallel import chunks, over_rows
from rotinfer.system.text import listed

#: Gives ln P for sets of parameters, with shape (clusters, sets, masses, initial periods).
TrackSource = Callable[[Values], np.ndarray]

#: Sets are taken few enough at a time that their arrays have about this many numbers.
_CHUNK_SIZE = 1_000_000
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
    Among the names `set_by_user`, one such as `scatter_praesepe` adds a parameter for that cluster.
    """

    def __init__(
        self, clusters: Sequence[Cluster], model: Model, set_by_user: Collection[str] = ()
    ) -> None:
        fingerprints = [fingerprint(cluster) for cluster in clusters]
        for index, cluster in enumerate(clusters):
            if fingerprints[index] in fingerprints[:index]:
                raise InputError(f"The stars of {cluster.name} are given twice. Name them once.")
            if "feh" in cluster.columns and not model.recipe.uses_metallicity:
                warn(
                    f"{model.recipe.title} ignores the column {cluster.columns['feh']}. "
                    f"Give one value with {option_text('feh')}, "
                    f"or use {either('Model.free()', '--model free')}."
                )
        self.field = [FieldStars(each, model) for each in clusters if is_field_sample(each)]
        clusters = [each for each in clusters if not is_field_sample(each)]
        if model.likelihood == "binned":
            clusters = [_within_bins(cluster) for cluster in clusters]
        self.clusters, self.model = list(clusters), model
        self.densities = [
            SolarAnchor(each, model) if is_sun(each) else period_density(each, model)
            for each in clusters
        ]
        #: The clusters, and then the tables of field stars, as they are used.
        self.samples = self.clusters + [each.cluster for each in self.field]
        self.own_names = own_names(self.samples, model, set_by_user)
        self.parameters = all_parameters(self.samples, model, self.own_names)
        self.age_names = [own["age"] for own in self.own_names[: len(clusters)]]
        self.weights = [cluster_weight(model.weighting, len(each)) for each in self.samples]
        if model.weighting == "capped":  # only a cluster's stars share the model's errors
            self.weights[len(clusters) :] = [1.0] * len(self.field)
        self.n_stars = sum(map(len, self.samples))
        #: The `TrackSource` that integrates every track.
        self.integrate = ClusterTracks(model, self.densities, self.own_names[: len(clusters)])

    @classmethod
    def of(cls, clusters: Clusters, model: Model | None, set_by_user: Collection[str] = ()) -> Self:
        """For what a user gave. If the model includes the Sun, that comes last."""
        model = as_model(model)
        samples = [each for each in as_clusters(clusters, model) if not is_implied_sun(each, model)]
        if model.recipe.includes_sun:
            samples.append(sun())
        check_stellar_models(model)
        samples = [covered(each, model, set_by_user) for each in samples]
        likelihood = cls(samples, model, set_by_user)
        likelihood._check_metallicity()
        return likelihood

    def _check_metallicity(self) -> None:
        """Warn if the torque law asks for [Fe/H], and the model gives it 0 for want of a value."""
        model = self.model
        if model.recipe.uses_metallicity:
            return
        ignored = [each.name for each in self.samples if not (has_given_feh(each) or is_sun(each))]
        if ignored and model.spin.law.reads_metallicity():
            warn(
                f"The torque law {model.spin.law.name} depends on [Fe/H], but this model ignores "
                f"metallicity and gives it 0 for {listed(ignored)}. Give one value with "
                f"{option_text('feh')}, or use {either('Model.free()', '--model free')}."
            )

    @property
    def sizes(self) -> list[int]:
        """The number of terms of each of `samples`. The Sun has two."""
        return [each.size for each in self.densities] + [each.size for each in self.field]

    def values_of(self, values: Values, sample: int) -> Values:
        """The parameters of one of the `samples`, under their plain names."""
        return values.renamed(self.own_names[sample])

    def population(self, values: Values, cluster: int) -> np.ndarray:
        """The records that one cluster's `PeriodDensity` takes."""
        return self.densities[cluster].population(self.values_of(values, cluster))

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
        per_set = self.n_stars + len(self.densities) * math.prod(self.integrate.shape)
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
                    take(sets, i, stars.ln_density(self.values_of(some, i)))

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
