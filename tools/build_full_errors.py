"""Rebuild what `fit --model full --systematics` knows of the values that the model holds fixed.

    python tools/build_full_errors.py      # about 3 minutes

The values themselves are frozen. They are near the mode of a calibration on the bundled clusters
and the Sun in which the torque stays a power law. This stores their covariance in that calibration,
and how far its mode moves under the turnover times of Wright et al. (2018).
"""

import numpy as np

import rotinfer as ri
from rotinfer.calibration.priors import FullCalibrationTarget
from rotinfer.catalog.bundled import calibration_clusters
from rotinfer.inference.optimizer import cached_climb
from rotinfer.inference.systematics.fixed_values import ERRORS_FILE
from rotinfer.system.files import write_arrays


def fitted(model, start):
    priors = {"rossby_crit": np.inf, "outlier_growth": "normal(0, 0.5)"}
    target = FullCalibrationTarget.under(model, calibration_clusters(), priors)
    peak = cached_climb(target, target.first_guess(start), 200)
    mode = peak.point
    if not peak.converged:
        raise SystemExit("The search has not reached the mode.")
    values = dict(zip(target.names, target.prior.values(mode).tolist(), strict=True))
    print({name: round(values[name], 3) for name in ("k_s", "p_s", "p")}, target(mode[None]))
    return target, values, mode, peak.covariance


full = ri.Model.full()
frozen = {name: each.default for name, each in full.parameters.items()}
target, values, mode, covariance = fitted(full, frozen)
other_mode = fitted(ri.Model.full(turnover="wright"), values)[2]
# The parameters keep the model's order, in which the coupling comes before the others.
held = [i for i, n in enumerate(target.names) if n in frozen and not full.parameters[n].prior]
names = [target.names[i] for i in held]
moved = np.clip(target.first_guess(frozen) + other_mode - mode, *target.bounds)
arrays = {
    "names": np.array(names),
    "values": np.array([frozen[name] for name in names]),
    "in_logs": target.prior.in_logs[held],
    "covariance": covariance[np.ix_(held, held)],
    "wright": target.prior.values(moved)[held],
}
write_arrays(ERRORS_FILE, arrays, compress=True)
print(f"Wrote {ERRORS_FILE}")
