"""The torque that real stars give, with its systematic errors.

    python tools/validate_torque.py [FOLDER]

Two sets of three clusters, which share no star, are fitted under both presets. With a FOLDER, as
for field_calibrators.py, the seismic dwarfs are also fitted for the Rossby number at which braking
weakens.
"""

import sys
import time
import warnings

import numpy as np
from field_calibrators import field_calibrators

import rotinfer as ri

SETS = (["blanco1", "ngc3532", "ngc6811"], ["ngc2516", "m37", "ruprecht147"])
TORQUE = ("k_s", "p_s", "p")


def results(posterior):
    """Each quantity's median, statistical error and systematic error."""
    summary = posterior.to_dict()
    entries = summary["parameters"] | summary["derived"]
    return {
        name: (entry["median"], np.ptp(entry["ci68"]) / 2, entry.get("systematic", np.nan))
        for name, entry in entries.items()
    }


def main():
    warnings.simplefilter("ignore", ri.RotinferWarning)
    for model in (ri.Model(), ri.Model.full()):
        both = []
        for clusters in SETS:
            began = time.perf_counter()
            both.append(results(ri.fit(clusters, model, systematics=True)))
            shown = (*TORQUE, "rossby_sat", "sun_period")
            cells = ["{:.3g} ± {:.2g} ± {:.2g}".format(*both[-1][name]) for name in shown]
            took = f"{time.perf_counter() - began:.0f} s"
            print(model.preset, " ".join(clusters), *cells, took, sep=" | ", flush=True)
        for name in TORQUE:
            (first, *errors), (second, *others) = (each[name] for each in both)
            sigmas = abs(first - second) / np.linalg.norm([*errors, *others])
            print(f"  {name} differs by {sigmas:.1f} total sigma")
    if sys.argv[1:]:
        seismic = field_calibrators(sys.argv[1])[-1]
        priors = {"rossby_crit": "uniform(0.3, 2)", "k_s": 143.9, "p_s": -0.2703}
        posterior = ri.fit([seismic, "ngc6811"], ri.Model.full(), priors)
        print(posterior.summary().round(2).to_string(), *posterior.warnings, sep="\n")


if __name__ == "__main__":
    main()
