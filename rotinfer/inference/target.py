"""The posterior density that is sampled: likelihood, priors and fixed values together."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rotinfer.catalog.cluster import fingerprint
from rotinfer.errors import InputError
from rotinfer.inference.extra_term import Extra, ExtraTerm
from rotinfer.likelihood.likelihood import Likelihood, TrackSource
from rotinfer.likelihood.model import Model, model_settings
from rotinfer.likelihood.per_cluster import is_implied_sun
from rotinfer.likelihood.presets.free import WIND_PRIOR
from rotinfer.likelihood.priors import JointPrior, Prior, Setting, parse
from rotinfer.likelihood.settings import Clusters, by_name, read_settings, with_default_priors
from rotinfer.likelihood.sun import is_sun
from rotinfer.spin.parameters import COUPLING, WIND, Parameter, Values
from rotinfer.system.cache import digest

#: The fractions of a normal distribution below -1, 0 and +1 standard deviations.
ONE_SIGMA = np.array([0.158655, 0.5, 0.841345])
#: The key in a description for a digest of custom priors, and of clusters that share a name.
CONTENT = "content checksum"
_PROBES, _EXTRA_PROBES = 8, 512
_FEW = 10

#: Run folders have always listed these. A later parameter of the spin changes nothing at its
#: default, and is left out there, so that older folders are still recognised.
_ALWAYS_LISTED = ("coupling_time", "coupling_slope", "coupling_spin", "rossby_crit")
_UNLISTED = [
    (name, p.default) for name, p in (COUPLING | WIND).items() if name not in _ALWAYS_LISTED
]


def implied_settings(likelihood: Likelihood, given: Mapping[str, Setting]) -> dict[str, Setting]:
    """The defaults that change with the stars, or with what the user has set."""
    spin, implied = likelihood.model.spin, {}
    # The law is normalised so that it alone decides the Sun's period, unless its strength is free.
    if any(map(is_sun, likelihood.clusters)):
        factor = spin.law.factor()
        is_scaled = isinstance(given.get(factor or ""), Prior) or spin.law.has_free_factor()
        if not (is_scaled or "wind" in spin.law.parameters):
            implied["wind"] = WIND_PRIOR
    departure = given.get("departure")
    if spin.departure and isinstance(departure, float) and departure == 0:
        implied |= dict.fromkeys(spin.departure.parameters, "0")
    return read_settings(implied, likelihood.parameters)


def _is_default(name: str, prior: Prior, parameter: Parameter) -> bool:
    return bool(parameter.prior) and prior == parse(name, parameter.prior, parameter, quiet=True)


class Target:
    """A posterior over `points`: the free parameters, as logarithms if they must be positive."""

    def __init__(
        self,
        likelihood: Likelihood,
        settings: dict[str, float | Prior],
        extra: ExtraTerm | None = None,
    ) -> None:
        self.likelihood, self.settings, self.extra = likelihood, settings, extra
        priors = {name: s for name, s in settings.items() if isinstance(s, Prior)}
        if not priors:
            raise InputError("Every parameter is fixed. Give at least one a prior.")
        self.names, self.prior = list(priors), JointPrior(priors)
        self._columns = {name: column for column, name in enumerate(settings)}
        self._free = [self._columns[name] for name in priors]
        self._template = np.array([0.0 if name in priors else s for name, s in settings.items()])
        low, self.prior_median, high = self.prior.quantiles(ONE_SIGMA[:, None])
        self.prior_width = (high - low) / 2
        self.bounds = self.prior.quantiles(np.array([[1e-9], [1 - 1e-9]]))

    @classmethod
    def of(
        cls, clusters: Clusters, model: Model | None, priors: Mapping[str, Any] | None
    ) -> "Target":
        """The target for what a user gave, with default priors for the rest."""
        likelihood = Likelihood.of(clusters, model, by_name(priors))
        given = read_settings(priors, likelihood.parameters, likelihood.clusters)
        given = implied_settings(likelihood, given) | given
        return cls(likelihood, with_default_priors(given, likelihood.parameters))

    @property
    def has_many_parameters(self) -> bool:
        """Whether there are too many for grids to resolve, or for a track library to pay."""
        return len(self.names) > _FEW

    @property
    def reported(self) -> list[int]:
        """Which of the likelihood's `samples` a run lists."""
        samples, model = self.likelihood.samples, self.likelihood.model
        listed = [i for i, each in enumerate(samples) if not is_implied_sun(each, model)]
        return listed or [0]

    @property
    def nuisance(self) -> list[str]:
        """The free parameters that are only there to be summed over, and that nobody asked for."""
        likelihood = self.likelihood
        if not likelihood.model.recipe.has_nuisance:
            return []
        results = {*likelihood.model.spin.law.parameters, "wind", *likelihood.age_names}
        shared = likelihood.model.parameters
        results |= {
            full for own in likelihood.own_names for name, full in own.items() if name in shared
        }
        return [
            name
            for name, prior in self.prior.priors.items()
            if name not in results and _is_default(name, prior, likelihood.parameters[name])
        ]

    def prior_text(self, name: str) -> str:
        """The prior of a free parameter, as it is used."""
        return str(self.settings[name])

    def with_extra(self, extra: Extra | None) -> "Target":
        """The target with a user's own term added to ln posterior."""
        return self if extra is None else Target(self.likelihood, self.settings, ExtraTerm(extra))

    def completed(self, free: np.ndarray) -> Values:
        """Every parameter, for rows of the values of the free ones."""
        table = np.repeat(self._template[None], len(free), axis=0)
        table[:, self._free] = free
        return Values(self._columns, table)

    def values_at(self, points: np.ndarray) -> Values:
        """Every parameter, for rows of points."""
        return self.completed(self.prior.values(points))

    def reflected(self, points: np.ndarray) -> np.ndarray:
        """Rows of points, folded back at the ends of the priors."""
        low, high = self.bounds
        return high - np.abs((points - low) % (2 * (high - low)) - (high - low))

    def log_prior(self, points: np.ndarray, values: np.ndarray) -> np.ndarray:
        """All of ln posterior but the likelihood, for rows of `points` and their `values`."""
        total = self.prior.log_density(points, values)
        if self.extra and (inside := np.isfinite(total)).any():
            total[inside] += self.extra(self.completed(values[inside]))
        return total

    def __call__(self, points: np.ndarray, source: TrackSource | None = None) -> np.ndarray:
        """ln posterior at rows of points, by direct integration unless a `source` is given."""
        values = self.prior.values(points)
        total = self.log_prior(points, values)
        inside = np.isfinite(total)
        if inside.any():
            total[inside] -= 0.5 * self.likelihood.tau2(self.completed(values[inside]), source)
        return total

    def best_of(self, points: np.ndarray) -> np.ndarray:
        """The highest of some points that a search has found, unless every one is ruled out."""
        ln_posterior = self(points)
        if not np.isfinite(ln_posterior).any():
            raise InputError(
                "extra returned -inf wherever the search looked, so there is no posterior to "
                "sample. If it allows only a small range of values, narrow the priors to that."
            )
        return points[ln_posterior.argmax()]

    def with_stars(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """ln posterior, and each star's unweighted ln density, of shape (points, terms)."""
        values = self.prior.values(points)
        total = self.log_prior(points, values)
        inside = np.isfinite(total)
        stars = np.zeros((len(points), self.star_weights.size), np.float32)
        if inside.any():
            stars[inside] = np.hstack(self.likelihood.ln_densities(self.completed(values[inside])))
        return total + stars @ self.star_weights, stars

    @property
    def star_weights(self) -> np.ndarray:
        """The weight in ln posterior of each term of `with_stars`."""
        return np.repeat(self.likelihood.weights, self.likelihood.sizes)

    def description(self) -> dict[str, Any]:
        """Plain values that are equal only for equal targets."""
        clusters = self.likelihood.samples
        names = [cluster.name for cluster in clusters]
        unnamed = [fingerprint(c) for i, c in enumerate(clusters) if c.name in names[i + 1 :]]
        unnamed += [p.checksum() for p in self.prior.priors.values() if not p.is_named]
        return {
            "clusters": names,
            **{f"data of {c.name}": fingerprint(c)[:16] for c in clusters},
            **{
                f"[Fe/H] of {d.cluster.name}": d.grid.feh
                for d in self.likelihood.densities
                if d.grid.feh
            },
            **model_settings(self.likelihood.model),
            **{
                name: str(setting)
                for name, setting in self.settings.items()
                if name in self.likelihood.model.spin.law.parameters
                or (name, setting) not in _UNLISTED
            },
            **({CONTENT: digest(unnamed)[:16]} if unnamed else {}),
            **(self.extra.checksums(self._spread(_EXTRA_PROBES, 0)) if self.extra else {}),
        }

    def probe(self) -> np.ndarray:
        """tau^2 at fixed points of the prior, which changes if a table or the torque law does."""
        return self.likelihood.tau2(self._spread(_PROBES, 0.1))

    def _spread(self, count: int, margin: float) -> Values:
        """Fixed draws from the prior, less this fraction of each of its tails."""
        fractions = np.random.default_rng(0).uniform(margin, 1 - margin, (count, len(self.names)))
        return self.values_at(self.prior.quantiles(fractions))

    def cache_key(self) -> str:
        """A digest of all that decides this target, on this processor."""
        tracks = self.likelihood.integrate(self.values_at(self.prior_median[None]))
        return digest(self.description(), tracks, self.probe(), self(self.prior_median[None]))
