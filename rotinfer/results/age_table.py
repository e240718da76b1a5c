"""The ages that one command found, with what they were found from."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rotinfer.ages.clocks import CLOCKS
from rotinfer.ages.gyro_age import INTERVALS, GyroAge, age_scale
from rotinfer.ages.posteriors import myr
from rotinfer.calibration.calibration import Calibration
from rotinfer.catalog.cluster import Cluster

_NAMED_UP_TO = 3


@dataclass(frozen=True, eq=False)
class AgeTable:
    """For each of the clusters, either one of the `ages` or a table of `stars` from `star_ages`."""

    clusters: list[Cluster]
    calibration: Calibration
    prior: str
    command: str
    ages: list[GyroAge]
    stars: list[pd.DataFrame]

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each age. Single stars also have their cluster, period and mass."""
        if self.ages:
            return pd.DataFrame([age.to_row() for age in self.ages])
        pairs = zip(self.clusters, self.stars, strict=True)
        table = pd.concat([own.assign(cluster=c.name) for c, own in pairs], ignore_index=True)
        table.insert(1, "n_stars", 1)
        return table.rename(columns={"id": "name"})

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
            row["clocks"] = {clock: own for clock, own in each.items() if own["median"] > 0}
            row["modes"] = [dict(zip(mode._fields, mode, strict=True)) for mode in row["modes"]]
            if not row["limit"]:
                row["limit"] = row["limit_myr"] = None
            results.append(row)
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
        stamp = self.calibration.stamp
        frames = [
            cluster.spread(own, {"warnings": (), "modes": ()}).assign(cluster=cluster.name)
            for cluster, own in zip(self.clusters, self.stars, strict=True)
        ]
        table = pd.concat(frames).rename(columns={"id": "name"})
        if table.index.is_unique:  # groups of one file
            table = table.sort_index()
        table = table.assign(n_stars=(table.dropped == "").astype(int), row=table.index + 1)
        return table[[*self.table, "row", "dropped"]].reset_index(drop=True).assign(**stamp)

    def worded(self, n_rows: int | None = None) -> list[list[str]]:
        """Each row's name, stars, age or limit, two intervals, and two parts of the error."""
        signs = {"lower": ">", "upper": "<"}
        return [
            [row.name, str(row.n_stars), "unexplained", *"----"]
            if row.unexplained
            else [
                row.name,
                str(row.n_stars),
                f"{signs[row.limit]} {myr(row.limit_myr)}" if row.limit else myr(row.age_myr),
                f"{myr(row.ci68_low)} to {myr(row.ci68_high)}",
                f"{myr(row.ci95_low)} to {myr(row.ci95_high)}",
                f"{row.statistical_dex:.3f}",
                f"{row.systematic_dex:.3f}",
            ]
            for row in self.table[:n_rows].itertuples()
        ]

    def parts(self, n_rows: int | None = None) -> list[list[str]]:
        """For each clock and mode: the row's name, which it is, its age and its 68% interval."""
        found: list[list[Any]] = []
        for row in self.table[:n_rows].to_dict("records"):
            for clock in self.clocks:
                own = _nested(row, f"{clock}_")
                if own["median"] > 0:
                    found.append(
                        [
                            row["name"],
                            f"from {CLOCKS[clock].label} alone",
                            own["median"],
                            own["ci68"],
                        ]
                    )
            for mode in row["modes"]:
                found.append(
                    [row["name"], f"mode with {mode.probability:.0%}", mode.median, mode.ci68]
                )
        return [
            [name, part, myr(age), f"{myr(low)} to {myr(high)}"]
            for name, part, age, (low, high) in found
        ]

    def warnings(self) -> list[str]:
        """Each warning once, with the rows that it concerns."""
        table = self.table
        counts = Counter(message for own in table.warnings for message in own)
        if len(table) == 1:
            return list(counts)

        def who(message: str) -> str:
            rows = table[[message in own for own in table.warnings]]
            if self.ages:
                return ", ".join(rows.name)
            many = f"{len(rows)} of {len(table)}" if len(rows) > _NAMED_UP_TO else ""
            groups = f" in {', '.join(rows.cluster.unique())}" if self.clusters[1:] else ""
            return (many or ", ".join(rows.name)) + groups

        return [f"{who(message)}: {message}" for message in counts]

    def posteriors(self) -> pd.DataFrame:
        frames = [age.posterior.assign(name=age.name) for age in self.ages]
        return pd.concat(frames)[["name", "age_myr", "density_per_dex"]].assign(
            **self.calibration.stamp
        )

    def headline(self) -> str:
        if len(self.ages) == 1:
            (age,) = self.ages
            many = f"The {age.n_stars} stars of {age.name} are"
            return f"{many if age.n_stars > 1 else 'The star is'} {age}."
        if (ages := self.table.age_myr.dropna()).empty:
            return "The model explains none of these stars."
        low, high = np.quantile(ages, [0, 1] if self.ages else [0.16, 0.84])
        who = "The {} clusters" if self.ages else "Two thirds of the {} stars"
        return f"{who.format(len(ages))} have ages from {myr(low)} to {myr(high)} Myr."


def _nested(row: dict[str, Any], prefix: str) -> dict[str, Any]:
    """Take a median and its intervals out of a row."""
    median, *ends = (row.pop(prefix + name) for name in ("age_myr", *INTERVALS))
    return {"median": median, "ci68": ends[:2], "ci95": ends[2:]}
