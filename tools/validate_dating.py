"""How well single stars, binaries and small or contaminated groups are dated.

    python tools/validate_dating.py FOLDER [PART ...] [--release CHECKOUT]

FOLDER has kepler_velocities.csv (`period`, `teff`; Lu et al. 2021) and tess_against_k2.csv (Boyle,
Mann & Bush 2025). CHECKOUT holds an earlier release, whose ages of the bundled clusters are
compared with ours. The cluster stars are those of the calibration.
"""

import argparse
import json
import os
import subprocess
import sys
import warnings
from dataclasses import replace
from functools import cache
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import slow_dating

import rotinfer as ri
from rotinfer.catalog.bundled import bundled_clusters, calibration_clusters
from rotinfer.workflows.ages import dating_of

#: The masses of G and K dwarfs.
SUNLIKE = (0.6, 1.1)
SETS_PER_CLUSTER = 20


@cache
def clusters(youngest=0, oldest=np.inf):
    return [c for c in map(ri.Cluster.load, calibration_clusters()) if youngest <= c.age < oldest]


def dated(groups, **options):
    return dating_of(None, rotation_only=True, **options).ages(groups)


def drawn(cluster, count, rng):
    """Some of a cluster's stars, as a group of their own."""
    return replace(cluster, stars=cluster.stars.sample(count, random_state=rng), origin=None)


def with_masses(*tables):
    """One group, from stars whose masses came in different ways."""
    stars = pd.concat(tables, ignore_index=True)[["period", "mass", "mass_err"]]
    stars = stars.assign(id=stars.index.astype(str), period_err=0.0, membership=1.0)
    return ri.Cluster(name="group", stars=stars)


def inside(age, truth, level):
    """Whether an interval contains the truth. A limit claims only its one side."""
    if age.unexplained:
        return False
    if not age.limit:
        low, high = age.ci68 if level == 0.68 else age.ci95
        return low <= truth <= high
    weights = age.posterior.density_per_dex.to_numpy()
    below = np.interp(
        truth, age.posterior.age_myr, (weights.cumsum() - weights / 2) / weights.sum()
    )
    return (below if age.limit == "upper" else 1 - below) <= level


def coverage(ages, truths):
    shares = (np.mean([*map(inside, ages, truths, [level] * len(ages))]) for level in (0.68, 0.95))
    error = np.nanmedian([abs(np.log10(a.median / t)) for a, t in zip(ages, truths, strict=True)])
    return (
        "{:.0%} inside 68%, {:.0%} inside 95%".format(*shares) + f", median error {error:.2f} dex"
    )


def singles(arguments):
    ages = pd.concat(
        ri.star_ages(c, prior="field", rotation_only=True)[c.stars.mass.between(*SUNLIKE).values]
        for c in clusters(oldest=200)
    )
    print(
        f"{len(ages)} G and K stars under 200 Myr, with the field prior: "
        f"{(ages.age_myr > 1000).mean():.1%} over 1 Gyr, {ages.unexplained.mean():.1%} unexplained"
    )
    kepler = pd.read_csv(arguments.folder / "kepler_velocities.csv")[["period", "teff"]]
    ages = ri.star_ages(kepler, prior="field").query("dropped == ''")
    upper, lower = (ages[ages.limit == side] for side in ("upper", "lower"))
    wrong = (~upper.limit_myr.between(upper.ci68_high, upper.ci95_high)).sum()
    wrong += (~lower.limit_myr.between(lower.ci95_low, lower.ci68_low)).sum()
    print(
        f"{len(ages)} Kepler stars: {len(upper) + len(lower)} limits, of which {wrong} contradict "
        f"their intervals; {ages.unexplained.mean():.1%} unexplained"
    )
    masses, periods = np.linspace(*SUNLIKE, 11), np.geomspace(1, 80, 150)
    grid = {"mass": masses.repeat(periods.size), "period": np.tile(periods, masses.size)}
    for prior in (None, "field"):
        medians = ri.star_ages(grid, prior=prior).age_myr.to_numpy().reshape(masses.size, -1)
        steps = np.diff(np.log10(medians))[medians[:, :-1] > 200]
        print(
            f"With the {prior or 'default'} prior, the median falls at {(steps < 0).sum()} of "
            f"{steps.size} steps in period above 200 Myr; least step {np.nanmin(steps):+.3f} dex"
        )


