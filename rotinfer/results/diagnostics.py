"""Everything that a report draws and that needs the model, worked out once and stored."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from rotinfer.ages.age_grid import QUANTILE_LEVELS
from rotinfer.likelihood.curves import (
    MAP_PERIODS,
    ROSSBY,
    TORQUE_MASSES,
    density_map,
    map_masses,
    torque_curves,
)
from rotinfer.likelihood.priors import Prior
from rotinfer.sampling import predictive
from rotinfer.sampling.target import Target

_MAP_DRAWS, _TORQUE_DRAWS, _CURVE_POINTS = 16, 100, 120
#: A posterior is against an edge if the twentieth of its range next to it holds this fraction.
_AT_EDGE = 0.035
#: A prior is in tension with the data if less than this much of it lies beyond the median.
_TENSION = 0.02275


def diagnose(
    target: Target, points: np.ndarray, n_clusters: int
) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """Findings for summary.json, and arrays for figures, from posterior `points` (draws, names)."""
    likelihood, values = target.likelihood, target.prior.values(points)
    sets = target.completed(np.random.default_rng(0).permutation(values)[:500])
    model, checks = likelihood.model, predictive.check(likelihood, sets, n_clusters)
    arrays: dict[str, np.ndarray] = {"map/mass": map_masses(model), "map/period": MAP_PERIODS}
    arrays |= {"cells/period_edges": predictive.PERIOD_EDGES, "torque/rossby": ROSSBY}
    for index, (check, density) in enumerate(zip(checks, likelihood.densities, strict=False)):
        own = sets.replaced(age=sets[likelihood.age_names[index]])
        arrays |= {
            f"{index}/density": density_map(
                model, own.subset(slice(_MAP_DRAWS)), MAP_PERIODS
            ).astype("f2"),
            f"{index}/mass": density.masses_at(np.median(own["age"]))[0],
        } | {f"{index}/{name}": array.astype("f4") for name, array in vars(check).items()}
    for mass in TORQUE_MASSES:
        curves = torque_curves(model, sets.subset(slice(_TORQUE_DRAWS)), mass)
        arrays[f"torque/{mass:g}"] = np.quantile(curves, QUANTILE_LEVELS, axis=0)
    flags = {}
    for (name, prior), column in zip(target.prior.priors.items(), values.T, strict=True):
        edges = np.linspace(column.min(), column.max(), _CURVE_POINTS + 1)
        arrays[f"prior/{name}"] = np.array(
            [(edges[1:] + edges[:-1]) / 2, np.diff(prior.cdf(edges)) / np.diff(edges)]
        )
        flags[name] = _prior_flags(prior, column)
    each = [
        _goodness([check]) | {"name": c.name}
        for check, c in zip(checks, likelihood.clusters, strict=False)
    ]
    return {"goodness_of_fit": _goodness(checks) | {"clusters": each}, "priors": flags}, arrays


def _goodness(checks: list[predictive.Check]) -> dict[str, Any]:
    def total(name: str) -> np.ndarray:
        return np.sum([getattr(check, name) for check in checks], axis=0)

    return {
        "tau2": total("tau2").mean(),
        "expected_tau2": total("replica_tau2").mean(),
        "probability": predictive.probability(total("tau2"), total("replica_tau2")),
        "map_probability": predictive.probability(total("map_chi2"), total("replica_map_chi2")),
        "counts_ratio": total("map_chi2").mean() / total("replica_map_chi2").mean(),
        "n_replicas": len(total("tau2")),
    }


def _prior_flags(prior: Prior, draws: np.ndarray) -> dict[str, Any]:
    """Which end of the prior the draws press against, and how deep in its tail they lie."""
    scaled = np.log(draws) if "log" in prior.family else draws
    near, edge = np.ptp(scaled) / 20, None
    for side, end in (("lower", prior.low), ("upper", prior.high)):
        if np.isfinite(end) and (end > 0 or "log" not in prior.family):
            distance = abs(scaled - (np.log(end) if "log" in prior.family else end))
            fraction = np.mean(distance < near)
            edge = (side, fraction) if fraction > (edge[1] if edge else _AT_EDGE) else edge
    below = float(np.clip(prior.cdf(np.median(draws)), 1e-15, 1 - 1e-15))
    tension = "uniform" not in prior.family and min(below, 1 - below) < _TENSION
    return {"edge": edge and edge[0], "tension_sigma": float(ndtri(below)) if tension else None}
