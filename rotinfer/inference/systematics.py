"""Systematic errors, from the mass scale, the initial periods and the outlier fraction."""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from rotinfer.errors import warn
from rotinfer.inference.checks.cross_check import FEWEST_CELLS
from rotinfer.inference.checks.quadrature import Quadrature
from rotinfer.inference.target import Target
from rotinfer.likelihood.likelihood import Likelihood
from rotinfer.spin.initial_periods import BANDWIDTH
from rotinfer.spin.parameters import Values
from rotinfer.system.parallel import map_tasks

#: Two errors in ln M, about as large as mass estimators differ: one of every star, and one of the
#: M dwarfs. Each is linear between these solar masses, and constant beyond.
_MASS_KNOTS, _MASS_ERRORS = (0.45, 0.65), ((0.03, 0.03), (0.1, 0.0))
#: The outlier fraction is divided by this factor, or multiplied by it if it is below the second.
_OUTLIER_FACTOR, _FEW_OUTLIERS = 3, 0.1


class Rescaled(Likelihood):
    """The likelihood with each star's ln M raised by `errors`, given at `_MASS_KNOTS`."""

    def __init__(self, likelihood: Likelihood, errors: np.ndarray) -> None:
        super().__init__(likelihood.clusters, likelihood.model)
        masses = self.densities[0].masses
        truly = masses * np.exp(np.interp(masses, _MASS_KNOTS, errors))
        self._below = np.clip(np.searchsorted(masses, truly) - 1, 0, masses.size - 2)
        beyond = (truly - masses[self._below]) / np.diff(masses)[self._below]
        self._beyond = beyond.astype(np.float32)[:, None]

    def integrate(self, values: Values) -> np.ndarray:
        tracks = super().integrate(values)
        lower, upper = (tracks.take(self._below + step, axis=2) for step in (0, 1))
        return lower + self._beyond * (upper - lower)


def systematics(
    target: Target, medians: Mapping[str, float], executor: Executor | None = None
) -> dict[str, dict[str, Any]]:
    """For each free parameter its `systematic`, and the parts that add to it in quadrature.

    Each variant's medians are found by quadrature, starting from the fit's own `medians`. An error
    of the masses counts as half the difference between the results for its two signs.
    """
    likelihood, model, settings = target.likelihood, target.likelihood.model, target.settings
    variants = [
        Target(Rescaled(likelihood, sign * np.array(errors)), settings)
        for errors in _MASS_ERRORS
        for sign in (1, -1)
    ]
    initial = "tophat" if model.initial_distribution.name == "upper-sco" else "upper-sco"
    other = Likelihood(likelihood.clusters, replace(model, initial=initial, bandwidth=BANDWIDTH))
    variants.append(Target(other, {name: settings[name] for name in other.parameters}))
    outliers = 1 - medians["fraction"]
    if outliers < _FEW_OUTLIERS:
        outliers = max(outliers * _OUTLIER_FACTOR, _FEW_OUTLIERS / 2)
    else:
        outliers /= _OUTLIER_FACTOR
    if target.names != ["fraction"]:
        variants.append(Target(likelihood, settings | {"fraction": 1 - outliers}))

    results = list(map_tasks(partial(_medians, medians), variants, executor))
    if min(cells for _, cells in results) < FEWEST_CELLS / 3:
        warn("The systematic errors are rough: the grids hardly resolve a variant's posterior.")
    entries = {}
    for name in target.names:
        moves = [shifted.get(name, medians[name]) - medians[name] for shifted, _ in results] + [0.0]
        parts = {  # the last two keys mean the initial periods and the outlier fraction
            "mass_scale": float(np.hypot(moves[0] - moves[1], moves[2] - moves[3]) / 2),
            "start": abs(moves[4]),
            "floor": abs(moves[5]),
        }
        whole = float(np.linalg.norm(list(parts.values())))
        entries[name] = {"systematic": whole, "systematic_parts": parts}
    return entries


def _medians(near: Mapping[str, float], variant: Target) -> tuple[dict[str, float], float]:
    """A variant's posterior medians by quadrature, and the number of effective cells used."""
    guess = variant.prior.points(np.array([near[name] for name in variant.names]))
    grids = Quadrature.of(variant, np.clip(guess, *variant.bounds))
    medians = variant.prior.values(grids.quantiles([0.5])[0]).tolist()
    return dict(zip(variant.names, medians, strict=True)), grids.effective_cells
