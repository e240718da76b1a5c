"""How well the routes to mass agree on single Pleiades and Praesepe stars.

    python tools/mass_routes.py sources

`sources` is the folder that `build_data.py` reads. Neither cluster enters the temperature offset.
"""

import sys
import tempfile
from pathlib import Path

import pandas as pd
from build_data import TABLES, unpack

import rotinfer as ri
from rotinfer.catalog.bundled import bundled_clusters

GAIA = {"g": "phot_g_mean_mag", "bp_rp": "bp_rp"}
SAMPLES = {
    "pleiades": (
        "interim/pleiades/Rebull_2016_X_GDR3_supplemented.csv",
        "not flag_possible_binary",
        {"ks": "Ksmag", **GAIA, "v_ks": "__V-K_0"},
    ),
    "praesepe": (
        "literature/Rampalli_2021_apjac0c1et4_mrt.txt",
        "Binary == 0 and Tail == 0",
        {"ks": "Ksmag", "g": "Gmag", "bp_rp": "Bp-Rp", "teff": "Teff"},
    ),
}

with tempfile.TemporaryDirectory() as folder:
    unpack(Path(sys.argv[1]), folder)
    for name, (path, single, routes) in SAMPLES.items():
        entry = bundled_clusters()[name]
        masses = pd.DataFrame(
            {
                route: ri.Cluster.load(
                    Path(folder, TABLES, path),
                    where=single,
                    columns={"period": "Prot", "id": "EPIC", route: column},
                    **{key: entry[key] for key in ("age", "distance_modulus", "av")},
                )
                .stars.groupby("id")
                .mass.first()
                for route, column in routes.items()
            }
        )
        percent = 100 * (masses.drop(columns="ks").div(masses.ks, axis=0) - 1)
        bins = percent.groupby(pd.cut(masses.ks, [0.3, 0.5, 0.7, 0.9, 1.1]), observed=True)
        print(f"\n{name}: median difference from the Ks mass, in percent")
        print(bins.median().round(1).assign(stars=bins.size()).to_string())
