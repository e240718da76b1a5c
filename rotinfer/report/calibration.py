"""The report of a calibration that has no run folder, from its draws alone."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rotinfer.calibration.calibration import Calibration
from rotinfer.plots import checks
from rotinfer.report import credits, page
from rotinfer.report.layout import Plot, Report
from rotinfer.results.run import torque_table, versions
from rotinfer.results.torques import torque_arrays
from rotinfer.spin.parameters import Values, without_knots
from rotinfer.system.histograms import QUANTILE_LEVELS, interval_columns


@dataclass(frozen=True)
class Described:
    """A calibration, with the `torque_arrays` that its report shows."""

    calibration: Calibration
    arrays: dict[str, np.ndarray]

    @classmethod
    def of(cls, calibration: Calibration) -> "Described":
        values = Values.of(calibration.draws)
        return cls(calibration, torque_arrays(calibration.model, values, with_laws=True))


def _intervals(result: Described) -> pd.DataFrame:
    """A row for each parameter that was fitted, with the columns of a run's intervals.csv."""
    draws = result.calibration.draws
    free = draws.loc[:, draws.nunique() > 1]
    known = result.calibration.model.parameters
    columns = interval_columns("", np.quantile(free, QUANTILE_LEVELS, axis=0))
    return pd.DataFrame(
        {"parameter": free.columns}
        | {name.removeprefix("_"): column for name, column in columns.items()}
        | {"unit": [known[name].unit if name in known else "" for name in free]}
    )


def _html(result: Described, pictures: Mapping[str, bytes]) -> str:
    calibration = result.calibration
    rows = {row["parameter"]: row for row in _intervals(result).to_dict("records")}
    return page.html(
        "calibration.html",
        pictures,
        credits.of_calibration(calibration),
        headline=f"The calibration {calibration.name}, and its effective torque",
        verdict={
            "level": "caution",
            "text": "This report is made from the stored draws. It repeats no check of the fit.",
            "warnings": [],
        },
        calibration=calibration,
        rows=list(without_knots(rows).values()),
        n_free=len(rows),
        command=f"rotinfer report {calibration.name}",
        clusters=[],
        versions=versions(),
    )


REPORT = Report[Described](
    files={
        "intervals.csv": lambda result: _intervals(result).assign(**result.calibration.stamp),
        "torque.csv": lambda result: torque_table(result.arrays).assign(**result.calibration.stamp),
    },
    figures=[Plot("surface", lambda result: checks.torque_panels(result.arrays))],
    credits=lambda result: credits.of_calibration(result.calibration),
    html=_html,
)
