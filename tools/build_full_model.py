"""Refit the values at which `fit --model full` holds its parameters.

    python tools/build_full_model.py

They are the mode of a calibration on the bundled clusters, with the routes to mass that `fit` uses.
The torque stays a power law, and each cluster is held close to its adopted age.
"""

import json

from rotinfer.ages.cluster_term import DRIFT_CURVE
from rotinfer.ages.full_calibration import FullCalibrationTarget
from rotinfer.catalog.bundled import calibration_clusters
from rotinfer.likelihood import full_preset
from rotinfer.likelihood.model import Model
from rotinfer.physics.parameters import BEND
from rotinfer.sampling.scoring import find_mode
from rotinfer.system.blas import one_blas_thread

held = dict.fromkeys([*BEND, *DRIFT_CURVE], 0.0) | {"systematic": 0.01}
target = FullCalibrationTarget.of(calibration_clusters(), Model.full(), held)
with one_blas_thread():
    mode, _, steps, converged = find_mode(target, target.first_guess(), 150)
if not converged:
    raise SystemExit(f"The search did not end in {steps} steps.")
found = dict(zip(target.names, target.prior.values(mode), strict=True))
record = {
    "clusters": calibration_clusters(),
    "values": {
        name: float(f"{found[name]:.4g}") for name in Model.full().parameters if name in found
    },
}
full_preset.STATED.write_text(json.dumps(record, indent=1) + "\n", encoding="utf-8")
print(f"Wrote {full_preset.STATED} after {steps} steps.")
print({name: round(float(age)) for name, age in found.items() if name.startswith("age_")})
