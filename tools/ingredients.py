"""How much each ingredient of the calibration improves the fit.

    python tools/ingredients.py FOLDER      # FOLDER as for score_density.py

Each is taken out in turn, and the mode is found again from that of the bundled calibration, in at
most eight steps. The cost is in ln likelihood of the calibrators, and in the gap to ChronoFlow.
Both are at the mode, with no cluster left out.
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import refits
from field_calibrators import field_calibrators

import rotinfer as ri
from rotinfer.calibration.priors import calibration_target
from rotinfer.inference.optimizer import cached_climb
from rotinfer.likelihood.likelihood import Likelihood
from rotinfer.system.parallel import one_blas_thread

#: The parameters, by how their names begin, that take an ingredient out when they are 0.
#: Weakened braking goes out at infinity.
INGREDIENTS = {
    "nothing": (),
    "the fitted initial periods": ("start_",),
    "the wind's curve in mass": ("wind_m",),
    "the curve of k_s": ("saturation_m",),
    "the surface in mass and Rossby number": ("torque_m",),
    "weakened braking": ("rossby_crit", "weakening_"),
    "coupling that slows with shear": ("coupling_shear",),
    "tidally locked binaries": ("fast",),
    "non-Gaussian scatter": ("tail",),
    "unresolved binaries": ("pair",),
    "scatter near the turn-off": ("turnoff_scatter",),
    "scatter that grows with age": ("scatter_growth",),
}
MAX_STEPS = 8
AGES = np.geomspace(20, 8000, 200)


def best_ln_density(model, values, stars):
    """The sum over the stars, per ln P, at their best age."""
    density = Likelihood([ri.Cluster.load(stars[["period", "bp_rp_0"]])], model).densities[0]
    initial = model.initial_distribution
    tracks = model.spin.evolve(
        values, density.masses, density.initial_periods, initial.age, AGES[None]
    )
    ln_density = density.ln_density(tracks[0], density.population(values.replaced(age=AGES)))
    return (ln_density + np.log(density.grid.mass_span * density.periods)).sum(axis=1).max()


@one_blas_thread()
def without(folder, beginnings):
    known = dict(refits.whole(folder)[1])
    fixed = {
        name: np.inf if name == "rossby_crit" else 0.0
        for name in known
        if name.startswith(beginnings)
    }
    target = calibration_target(field_calibrators(folder), None, fixed)
    if "coupling_shear" in fixed:  # without it, the same exchange needs a far longer time
        known["coupling_time"] *= known["coupling_shear"] / 5
    mode = cached_climb(target, target.first_guess(known), MAX_STEPS).point
    values, stars = (
        target.values_at(mode[None]),
        pd.read_csv(next(folder.rglob("benchmark_stars.csv"))),
    )
    ours = sum(
        best_ln_density(target.likelihood.model, values, group)
        for _, group in stars.groupby("group")
    )
    theirs = (
        pd.read_csv(next(folder.rglob("benchmark_chronoflow.csv"))).eval("n * ln_density").sum()
    )
    return len(fixed), -target.likelihood.tau2(values)[0] / 2, (ours - theirs) / len(stars)


if __name__ == "__main__":
    print("| Without | Numbers | ln likelihood lost | Gap lost, nats a star |\n|---|---|---|---|")
    fits = refits.in_parallel(partial(without, Path(sys.argv[1])), INGREDIENTS.values())
    _, best, gap = next(fits)
    for name, (count, ln_likelihood, its_gap) in zip(list(INGREDIENTS)[1:], fits, strict=True):
        lost = f"{best - ln_likelihood:.0f} | {gap - its_gap:+.3f}"
        print(f"| {name} | {count} | {lost} |", flush=True)
    print(f"\nWith all of them the gap is {gap:+.3f}.")
