"""The other assumptions under which a fit is repeated."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from rotinfer.catalog.cluster import Cluster
from rotinfer.inference.extra_term import Extra
from rotinfer.inference.systematics.fixed_values import under_wright_turnover
from rotinfer.inference.target import Target
from rotinfer.likelihood.likelihood import Likelihood
from rotinfer.likelihood.model import Model
from rotinfer.likelihood.settings import with_default_priors
from rotinfer.likelihood.sun import is_sun
from rotinfer.spin.evolution import Spin, StarVariation
from rotinfer.spin.initial_periods import BANDWIDTH
from rotinfer.stellar.structure import History, StellarGrid
from rotinfer.stellar.turnover import CRANMER_SAAR, WRIGHT

#: Two errors in ln M, about as large as mass estimators differ: one of every star, and one of the
#: M dwarfs. Each is linear between these solar masses, and constant beyond.
_MASS_KNOTS = (0.45, 0.65)
_MASS_ERRORS = {"all masses": (0.03, 0.03), "M dwarf masses": (0.1, 0.0)}
#: The outlier fraction is divided by this factor, or multiplied by it if it is below the second.
_OUTLIER_FACTOR, _FEW_OUTLIERS = 3, 0.1
_FEWEST_CLUSTERS = 3


@dataclass(frozen=True)
class Variation:
    """Targets under other assumptions, and the error that the moves of a median amount to."""

    targets: dict[str, Target]  #: by a few words on what is changed
    #: Takes the moves, with NaN where a target lacks the quantity, and its statistical error.
    error: Callable[[np.ndarray, float], float]


def variations(target: Target, medians: Mapping[str, float]) -> dict[str, Variation]:
    """By their keys in `systematic_parts`. `medians` has every parameter of the fit."""
    model, samples = target.likelihood.model, target.likelihood.samples
    changed = partial(_changed, target, medians)
    masses = {
        f"{stars} {sign * max(errors):+.0%}": _Heavier(*np.multiply(sign, errors))
        for stars, errors in _MASS_ERRORS.items()
        for sign in (1, -1)
    }
    initial = "tophat" if model.initial_distribution.name == "upper-sco" else "upper-sco"
    outliers = _other_outlier_fraction(1 - medians["fraction"])
    with_outliers = {}
    if target.names != ["fraction"]:
        with_outliers[f"{outliers:.0%} outliers"] = changed(
            model, settings={"fraction": 1 - outliers}
        )
    with_initial = changed(replace(model, initial=initial, bandwidth=BANDWIDTH))
    if model.spin.turnover == CRANMER_SAAR:
        wright = replace(model, turnover=WRIGHT.name)
        turnover = {
            "Wright turnover times": changed(wright, settings=under_wright_turnover(target))
        }
    else:
        usual = replace(model, turnover=CRANMER_SAAR.name)
        turnover = {"Cranmer & Saar turnover times": changed(usual)}
    # The released keys `start` and `floor` mean the initial periods and the outlier fraction.
    parts = {
        "mass_scale": Variation(
            {name: changed(_varied(model, each)) for name, each in masses.items()}, _both_signs
        ),
        "start": Variation({f"{initial} initial periods": with_initial}, _whole),
        "floor": Variation(with_outliers, _whole),
        "turnover": Variation(turnover, _whole),
    }
    # The full model's coupling is varied in fixed_values.py, and the free model samples its own.
    has_coupling_error = model.recipe.fitted_to() or model.recipe.has_nuisance
    if not (model.spin.two_zone and has_coupling_error):
        other = "solid" if model.spin.two_zone else "two-zone"
        with_interior = changed(replace(model, interior=other))
        parts["interior"] = Variation({f"{other} interior": with_interior}, _whole)
    clusters = [each for each in target.likelihood.clusters if not is_sun(each)]
    if len(clusters) >= _FEWEST_CLUSTERS:
        without = {}
        for left_out, age in zip(
            target.likelihood.clusters, target.likelihood.age_names, strict=True
        ):
            if not is_sun(left_out):
                rest = [each for each in samples if each is not left_out]
                without[f"without {age.removeprefix('age_')}"] = changed(model, rest)
        parts["clusters"] = Variation(without, _jackknife)
    return parts


def _whole(moves: np.ndarray, statistical: float) -> float:
    return float(abs(np.nansum(moves)))


def _both_signs(moves: np.ndarray, statistical: float) -> float:
    """For each pair of signs, half the difference between the two results."""
    return float(np.linalg.norm(np.nan_to_num(moves[::2] - moves[1::2]) / 2))


def _jackknife(moves: np.ndarray, statistical: float) -> float:
    """The jackknife's error over the clusters, less the part that the noise accounts for."""
    moves = moves[np.isfinite(moves)]
    variance = (moves.size - 1) * moves.var() if moves.size else 0.0
    return float(np.sqrt(max(variance - statistical**2, 0)))


def _other_outlier_fraction(fitted: float) -> float:
    if fitted < _FEW_OUTLIERS:
        return max(fitted * _OUTLIER_FACTOR, _FEW_OUTLIERS / 2)
    return fitted / _OUTLIER_FACTOR


def _changed(
    target: Target,
    medians: Mapping[str, float],
    model: Model,
    samples: Sequence[Cluster] | None = None,
    settings: Mapping[str, float] | None = None,
) -> Target:
    """The target with another model, other stars or other settings. A new parameter is free."""
    likelihood = Likelihood(samples or target.likelihood.samples, model, target.settings)
    given = target.settings | dict(settings or {})
    other = Target(likelihood, with_default_priors(given, likelihood.parameters))
    extra = partial(_completed, target.extra.function, medians) if target.extra else None
    return other.with_extra(extra)


def _completed(extra: Extra, medians: Mapping[str, float], values: dict[str, np.ndarray]) -> Any:
    """A user's term, which may ask for a parameter that a changed target lacks."""
    size = len(next(iter(values.values())))
    return extra({name: np.full(size, median) for name, median in medians.items()} | values)


@dataclass(frozen=True)
class _Heavier:
    """Each star is truly heavier than its mass says, by these errors in ln M at `_MASS_KNOTS`."""

    of_m_dwarfs: float
    of_others: float

    def __call__(self, grid: StellarGrid, mass: float) -> History:
        truly = mass * np.exp(np.interp(mass, _MASS_KNOTS, (self.of_m_dwarfs, self.of_others)))
        return grid.history(float(np.clip(truly, grid.min_mass, grid.heaviest_track)))


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class _VariedModel(Model):
    unvaried: Model
    variation: StarVariation

    @cached_property
    def spin(self) -> Spin:
        return replace(self.unvaried.spin, variation=self.variation)


def _varied(model: Model, variation: StarVariation) -> Model:
    options = {field.name: getattr(model, field.name) for field in fields(model)}
    return _VariedModel(**options, unvaried=model, variation=variation)