def contaminated(arguments):
    rng = np.random.default_rng(0)
    field = ri.Cluster.load(arguments.folder / "kepler_velocities.csv").stars
    rows = []
    for cluster in clusters(80, 700):
        older = [c.stars for c in clusters(3 * cluster.age) if len(c) >= 12]
        for kind, sources in (("older clusters", older), ("Kepler", [field])):
            for _ in range(SETS_PER_CLUSTER // 4):
                members = cluster.stars.sample(28, random_state=rng)
                others = sources[rng.integers(len(sources))].sample(12, random_state=rng)
                clean, mixed = dated([with_masses(members), with_masses(members, others)])
                rows.append(
                    {
                        "cluster": cluster.name,
                        "kind": kind,
                        "error": abs(np.log10(mixed.median / clean.median)),
                        "share": mixed.contamination["median"],
                        "flagged": "discordant" in mixed.warning_codes,
                        "false": "discordant" in clean.warning_codes,
                    }
                )
    table = pd.DataFrame(rows)
    print(table.groupby("cluster", sort=False).error.agg(["mean", "max"]).round(2).T.to_string())
    for kind, rows in table.groupby("kind"):
        print(
            f"{len(rows)} groups of 28 with 12 stars of {kind}: error {rows.error.mean():.3f} dex, "
            f"at most {rows.error.max():.2f}; median share found {rows.share.median():.2f}; "
            f"{rows.flagged.mean():.0%} discordant, and {rows['false'].mean():.0%} without them"
        )


def clean(arguments):
    if not arguments.release:
        print("Clean clusters were not compared: that needs --release.")
        return
    words = [sys.executable, "-P", "-m", "rotinfer", "age", *calibration_clusters(), "--json"]
    environment = os.environ | {"PYTHONPATH": arguments.release}
    before = json.loads(subprocess.run(words, env=environment, capture_output=True).stdout)
    rows = []
    for cluster, old in zip(clusters(), before["results"], strict=True):
        age = ri.gyro_age(cluster)
        move = np.log10(age.median / old["age_myr"]["median"])
        codes = set(age.warning_codes) - {"not_independent"}
        rows.append(
            (cluster.name, cluster.age, age.median, move, age.contamination["median"], codes)
        )
    table = pd.DataFrame(rows, columns=["name", "adopted", "age", "move", "unrelated", "warnings"])
    print(f"{table.round(3).to_string()}\nThe largest move is {table.move.abs().max():.3f} dex.")


def small_sets(arguments):
    rng = np.random.default_rng(0)
    for size in (1, 2, 5, 10):
        sets = [
            drawn(c, size, rng)
            for c in clusters()
            if len(c) >= 2 * size
            for _ in range(SETS_PER_CLUSTER * (2 if size < 5 else 1))
        ]
        ages = dated(sets)
        flagged = np.mean(["discordant" in age.warning_codes for age in ages])
        summary = coverage(ages, [each.age for each in sets])
        print(f"{len(sets)} sets of {size}: {summary}, {flagged:.0%} discordant")
    for label, (low, high) in (("of any mass", (0, 2)), ("of G and K stars", SUNLIKE)):
        stars = {c.name: c.stars[c.stars.mass.between(low, high)] for c in clusters()}
        pairs = [
            with_masses(*(stars[c.name].sample(1, random_state=rng) for c in two))
            for two in combinations(clusters(), 2)
            if two[1].age >= 4 * two[0].age
            for _ in range(5)
        ]
        flagged = np.mean(["discordant" in age.warning_codes for age in dated(pairs)])
        print(
            f"{len(pairs)} pairs {label}, at least fourfold apart in age: {flagged:.0%} discordant"
        )


def tess(arguments):
    """Each star gets the error of one of the 30 stars of the record that are nearest in period."""
    rng = np.random.default_rng(0)
    record = pd.read_csv(arguments.folder / "tess_against_k2.csv").query("power > 0.2")
    stars = []
    for cluster in clusters(1000):
        for row in range(len(cluster)):
            star = cluster.stars[row : row + 1]
            nearest = abs(np.log(record.period_k2 / star.period.item())).nsmallest(30).index
            twin = record.loc[rng.choice(nearest)]
            period = min(star.period.item() * twin.period_tess / twin.period_k2, 20)
            period = 20 if twin.period_tess == 20 else period  # the end of the search
            stars.append(replace(cluster, stars=star.assign(period=period), origin=None))
    for survey in (None, "tess"):
        summary = coverage(dated(stars, survey=survey), [star.age for star in stars])
        print(
            f"{len(stars)} stars of 1 Gyr and more with TESS's errors, survey={survey}: {summary}"
        )


def moving_groups(arguments):
    """Sets of 25 stars of the four young calibrators that have Ks, as a moving group would come."""
    rng, entries = np.random.default_rng(0), bundled_clusters()
    for label, cut in (("all", "bp_rp > 0"), ("FGK", "bp_rp < 1.9"), ("M", "bp_rp > 2.2")):
        ages, truths = [], []
        for entry in map(entries.get, ("collinder135", "ic2391", "ic2602", "ngc2451a")):
            stars = pd.read_csv(entry["path"], comment="#").dropna().query(cut)
            stars = stars[["period", "ks"]].assign(
                parallax=10 ** (2 - entry["distance_modulus"] / 5)
            )
            for _ in range(SETS_PER_CLUSTER // 2):
                some = stars.sample(min(25, len(stars)), random_state=rng)
                ages.append(ri.gyro_age(ri.Cluster.load(some, av=entry["av"])))
                truths.append(entry["age"])
        bias = np.mean(np.log10([age.median for age in ages]) - np.log10(truths))
        print(f"{len(ages)} sets of {label} stars: bias {bias:+.2f} dex, {coverage(ages, truths)}")


def slow(arguments):
    """Real stars with given masses and solar metallicity, which the slow sum can take."""
    rng, gaps = np.random.default_rng(0), {}
    for cluster in clusters(120, 3000):
        stars = cluster.stars[cluster.stars.mass.between(*SUNLIKE)][["period", "mass"]]
        for size in (size for size in (1, 2, 5, 20) if size <= len(stars)):
            group = ri.Cluster.load(stars.sample(size, random_state=rng), feh=0, feh_err=1e-3)
            age = ri.gyro_age(group, prior="loguniform(50, 4500)", with_outliers=True)
            expected = slow_dating.percentiles(age.evidence["calibration"], group, 50, 4500)
            found = np.array([age.ci68[0], age.median, age.ci68[1]])
            gaps[cluster.name, size] = abs(np.log10(found / expected))
    gaps = pd.DataFrame(gaps, index=["16%", "median", "84%"]).T
    print(f"{len(gaps)} sets, by the table and by a slow sum over draws. They differ, in dex, by:")
    print(gaps.agg(["mean", "max"]).round(3).to_string())


PARTS = {
    part.__name__: part
    for part in (singles, contaminated, clean, small_sets, tess, moving_groups, slow)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="*", help=", ".join(PARTS))
    parser.add_argument("--release")
    given = parser.parse_args()
    warnings.simplefilter("ignore", ri.RotinferWarning)
    for name in given.parts or PARTS:
        PARTS[name](given)
