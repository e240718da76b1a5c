"""Draw a corner plot and a whole report from a stored run, without sampling.

python examples/corner_report.py [FOLDER]      # they go to FOLDER, or to figures/reference
"""

import sys
from pathlib import Path

import rotinfer as ri

folder = Path(sys.argv[1] if sys.argv[1:] else "figures/reference")
posterior = ri.Posterior.load(Path(__file__).parents[1] / "chains" / "reference")
print(posterior.summary().round(3).to_string())
print("Report:", posterior.report(folder))

figure = posterior.corner()  # a matplotlib figure, to style as you like
figure.savefig(folder / "corner.pdf")
