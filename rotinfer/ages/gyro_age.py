"""The result of dating: one object for a group or a star, and a table for many stars."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from rotinfer.ages.clocks import CLOCKS
from rotinfer.ages.posteriors import AgePosteriors, Mode, myr, myr_range
from rotinfer.ages.priors import AgePrior, sets_the_interval
from rotinfer.ages.warnings import Caveat
from rotinfer.calibration.calibration import Calibration
from rotinfer.calibration.cluster_term import track_ages
from rotinfer.catalog.cluster import Cluster
from rotinfer.errors import InputError
from rotinfer.stellar.metallicity import true_mass
from rotinfer.stellar.temperatures import column
from rotinfer.system.histograms import QUANTILE_LEVELS, centres, quantiles
from rotinfer.system.quantities import whole_number
from rotinfer.system.text import summary

INTERVALS = ["ci68_low", "ci68_high", "ci95_low", "ci95_high"]
CONTAMINATION = ["contamination", "contamination_low", "contamination_high"]
_AT_LEVELS = ["ci95_low", "ci68_low", "age_myr", "ci68_high", "ci95_high"]


@dataclass(frozen=True, eq=False, kw_only=True)
class GyroAge:
    """An age, as `gyro_age` returns it. The intervals are equal-tailed and hold every error.

    Attributes
    ----------
    name : str
        Of the cluster, or ``"star"``.
    n_stars : int
        How many stars share the age.
    median : float
        In Myr. For one star it is the age if the star is no outlier. It is NaN, as the intervals
        are, if the stars are `unexplained`.
    ci68, ci95 : (float, float)
        In Myr. They cover all the `modes`.
    statistical_dex : float
        The 68% half-width if the model and its calibration were exact.
    systematic_dex : float
        The error that no number of stars would reduce: how far real clusters lie from the model,
        which grows where nothing is calibrated.
    limit : {"lower", "upper", None}
        Whether the age runs into an end of the prior.
    limit_myr : float or None
        The age is then only known to lie, at 95%, beyond this many Myr.
    independent : bool
        False if these stars are in the calibration.
    warnings : list of str
        Every reason found to doubt the age.
    prior : str
        On the age in Myr.
    posterior : pandas.DataFrame, shape (cells, 3 or more)
        `age_myr`, `density_per_dex` and the `likelihood` over its peak, on a grid that is even in
        log age. Then the density from each of the `clocks`.
    unexplained : bool
        Whether the model makes no such star, or group, at any age.
    modes : tuple of (probability, median, ci68)
        If the posterior has several humps, each of them, youngest first, in Myr.
    clocks : dict
        If more than rotation counts: for ``"rotation"``, ``"light"`` (isochrones) and
        ``"logg"``, the `median`, `ci68` and `ci95` in Myr from that clock alone.
    age_scale : str
        What the age is measured against.
    warning_codes : list of str
        For scripts, a short code for each of `warnings`, which later versions will keep.
    outlier_probability : float or None
        Of one star: the probability that its spin does not tell its age, because it is a tidally
        locked binary or a blend, or its period is wrong.
    contamination : dict or None
        Of a group: the `median` and `ci68` of the share of its stars that are unrelated to it.
    members : pandas.DataFrame or None, shape (n_stars, 2)
        Of a group: each star's `id`, and its `outlier_probability`, which is that of being either
        an outlier or unrelated.
    version, calibration, calibration_checksum : str
        The version of rotinfer that found the age, and the name and checksum of its calibration.
    evidence : dict
        What the report needs: the stars, their masses and the calibration, among others.

    Examples
    --------
    >>> age = ri.gyro_age(period=11, teff=4500)
    >>> bool(age.ci68[0] < age.median < age.ci68[1])
    True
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
    unexplained: bool = False
    modes: tuple[Mode, ...] = ()
    clocks: dict[str, dict[str, Any]] = field(default_factory=dict)
    age_scale: str = CLOCKS["rotation"].age_scale
    warning_codes: list[str] = field(default_factory=list)
    outlier_probability: float | None = None
    contamination: dict[str, Any] | None = None
    members: pd.DataFrame | None = field(repr=False, default=None)
    version: str = ""
    calibration: str = ""
    calibration_checksum: str = ""
    evidence: dict[str, Any] = field(repr=False, default_factory=dict)

    def __str__(self) -> str:
        if self.unexplained:
            return (
                f"unexplained: the model makes no such {'star' if self.n_stars == 1 else 'group'}"
            )
        modes = f", in modes of {' and '.join(map(str, self.modes))}" if self.modes else ""
        if self.limit:
            side = "older" if self.limit == "lower" else "younger"
            return f"{side} than {myr(self.limit_myr)} Myr (95%){modes}"
        intervals = f"68%: {myr_range(self.ci68)}; 95%: {myr_range(self.ci95)}"
        return f"{myr(self.median)} Myr old ({intervals}){modes}"

    def _repr_html_(self) -> str:
        rows = [
            (
                CLOCKS[name].label,
                myr(own["median"]),
                myr_range(own["ci68"]),
                myr_range(own["ci95"]),
            )
            for name, own in self.clocks.items()
            if name not in self.evidence.get("weak_clocks", ())
        ]
        errors = f"{self.statistical_dex:.3f} dex statistical, {self.systematic_dex:.3f} systematic"
        about = [] if self.unexplained or self.limit else [f"Errors: {errors}."]
        if self.outlier_probability is not None:
            about += [f"Outlier probability: {self.outlier_probability:.2f}."]
        if self.contamination:
            about += [f"Unrelated stars: {self.contamination['median']:.0%}."]
        about += [f"Age prior: {self.prior} Myr. Age scale: {self.age_scale}."]
        about += [
            f"From rotinfer {self.version}, calibration {self.calibration} "
            f"({self.calibration_checksum})."
        ]
        return summary(
            f"{self.name} ({self.n_stars} stars):" if self.n_stars > 1 else f"{self.name}:",
            f"{self}.",
            header=("Clock, alone", "Age/Myr", "68%", "95%"),
            rows=rows,
            notes=[*(f"Warning: {message}" for message in self.warnings), *about],
        )

    def sample(self, n: int, *, seed: int = 0) -> np.ndarray:
        """Random ages from the posterior.

        Parameters
        ----------
        n : int
            How many.
        seed : int
            One seed gives one sample.

        Returns
        -------
        numpy.ndarray, shape (n,)
            In Myr.

        Examples
        --------
        >>> age = ri.gyro_age(period=11, teff=4500)
        >>> bool(age.ci68[0] < np.median(age.sample(1000)) < age.ci68[1])
        True
        """
        n, seed = whole_number(n, "n"), whole_number(seed, "seed")
        if min(n, seed) < 0:
            raise InputError(f"n and seed must be 0 or more, not {n} and {seed}.")
        if self.unexplained:
            raise InputError(f"There is no age to draw from: {self.name} is unexplained.")
        log_ages = np.log10(self.posterior.age_myr.to_numpy())
        below = np.append(0, self.posterior.density_per_dex.cumsum())
        edges = np.append(log_ages[0], log_ages + np.diff(log_ages)[0]) - np.diff(log_ages)[0] / 2
        return 10 ** np.interp(np.random.default_rng(seed).random(n) * below[-1], below, edges)

    def to_row(self) -> dict[str, Any]:
        """The result as a row of a table.

        Returns
        -------
        dict
            With the columns of `star_ages`.

        Examples
        --------
        >>> ri.gyro_age(period=11, teff=4500).to_row()["n_stars"]
        1
        """
        ends = zip(INTERVALS, (*self.ci68, *self.ci95), strict=True)
        outlier, unrelated = self.outlier_probability, [np.nan] * 3
        if self.contamination:
            unrelated = [self.contamination["median"], *self.contamination["ci68"]]
        clocks = {
            f"{name}_{heading}": value
            for name, own in self.clocks.items()
            for heading, value in zip(
                ["age_myr", *INTERVALS], (own["median"], *own["ci68"], *own["ci95"]), strict=True
            )
        }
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
            "warning_codes": tuple(self.warning_codes),
            "independent": self.independent,
            "unexplained": self.unexplained,
            "modes": self.modes,
            "outlier_probability": np.nan if outlier is None else outlier,
            **dict(zip(CONTAMINATION, unrelated, strict=True)),
            **clocks,
            "calibration": self.calibration,
            "calibration_checksum": self.calibration_checksum,
            "version": self.version,
        }


