"""Where one star's age can be trusted, over age, mass and metallicity.

    python tools/trust_figure.py docs/images/trust.png

Each cell is a star at the model's median period, with errors of 5% in period and 80 K, dated alone.
No calibrator lies in the hatched part.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

import rotinfer as ri
from rotinfer.calibration.period_table import LOG_AGES
from rotinfer.calibration.priors import calibrators
from rotinfer.calibration.tabulation import period_table
from rotinfer.plots import style
from rotinfer.results.calibrations import bundled_calibration
from rotinfer.stellar.grids import BHAC15
from rotinfer.stellar.masses import isochrone
from rotinfer.stellar.metallicity import at_metallicity, true_mass

AGES, MASSES, FEH = np.geomspace(3, 13_000, 34), np.arange(0.15, 1.31, 0.05), (-0.4, 0.0, 0.3)
HATCH = "0.6"


def errors(feh):
    """How far the 68% interval reaches from the truth at its further end, in dex."""
    grid, found = at_metallicity(BHAC15, feh), np.full((MASSES.size, AGES.size), np.nan)
    for column, age in enumerate(AGES):
        alive = grid.last_age(MASSES) > age
        teff = np.interp(MASSES[alive], *isochrone(grid, "teff", age)[::-1])
        stars = pd.DataFrame({"teff": teff, "teff_err": 80.0, "feh": feh})
        periods = ri.predict(stars, age).period_median
        dated = ri.star_ages(stars.assign(period=periods, period_err=0.05 * periods))
        found[alive, column] = np.log10(dated[["ci68_low", "ci68_high"]] / age).abs().max(axis=1)
    return found


def draw():
    figure = Figure((style.PAGE, 3.4), layout="constrained")
    norm = BoundaryNorm([0.1, 0.15, 0.2, 0.3, 0.5, 1.0], 256, extend="both")
    clusters = calibrators()
    for ax, feh in zip(figure.subplots(1, 3, sharey=True), FEH, strict=True):
        mesh = ax.pcolormesh(AGES, true_mass(MASSES, feh), errors(feh), norm=norm, cmap="YlGnBu_r")
        for cluster in clusters if feh == 0 else []:
            span = cluster.stars.mass.quantile([0.05, 0.95])
            ax.plot([cluster.age] * 2, span, color=style.RED, linewidth=0.9)
        title = "[Fe/H] = 0" if feh == 0 else f"[Fe/H] = {feh:+}, from models"
        ax.set(xscale="log", xlabel=style.AGE, title=title, xlim=AGES[[0, -1]], ylim=(0.125, 1.35))
        ax.set_facecolor("0.85")
        ax.set_xticks([10, 100, 1000, 10_000], ["10", "100", "1000", "$10^4$"])
        table = period_table(bundled_calibration())
        far = table.uncalibrated.T > 0.01
        shown = 10**LOG_AGES, true_mass(table.masses, feh), far
        ax.contourf(*shown, [0.5, 1.5], colors="none", hatches=["///"]).set(edgecolor=HATCH, lw=0)
    figure.axes[0].set_ylabel(style.MASS)
    figure.colorbar(mesh, ax=figure.axes, label="Error of one star's age [dex]", format="%g")
    keys = [
        Line2D([], [], color=style.RED, label="a calibrating cluster"),
        Patch(fill=False, edgecolor=HATCH, hatch="///", label="beyond the calibrators"),
        Patch(color="0.85", label="beyond the stellar models"),
    ]
    figure.legend(handles=keys, loc="outside lower center", ncols=3)
    return figure


if __name__ == "__main__":
    style.save(draw, Path(sys.argv[1]))
