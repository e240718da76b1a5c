"""The result of dating: one object for a group or a star, and a table for many stars."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from rotinfer.ages.clocks import CLOCKS
from rotinfer.ages.posteriors import AgePosteriors, Mode, myr
from rotinfer.system.histograms import QUANTILE_LEVELS, centres, quantiles
from rotinfer.system.text import summary

INTERVALS = ["ci68_low", "ci68_high", "ci95_low", "ci95_high"]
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
        In Myr. It is NaN, as the intervals are, if the star is `unexplained`.
    ci68, ci95 : (float, float)
        In Myr. They cover all the `modes`.
    statistical_dex : float
        The 68% half-width if the model and its calibration were exact.
    systematic_dex : float
        The cluster-level term and the calibration's own uncertainty.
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
    posterior : pandas.DataFrame, shape (cells, 2 or more)
        `age_myr` and `density_per_dex` on a grid, then the density from each of the `clocks`.
    unexplained : bool
        Whether the model makes no such star at any age.
    modes : tuple of (probability, median, ci68)
        If the posterior has several humps, each of them, youngest first, in Myr.
    clocks : dict
        If more than rotation counts: for ``"rotation"``, ``"light"`` and ``"logg"``, the `median`,
        `ci68` and `ci95` in Myr from that clock alone.
    age_scale : str
        What the age is measured against.
    version, calibration, calibration_checksum : str
        The version of rotinfer that found the age, and the name and checksum of its calibration.
    evidence : dict
        The stars, the calibration and the best rotation age, for the report's figure.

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
    version: str = ""
    calibration: str = ""
    calibration_checksum: str = ""
    evidence: dict[str, Any] = field(repr=False, default_factory=dict)

    def __str__(self) -> str:
        if self.unexplained:
            return "unexplained: the model makes no such star"
        modes = f", in modes of {' and '.join(map(str, self.modes))}" if self.modes else ""
        if self.limit:
            side = "older" if self.limit == "lower" else "younger"
            return f"{side} than {myr(self.limit_myr)} Myr (95%){modes}"
        spans = (f"{myr(low)} to {myr(high)}" for low, high in (self.ci68, self.ci95))
        return "{} Myr old (68%: {}; 95%: {})".format(myr(self.median), *spans) + modes

    def _repr_html_(self) -> str:
        rows = [
            (
                CLOCKS[name].label,
                myr(own["median"]),
                *(" to ".join(map(myr, own[level])) for level in ("ci68", "ci95")),
            )
            for name, own in self.clocks.items()
        ]
        errors = f"{self.statistical_dex:.3f} dex statistical, {self.systematic_dex:.3f} systematic"
        about = [] if self.unexplained or self.limit else [f"Errors: {errors}."]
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
        clocks = {
            f"{name}_{column}": value
            for name, own in self.clocks.items()
            for column, value in zip(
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
            "independent": self.independent,
            "unexplained": self.unexplained,
            "modes": self.modes,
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


def table_of(posteriors: AgePosteriors, warnings: list[tuple[str, ...]]) -> pd.DataFrame:
    """A row for each posterior."""
    limit, limit_myr = posteriors.limits()
    table = _summarised(posteriors.quantiles).assign(
        statistical_dex=posteriors.statistical, systematic_dex=posteriors.systematic
    )
    table.loc[posteriors.unexplained] = np.nan
    table = table.assign(
        limit=limit,
        limit_myr=limit_myr,
        warnings=warnings,
        unexplained=posteriors.unexplained,
        modes=pd.Series(posteriors.modes, dtype=object),
    )
    for name, probability in posteriors.clocks.items():
        own = 10 ** quantiles(probability, posteriors.edges, QUANTILE_LEVELS)
        table = table.join(_summarised(own).add_prefix(f"{name}_"))
    return table


def one_age(posteriors: AgePosteriors, warnings: tuple[str, ...], **about: Any) -> GyroAge:
    """The result of a single posterior. `about` has the fields that do not come from it."""
    row, widths = table_of(posteriors, [warnings]).iloc[0], np.diff(posteriors.edges)

    def intervals(prefix: str) -> dict[str, Any]:
        median, *ends = (float(row[prefix + column]) for column in ("age_myr", *INTERVALS))
        return {"median": median, "ci68": tuple(ends[:2]), "ci95": tuple(ends[2:])}

    clocks = {name: p[0] for name, p in posteriors.clocks.items() if np.isfinite(p).all()}
    densities = {"density_per_dex": posteriors.probability[0]} | clocks
    return GyroAge(
        **intervals(""),
        statistical_dex=float(row.statistical_dex),
        systematic_dex=float(row.systematic_dex),
        limit=row.limit or None,
        limit_myr=float(row.limit_myr) if row.limit else None,
        warnings=list(warnings),
        posterior=pd.DataFrame(
            {"age_myr": 10 ** centres(posteriors.edges)}
            | {name: p / widths for name, p in densities.items()}
        ),
        unexplained=bool(row.unexplained),
        modes=row.modes,
        clocks={name: intervals(f"{name}_") for name in clocks},
        age_scale=age_scale(clocks),
        **about,
    )


def _summarised(at_levels: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(at_levels, columns=_AT_LEVELS)[["age_myr", *INTERVALS]]
