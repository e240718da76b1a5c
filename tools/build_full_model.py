"""Refit the values at which `fit --model full` fixes its parameters.

    python tools/build_full_model.py

They are the mode of a calibration on the bundled clusters, with the mass estimators of `fit`.
The torque stays a power law and every star counts, as in a fit. A fit has no cluster-level term
either, so each cluster is kept four times closer to its adopted age than its prior would.
"""

import json
from dataclasses import asdict, replace

from rotinfer.calibration.calibration import Calibrator
from rotinfer.calibration.cluster_term import DRIFT_CURVE
from rotinfer.calibration.priors import FullCalibrationTarget
from rotinfer.catalog.bundled import calibration_clusters
from rotinfer.catalog.cluster import Cluster
from rotinfer.inference.optimizer import find_mode
from rotinfer.likelihood import presets
from rotinfer.likelihood.model import Model
from rotinfer.system.parallel import one_blas_thread

only_in_calibration = Model.full(bent=True).parameters.keys() - Model.full().parameters.keys()
fixed = dict.fromkeys([*only_in_calibration, *DRIFT_CURVE], 0.0) | {"systematic": 0.002}
clusters = [Cluster.load(name) for name in calibration_clusters()]
narrowed = [replace(cluster, age_width=cluster.age_width / 4) for cluster in clusters]
target = FullCalibrationTarget.of(narrowed, Model.full(), fixed)
target.likelihood.weights = [1.0] * len(target.likelihood.weights)
with one_blas_thread():
    mode, _, steps, converged = find_mode(target, target.first_guess(), 150)
if not converged:
    raise SystemExit(f"The search did not end in {steps} steps.")
best = dict(zip(target.names, target.prior.values(mode), strict=True))
record = {
    "calibrators": [asdict(Calibrator.of(c, c.age)) for c in clusters],
    "values": {
        name: float(f"{best[name]:.4g}") for name in Model.full().parameters if name in best
    },
}
presets.FITTED_FILE.write_text(json.dumps(record, indent=1) + "\n", encoding="utf-8")
print(f"Wrote {presets.FITTED_FILE} after {steps} steps.")
print({name: round(float(age)) for name, age in best.items() if name.startswith("age_")})
