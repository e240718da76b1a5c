"""The systematic error of each result of a fit, and the parts that it is made of."""

from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from rotinfer.errors import warn
from rotinfer.inference.derived import derived
from rotinfer.inference.newton import polish
from rotinfer.inference.quadrature import Quadrature
from rotinfer.inference.student_mixture import Mixture
from rotinfer.inference.systematics import fixed_values
from rotinfer.inference.systematics.variants import variations
from rotinfer.inference.target import Target
from rotinfer.spin.parameters import Values
from rotinfer.system.parallel import map_tasks, one_blas_thread

#: The parts that every budget has. Earlier releases stored only the first three.
ALWAYS = ("mass_scale", "start", "floor", "turnover")
#: A refit stops at this many effective cells, which give a median to a sixth of its error.
_ENOUGH_CELLS, _DRAWS = 60, 200


@one_blas_thread()
def systematics(
    target: Target,
    draws: pd.DataFrame,
    executor: Executor | None = None,
    report: Callable[[float], None] = lambda done: None,
) -> dict[str, dict[str, Any]]:
    """For each free or derived quantity, its `systematic` and its `systematic_parts`.

    `draws` are posterior draws of every parameter. The parts add in quadrature.
    """
    medians = draws.median().to_dict()
    own = {name: draws[name].to_numpy() for name in target.names}
    own |= derived(target.likelihood.model, Values.of(draws))
    varied = variations(target, medians)
    targets = [each for variation in varied.values() for each in variation.targets]
    results = []
    for result in map_tasks(partial(_refit, draws), targets, executor):
        results.append(result)
        report(len(results) / (len(targets) + 1))
    if min(cells for _, cells in results) < _ENOUGH_CELLS / 2:
        warn("The systematic errors are rough: the grids hardly resolve a changed fit's posterior.")
    parts, refits = {}, (found for found, _ in results)
    for part, variation in varied.items():
        found = [next(refits) for _ in variation.targets]
        parts[part] = {
            name: variation.error(
                np.array([each.get(name, np.nan) for each in found]) - np.median(values),
                float(values.std()),
            )
            for name, values in own.items()
        }
    parts |= fixed_values.errors(target, target.prior.points(draws[target.names].to_numpy()))
    by_name = {name: {part: each[name] for part, each in parts.items()} for name in own}
    return {
        name: {"systematic": float(np.linalg.norm([*each.values()])), "systematic_parts": each}
        for name, each in by_name.items()
    }


def _refit(draws: pd.DataFrame, variant: Target) -> tuple[dict[str, float], float]:
    """A changed fit's medians by quadrature, and the number of effective cells that gave them."""
    if set(variant.names) <= set(draws):  # the posterior moves, but mostly keeps its shape
        points = variant.prior.points(draws[variant.names].to_numpy())
        shape = Mixture.like(points + _move(variant, np.median(points, axis=0), points.std(axis=0)))
        grids = Quadrature.over(variant, shape, _ENOUGH_CELLS)
    else:
        grids = Quadrature.of(variant)
    found = dict(zip(variant.names, variant.prior.values(grids.quantiles([0.5])[0]), strict=True))
    quantities = derived(variant.likelihood.model, variant.values_at(grids.draws(_DRAWS)))
    found |= {name: np.median(values) for name, values in quantities.items()}
    return found, grids.effective_cells


def _move(variant: Target, centre: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """From the centre of the fit's posterior to the changed mode, kept clear of the bounds."""
    low, high = variant.bounds[0] + widths, variant.bounds[1] - widths
    return (
        np.clip(polish(variant, centre)[0], np.minimum(low, centre), np.maximum(high, centre))
        - centre
    )
