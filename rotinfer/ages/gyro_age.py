"""Gyro-ages of clusters and of single stars."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from rotinfer.ages import caveats
from rotinfer.ages.age_grid import MIN_AGE, SETTLED_AGE, AgeGrid, AgePosteriors
from rotinfer.ages.calibration import Calibration
from rotinfer.catalog.cluster import Cluster
from rotinfer.errors import InputError
from rotinfer.likelihood.model import cluster_weight
from rotinfer.likelihood.priors import Prior, parse
from rotinfer.likelihood.smooth import SmoothDensity
from rotinfer.physics.parameters import Parameter
from rotinfer.physics.structure import MAX_AGE

#: A single star's posterior is wide, so it needs fewer ages and fewer draws than a cluster's.
CLUSTER_GRID: dict[str, Any] = {"step": 0.0125, "n_draws": 48}
STAR_GRID: dict[str, Any] = {"step": 0.03, "n_draws": 16}
_INTERVALS = ["ci68_low", "ci68_high", "ci95_low", "ci95_high"]


@dataclass(frozen=True, eq=False, kw_only=True)
class GyroAge:
    """An age from rotation, in Myr. The intervals are equal-tailed and hold every error.

    Attributes:
        statistical_dex: The 68% half-width if the model and its calibration were exact.
        systematic_dex: The cluster-level term and the calibration's own uncertainty.
        limit: `"lower"` or `"upper"` if the posterior runs into an end of the prior. The age is
            then only known to lie, at 95%, beyond `limit_myr`.
        independent: False if these stars are in the calibration.
        posterior: `age_myr` and `density_per_dex` on a grid.
    """

    name: str
    n_stars: int
    median: float
    ci68: tuple[float, float]
    ci95: tuple[float, float]
    statistical_dex: float
    systematic_dex: float
    limit: str | None
    limit_myr: float | None
    independent: bool
    warnings: list[str]
    prior: str
    posterior: pd.DataFrame = field(repr=False)
    #: The stars, the calibration and its best values, for the figure. Internal.
    evidence: dict[str, Any] = field(repr=False, default_factory=dict)

    def __str__(self) -> str:
        if self.limit:
            side = "older" if self.limit == "lower" else "younger"
            return f"{side} than {myr(self.limit_myr)} Myr (95%)"
        spans = (f"{myr(low)} to {myr(high)}" for low, high in (self.ci68, self.ci95))
        return "{} Myr old (68%: {}; 95%: {})".format(myr(self.median), *spans)

    def to_row(self) -> dict[str, Any]:
        """The result as a row of a table, with the columns of `star_ages`."""
        ends = zip(_INTERVALS, (*self.ci68, *self.ci95), strict=True)
        return {
            "name": self.name,
            "n_stars": self.n_stars,
            "age_myr": self.median,
            **dict(ends),
            "statistical_dex": self.statistical_dex,
            "systematic_dex": self.systematic_dex,
            "limit": self.limit or "",
            "limit_myr": self.limit_myr or np.nan,
            "warnings": tuple(self.warnings),
            "independent": self.independent,
        }


def myr(age: Any) -> str:
    """An age to three figures."""
    return f"{float(f'{age:.3g}'):g}"


def age_prior(calibration: Calibration, given: Any) -> Prior:
    """The prior on the true age: what was given, or else log-uniform."""
    youngest = max(MIN_AGE, calibration.model.start.age)
    default = f"loguniform({max(youngest, SETTLED_AGE)}, {MAX_AGE})"
    allowed = Parameter(np.nan, unit="Myr", low=youngest, high=MAX_AGE)
    prior = parse("age", default if given is None else given, allowed)
    if not isinstance(prior, Prior):
        raise InputError(
            "The age is what is measured, so it needs a prior, such as uniform(50,5000)."
        )
    return prior


def date_cluster(grid: AgeGrid, cluster: Cluster) -> GyroAge:
    """The age that the stars share."""
    density = SmoothDensity(cluster, grid.calibration.model)
    posteriors = grid.posteriors(density, cluster_weight("capped", len(cluster)))
    row = _table(posteriors, caveats.of_cluster(grid, density, posteriors)).iloc[0]
    seen = caveats.not_independent(grid.calibration, cluster)
    centres = (posteriors.edges[1:] + posteriors.edges[:-1]) / 2
    best = (0, posteriors.best[0])
    return GyroAge(
        name=cluster.name,
        n_stars=len(cluster),
        median=float(row.age_myr),
        ci68=(float(row.ci68_low), float(row.ci68_high)),
        ci95=(float(row.ci95_low), float(row.ci95_high)),
        statistical_dex=float(row.statistical_dex),
        systematic_dex=float(row.systematic_dex),
        limit=row.limit or None,
        limit_myr=float(row.limit_myr) if row.limit else None,
        independent=not seen,
        warnings=[*row.warnings, *seen],
        prior=str(grid.prior),
        posterior=pd.DataFrame(
            {
                "age_myr": 10**centres,
                "density_per_dex": posteriors.probability[0] / np.diff(posteriors.edges),
            }
        ),
        evidence={
            "cluster": cluster,
            "calibration": grid.calibration,
            "values": grid.values(*best),
        },
    )


def date_stars(grid: AgeGrid, cluster: Cluster) -> pd.DataFrame:
    """Each star's own age."""
    density = SmoothDensity(cluster, grid.calibration.model)
    posteriors = grid.posteriors(density, None)
    masses = density.masses_by_star(posteriors.quantiles[:, 2])
    stars = cluster.stars[["id", "period"]].reset_index(drop=True).assign(mass=masses)
    return stars.join(_table(posteriors, caveats.of_stars(grid, density, posteriors, masses)))


def _table(posteriors: AgePosteriors, warnings: list[tuple[str, ...]]) -> pd.DataFrame:
    names = ["ci95_low", "ci68_low", "age_myr", "ci68_high", "ci95_high"]
    table = pd.DataFrame(posteriors.quantiles, columns=names)[["age_myr", *_INTERVALS]]
    limit, limit_myr = caveats.limits(posteriors)
    return table.assign(
        statistical_dex=posteriors.statistical,
        systematic_dex=posteriors.systematic,
        limit=limit,
        limit_myr=limit_myr,
        warnings=warnings,
    )
