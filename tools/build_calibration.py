"""Rebuild the bundled calibration, and the table of periods that dates one star.

python tools/build_calibration.py [--table-only]
"""

import sys

import rotinfer as ri
from rotinfer.calibration.tabulation import shipped_path, tabulate
from rotinfer.results.calibrations import NAMED, load_calibration
from rotinfer.results.records import calibration_record
from rotinfer.system.files import to_json, write_arrays
from rotinfer.workflows.ages import resolve

BUNDLED = NAMED["bundled"]
if "--table-only" not in sys.argv:
    posterior = ri.calibrate(ess=200, progress=True)
    if posterior.warnings:
        raise SystemExit("\n".join(posterior.warnings))
    BUNDLED.write_text(to_json(calibration_record(resolve(posterior)), compact=True), "utf-8")
calibration = load_calibration(BUNDLED)
for stale in shipped_path(calibration).parent.glob("periods-*.npz"):
    stale.unlink()
write_arrays(shipped_path(calibration), tabulate(calibration).packed(), compress=True)
print(f"Wrote {BUNDLED} and {shipped_path(calibration)}")
