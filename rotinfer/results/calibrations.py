"""Where calibrations come from: the package, a user's calibration, or any run."""

import json
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from rotinfer.ages.calibration import Calibration, Calibrator
from rotinfer.ages.cluster_term import SUN_AGE
from rotinfer.errors import InputError, warn
from rotinfer.results import records

if TYPE_CHECKING:
    from rotinfer.likelihood.model import Model
    from rotinfer.results.run import Run

BUNDLED = Path(__file__).parent / "data" / "calibration.json"
#: Draws of `systematic` from a calibration of the paper's model on the bundled clusters.
_PAPERS_SYSTEMATIC = BUNDLED.with_name("systematic.json")
_N_DRAWS = {"paper": 500, "full": 200}


@cache
def bundled_calibration() -> Calibration:
    return records.read_calibration(BUNDLED, "bundled")


def load_calibration(path: Path) -> Calibration:
    """From a calibration.json, or from a run folder."""
    if path.is_file():
        return records.read_calibration(path, str(path))
    from rotinfer.results import folder as run_folder

    run = run_folder.read(path)
    return calibration_of(run, records.model_from(run.summary["model"]), str(path))


def calibration_of(run: "Run", model: "Model", name: str) -> Calibration:
    """A plain fit has no cluster-level term, so it borrows a size."""
    if model.likelihood != "smooth":
        raise InputError(f"{name} used the binned likelihood, and dating needs the smooth one.")
    if not run.summary["converged"]:
        warn(f"The run {name} has not converged, so ages from it are unreliable.")
    draws, true_ages = run.rows(_N_DRAWS[model.preset]), run.summary["true_ages"]
    ages = [record["age_parameter"] for record in run.summary["clusters"]]
    seen = [
        Calibrator.of(cluster, true_ages[age][0] if true_ages else float(draws[age].median()))
        for cluster, age in zip(run.clusters, ages, strict=True)
    ]
    if true_ages:
        seen.append(Calibrator("the Sun", SUN_AGE, "-", []))
    else:
        sizes = json.loads(_PAPERS_SYSTEMATIC.read_text(encoding="utf-8"))
        draws = pd.DataFrame(
            dict(draws) | {"systematic": np.resize(sizes, len(draws)), "drift": 0.0}
        )
        warn(
            f"{name} is a plain fit, so the size of the cluster-level error is borrowed from the "
            "bundled clusters and may be too small. A calibration measures it."
        )
    return records.calibration_from(name, model, draws, seen)
