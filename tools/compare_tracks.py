"""The torque that the free model finds with MESA's tracks, beside BHAC15's for the same stars.

    python tools/compare_tracks.py poet_solar.csv [CLUSTER ...] [--model paper] [--max-steps N]

The file has the solar-metallicity MESA tracks of POET (Penev, Zhang & Jackson 2014; Paxton et al.
2011). The two fits take about five minutes each, and are kept and resumed under --out.
"""

import argparse
from pathlib import Path

import pandas as pd

import rotinfer as ri
from rotinfer.likelihood.presets import PRESETS
from rotinfer.results.numbers import results_of, rounded

COLUMNS = {
    "M_ini": "mass",
    "R_star": "radius",
    "L_star": "luminosity",
    "I_conv": "inertia_envelope",
    "I_rad": "inertia_core",
    "M_rad": "core_mass",
    "R_tachocline": "core_radius",
}
SHOWN = ("log_torque_fast", "log_torque_slow", "k_s", "p_s", "p", "wind", "coupling_time")


def poet_tracks(path):
    table = pd.read_csv(path)
    return table[list(COLUMNS)].rename(columns=COLUMNS).assign(age_myr=table.age / 1e6)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tracks", type=Path)
    parser.add_argument("clusters", nargs="*", default=["pleiades", "praesepe", "ngc6811"])
    parser.add_argument("--model", choices=list(PRESETS), default="free")
    parser.add_argument("--max-steps", type=int, default=20_000)
    parser.add_argument("--out", type=Path, default=Path("chains/tracks"))
    given = parser.parse_args()

    clusters, fits = given.clusters, {}
    for name, structure in (("MESA", poet_tracks(given.tracks)), ("BHAC15", "bhac15")):
        model = ri.Model(**{**PRESETS[given.model].options, "structure": structure})
        folder = given.out / f"{given.model}-{name}"
        fits[name] = ri.fit(clusters, model, out=folder, max_steps=given.max_steps, progress=True)
        clusters = fits[name].clusters  # those stars that the MESA tracks cover

    summaries = [fit.to_dict() for fit in fits.values()]
    results = [results_of(summary) for summary in summaries]
    print("| | " + " | ".join(fits) + " |\n|---|---|---|")
    for name in (name for name in SHOWN if all(name in each for each in results)):
        cells = ["{median} ({low68} to {high68})".format(**rounded(each[name])) for each in results]
        print(f"| `{name}` | " + " | ".join(cells) + " |")
    for key in ("n_stars", "converged"):
        print(f"| {key} | " + " | ".join(str(summary[key]) for summary in summaries) + " |")
    print(ri.compare(fits))


if __name__ == "__main__":
    main()
