"""Where calibrations come from: the package, a user's calibration, or any run."""

from functools import cache
from pathlib import Path

import numpy as np

from rotinfer.ages.calibration import Calibration, Calibrator
from rotinfer.ages.cluster_term import SUN_AGE
from rotinfer.errors import InputError, warn
from rotinfer.likelihood.model import Model
from rotinfer.results import folder as run_folder
from rotinfer.results import records
from rotinfer.results.run import Run

BUNDLED = Path(__file__).parent / "data" / run_folder.CALIBRATION
_N_DRAWS = 500


@cache
def bundled_calibration() -> Calibration:
    return records.read_calibration(BUNDLED, "bundled")


def load_calibration(path: Path) -> Calibration:
    """From a calibration.json, or from a run folder."""
    if path.is_file():
        return records.read_calibration(path, str(path))
    run = run_folder.read(path)
    return calibration_of(run, records.model_from(run.summary["model"]), str(path))


def calibration_of(run: Run, model: Model, name: str) -> Calibration:
    """A plain fit has no cluster-level term, so it borrows the size of the bundled one."""
    if model.likelihood != "smooth":
        raise InputError(f"{name} used the binned likelihood, and dating needs the smooth one.")
    if not run.summary["converged"]:
        warn(f"The run {name} has not converged, so ages from it are unreliable.")
    draws, true_ages = run.rows(_N_DRAWS), run.summary["true_ages"]
    ages = [record["age_parameter"] for record in run.summary["clusters"]]
    seen = [
        Calibrator.of(cluster, true_ages[age][0] if true_ages else float(draws[age].median()))
        for cluster, age in zip(run.clusters, ages, strict=True)
    ]
    if true_ages:
        seen.append(Calibrator("the Sun", SUN_AGE, "-", []))
    else:
        draws["systematic"] = np.resize(bundled_calibration().draws.systematic, len(draws))
        draws["drift"] = 0.0
        warn(
            f"{name} is a plain fit, so the size of the cluster-level error is borrowed from the "
            "bundled calibration and may be too small. `rotinfer calibrate` measures it."
        )
    unset = {name: p.default for name, p in model.parameters.items() if name not in draws}
    draws = draws.assign(**unset)
    return Calibration(name, model, draws[[*model.parameters, "systematic", "drift"]], seen)
