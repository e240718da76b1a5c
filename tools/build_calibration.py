"""Rebuild the bundled calibration, and its table of periods.

    python tools/build_calibration.py [FOLDER] [--out RUN]

FOLDER has the tables of field stars that field_calibrators.py describes. Without it, only the table
of periods is made again. RUN is a folder for the fit and its report.
"""

import argparse

from field_calibrators import field_calibrators

import rotinfer as ri
from rotinfer.calibration.tabulation import shipped_path, tabulate
from rotinfer.results.calibrations import NAMED, load_calibration
from rotinfer.results.records import calibration_record
from rotinfer.system.files import to_json, write_arrays
from rotinfer.workflows.ages import resolve

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("folder", nargs="?")
parser.add_argument("--out")
arguments, bundled = parser.parse_args(), NAMED["bundled"]
if arguments.folder:
    field = field_calibrators(arguments.folder)
    posterior = ri.calibrate(field, ess=200, out=arguments.out, progress=True)
    if posterior.warnings:
        raise SystemExit("\n".join(posterior.warnings))
    bundled.write_text(to_json(calibration_record(resolve(posterior)), compact=True), "utf-8")
calibration = load_calibration(bundled)
for stale in shipped_path(calibration).parent.glob("periods-*.npz"):
    stale.unlink()
write_arrays(shipped_path(calibration), tabulate(calibration).packed(), compress=True)
print(f"Wrote {bundled} and {shipped_path(calibration)}")
