"""Dating groups, or each star of a table, and finding the warnings that go with the ages."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rotinfer.ages import warnings
from rotinfer.ages.clocks.clock import spread_sample
from rotinfer.ages.clocks.gravity import subgiant_probability
from rotinfer.ages.gyro_age import GyroAge, adopted_masses, gyro_ages, table_of
from rotinfer.ages.inference import Inference
from rotinfer.ages.posteriors import AgePosteriors
from rotinfer.ages.prediction import clock_percentiles
from rotinfer.ages.priors import AgePrior
from rotinfer.calibration.calibration import Calibration
from rotinfer.catalog.cluster import Cluster
from rotinfer.errors import InputError, option_text
from rotinfer.likelihood.selection import Selection
from rotinfer.likelihood.surveys import Survey
from rotinfer.stellar.colour_magnitude import too_faint
from rotinfer.stellar.temperatures import column
from rotinfer.system.parallel import chunks

#: Small groups are dated together, about this many stars at a time.
_STARS_AT_ONCE = 400
#: A group fits poorly if its stars' percentiles are further from uniform (the Kolmogorov-Smirnov
#: distance) than the first number, which real clusters reach, plus the second over sqrt(stars).
_POOR_FIT = (0.2, 1.6)
_FEWEST_TESTED, _MOST_TESTED = 5, 300


@dataclass(frozen=True)
class Dating:
    """The user's choices of how to find ages."""

    calibration: Calibration
    prior: AgePrior
    rotation_only: bool = False
    with_outliers: bool = False
    survey: Survey | None = None
    completeness: tuple[tuple[float, ...], tuple[float, ...]] | None = None

    def ages(
        self, clusters: Sequence[Cluster], report: Callable[[float], None] = lambda done: None
    ) -> list[GyroAge]:
        """The age that each cluster's stars share."""
        clusters = [with_metallicity(cluster, self.calibration) for cluster in clusters]
        alike: dict[object, list[int]] = {}
        for index, cluster in enumerate(clusters):
            key = len(cluster), cluster.route, self.selection(cluster), *cluster.stars
            alike.setdefault(key if self._uses_table else index, []).append(index)
        ages: dict[int, GyroAge] = {}
        for indices in alike.values():
            for part in chunks(len(indices), 1 + _STARS_AT_ONCE // len(clusters[indices[0]])):
                batch = [clusters[index] for index in indices[part]]
                ages |= zip(indices[part], self._of_batch(batch), strict=True)
                report(len(ages) / len(clusters))
        return [ages[index] for index in range(len(clusters))]

    def each_age(self, cluster: Cluster) -> tuple[pd.DataFrame, AgePosteriors]:
        """A table of each star's own age, and the posteriors behind it."""
        cluster = with_metallicity(cluster, self.calibration)
        stars = cluster.stars.reset_index(drop=True)
        posteriors, caveats = self._dated(replace(cluster, stars=stars), 1)
        table = stars[["id", "period"]].assign(
            mass=adopted_masses(cluster, posteriors.masses[:, 0])
        )
        table = table.join(table_of(posteriors, caveats))
        if "logg" in stars and self._uses_table:
            table["subgiant"] = ["subgiant" in codes for codes in table.warning_codes]
        return table, posteriors

    def selection(self, cluster: Cluster) -> Selection:
        """Which periods the cluster's survey could detect, and how it measures them."""
        window = self.calibration.preset.selection(cluster)
        return replace(window, survey=self.survey, completeness=self.completeness)

    @property
    def _uses_table(self) -> bool:
        """Calibrations of Breimann et al.'s model keep the ages that they have always given."""
        return self.calibration.preset.tabulated

    def _of_batch(self, batch: list[Cluster]) -> list[GyroAge]:
        stars = pd.concat([cluster.stars for cluster in batch], ignore_index=True)
        posteriors, caveats = self._dated(replace(batch[0], stars=stars), len(batch[0]))
        caveats = [
            each + warnings.not_independent(self.calibration, cluster)
            for each, cluster in zip(caveats, batch, strict=True)
        ]
        return gyro_ages(posteriors, caveats, batch, self.calibration, self.prior)

    def _dated(
        self, cluster: Cluster, size: int
    ) -> tuple[AgePosteriors, list[tuple[warnings.Caveat, ...]]]:
        """The posterior and the warnings for each run of `size` stars."""
        stars, selection = cluster.stars, self.selection(cluster)
        if self._uses_table:
            posteriors = Inference(
                self.calibration, self.prior, selection, self.rotation_only, self.with_outliers
            ).posteriors(stars, cluster.route, size)
            raised = self._findings(stars, selection, posteriors)
        elif self.survey or self.completeness:
            raise InputError(
                f"{option_text('survey')} and {option_text('completeness')} need a calibration of "
                f"the full model, which {self.calibration.name} is not."
            )
        else:
            from rotinfer.ages.track_grid import dated_on_tracks

            posteriors, raised = dated_on_tracks(self.calibration, self.prior, cluster, size == 1)
        feh = pd.Series(column(stars, "feh")).groupby(np.arange(len(stars)) // size).median()
        membership = stars.membership.to_numpy().reshape(-1, size)
        caveats = warnings.caveats(
            self.calibration, posteriors, feh.to_numpy(), membership, **raised
        )
        return posteriors, caveats

    def _findings(
        self, stars: pd.DataFrame, selection: Selection, posteriors: AgePosteriors
    ) -> dict[str, np.ndarray]:
        """By code, the rows that earn the warnings which need a look at the stars themselves."""
        n_rows, size = shape = posteriors.masses.shape
        if size == 1:
            return {"subgiant": subgiant_probability(stars) > 0.5} if "logg" in stars else {}
        faint = too_faint(stars).reshape(shape) & (posteriors.estimators == "bp_rp")
        poor_fit = np.zeros(n_rows, bool)
        for row in range(n_rows) if size >= _FEWEST_TESTED else ():
            members = np.flatnonzero(posteriors.outlier_probability[row] < 0.5)
            members = members[spread_sample(posteriors.masses[row, members], _MOST_TESTED)]
            tested = stars.iloc[row * size + members].assign(
                feh=posteriors.best_feh[row], feh_err=0
            )
            estimators, age = posteriors.estimators[row, members], posteriors.best_age[row]
            levels = [
                clock_percentiles(
                    self.calibration, selection, tested[estimators == name], name, age
                )
                for name in set(estimators)
            ]
            if members.size >= _FEWEST_TESTED:
                even = (0.5 + np.arange(members.size)) / members.size
                distance = abs(np.sort(np.hstack(levels)) - even).max()
                poor_fit[row] = distance > _POOR_FIT[0] + _POOR_FIT[1] / np.sqrt(members.size)
        return {"faint_colours": faint.mean(axis=1) > 0.25, "poor_fit": poor_fit}


def with_metallicity(cluster: Cluster, calibration: Calibration) -> Cluster:
    """The cluster with the [Fe/H] that the calibration can use, which may be none."""
    stars = cluster.stars
    if not calibration.preset.uses_metallicity:
        return replace(cluster, stars=stars.drop(columns=["feh", "feh_err"], errors="ignore"))
    if "feh" not in stars and cluster.adopted_feh is not None:
        return replace(cluster, stars=stars.assign(feh=cluster.adopted_feh))
    return cluster
