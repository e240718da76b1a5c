"""Reproduce Breimann, Matt & Naylor (2021): their results beside ours, and each kind of figure.

python examples/reproduce_paper.py [FOLDER]      # the figures go to FOLDER, or to figures/
"""

import sys
from functools import cache
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import rotinfer as ri

#: Initial periods, clusters, spacing of the bins; the published best k_s, p_s and p, and its tau^2.
BEST_FITS = [
    ("tophat", "pleiades", "linear", 200, -0.1, 2.4, 2749),
    ("tophat", "pleiades", "log", 200, -0.1, 2.3, 2779),
    ("tophat", "praesepe", "linear", 100, -0.1, 2.2, 4012),
    ("tophat", "praesepe", "log", 200, 0.1, 2.1, 3999),
    ("tophat", "pleiades+praesepe", "linear", 100, -0.1, 2.2, 6853),
    ("tophat", "pleiades+praesepe", "log", 200, 0.1, 2.1, 6864),
    ("tophat", "praesepe-douglas", "linear", 100, -0.1, 2.0, 4033),
    ("tophat", "praesepe-douglas", "log", 100, -0.1, 2.1, 4002),
    ("upper-sco", "pleiades", "linear", 100, -0.2, 2.3, 2615),
    ("upper-sco", "pleiades", "log", 100, -0.2, 2.3, 2612),
    ("upper-sco", "praesepe", "linear", 100, -0.1, 2.0, 3921),
    ("upper-sco", "praesepe", "log", 100, -0.1, 2.0, 3899),
    ("upper-sco", "pleiades+praesepe", "linear", 100, -0.1, 2.0, 6593),
    ("upper-sco", "pleiades+praesepe", "log", 100, -0.1, 2.0, 6578),
]
FINER_FITS = [("praesepe", 150, 0.0, 2.1, 3987), ("praesepe-douglas", 125, -0.05, 2.1, 4031)]
FINER_GRID = {"k_s": "25:300:25", "p_s": "-0.25:0.2:0.05", "p": "1.8:2.4:0.05"}
#: Spacing and number of bins; the published age for Praesepe, and its tau^2.
AGES = [
    ("linear", 200, 693, 3977),
    ("log", 200, 696, 4023),
    ("linear", 15, 681, 3990),
    ("log", 15, 815, 3990),
]
STANDARD = {"k_s": 450, "p_s": 0.2, "p": 2}

load = cache(ri.Cluster.load)


def clusters(names):
    return [load(name) for name in names.split("+")]


def binned(initial="tophat", **options):
    return ri.Model(likelihood="binned", initial=initial, **options)


@cache
def paper_grid(initial, names, space):
    return ri.grid_search(clusters(names), binned(initial, space=space))


@cache
def age_scan(space, bins):
    """With their Classical model, which is `matt` at the default parameters."""
    model = binned(torque="matt", space=space, bins=bins)
    return ri.grid_search(load("praesepe"), model, {"age": "5:2000:1"})


def cell(values):
    return "{k_s:g}, {p_s:g}, {p:g}".format(**values)


def beside(grid, names, model, k_s, p_s, p, tau2):
    """Our best cell and the published one, and our tau^2 in the published cell."""
    theirs = {"k_s": k_s, "p_s": p_s, "p": p}
    there = ri.tau2(clusters(names), model, theirs)
    return {
        "published k_s, p_s, p": cell(theirs),
        "our k_s, p_s, p": cell(grid.best),
        "published tau2": tau2,
        "ours there": round(there),
        "difference %": round(100 * (there / tau2 - 1), 1),
        "above our minimum": round(there - grid.best["tau2"], 1) + 0.0,
    }


def best_fits():
    for initial, names, space, *paper in BEST_FITS:
        grid, model = paper_grid(initial, names, space), binned(initial, space=space)
        about = {"initial": initial, "data": names, "space": space}
        yield about | beside(grid, names, model, *paper)


def finer_fits():
    for name, *paper in FINER_FITS:
        grid = ri.grid_search(load(name), binned(), FINER_GRID)
        yield {"data": name} | beside(grid, name, binned(), *paper)


