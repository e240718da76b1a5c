"""The prior on a true age."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rotinfer.calibration.calibration import Calibration
from rotinfer.errors import InputError
from rotinfer.likelihood.priors import Prior, parse
from rotinfer.spin.parameters import Parameter
from rotinfer.stellar.structure import MAX_AGE, MIN_AGE, OLDEST_AGE

#: Breimann et al.'s model dates nothing under the first age in Myr. Under the second its stars can
#: mimic a cluster of 100 Myr, so such ages are tried only if the prior asks for them.
_PAPERS_YOUNGEST, SETTLED_AGE = 10.0, 30.0
_FLAT_BELOW = 100.0


@dataclass(frozen=True)
class DefaultPrior:
    """Uniform in ln(age + 100 Myr). So it is log-uniform, but few stars are very young."""

    def __str__(self) -> str:
        return f"uniform in ln(age + {_FLAT_BELOW:g} Myr), from {MIN_AGE:g} to {OLDEST_AGE:g}"

    def cdf(self, age: Any) -> np.ndarray:
        first, last = np.log(np.array([MIN_AGE, OLDEST_AGE]) + _FLAT_BELOW)
        return np.clip((np.log(age + _FLAT_BELOW) - first) / (last - first), 0, 1)

    def quantile(self, level: Any) -> np.ndarray:
        first, last = np.log(np.array([MIN_AGE, OLDEST_AGE]) + _FLAT_BELOW)
        return np.exp(first + np.asarray(level) * (last - first)) - _FLAT_BELOW


AgePrior = Prior | DefaultPrior


def age_prior(calibration: Calibration, given: Any) -> AgePrior:
    """What was given, or else the default, which is the same for any number of stars."""
    low, high = usual, _ = MIN_AGE, OLDEST_AGE
    if not calibration.preset.tabulated:
        low, high = max(_PAPERS_YOUNGEST, calibration.model.initial_distribution.age), MAX_AGE
        usual = max(low, SETTLED_AGE)
    elif given is None:
        return DefaultPrior()
    if given is None or (isinstance(given, str) and given.strip().lower() == "field"):
        given = f"{'loguniform' if given is None else 'uniform'}({usual}, {high})"
    prior = parse("age", given, Parameter(np.nan, unit="Myr", low=low, high=high))
    if not isinstance(prior, Prior):
        raise InputError(
            "The age is what is measured, so it needs a prior, such as uniform(50,5000)."
        )
    return prior


def cells(prior: AgePrior, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The edges, in log10(age), of cells that span the prior, and its probability in each."""
    first, last = prior.quantile([1e-7, 1 - 1e-7])
    edges = np.log10(np.geomspace(first, last, count + 1))
    return edges, np.diff(prior.cdf(10**edges))


def sets_the_interval(prior: AgePrior, ci68: Sequence[float]) -> bool:
    """Whether a 68% interval contains most of the prior too, and so says little beyond it."""
    return bool(np.ptp(prior.cdf(np.array(ci68))) > 0.5)