def age_scale(clocks: Any) -> str:
    """What an age from these clocks, or from rotation alone, is measured against."""
    if not clocks:
        return CLOCKS["rotation"].age_scale
    return "; ".join(f"for {CLOCKS[name].label}, {CLOCKS[name].age_scale}" for name in clocks)


def table_of(posteriors: AgePosteriors, caveats: list[tuple[Caveat, ...]]) -> pd.DataFrame:
    """A row for each posterior."""
    (limit, limit_myr), outliers = posteriors.limits(), posteriors.outlier_probability
    codes = {each: tuple(caveat.code for caveat in each) for each in set(caveats)}
    messages = {each: tuple(caveat.message for caveat in each) for each in codes}
    table = _summarised(posteriors.quantiles).assign(
        statistical_dex=posteriors.statistical, systematic_dex=posteriors.systematic
    )
    table.loc[posteriors.unexplained] = np.nan
    table = table.assign(
        limit=limit,
        limit_myr=limit_myr,
        warnings=pd.Series([messages[each] for each in caveats], dtype=object),
        warning_codes=pd.Series([codes[each] for each in caveats], dtype=object),
        unexplained=posteriors.unexplained,
        modes=pd.Series(posteriors.modes, dtype=object),
        outlier_probability=outliers[:, 0] if outliers.shape[1] == 1 else np.nan,
    )
    for name, probability in posteriors.clocks.items():
        own = 10 ** quantiles(probability, posteriors.edges, QUANTILE_LEVELS)
        table = table.join(_summarised(own).add_prefix(f"{name}_"))
    return table


