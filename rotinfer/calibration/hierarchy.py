"""The posterior of a calibration: many clusters and the Sun.

Its `age_*` are the ages at which the tracks describe each cluster. Under the `paper` model they are
tied to the true ages by `cluster_term.py`, and the true ages are integrated out. The full model,
which is the default, has no such hierarchy: `priors.py` holds each age near its true value.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np

from rotinfer.calibration.cluster_term import CLUSTER_TERM, track_ages
from rotinfer.catalog.bundled import calibration_clusters
from rotinfer.catalog.cluster import Cluster, is_field_sample
from rotinfer.errors import InputError, option_text
from rotinfer.inference.target import Target
from rotinfer.likelihood.likelihood import Likelihood
from rotinfer.likelihood.model import Model, as_model
from rotinfer.likelihood.priors import Prior, parse
from rotinfer.likelihood.settings import Clusters, as_clusters, read_settings, with_default_priors
from rotinfer.likelihood.sun import is_sun, sun
from rotinfer.spin.parameters import Parameter

#: What a calibration samples that a plain fit keeps fixed.
_FREED = {
    "coupling_spin": "uniform(-1, 3)",
    "fraction": "uniform(0.5, 1)",
    "scatter": "loguniform(0.02, 0.5)",
    "mass_scatter": "uniform(0, 0.2)",
}
_MIN_CLUSTERS = 3
#: The `systematic` of the stand-in priors from which the search for the ages starts.
_NOMINAL = 0.12


class CalibrationTarget(Target):
    """The posterior of a calibration, whose `age_*` are the ages of the model's tracks.

    `true_ages` has each cluster's true age in Myr, and its uncertainty in dex.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        settings: dict[str, float | Prior],
        true_ages: dict[str, tuple[float, float]],
    ) -> None:
        super().__init__(likelihood, settings)
        self.true_ages = true_ages
        self._ages = [self.names.index(name) for name in true_ages]
        ages, self._widths = np.array(list(true_ages.values())).T
        self._log_true = np.log10(ages)

    @property
    def reported(self) -> list[int]:
        return [i for i, each in enumerate(self.likelihood.samples) if not is_sun(each)]

    @staticmethod
    def default_clusters() -> list[Cluster]:
        """The bundled clusters."""
        return list(map(Cluster.load, calibration_clusters()))

    @classmethod
    def of(cls, clusters: Clusters, model: Model | None, priors: Mapping[str, Any] | None) -> Self:
        clusters = [each for each in as_clusters(clusters, model) if not is_sun(each)]
        model = replace(as_model(model or Model(interior="two-zone")), weighting="capped")
        if sum(not is_field_sample(each) for each in clusters) < _MIN_CLUSTERS:
            raise InputError(f"A calibration needs at least {_MIN_CLUSTERS} clusters.")
        if model.likelihood != "smooth":
            raise InputError("A calibration needs the smooth likelihood.")
        likelihood = Likelihood([*clusters, sun()], model)
        parameters = cls._freed(likelihood)
        given = read_settings(priors, parameters, likelihood.clusters)
        true_ages = {}
        for name, cluster in zip(likelihood.age_names, likelihood.clusters[:-1], strict=False):
            age, width = true_ages[name] = _true_age(name, given.get(name), cluster)
            nominal = f"lognormal({age}, {cls._age_width(width)})"
            given[name] = parse(name, nominal, parameters[name], quiet=True)
        return cls(likelihood, with_default_priors(given, parameters), true_ages)

    @staticmethod
    def _age_width(width: float) -> float:
        """In dex, the width of the prior on an age of the tracks, given that of the true age."""
        return float(np.hypot(width, _NOMINAL))

    @classmethod
    def _freed(cls, likelihood: Likelihood) -> dict[str, Parameter]:
        """Every parameter, with the prior that it has in a calibration."""
        parameters = likelihood.parameters | CLUSTER_TERM
        return parameters | {
            name: replace(parameters[name], prior=_FREED[name])
            for name in _FREED.keys() & parameters.keys()
        }

    def log_prior(self, points: np.ndarray, values: np.ndarray) -> np.ndarray:
        every = self.completed(values)
        log_ages = points[:, self._ages] / np.log(10)

        def ln_normal(mean: Any, variance: Any) -> np.ndarray:
            return -0.5 * ((log_ages - mean) ** 2 / variance + np.log(variance)).sum(axis=1)

        below, mean, above = (
            np.log10(track_ages(10 ** (self._log_true + z * self._widths), every))
            for z in (-1, 0, 1)
        )
        variance = ((above - below) / 2) ** 2 + every["systematic"][:, None] ** 2
        actual = ln_normal(mean, variance + 1e-12)
        stand_in = ln_normal(self._log_true, self._widths**2 + _NOMINAL**2)
        return super().log_prior(points, values) + actual - stand_in

    def prior_text(self, name: str) -> str:
        if name not in self.true_ages:
            return super().prior_text(name)
        return "lognormal({:g}, {:g}), widened by systematic".format(*self.true_ages[name])

    def description(self) -> dict[str, Any]:
        true = {
            name: f"lognormal({age:g}, {width:g})" for name, (age, width) in self.true_ages.items()
        }
        return super().description() | true


def _true_age(name: str, setting: Any, cluster: Cluster) -> tuple[float, float]:
    """A cluster's age in Myr and its uncertainty in dex, from the user's setting or its own."""
    if setting is None and cluster.age is not None:
        return cluster.age, cluster.age_width
    if isinstance(setting, float):
        return setting, 0.0
    if isinstance(setting, Prior) and setting.family == "lognormal":
        return setting.a, setting.b
    raise InputError(
        f"A calibration needs the age of {cluster.name}, as a number or a log-normal prior: "
        f"{option_text('priors', 'lognormal(MYR,DEX)', key=name)}."
    )
