"""Everything that a report draws and that needs the model, worked out once and stored."""

from typing import Any

import numpy as np
from scipy.special import betainc

from rotinfer.inference.checks import predictive
from rotinfer.inference.target import Target
from rotinfer.likelihood.model import Model
from rotinfer.likelihood.model_curves import (
    MAP_PERIODS,
    ROSSBY,
    STORED_MASSES,
    density_map,
    map_masses,
    torque_curves,
)
from rotinfer.likelihood.priors import Prior
from rotinfer.spin.laws import LAWS
from rotinfer.spin.parameters import Values
from rotinfer.system.histograms import QUANTILE_LEVELS

_MAP_DRAWS, _TORQUE_DRAWS, _CURVE_POINTS = 16, 100, 120


def diagnose(
    target: Target, points: np.ndarray, n_clusters: int
) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The goodness of fit, and arrays for figures, from posterior `points` (draws, names)."""
    likelihood, values = target.likelihood, target.prior.values(points)
    sets = target.completed(np.random.default_rng(0).permutation(values)[:500])
    model, checks = likelihood.model, predictive.check(likelihood, sets, n_clusters)
    arrays: dict[str, np.ndarray] = {"map/mass": map_masses(model), "map/period": MAP_PERIODS}
    arrays |= {"cells/period_edges": predictive.PERIOD_EDGES, "torque/rossby": ROSSBY}
    for index, (check, density) in enumerate(zip(checks, likelihood.densities, strict=False)):
        at_its_age = sets.replaced(age=sets[likelihood.age_names[index]])
        arrays |= {
            f"{index}/density": density_map(
                model, at_its_age.subset(slice(_MAP_DRAWS)), MAP_PERIODS
            ).astype("f2"),
            f"{index}/mass": density.masses_at(np.median(at_its_age["age"]))[0],
        } | {f"{index}/{name}": array.astype("f4") for name, array in vars(check).items()}
    for mass in STORED_MASSES:
        curves = torque_curves(model, sets.subset(slice(_TORQUE_DRAWS)), mass)
        arrays[f"torque/{mass:g}"] = np.quantile(curves, QUANTILE_LEVELS, axis=0)
    for name in LAWS if model.surface else ():
        law = Model(torque=name)
        defaults = Values.of({key: each.default for key, each in law.parameters.items()})
        arrays[f"law/{name}"] = np.vstack([torque_curves(law, defaults, m) for m in STORED_MASSES])
    for (name, prior), column in zip(target.prior.priors.items(), values.T, strict=True):
        arrays[f"prior/{name}"] = prior_curve(prior, column)
    each = [
        _goodness([check]) | {"name": c.name}
        for check, c in zip(checks, likelihood.clusters, strict=False)
    ]
    return _goodness(checks) | {"clusters": each}, arrays


def _goodness(checks: list[predictive.Check]) -> dict[str, Any]:
    def total(name: str) -> np.ndarray:
        return np.sum([getattr(check, name) for check in checks], axis=0)

    def counted(name: str) -> float:
        return sum(getattr(check, name).sum() for check in checks)

    n_stars = sum(check.outlier.size for check in checks)
    explained, expected = (1 - counted(name) / n_stars for name in ("outlier", "prior_outlier"))
    # The binomial probability of so many outliers or more, for a count that need not be whole.
    p_value = betainc(max(n_stars * (1 - explained), 1e-9), n_stars * explained + 1, 1 - expected)
    return {
        "n_stars": n_stars,
        "n_members": counted("membership"),
        "explained": explained,
        "expected_explained": expected,
        "explained_probability": p_value,
        "tau2": total("tau2").mean(),
        "expected_tau2": total("replica_tau2").mean(),
        "probability": predictive.probability(total("tau2"), total("replica_tau2")),
        "map_probability": predictive.probability(total("map_chi2"), total("replica_map_chi2")),
        "counts_ratio": total("map_chi2").mean() / total("replica_map_chi2").mean(),
        "n_replicas": len(total("tau2")),
    }


def prior_curve(prior: Prior, draws: np.ndarray) -> np.ndarray:
    """Values that span the draws, and the prior's density at them."""
    edges = np.linspace(draws.min(), draws.max(), _CURVE_POINTS + 1)
    return np.array([(edges[1:] + edges[:-1]) / 2, np.diff(prior.cdf(edges)) / np.diff(edges)])