def spread_ages(cluster: Cluster, table: pd.DataFrame) -> pd.DataFrame:
    """A table of single stars' ages, with a row for each dropped row of their source too."""
    blank = dict.fromkeys(["warnings", "warning_codes", "modes"], ())
    flags = {"unexplained": False, "subgiant": False, "independent": table.independent.iloc[0]}
    fill = {**blank, "limit": "", **flags}
    return cluster.spread(table, {name: fill[name] for name in fill if name in table})


def adopted_masses(cluster: Cluster, solar_equivalent: np.ndarray) -> np.ndarray:
    """The masses that the stars were given, or else those that were found with their ages."""
    if cluster.route == "mass":
        return cluster.stars.mass.to_numpy()
    return true_mass(solar_equivalent, column(cluster.stars, "feh"))


def gyro_ages(
    posteriors: AgePosteriors,
    caveats: list[tuple[Caveat, ...]],
    clusters: Sequence[Cluster],
    calibration: Calibration,
    prior: AgePrior,
) -> list[GyroAge]:
    """The result for each row of the posteriors, which is that of one of the clusters."""
    ages, widths, results = 10 ** centres(posteriors.edges), np.diff(posteriors.edges), []
    stamp: dict[str, Any] = calibration.stamp
    on_tracks = track_ages(posteriors.quantiles[:, 2], calibration.mean_values)[0]
    rows = table_of(posteriors, caveats).to_dict("records")
    for index, (row, cluster) in enumerate(zip(rows, clusters, strict=True)):
        clocks = {n: p[index] for n, p in posteriors.clocks.items() if np.isfinite(p[index]).all()}
        columns = {
            "age_myr": ages,
            "density_per_dex": posteriors.probability[index] / widths,
            "likelihood": posteriors.likelihood[index],
        }
        of_group: dict[str, Any] = {}
        if posteriors.contamination is not None:
            low, median, high = posteriors.contamination[index].tolist()
            ids, outliers = cluster.stars.id.to_numpy(), posteriors.outlier_probability[index]
            of_group["contamination"] = {"median": median, "ci68": (low, high)}
            of_group["members"] = pd.DataFrame({"id": ids, "outlier_probability": outliers})
        outlier = row["outlier_probability"]
        alone = {name: _intervals(row, f"{name}_") for name in clocks}
        results.append(
            GyroAge(
                name=cluster.name,
                n_stars=len(cluster),
                **_intervals(row, ""),
                statistical_dex=row["statistical_dex"],
                systematic_dex=row["systematic_dex"],
                limit=row["limit"] or None,
                limit_myr=row["limit_myr"] if row["limit"] else None,
                independent="not_independent" not in row["warning_codes"],
                warnings=list(row["warnings"]),
                warning_codes=list(row["warning_codes"]),
                prior=str(prior),
                posterior=pd.DataFrame(columns | {name: p / widths for name, p in clocks.items()}),
                unexplained=row["unexplained"],
                modes=row["modes"],
                clocks=alone,
                age_scale=age_scale(clocks),
                outlier_probability=None if np.isnan(outlier) else outlier,
                evidence={
                    "cluster": cluster,
                    "masses": adopted_masses(cluster, posteriors.masses[index]),
                    "weak_clocks": [n for n in alone if sets_the_interval(prior, alone[n]["ci68"])],
                    "calibration": calibration,
                    "rotation_age": on_tracks[index],
                },
                **of_group,
                **stamp,
            )
        )
    return results


def _intervals(row: dict[str, Any], prefix: str) -> dict[str, Any]:
    median, *ends = (row[prefix + name] for name in ("age_myr", *INTERVALS))
    return {"median": median, "ci68": tuple(ends[:2]), "ci95": tuple(ends[2:])}


def _summarised(at_levels: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(at_levels, columns=_AT_LEVELS)[["age_myr", *INTERVALS]]
