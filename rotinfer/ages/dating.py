"""Dating a group, or each star of a table, by every clock that it has the data for.

One star under the full model needs numpy alone, so only the rest import the compiled model.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from rotinfer.ages import clocks
from rotinfer.ages import warnings as caveats
from rotinfer.ages.clocks.gravity import subgiant_probability
from rotinfer.ages.clocks.rotation import star_posteriors
from rotinfer.ages.gyro_age import GyroAge, one_age, table_of
from rotinfer.ages.posteriors import AgePosteriors
from rotinfer.ages.priors import AgePrior
from rotinfer.calibration.calibration import Calibration
from rotinfer.calibration.period_table import LOG_AGES
from rotinfer.catalog.cluster import Cluster
from rotinfer.likelihood.presets import FULL, PAPER
from rotinfer.stellar.colour_magnitude import too_faint
from rotinfer.stellar.masses import equivalent_masses, with_m_dwarf_error
from rotinfer.stellar.metallicity import true_mass
from rotinfer.stellar.structure import StellarGrid
from rotinfer.system.histograms import centres

if TYPE_CHECKING:
    from rotinfer.ages.age_grid import AgeGrid
    from rotinfer.likelihood.density import PeriodDensity


@dataclass(frozen=True)
class Dating:
    """How ages are found."""

    calibration: Calibration
    prior: AgePrior
    rotation_only: bool

    def age(self, cluster: Cluster) -> GyroAge:
        """The age that the stars share."""
        read = self._as_read(cluster)
        if len(cluster) == 1:
            posteriors, (warnings,), _ = self._alone(read)
        else:
            posteriors, warnings = self._together(read)
        seen = tuple(caveats.not_independent(self.calibration, cluster))
        evidence = {
            "cluster": read,
            "calibration": self.calibration,
            "rotation_age": posteriors.rotation_age[0],
        }
        return one_age(
            posteriors,
            warnings + seen,
            name=cluster.name,
            n_stars=len(cluster),
            independent=not seen,
            prior=str(self.prior),
            evidence=evidence,
            **self.calibration.stamp,
        )

    def each_age(self, cluster: Cluster) -> pd.DataFrame:
        """Each star's own age."""
        posteriors, warnings, about = self._alone(self._as_read(cluster))
        stars = cluster.stars[["id", "period"]].reset_index(drop=True).assign(mass=about.mass)
        return stars.join(table_of(posteriors, warnings)).join(about.filter(["subgiant"]))

    @property
    def _joins_clocks(self) -> bool:
        return self.calibration.preset == FULL and not self.rotation_only

    def _as_read(self, cluster: Cluster) -> Cluster:
        return with_metallicity(cluster, self.calibration)

    def _together(self, cluster: Cluster) -> tuple[AgePosteriors, tuple[str, ...]]:
        stars, parts = cluster.stars, self._by_route(cluster)
        densities, grid = self._densities_and_grid(parts, alone=False)
        rotation = grid.posteriors(densities)
        posteriors = self._joined(rotation, stars, alone=False)
        masses = np.hstack([each.masses_at(posteriors.quantiles[0, 2])[0] for each in densities])
        misfit = any(grid.falls_short(each, rotation.rotation_age[0]) for each in densities)
        feh = stars.feh.median() if "feh" in stars else 0.0
        blued = sum(too_faint(part.stars).sum() for part in parts if part.route == "bp_rp")
        return posteriors, caveats.of_group(
            self.calibration, posteriors, masses, feh, misfit=misfit, blued=blued / len(stars)
        )

    def _by_route(self, cluster: Cluster) -> list[Cluster]:
        """The group, split by where its stars' masses come from. The larger part is first."""
        if not self._joins_clocks:
            return [cluster]
        colour, rows = clocks.needs_colour(cluster.stars, cluster.route, alone=False)
        if not rows.any():
            return [cluster]
        parts = [
            replace(cluster, stars=cluster.stars[own], route=route, origin=None)
            for route, own in ((colour, rows), (cluster.route, ~rows))
        ]
        return sorted(filter(len, parts), key=len, reverse=True)

    def _alone(self, cluster: Cluster) -> tuple[AgePosteriors, list[tuple[str, ...]], pd.DataFrame]:
        """Also each star's true `mass` at its median age, and any `feh` and `subgiant` mark."""
        stars = cluster.stars
        about = stars.filter(["feh"]).reset_index(drop=True)
        if self.calibration.preset == PAPER:
            (density,), grid = self._densities_and_grid([cluster], alone=True)
            posteriors = grid.posteriors([density])
            masses = density.masses_by_star(posteriors.quantiles[:, 2])
        else:
            table = self._masses(cluster)
            rotation = star_posteriors(self.calibration, self.prior, cluster, table)
            posteriors = self._joined(rotation, stars, alone=True)
            nearest = np.rint(np.log10(posteriors.quantiles[:, 2]) / LOG_AGES[1]).astype(int)
            masses = table[0][np.arange(len(stars)), nearest]
            if "logg" in stars:
                about["subgiant"] = subgiant_probability(stars) > 0.5
        warnings = caveats.of_stars(self.calibration, posteriors, about, masses)
        return (
            posteriors,
            warnings,
            about.assign(mass=true_mass(masses, about.feh) if "feh" in about else masses),
        )

    def _masses(self, cluster: Cluster) -> tuple[np.ndarray, np.ndarray]:
        """Solar-equivalent masses and their errors, each of shape (stars, LOG_AGES)."""
        grid, stars, ages = self.calibration.grid, cluster.stars, 10**LOG_AGES
        masses, errors = masses_for_table(grid, stars, cluster.route, ages)
        if self._joins_clocks:
            colour, rows = clocks.needs_colour(stars, cluster.route, alone=True)
            if rows.any():
                masses[rows], errors[rows] = masses_for_table(grid, stars[rows], colour, ages)
        return masses, errors

    def _joined(
        self, rotation: AgePosteriors, stars: pd.DataFrame, *, alone: bool
    ) -> AgePosteriors:
        if not self._joins_clocks:
            return rotation
        return clocks.joined(
            rotation, clocks.other_clocks(stars, centres(rotation.edges), alone=alone)
        )

    def _densities_and_grid(
        self, parts: list[Cluster], *, alone: bool
    ) -> tuple[list["PeriodDensity"], "AgeGrid"]:
        from rotinfer.likelihood.likelihood import period_density

        densities = [period_density(part, self.calibration.model) for part in parts]
        return densities, _age_grid(self.calibration, self.prior, alone, densities[0].grid.feh)


def masses_for_table(
    grid: StellarGrid, stars: pd.DataFrame, route: str, ages: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """As the full model's density takes them."""
    masses, errors = equivalent_masses(grid, stars, route, ages)
    return masses, with_m_dwarf_error(route, masses, errors)


def with_metallicity(cluster: Cluster, calibration: Calibration) -> Cluster:
    """The cluster with the [Fe/H] that the calibration uses: for the paper's model, none."""
    stars = cluster.stars
    if calibration.preset == PAPER:
        stars = stars.drop(columns=["feh", "feh_err"], errors="ignore")
    elif "feh" not in stars and cluster.adopted_feh:
        stars = stars.assign(feh=cluster.adopted_feh)
    return replace(cluster, stars=stars)


@lru_cache(maxsize=2)
def _age_grid(calibration: Calibration, prior: AgePrior, alone: bool, feh: float) -> "AgeGrid":
    from rotinfer.ages.age_grid import AgeGrid

    return AgeGrid(calibration, prior, alone, feh)
