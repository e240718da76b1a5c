"""The systematic error of each result of a fit, and the parts that it is made of."""

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from rotinfer.errors import warn
from rotinfer.inference.derived import QUOTED_ROSSBY, derived
from rotinfer.inference.optimizer import climb
from rotinfer.inference.quadrature import Quadrature
from rotinfer.inference.student_mixture import Mixture
from rotinfer.inference.systematics import fixed_values
from rotinfer.inference.systematics.variants import Variation, variations
from rotinfer.inference.target import Target
from rotinfer.spin.parameters import Values
from rotinfer.system.parallel import map_tasks, one_blas_thread

#: A refit stops at this many effective cells, which give a median to a sixth of its error.
_ENOUGH_CELLS, _DRAWS = 60, 200


#: Medians by name, of parameters and of derived quantities.
Medians = dict[str, float]


@one_blas_thread()
def systematics(
    target: Target,
    draws: pd.DataFrame,
    executor: Executor | None = None,
    report: Callable[[float], None] = lambda done: None,
) -> tuple[dict[str, dict[str, Any]], list[dict[str, Any]]]:
    """The errors of each free or derived quantity, and the `variants` that they come from.

    `draws` are posterior draws of every parameter. A quantity gets its `systematic`, and the
    `systematic_parts` that add up to it in quadrature. One that is better told as a factor also
    gets both in dex.
    """
    own = {name: draws[name].to_numpy() for name in target.names}
    own |= derived(target.likelihood.model, Values.of(draws))
    varied = variations(target, draws.median().to_dict())
    targets = {name: each for part in varied.values() for name, each in part.targets.items()}
    found = dict(zip(targets, _refits(target, targets, draws, own, executor, report), strict=True))
    of_fixed = fixed_values.errors(target, target.prior.points(draws[target.names].to_numpy()))
    errors = {}
    for name, values in own.items():
        linear = _parts(name, values, varied, found, np.asarray)
        linear |= {part: each[name] for part, each in of_fixed.items()}
        errors[name] = {"systematic": _total(linear), "systematic_parts": linear}
        if _is_a_factor(target, name, values, _total(linear)):
            in_dex = _parts(name, values, varied, found, np.log10)
            in_dex |= {part: linear[part] / np.median(values) / np.log(10) for part in of_fixed}
            errors[name] |= {"systematic_dex": _total(in_dex), "systematic_parts_dex": in_dex}
    variants = [
        {"name": name, "part": part, "parameters": found[name]}
        for part, variation in varied.items()
        for name in variation.targets
    ]
    return errors, variants


def _parts(
    name: str,
    values: np.ndarray,
    varied: Mapping[str, Variation],
    found: Mapping[str, Medians],
    scale: Callable[[Any], np.ndarray],
) -> dict[str, float]:
    """One quantity's error from each variation, on a linear or a logarithmic `scale`."""
    parts = {}
    for part, variation in varied.items():
        medians = [found[variant].get(name, np.nan) for variant in variation.targets]
        moves = scale(medians) - scale(np.median(values))
        parts[part] = variation.error(moves, float(scale(values).std()))
    return parts


def _total(parts: Mapping[str, float]) -> float:
    return float(np.linalg.norm([*parts.values()]))


def _is_a_factor(target: Target, name: str, values: np.ndarray, error: float) -> bool:
    """Whether a quantity is positive, and has a prior in its logarithm or a large error."""
    prior = target.prior.priors.get(name)
    if prior is None:
        is_positive = name not in QUOTED_ROSSBY
    else:
        is_positive = prior.low >= 0
        if "log" in prior.family:
            return True
    return bool(is_positive and values.min() > 0 and error > np.median(values) / 3)


def _refits(
    target: Target,
    variants: Mapping[str, Target],
    draws: pd.DataFrame,
    own: Mapping[str, np.ndarray],
    executor: Executor | None,
    report: Callable[[float], None],
) -> list[Medians]:
    """The medians under each variant."""
    if target.has_many_parameters:
        start = _peak_values(draws.median().to_dict(), target)
        refit: Any = partial(_by_moving_the_peak, start, {n: np.median(x) for n, x in own.items()})
    else:
        refit = partial(_by_quadrature, draws)
    results = []
    for medians, is_resolved in map_tasks(refit, variants.values(), executor):
        results.append((medians, is_resolved))
        report(len(results) / (len(variants) + 1))
    if not all(is_resolved for _, is_resolved in results):
        warn("The systematic errors are rough: a changed fit's posterior was hardly resolved.")
    return [medians for medians, _ in results]


def _peak_values(start: Medians, target: Target) -> Medians:
    """The free and the derived quantities at the peak that is nearest to `start`."""
    usual = zip(target.names, target.prior.values(target.prior_median), strict=True)
    guess = np.array([start.get(name, median) for name, median in usual])
    peak = climb(target, target.prior.points(guess))
    values = target.values_at(peak.point[None])
    quantities = derived(target.likelihood.model, values)
    return {name: values[name].item() for name in target.names} | {
        name: each.item() for name, each in quantities.items()
    }


def _by_moving_the_peak(start: Medians, medians: Medians, variant: Target) -> tuple[Medians, bool]:
    """A changed fit's medians, if they move as far as its peak does from the fit's own, `start`.

    A positive quantity moves by the same factor, and any other by the same difference.
    """
    moved = {}
    for name, value in _peak_values(start, variant).items():
        prior = variant.prior.priors.get(name)
        if name not in start:
            moved[name] = value
        elif name not in QUOTED_ROSSBY and (prior is None or prior.in_logs):
            moved[name] = medians[name] * value / start[name]
        else:
            moved[name] = medians[name] + value - start[name]
    return moved, True


def _by_quadrature(draws: pd.DataFrame, variant: Target) -> tuple[Medians, bool]:
    """A changed fit's medians from grids, and whether those resolved its posterior."""
    if set(variant.names) <= set(draws):  # the posterior moves, but mostly keeps its shape
        points = variant.prior.points(draws[variant.names].to_numpy())
        shape = Mixture.like(points + _move(variant, np.median(points, axis=0), points.std(axis=0)))
        grids = Quadrature.over(variant, shape, _ENOUGH_CELLS)
    else:
        grids = Quadrature.of(variant)
    found = dict(zip(variant.names, variant.prior.values(grids.quantiles([0.5])[0]), strict=True))
    quantities = derived(variant.likelihood.model, variant.values_at(grids.draws(_DRAWS)))
    found |= {name: np.median(values) for name, values in quantities.items()}
    return found, grids.effective_cells >= _ENOUGH_CELLS / 2


def _move(variant: Target, centre: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """From the centre of the fit's posterior to the changed mode, kept clear of the bounds."""
    low, high = variant.bounds[0] + widths, variant.bounds[1] - widths
    return (
        np.clip(climb(variant, centre).point, np.minimum(low, centre), np.maximum(high, centre))
        - centre
    )
