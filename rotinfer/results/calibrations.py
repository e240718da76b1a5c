"""Where calibrations come from: the package, a user's calibration, or any run."""

import json
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from rotinfer.calibration.calibration import (
    THE_SUN,
    Calibration,
    Calibrator,
    FieldSample,
    check_tracks,
)
from rotinfer.catalog.bundled import SUN
from rotinfer.errors import InputError, warn
from rotinfer.results import records

if TYPE_CHECKING:
    from rotinfer.likelihood.model import Model
    from rotinfer.results.run import Run

_DATA = Path(__file__).parent / "data"
#: The calibrations that come with the package: today's, and that of each earlier release.
NAMED = {
    "bundled": _DATA / "calibration.json",
    "d67a085": _DATA / "calibration-d67a085.json",
    "4c7945d": _DATA / "calibration-4c7945d.json",
}
#: Draws of `systematic` from a calibration of the `paper` model on the bundled clusters.
_PAPERS_SYSTEMATIC = _DATA / "systematic.json"
#: A calibration keeps this many draws, or the second number if it has many parameters.
_N_DRAWS, _FEWER_DRAWS = 500, 200


@cache
def bundled_calibration(name: str = "bundled") -> Calibration:
    """One of `NAMED`. The tests check these, so that dating a star need not build the model."""
    return records.read_calibration(NAMED[name], name)


def load_calibration(path: Path) -> Calibration:
    """From a calibration.json, a run folder or, if there is neither, one of `NAMED`."""
    if not path.exists():
        if str(path) not in NAMED:
            names = ", ".join(NAMED)
            raise InputError(f"There is no calibration {path}. Give a run folder, or {names}.")
        return bundled_calibration(str(path))
    if path.is_file():
        calibration = records.read_calibration(path, str(path))
    else:
        from rotinfer.results import folder as run_folder

        run = run_folder.read(path)
        model = records.model_from(run.summary["model"], arrays=run.arrays)
        calibration = calibration_of(run, model, str(path))
    with records.reading(path):
        records.check_calibration(calibration)
    return calibration


def calibration_of(run: "Run", model: "Model", name: str) -> Calibration:
    """A plain fit has no cluster-level term, so it borrows a size."""
    check_tracks(records.model_record(model))
    if model.likelihood != "smooth":
        raise InputError(f"{name} used the binned likelihood, and dating needs the smooth one.")
    if not run.summary["converged"]:
        warn(f"The run {name} has not converged, so ages from it are unreliable.")
    draws = run.rows(_FEWER_DRAWS if model.recipe.tabulated else _N_DRAWS)
    true_ages = run.summary["true_ages"]
    ages = [record["age_parameter"] for record in run.summary["clusters"]]
    seen = [
        Calibrator.of(cluster, true_ages[age][0] if true_ages else float(draws[age].median()))
        for cluster, age in zip(run.clusters, ages, strict=True)
        if age and cluster.name != SUN
    ]
    if (
        true_ages
        or model.recipe.includes_sun
        or any(cluster.name == SUN for cluster in run.clusters)
    ):
        seen.append(THE_SUN)
    if not seen:
        raise InputError(f"{name} was fitted to field stars alone, and dating needs clusters too.")
    if not true_ages:
        sizes = json.loads(_PAPERS_SYSTEMATIC.read_text(encoding="utf-8"))
        draws = pd.DataFrame(
            dict(draws) | {"systematic": np.resize(sizes, len(draws)), "drift": 0.0}
        )
        warn(
            f"{name} is a plain fit, so the systematic error in age is borrowed from the "
            "bundled clusters and may be too small. A calibration measures it."
        )
    field = [FieldSample(**each) for each in run.summary.get("field_stars", ())]
    return records.calibration_from(name, model, draws, seen, field)
