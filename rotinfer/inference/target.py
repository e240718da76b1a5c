"""The posterior density that is sampled: likelihood, priors and fixed values together."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rotinfer.catalog.cluster import fingerprint
from rotinfer.errors import InputError
from rotinfer.inference.likelihood import Likelihood, TrackSource
from rotinfer.inference.model import Model, as_model, model_settings
from rotinfer.inference.priors import JointPrior, Prior
from rotinfer.inference.settings import Clusters, as_clusters, read_settings, with_default_priors

#: The shares of a normal distribution below -1, 0 and +1 standard deviations.
ONE_SIGMA = np.array([0.158655, 0.5, 0.841345])


class Target:
    """A `point` holds the free parameters, each as its logarithm if it can only be positive."""

    def __init__(self, likelihood: Likelihood, settings: dict[str, float | Prior]) -> None:
        self.likelihood, self.settings = likelihood, settings
        priors = {name: s for name, s in settings.items() if isinstance(s, Prior)}
        if not priors:
            raise InputError("Every parameter is fixed. Give one a prior, or use tau2.")
        self.names, self.prior = list(priors), JointPrior(priors)
        #: Where the free parameters sit in a row of all of them.
        self.columns = np.array([list(settings).index(name) for name in priors])
        self._template = np.array([0.0 if name in priors else s for name, s in settings.items()])
        low, self.prior_median, high = self.prior.quantiles(ONE_SIGMA[:, None])
        self.prior_width = (high - low) / 2
        self.bounds = self.prior.quantiles(np.array([[1e-9], [1 - 1e-9]]))

    @classmethod
    def of(
        cls, clusters: Clusters, model: Model | None, priors: Mapping[str, Any] | None
    ) -> "Target":
        """The target for what a user gave, with default priors for the rest."""
        likelihood = Likelihood(as_clusters(clusters), as_model(model))
        given = read_settings(priors, likelihood.parameters, likelihood.clusters)
        return cls(likelihood, with_default_priors(given, likelihood.parameters))

    def rows(self, values: np.ndarray) -> np.ndarray:
        """Every parameter, for rows of the values of the free ones."""
        rows = np.repeat(self._template[None], len(values), axis=0)
        rows[:, self.columns] = values
        return rows

    def rows_at(self, points: np.ndarray) -> np.ndarray:
        return self.rows(self.prior.values(points))

    def log_prior(self, points: np.ndarray, values: np.ndarray) -> np.ndarray:
        return self.prior.log_density(points, values)

    def __call__(self, points: np.ndarray, source: TrackSource | None = None) -> np.ndarray:
        """ln posterior at rows of points, by direct integration unless a `source` is given."""
        values = self.prior.values(points)
        total = self.log_prior(points, values)
        inside = np.isfinite(total)
        if inside.any():
            total[inside] -= 0.5 * self.likelihood.tau2(self.rows(values[inside]), source)
        return total

    def description(self) -> dict[str, Any]:
        """Plain values that are equal only for equal targets."""
        clusters = self.likelihood.clusters
        return {
            "clusters": [cluster.name for cluster in clusters],
            **{f"data of {c.name}": fingerprint(c)[:16] for c in clusters},
            **model_settings(self.likelihood.model),
            **{name: str(setting) for name, setting in self.settings.items()},
        }
