"""The model's density of periods beside ChronoFlow's, on real stars.

    python tools/score_density.py FOLDER [--calibration PATH | --bundled]

FOLDER is as for field_calibrators.py. It also has
benchmark_stars.csv, the stars of Van-Lane et al. (2025) with `group`, `period` and
`bp_rp_0`, and benchmark_chronoflow.csv, ChronoFlow's mean `ln_density` of ln P for each group.
A cluster's score is our mean at its best age, from BP-RP alone, and the gap is ours less theirs. By
default each cluster is scored by a calibration that is fitted without it.
"""

import argparse
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import refits
from scipy.optimize import minimize_scalar

import rotinfer as ri
from rotinfer.catalog.bundled import bundled_name
from rotinfer.workflows.ages import resolve


def score(calibration, stars):
    """The best age, and the mean ln density there."""
    cluster = ri.Cluster.load(stars[["period", "bp_rp_0"]])
    assert len(cluster) == len(stars), cluster.dropped

    def loss(log_age):
        return -ri.predict(cluster, 10**log_age, calibration=calibration).ln_density.mean()

    coarse = np.arange(1.3, 3.9, 0.15)
    near = coarse[np.argmin([loss(log_age) for log_age in coarse])]
    best = minimize_scalar(loss, bounds=(near - 0.15, near + 0.15), options={"xatol": 0.005})
    return 10**best.x, -best.fun


def _row(calibrate, group):
    name, stars = group
    used = calibrate(bundled_name(name.replace("APer", "alpha-per")))
    return name, len(stars), *score(used, stars)


def gaps(folder, calibrate, mapping=map):
    """A row for each cluster. `calibrate` gives the calibration for a bundled name."""
    groups = list(pd.read_csv(next(folder.rglob("benchmark_stars.csv"))).groupby("group"))
    rows = list(mapping(partial(_row, calibrate), groups))
    table = pd.DataFrame(rows, columns=["group", "stars", "age_myr", "ours"]).set_index("group")
    theirs = pd.read_csv(
        next(folder.rglob("benchmark_chronoflow.csv")), index_col="group"
    ).ln_density
    return table.assign(chronoflow=theirs, gap=table.ours - theirs).loc[theirs.index]


def _given(path, name):
    return resolve(path)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--calibration", type=Path, help="score this one, leaving nothing out")
    parser.add_argument("--bundled", action="store_true", help="the same for the bundled one")
    arguments = parser.parse_args()
    fixed = arguments.calibration or arguments.bundled
    calibrate = (
        partial(_given, arguments.calibration)
        if fixed
        else partial(refits.without, arguments.folder)
    )
    warnings.simplefilter("ignore", ri.RotinferWarning)
    table = gaps(arguments.folder, calibrate, refits.in_parallel)
    print(table.round(3).to_string())
    by_star = np.average(table.gap, weights=table.stars)
    print(f"Gap: {by_star:+.3f} over the stars, {table.gap.mean():+.3f} over the clusters")


if __name__ == "__main__":
    main()