def ages():
    for space, bins, age, tau2 in AGES:
        scan = age_scan(space, bins)
        flat = scan.axes["age"][scan.tau2 < scan.best["tau2"] + 10]
        yield {
            "space": space,
            "bins": bins,
            "published age": age,
            "our age": round(scan.best["age"]),
            "within 10 of our minimum": f"{flat.min():.0f} to {flat.max():.0f}",
            "published tau2": tau2,
            "our tau2": round(scan.best["tau2"]),
        }


def variations():
    """What the best fit does when the method changes."""
    cases = [(f"F = {f}", "praesepe", binned(), {"fraction": f}) for f in (0.6, 0.7, 0.8, 0.9)]
    cases += [
        ("counting 306 stars per mass", "praesepe", binned(counting=True), {}),
        ("upper-sco, counting 500", "praesepe", binned("upper-sco", counting=True), {}),
        ("clusters weighted by 1/N", "pleiades+praesepe", binned(weighting="clusters"), {}),
    ]
    for change, names, model, fixed in cases:
        best = ri.grid_search(clusters(names), model, fixed).best
        tau2 = f"{best['tau2']:.4g}"
        yield {"change": change, "data": names, "our k_s, p_s, p": cell(best), "tau2": tau2}


def draw(folder):
    """One figure of each kind in Breimann et al. (2021)."""

    def panels(name, columns=1, rows=1):
        size = (4.8 * columns, 3.9 * rows + 1.5 * (name == "initial_periods"))
        return plt.figure(name, size, layout="constrained").subplots(rows, columns)

    praesepe, classical = load("praesepe"), binned(torque="matt")
    ri.plots.mass_scales(praesepe, "praesepe-douglas", ax=panels("mass_scales"))
    ri.plots.envelopes(praesepe, classical, ax=panels("envelopes"))
    for scale, row in zip(("linear", "log"), panels("density", 3, 2), strict=True):
        model = binned(torque="matt", space=scale)
        for age, ax in zip((410, 710, 1100), row, strict=True):
            ri.plots.density(praesepe, model, {"age": age}, scale=scale, ax=ax)
    ax = panels("tau2_age")
    for space, bins, *_ in AGES:
        ri.plots.tau2_curve(age_scan(space, bins), ax=ax, label=f"{bins} {space} bins")
    ax.legend()
    grid = paper_grid("tophat", "praesepe", "linear")
    pairs = [("k_s", "p_s"), ("k_s", "p"), ("p_s", "p")]
    for pair, ax in zip(pairs, panels("tau2_surfaces", 3), strict=True):
        ri.plots.tau2_surface(grid, *pair, ax=ax)
    best = {name: grid.best[name] for name in grid.axes}
    stars = ri.tau2_per_star(clusters("pleiades+praesepe"), binned(), best)
    ri.plots.tau2_cumulative(stars, ax=panels("tau2_cumulative"))
    ri.plots.initial_periods(binned("upper-sco"), binned(), ax=panels("initial_periods"))
    ax = ri.plots.torque(classical, label="Classical", ax=panels("torque"))
    ri.plots.torque(binned(), STANDARD, label="Standard", linestyle="--", ax=ax)
    ri.plots.torque(binned(), best, label="best fit to Praesepe", linestyle=":", ax=ax).legend()

    folder.mkdir(parents=True, exist_ok=True)
    for name in plt.get_figlabels():
        plt.figure(name).savefig(folder / f"{name}.png", dpi=130)
    plt.close("all")
    print(f"\nQuartiles of one star's tau2: {np.quantile(stars.tau2, [0.25, 0.5, 0.75]).round(2)}")
    print(f"The figures are in {folder}")


if __name__ == "__main__":
    for title, rows in {
        "Best cells of the published grid": best_fits,
        "The finer grid (tophat, linear)": finer_fits,
        "Praesepe's age in Myr": ages,
        "Variations of the method (tophat, linear)": variations,
    }.items():
        print(f"\n{title}\n{pd.DataFrame(rows()).to_string(index=False)}", flush=True)
    draw(Path(sys.argv[1] if sys.argv[1:] else "figures"))
