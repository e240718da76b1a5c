"""How well field stars are described and dated, by calibrations that have not seen them.

    python tools/validate_field.py FOLDER [--figures docs/images]

FOLDER is as for field_calibrators.py, and also has kepler_velocities.csv (`period`, `teff`, `vz`;
Lu et al. 2021). Each half of each table is scored by a calibration fitted to the other half.
The same stars are scored by the calibration of release d67a085, which saw none of them.
"""

import argparse
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import refits
from field_calibrators import tables

import rotinfer as ri
from rotinfer.catalog.bundled import calibration_clusters
from rotinfer.plots import evolution, style

AGES = np.geomspace(10, 13_500, 120)
TEMPERATURES = (3500, 4500, 5000, 5500, 6000)
AGE_EDGES = np.array([0, 500, 1000, 2000, 3000, 4500, 7000, 13_500])


def binary_scores(calibration, stars):
    """The ln density of each redder star's ln P, given the bluer's and a prior uniform in age."""
    stars = stars.sort_values(["pair", "bp_rp"])[["period", "period_err", "bp_rp"]]
    cluster = ri.Cluster.load(stars)
    each = np.exp([ri.predict(cluster, age, calibration=calibration).ln_density for age in AGES])
    weights = np.gradient(AGES)[:, None] * each[:, ::2]
    return np.log((weights * each[:, 1::2]).sum(axis=0) / weights.sum(axis=0))


def errors(calibration, stars, **options):
    """Each star's error in dex with the field prior, and whether its intervals contain its age."""
    measured = stars.filter(regex="^(period|teff|feh|logg)").assign(logg_err=0.05)
    measured = measured if "logg" in stars else measured.drop(columns="logg_err")
    ages = ri.star_ages(measured, calibration=calibration, prior="field", **options)
    inside = {n: stars.age.between(ages[f"ci{n}_low"], ages[f"ci{n}_high"]) for n in (68, 95)}
    return pd.DataFrame({"error": np.log10(ages.age_myr / stars.age)} | inside)


def scored(folder, fold):
    """By the release if `fold` is None, and otherwise that half by a fit to the other."""
    calibration = "d67a085" if fold is None else refits.without_field_stars(folder, fold)
    rows = {name: t if fold is None else t[t.fold == fold] for name, t in tables(folder).items()}
    return {
        "wide binaries": pd.Series(binary_scores(calibration, rows["wide binaries"])),
        "old M dwarfs": errors(calibration, rows["old M dwarfs"]),
        "seismic dwarfs": errors(calibration, rows["seismic dwarfs"], rotation_only=True),
        "seismic dwarfs, with log g": errors(calibration, rows["seismic dwarfs"]),
    }


def show(label, results):
    print(f"\n{label}")
    for name, rows in results.items():
        if name == "wide binaries":
            print(f"{len(rows)} wide binaries: {rows.mean():+.3f} nats a pair")
            continue
        print(
            f"{len(rows)} {name}: {rows.error.isna().sum()} unexplained, bias "
            f"{rows.error.median():+.3f}, median error {rows.error.abs().median():.3f} dex, "
            f"{rows[68].mean():.0%} inside 68%, {rows[95].mean():.0%} inside 95%"
        )


def velocities(kepler):
    """The dispersion of vertical velocity against gyro-age, which should not depend on Teff."""
    ages = ri.star_ages(kepler[["period", "teff"]], prior="field")
    stars = kepler.assign(age=ages.age_myr)[ages.outlier_probability < 0.5]
    figure, (ax,) = style.panels(1, 1, 3.0)
    by_teff = stars.groupby(pd.cut(stars.teff, TEMPERATURES), observed=True)
    for (span, rows), colour in zip(by_teff, style.COLOURS, strict=False):
        bins = rows.groupby(pd.cut(rows.age, AGE_EDGES), observed=True)
        # From the median absolute deviation, which halo stars do not upset.
        sigma = bins.vz.agg(lambda vz: 1.4826 * (vz - vz.median()).abs().median())
        enough = bins.size() >= 20
        error = 1.17 * sigma / np.sqrt(bins.size())
        label = f"{span.left} to {span.right} K"
        x = bins.age.median()[enough]
        ax.errorbar(x, sigma[enough], error[enough], fmt="o-", ms=3, color=colour, label=label)
        print(label, dict(zip(x.round(-1), sigma[enough].round(1), strict=True)))
    ax.set(xscale="log", xlabel="Gyro-age [Myr]", ylabel="Dispersion of vertical velocity [km/s]")
    style.plain_log_ticks(ax.xaxis)
    ax.legend()
    return figure


def gyrochrones(kepler):
    figure, (ax,) = style.panels(1, 1, 4.0)
    ax.plot(
        kepler.teff, kepler.period, ".", color="0.6", markersize=1.5, mew=0, label="Kepler stars"
    )
    evolution.draw_gyrochrones(ax, ri.gyrochrones(), "teff")
    ax.set(xlim=(6600, 2900))
    figure.legend(loc="outside right center", markerscale=4)
    return figure


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--figures", type=Path)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ri.RotinferWarning)
    print(
        "Median percentile of each cluster's stars at its adopted age, by the bundled calibration"
    )
    print({name: round(ri.predict(name).percentile.median()) for name in calibration_clusters()})
    if arguments.figures:
        kepler = pd.read_csv(next(arguments.folder.rglob("kepler_velocities.csv")))
        for draw in (velocities, gyrochrones):
            style.save(partial(draw, kepler), arguments.figures / f"{draw.__name__}.png")
    refits.whole(arguments.folder)
    *halves, release = refits.in_parallel(partial(scored, arguments.folder), (0, 1, None))
    show("Cross-validated", {name: pd.concat(half[name] for half in halves) for name in release})
    show("The calibration of d67a085", release)


if __name__ == "__main__":
    main()
