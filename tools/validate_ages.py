"""Leave each bundled cluster out, refit the whole calibration without it, and date it.

    python tools/validate_ages.py FOLDER [--figure docs/images/leave_one_out.png] [--tables DIR]

FOLDER is as for field_calibrators.py.
It also dates the left-out stars one by one. The work is `leave_one_out`'s, which caches each refit.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import refits
from field_calibrators import field_calibrators

import rotinfer as ri
from rotinfer.plots.style import BLUE, journal_style, plain_log_ticks
from rotinfer.workflows.fit import MAX_STEPS

#: The scores count clusters of at least this age in Myr, and stars between these masses.
YOUNGEST, MASSES = 80, (0.6, 1.1)


def judged(table):
    """The table with each row's error in dex, and whether its intervals contain the adopted age."""
    return table.assign(
        error=np.log10(table.age_myr / table.adopted_myr),
        half_width=np.log10(table.ci68_high / table.ci68_low) / 2,
        in68=table.adopted_myr.between(table.ci68_low, table.ci68_high),
        in95=table.adopted_myr.between(table.ci95_low, table.ci95_high),
    )


def scores(table, youngest=YOUNGEST):
    table = table[table.adopted_myr >= youngest]
    return {
        "number": len(table),
        "without an age": table.age_myr.isna().sum(),
        "median error/dex": table.error.abs().median(),
        "rms/dex": np.sqrt((table.error**2).mean()),
        "mean error/dex": table.error.mean(),
        "share in 68%": table.in68.mean(),
        "share in 95%": table.in95.mean(),
        "median 68% half-width/dex": table.half_width.median(),
    }


def draw(table, path):
    figure, ax = plt.subplots(figsize=(7.1, 3.6), layout="constrained")
    x = table.adopted_myr * 1.08 ** table.groupby("adopted_myr").cumcount()  # twins stand apart
    for percent, width in ((68, 2.4), (95, 0.8)):
        ends = (np.log10(table[f"ci{percent}_{e}"] / table.adopted_myr) for e in ("low", "high"))
        ax.vlines(x, *ends, color=BLUE, linewidth=width, label=f"{percent}%")
    ax.plot(x, table.error, "o", color=BLUE, markersize=4.5)
    for age, name in zip(x, table.name, strict=True):
        place = {"transform": ax.get_xaxis_transform(), "ha": "center", "va": "top"}
        ax.text(age, 0.98, name, rotation=90, fontsize=6, **place)
    ax.axhline(0, color="black", linewidth=0.6)
    ax.set(xscale="log", xlabel="Adopted age [Myr]", ylabel="Gyro-age over adopted age [dex]")
    ax.set_ylim(-0.45, 0.8)
    plain_log_ticks(ax.xaxis)
    ax.legend(loc="lower right", ncols=2)
    figure.savefig(path, dpi=140)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--figure")
    parser.add_argument("--tables", type=Path, help="a folder for every age, as CSV")
    arguments = parser.parse_args()
    with refits.process_pool() as pool:
        field = field_calibrators(arguments.folder)
        clusters, stars = map(judged, ri.leave_one_out(field, steps=MAX_STEPS, executor=pool))
    stars = stars[stars.adopted_mass.between(*MASSES)]
    shown = clusters.filter(regex="^(name|ci|error|in95|converged|systematic$|a(ge|dopted)_myr)")
    print(shown.round(3).to_string(index=False))
    summary = {
        "clusters": scores(clusters),
        "all clusters": scores(clusters, 0),
        "stars": scores(stars),
        "stars over 300 Myr": scores(stars[stars.adopted_myr > 300]),
    }
    print(f"\n{pd.DataFrame(summary).round(3).to_string()}")
    if arguments.tables:
        arguments.tables.mkdir(parents=True, exist_ok=True)
        clusters.to_csv(arguments.tables / "clusters.csv", index=False)
        stars.to_csv(arguments.tables / "stars.csv", index=False)
    if arguments.figure:
        with journal_style():
            draw(clusters, arguments.figure)


if __name__ == "__main__":
    main()
