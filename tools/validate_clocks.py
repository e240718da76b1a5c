"""Ages of young groups, which no calibration has seen.

    python tools/validate_clocks.py FOLDER [--upper-sco FILE]

FOLDER has young_groups.csv and benchmark_stars.csv (`group`, `period`, `bp_rp_0`, `Gmag_0`,
`parallax`, `ruwe`, `catalogue_age_myr`; Van-Lane et al. 2025).
FILE has Upper Sco's `P1`, `Kmag_0` and `V_Ks_0` (Rebull et al. 2018).
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import rotinfer as ri
from rotinfer.catalog.bundled import bundled_clusters

COLOURS, WITH_MAGNITUDES = (
    ["period", "bp_rp_0"],
    ["period", "bp_rp_0", "Gmag_0", "parallax", "ruwe"],
)
#: Groups under this age in Myr count as young. Under the second, an upper limit is enough.
YOUNG, EMBEDDED = 50, 5


def judged(name, age, truth):
    """An upper limit counts as inside, and has no error, for the youngest."""
    limited = truth < EMBEDDED and age.limit == "upper" and truth < age.limit_myr
    return {
        "name": name,
        "stars": age.n_stars,
        "catalogue": truth,
        "age": age.median,
        "low95": age.ci95[0],
        "high95": age.ci95[1],
        "limit": age.limit or "",
        "error": np.nan if limited else np.log10(age.median / truth),
        "inside": limited or age.ci95[0] <= truth <= age.ci95[1],
        "modes": ", ".join(map(str, age.modes)),
    }


def show(title, rows):
    table = pd.DataFrame(rows)
    print(f"\n{title}\n{table.round(2).to_string(index=False)}")
    print(
        f"Median error {table.error.abs().median():.3f} dex; {table.inside.mean():.0%} inside 95%"
    )


def groups(folder):
    files = ("young_groups.csv", "benchmark_stars.csv")
    stars = pd.concat(pd.read_csv(folder / name) for name in files)
    found = [(name, own, own.catalogue_age_myr.median()) for name, own in stars.groupby("group")]
    young = [each for each in found if each[2] < YOUNG]
    for title, columns, longest in (
        ("Young groups from colours alone", COLOURS, None),
        ("With G and parallaxes", WITH_MAGNITUDES, None),
        ("The same, with periods cut off at 12 d", WITH_MAGNITUDES, 12),
    ):
        ages = (ri.gyro_age(ri.Cluster.load(s[columns], max_period=longest)) for _, s, _ in young)
        show(title, [judged(n, age, truth) for (n, _, truth), age in zip(young, ages, strict=True)])
    print("\nOlder clusters: age by rotation alone, then with isochrones")
    for name, own, truth in found:
        if truth > 100:
            age = ri.gyro_age(own[WITH_MAGNITUDES])
            print(f"{name}: {age.clocks['rotation']['median']:.0f}, {age.median:.0f} Myr")


def from_ks(upper_sco):
    """The bundled groups of 35 to 45 Myr are calibrators, so only Upper Sco is a fair test."""
    rows = []
    for name, entry in bundled_clusters().items():
        stars = pd.read_csv(entry["path"], comment="#")
        if entry["age"] < YOUNG and "ks" in stars:
            given = {key: entry[key] for key in ("distance_modulus", "av")}
            cluster = ri.Cluster.load(stars[["period", "bp_rp", "ks"]], **given)
            rows.append(judged(name, ri.gyro_age(cluster), entry["age"]))
    if upper_sco:
        columns = {"period": "P1", "ks": "Kmag_0", "v_ks": "V_Ks_0"}
        cluster = ri.Cluster.load(upper_sco, columns=columns, distance_modulus=5.73, age=8)
        rows.append(judged("upper-sco", ri.gyro_age(cluster), 8))
    show("With Ks", rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--upper-sco", type=Path)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ri.RotinferWarning)
    print(f"A solar twin is {ri.gyro_age(period=25.4, teff=5772)}.")
    groups(arguments.folder)
    from_ks(arguments.upper_sco)


if __name__ == "__main__":
    main()
