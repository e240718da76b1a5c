"""Leave each bundled cluster out, refit the whole calibration without it, and date it.

    python tools/validate_ages.py [--figure docs/images/leave_one_out.png] [--tables FOLDER]

It does so for two zones and for a solid body, and also dates the left-out stars one by one.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import rotinfer as ri
from rotinfer.plots.style import BLUE, RED, journal_style, plain_log_ticks
from rotinfer.system.parallel import dask_executor

#: The scores count clusters of at least this age in Myr, and stars between these masses.
YOUNGEST, MASSES = 80, (0.6, 1.1)


def judged(table):
    """With each row's error in dex, and whether its intervals hold the adopted age."""
    return table.assign(
        error=np.log10(table.age_myr / table.adopted_myr),
        half_width=np.log10(table.ci68_high / table.ci68_low) / 2,
        in68=table.adopted_myr.between(table.ci68_low, table.ci68_high),
        in95=table.adopted_myr.between(table.ci95_low, table.ci95_high),
    )


def scores(table):
    table = table[table.adopted_myr >= YOUNGEST]
    return {
        "number": len(table),
        "median error/dex": table.error.abs().median(),
        "rms/dex": np.sqrt((table.error**2).mean()),
        "mean error/dex": table.error.mean(),
        "share in 68%": table.in68.mean(),
        "share in 95%": table.in95.mean(),
        "median 68% half-width/dex": table.half_width.median(),
    }


def draw(studies, path):
    figure, ax = plt.subplots(figsize=(7.1, 3.6), layout="constrained")
    styles = [(BLUE, "o", 0.985), (RED, "s", 1.015)]
    for (interior, table), (colour, marker, shift) in zip(studies.items(), styles, strict=False):
        twin = table.duplicated("adopted_myr")  # drawn a little to the right
        x = table.adopted_myr * shift * np.where(twin, 1.09, 1)
        for share, width in ((68, 2.2), (95, 0.7)):
            ends = (np.log10(table[f"ci{share}_{e}"] / table.adopted_myr) for e in ("low", "high"))
            ax.vlines(x, *ends, color=colour, linewidth=width)
        ax.plot(x, table.error, marker, color=colour, markersize=4.5, label=interior)
    for age, name in zip(x, table.name, strict=True):
        place = {"transform": ax.get_xaxis_transform(), "ha": "center", "va": "bottom"}
        ax.text(age / shift, 0.02, name, rotation=90, fontsize=6, **place)
    ax.axhline(0, color="black", linewidth=0.6)
    ax.set(xscale="log", xlabel="Adopted age [Myr]", ylabel="Gyro-age over adopted age [dex]")
    ax.set_ylim(bottom=ax.get_ylim()[0] - 0.2)
    plain_log_ticks(ax.xaxis)
    ax.legend(title="68% and 95% intervals")
    figure.savefig(path, dpi=140)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--interior", nargs="+", default=["two-zone", "solid"])
    parser.add_argument("--figure")
    parser.add_argument("--tables", type=Path, help="a folder for every age, as CSV")
    parser.add_argument("--scheduler", help="the address of a Dask scheduler")
    arguments, studies, summary = parser.parse_args(), {}, {}
    for interior in arguments.interior:
        with dask_executor(arguments.scheduler) as executor:
            found = ri.leave_one_out(None, ri.Model(interior=interior), executor=executor)
        clusters, stars = map(judged, found)
        studies[interior] = clusters
        summary[interior, "clusters"] = scores(clusters)
        stars = stars[stars.adopted_mass.between(*MASSES)]
        summary[interior, "stars"] = scores(stars)
        summary[interior, "stars over 300 Myr"] = scores(stars[stars.adopted_myr > 300])
        shown = clusters.filter(regex="name|_myr|ci|error|in95|ess|systematic$")
        print(f"\n{interior}\n{shown.round(3).to_string(index=False)}", flush=True)
        if arguments.tables:
            arguments.tables.mkdir(parents=True, exist_ok=True)
            clusters.to_csv(arguments.tables / f"{interior}-clusters.csv", index=False)
            stars.to_csv(arguments.tables / f"{interior}-stars.csv", index=False)
    print(f"\n{pd.DataFrame(summary).round(3).to_string()}")
    if arguments.figure:
        with journal_style():
            draw(studies, arguments.figure)


if __name__ == "__main__":
    main()
