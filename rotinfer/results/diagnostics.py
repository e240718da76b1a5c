"""Everything that a report draws and that needs the model, worked out once and stored."""

from typing import Any

import numpy as np
from scipy.special import betainc

from rotinfer.inference.checks import predictive
from rotinfer.inference.derived import UNITS, derived
from rotinfer.inference.target import Target
from rotinfer.likelihood.model_curves import (
    MAP_PERIODS,
    STORED_MASSES,
    covered_rossby,
    density_map,
    map_masses,
)
from rotinfer.likelihood.priors import Prior
from rotinfer.results.torques import torque_arrays
from rotinfer.results.user_tables import track_arrays
from rotinfer.spin.initial_periods import MASS_CENTRES
from rotinfer.system.histograms import QUANTILE_LEVELS

_DERIVED_DRAWS, _MAP_DRAWS, _CURVE_POINTS = 1000, 16, 120


def diagnose(target: Target, points: np.ndarray) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The `derived` and `goodness_of_fit` of a summary, and arrays for figures.

    `points` are posterior draws, of shape (draws, names).
    """
    likelihood, values = target.likelihood, target.prior.values(points)
    sets = target.completed(np.random.default_rng(0).permutation(values)[:_DERIVED_DRAWS])
    model, checks = likelihood.model, predictive.check(likelihood, sets, target.reported)
    arrays: dict[str, np.ndarray] = {"map/mass": map_masses(model), "map/period": MAP_PERIODS}
    arrays |= {"cells/period_edges": predictive.PERIOD_EDGES}
    arrays |= track_arrays(model)
    for index, (check, sample) in enumerate(zip(checks, target.reported, strict=True)):
        arrays |= {f"{index}/{name}": array.astype("f4") for name, array in vars(check).items()}
        if sample < len(likelihood.clusters):
            at_its_age = likelihood.values_of(sets, sample)
            density = density_map(model, at_its_age.subset(slice(_MAP_DRAWS)), MAP_PERIODS)
            arrays[f"{index}/density"] = density.astype("f2")
    masses, periods = _explained_stars(target, checks)
    for mass in STORED_MASSES:
        arrays[f"covered/{mass:g}"] = covered_rossby(model, masses, periods, mass)
    arrays |= torque_arrays(model, sets, with_laws=model.surface)
    for (name, prior), column in zip(target.prior.priors.items(), values.T, strict=True):
        arrays[f"prior/{name}"] = prior_curve(prior, column)
    each = [
        _goodness([check]) | {"name": likelihood.samples[i].name, "worst_cell": _worst_cell(check)}
        for check, i in zip(checks, target.reported, strict=True)
    ]
    quantities = {
        name: intervals(draws) | {"unit": UNITS[name]} if np.isfinite(draws).all() else None
        for name, draws in derived(model, sets).items()
    }
    return {
        "derived": quantities,
        "goodness_of_fit": _goodness(checks) | {"clusters": each},
    }, arrays


def _explained_stars(target: Target, checks: list[predictive.Check]) -> np.ndarray:
    """The masses and periods of the stars that are not outliers, and of a Sun that is implied."""
    stars = []
    for index, sample in enumerate(target.likelihood.samples):
        masses, periods = sample.stars[["mass", "period"]].to_numpy().T
        if index in target.reported:
            check = checks[target.reported.index(index)]
            usual = check.outlier < 0.5
            masses, periods = check.mass[usual], periods[usual]
        stars.append([masses, periods])
    return np.hstack(stars)


def intervals(draws: np.ndarray) -> dict[str, Any]:
    """The `median`, `ci68` and `ci95` of some draws."""
    low95, low68, median, high68, high95 = np.quantile(draws, QUANTILE_LEVELS)
    return {"median": median, "ci68": [low68, high68], "ci95": [low95, high95]}


def _worst_cell(check: predictive.Check) -> dict[str, float]:
    """The cell of mass and period in which the number of stars is furthest from that predicted."""
    sizes = abs(predictive.pearson_residuals(check.observed, check.expected))
    m, p = divmod(int(sizes.argmax()), sizes.shape[1])
    return {
        "mass": MASS_CENTRES[m],
        "period": np.sqrt(predictive.PERIOD_EDGES[p : p + 2].prod()),
        "observed": check.observed[m, p],
        "expected": check.expected[m, p],
    }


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
