"""The ages that one command found, with what they came from."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rotinfer.ages.clocks import CLOCKS
from rotinfer.ages.dating import Dating
from rotinfer.ages.gyro_age import CONTAMINATION, INTERVALS, GyroAge, age_scale, spread_ages
from rotinfer.ages.posteriors import myr, myr_range
from rotinfer.ages.priors import sets_the_interval
from rotinfer.calibration.calibration import Calibration
from rotinfer.catalog.cluster import Cluster
from rotinfer.results.star_posteriors import StarPosteriors
from rotinfer.system.text import counted, listed

_NAMED_UP_TO = 5


@dataclass(frozen=True, eq=False)
class AgeTable:
    """For each of the clusters, either one of the `ages` or a table of `stars` from `star_ages`."""

    clusters: list[Cluster]
    dating: Dating
    command: str
    ages: list[GyroAge]
    stars: list[pd.DataFrame]
    #: If they were asked for, the posteriors of the `stars`.
    star_posteriors: StarPosteriors | None = None

    @property
    def calibration(self) -> Calibration:
        return self.dating.calibration

    @property
    def prior(self) -> str:
        return str(self.dating.prior)

    @property
    def outlier_heading(self) -> str:
        """What the last column of `worded` holds: of a star, of a group, or of either."""
        kinds = {"outlier" if n == 1 else "unrelated" for n in self.table.n_stars.unique()}
        return " or ".join(sorted(kinds))

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each age. Single stars also have their cluster, period and mass."""
        if self.ages:
            return pd.DataFrame([age.to_row() for age in self.ages])
        pairs = zip(self.clusters, self.stars, strict=True)
        table = pd.concat([part.assign(cluster=c.name) for c, part in pairs], ignore_index=True)
        table.insert(1, "n_stars", 1)
        return table.rename(columns={"id": "name"}).assign(**self.calibration.stamp)

    @property
    def clocks(self) -> list[str]:
        """Those that count, if more than rotation does."""
        return [clock for clock in CLOCKS if f"{clock}_age_myr" in self.table]

    @property
    def age_scale(self) -> str:
        return age_scale(self.clocks)

    def record(self) -> dict[str, Any]:
        """What `--json` prints."""
        names, results = [name for name in self.table if name not in self.calibration.stamp], []
        for cells in zip(*(self.table[name].tolist() for name in names), strict=True):
            row = dict(zip(names, cells, strict=True))
            row["age_myr"] = _nested(row, "")
            each = {clock: _nested(row, f"{clock}_") for clock in self.clocks}
            row["clocks"] = {clock: part for clock, part in each.items() if part["median"] > 0}
            row["modes"] = [dict(zip(mode._fields, mode, strict=True)) for mode in row["modes"]]
            if not row["limit"]:
                row["limit"] = row["limit_myr"] = None
            results.append(row)
        for row, age in zip(results, self.ages, strict=False):
            for column in CONTAMINATION:
                del row[column]
            row["contamination"] = age.contamination
            row["members"] = None if age.members is None else age.members.to_dict("records")
        record = self.calibration.stamp | {"prior": self.prior, "results": results}
        record |= {"age_scale": self.age_scale}
        if not self.stars:
            return record
        rows = self.every_row().rename(columns={"dropped": "reason"})
        dropped = rows.loc[rows.reason != "", ["name", "cluster", "row", "reason"]]
        return record | {"dropped": dropped.to_dict("records")}

    def every_row(self) -> pd.DataFrame:
        """The table, but single stars stand among the dropped rows, in the order of their file."""
        if self.ages:
            return self.table
        frames = [
            spread_ages(cluster, part).assign(cluster=cluster.name)
            for cluster, part in zip(self.clusters, self.stars, strict=True)
        ]
        table = pd.concat(frames).rename(columns={"id": "name"})
        if table.index.is_unique:  # groups of one file
            table = table.sort_index()
        table = table.assign(n_stars=(table.dropped == "").astype(int), row=table.index + 1)
        table = table.assign(**self.calibration.stamp)
        return table[[*self.table, "row", "dropped"]].reset_index(drop=True)

    def worded(self, n_rows: int | None = None) -> list[list[str]]:
        """Each row's name, stars, age or limit, two intervals, and two parts of the error.

        Last comes a star's outlier probability, or a group's share of unrelated stars.
        """
        signs = {"lower": ">", "upper": "<"}
        return [
            [row.name, str(row.n_stars), "unexplained", *"-----"]
            if row.unexplained
            else [
                row.name,
                str(row.n_stars),
                f"{signs[row.limit]} {myr(row.limit_myr)}" if row.limit else myr(row.age_myr),
                myr_range((row.ci68_low, row.ci68_high)),
                myr_range((row.ci95_low, row.ci95_high)),
                f"{row.statistical_dex:.3f}",
                f"{row.systematic_dex:.3f}",
                _percent(row.outlier_probability if row.n_stars == 1 else row.contamination),
            ]
            for row in self.table[:n_rows].itertuples()
        ]

    def parts(self, n_rows: int | None = None) -> list[list[str]]:
        """For each clock and mode: the row's name, which it is, its age and its 68% interval."""
        rows = []
        for row in self.table[:n_rows].to_dict("records"):
            each = {clock: _nested(row, f"{clock}_") for clock in self.clocks}
            each = {clock: part for clock, part in each.items() if part["median"] > 0}
            for clock, part in each.items() if each.keys() != {"rotation"} else ():
                cells = [myr(part["median"]), myr_range(part["ci68"])]
                if sets_the_interval(self.dating.prior, part["ci68"]):
                    cells = ["poorly constrained", "-"]
                rows.append([row["name"], f"from {CLOCKS[clock].label} alone", *cells])
            for mode in row["modes"]:
                label = f"mode ({mode.probability:.0%} probable)"
                rows.append([row["name"], label, myr(mode.median), myr_range(mode.ci68)])
        return rows

    @cached_property
    def members(self) -> pd.DataFrame:
        """Each star of each group, with its probability of being an outlier or unrelated."""
        frames = [
            age.members.assign(
                group=age.name,
                period=age.evidence["cluster"].stars.period.to_numpy(),
                mass=age.evidence["masses"],
            )
            for age in self.ages
            if age.members is not None
        ]
        names = ["group", "id", "period", "mass", "outlier_probability"]
        return (
            pd.concat(frames, ignore_index=True)[names] if frames else pd.DataFrame([], [], names)
        )

    @property
    def likely_outliers(self) -> pd.DataFrame:
        """The `members` that probably do not follow their group's age, the likeliest first."""
        likely = self.members[self.members.outlier_probability > 0.5]
        return likely.sort_values("outlier_probability", ascending=False, kind="stable")

    def about_the_stars(self) -> list[str]:
        """If one thing was dated, a sentence on a star's mass, or on a group's outliers."""
        if len(self.ages) != 1:
            return []
        if self.ages[0].n_stars == 1:
            return [
                f"The star's mass is taken to be {self.ages[0].evidence['masses'][0]:.2f} Msun."
            ]
        ids = self.likely_outliers.id.astype(str).tolist()
        if len(ids) > _NAMED_UP_TO + 1:
            ids[_NAMED_UP_TO:] = [f"{len(ids) - _NAMED_UP_TO} more"]
        return [f"Likely outliers or unrelated stars: {listed(ids)}."] if ids else []

    def warnings(self) -> list[str]:
        """Each warning once, with its code and the rows that it concerns."""
        table = self.table
        distinct = dict.fromkeys(zip(table.warnings, table.warning_codes, strict=True))
        codes = {text: code for row in distinct for text, code in zip(*row, strict=True)}
        if len(table) == 1:
            return [f"{message} [{code}]" for message, code in codes.items()]

        def who(message: str) -> str:
            rows = table[[message in part for part in table.warnings]]
            noun = "stars" if self.stars else "groups"
            many = f"{len(rows)} of {len(table)} {noun}" if len(rows) > _NAMED_UP_TO else ""
            groups = f" in {', '.join(rows.cluster.unique())}" if self.stars[1:] else ""
            return (many or ", ".join(rows.name)) + groups

        return [f"{who(message)}: {message} [{code}]" for message, code in codes.items()]

    def posteriors(self) -> pd.DataFrame:
        """A row for each age of the grid, for each of the `ages`."""
        frames = [age.posterior.assign(name=age.name) for age in self.ages]
        table = pd.concat(frames)[["name", "age_myr", "density_per_dex", "likelihood"]]
        return table.assign(**self.calibration.stamp)

    def posteriors_in_pieces(self) -> Iterator[pd.DataFrame]:
        """That table, or that of the `stars`, which may be too long to hold in memory."""
        if self.star_posteriors is None:
            yield self.posteriors()
        else:
            stamp = self.calibration.stamp
            yield from (piece.assign(**stamp) for piece in self.star_posteriors.pieces())

    def headline(self) -> str:
        if len(self.ages) == 1:
            (age,) = self.ages
            many = f"The {age.n_stars} stars of {age.name} are"
            return f"{many if age.n_stars > 1 else 'The star is'} {age}."
        if self.table.unexplained.all():
            return "The model explains none of these stars."
        what = counted(len(self.table), "group" if self.ages else "star")
        unused = sum(sum(cluster.dropped.values()) for cluster in self.clusters)
        rest = f", with {counted(unused, 'row')} left out" if unused else ""
        return f"These are the separate ages of {what}{rest}."


def _percent(share: float) -> str:
    return "-" if np.isnan(share) else f"{share:.0%}"


def _nested(row: dict[str, Any], prefix: str) -> dict[str, Any]:
    """Take a median and its intervals out of a row."""
    median, *ends = (row.pop(prefix + name) for name in ("age_myr", *INTERVALS))
    return {"median": median, "ci68": ends[:2], "ci95": ends[2:]}
