"""How well the mass estimators agree on single stars, and the error that each keeps against Ks.

    python tools/mass_estimators.py sources IRWIN [--write]

`sources` is the folder that `build_data.py` reads. IRWIN is VizieR's table of the rotators in
NGC 2547 (Irwin et al. 2008), which has V and I. `--write` stores the errors as the table that
`estimator_error` reads.

The stars that measure V-I and J-Ks also enter the temperature offset. The others do not.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from astropy.coordinates import SkyCoord
from build_data import TABLES, unpack, write

from rotinfer.catalog.bundled import bundled_clusters
from rotinfer.catalog.sources import read_file
from rotinfer.stellar.bands import COLOURS, EXTINCTION, FALLBACK_COLOURS, MAGNITUDES, OBSERVABLES
from rotinfer.stellar.grids import BHAC15
from rotinfer.stellar.masses import masses_from

G = "phot_g_mean_mag"
DOUGLAS = "literature/Douglas_2022_30to50myr_tab_all_stars.csv"
GODOY = "literature/Godoy-Rivera_2021_M37_M50_NGC2516_NGC2547_NGC6811_Pleiades_Praesepe.fits"
SINGLE = "MemBool == 1 and GAIAEDR3_RUWE < 1.2 and TMASS_K < 13 and TMASS_J < 14"
#: The table, its single stars, [Fe/H] (Netopil et al. 2022), and each observable before
#: dereddening, where `av` is the extinction.
SAMPLES = {
    "pleiades": (
        "interim/pleiades/Rebull_2016_X_GDR3_supplemented.csv",
        "not flag_possible_binary",
        0.0,
        {
            "ks": "Ksmag",
            "g": G,
            "bp_rp": "bp_rp",
            "g_ks": f"{G} - Ksmag",
            "g_rp": "g_rp",
            "v_ks": f"`__V-K_0` + {EXTINCTION['v_ks']} * av",
        },
    ),
    "praesepe": (
        "literature/Rampalli_2021_apjac0c1et4_mrt.txt",
        "Binary == 0 and Tail == 0",
        0.16,
        {"ks": "Ksmag", "g": "Gmag", "bp_rp": "`Bp-Rp`", "g_ks": "Gmag - Ksmag", "teff": "Teff"},
    ),
    "ngc3532": (
        "interim/ngc3532/Fritzewski_2021_X_DR3_supplemented.csv",
        "not flag_possible_binary",
        0.0,
        {
            "ks": f"Vmag - `__V-Ks_0` - {EXTINCTION['v_ks']} * av",
            "b_v": f"`__B-V_0` + {EXTINCTION['b_v']} * av",
        },
    ),
    "ruprecht147": (
        "literature/Curtis_2020_t1_ruprecht147_440_rows.fits",
        "Member == 'Yes' and pBin == 'No' and Kmag < 13",
        0.12,
        {"ks": "Kmag", "j_ks": "Jmag - Kmag"},
    ),
    "ic2602": (
        DOUGLAS,
        f"Cluster == 'IC_2602' and {SINGLE}",
        0.0,
        {"ks": "TMASS_K", "j_ks": "TMASS_J - TMASS_K"},
    ),
    # Its M dwarfs are too faint for 2MASS, so G stands in for Ks.
    "ngc2547": (GODOY, "Cluster == 'NGC2547'", -0.02, {"g": "Gmag", "v_i": "Vmag - Icmag"}),
}
ESTIMATORS = [estimator for estimator in OBSERVABLES if estimator != "ks"]
EDGES = np.array([0.1, 0.3, 0.4, 0.5, 0.6, 0.7, 0.9, 1.1, 1.3])
FEWEST = 8


def with_irwin(frame, irwin):
    """The stars with the V and I of the source within an arcsecond, if there is one."""
    ours = SkyCoord(frame.RA_ICRS, frame.DE_ICRS, unit="deg")
    theirs = SkyCoord(irwin["_RAJ2000"], irwin["_DEJ2000"], unit="deg")
    nearest, apart, _ = ours.match_to_catalog_sky(theirs)
    near = np.where(apart.arcsec < 1, 1, np.nan)
    return frame.assign(
        **{band: near * irwin[band].to_numpy()[nearest] for band in ("Vmag", "Icmag")}
    )


def differences(folder, irwin, name, feh):
    """The Ks mass of each star, and each other estimator's mass over it, less 1."""
    path, single, _, estimators = SAMPLES[name]
    entry = bundled_clusters()[name]
    frame = read_file(folder / path)[0].frame.query(single, engine="python").assign(av=entry["av"])
    frame = with_irwin(frame, irwin) if "v_i" in estimators else frame
    masses = {}
    for estimator, expression in estimators.items():
        values = frame.eval(expression, engine="python").to_numpy(dtype=float)
        values = values - EXTINCTION.get(estimator, 0) * entry["av"]
        if estimator in COLOURS:
            values[values > COLOURS[estimator].reddest] = np.nan
        values -= entry["distance_modulus"] * (estimator in MAGNITUDES)
        masses[estimator] = masses_from(BHAC15, estimator, values, 0 * values, entry["age"], feh)[0]
    masses = pd.DataFrame(masses)
    masses = masses if "ks" in masses else masses.rename(columns={"g": "ks"})
    return (masses.div(masses.ks, axis=0) - 1).assign(ks=masses.ks)


def estimator_errors(stars):
    """The size that 68% of the differences stay under, offset and scatter together."""
    errors = pd.DataFrame()
    for name in ESTIMATORS:
        bins = stars[name].abs().groupby(pd.cut(stars.ks, EDGES), observed=False)
        errors[name] = bins.quantile(0.68).where(bins.count() >= FEWEST).to_numpy()
    # An estimator with too few low-mass stars takes the worst error of those that have enough.
    low_mass = EDGES[1:] <= 0.6
    worst = errors.drop(columns=list(FALLBACK_COLOURS))[low_mass].max(axis=1)
    errors[low_mass] = errors[low_mass].T.fillna(worst).T
    errors = errors.bfill().ffill().round(3)
    errors.insert(0, "mass", (EDGES[1:] + EDGES[:-1]) / 2)
    return errors


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sources", type=Path)
    parser.add_argument("irwin", type=Path)
    parser.add_argument("--write", action="store_true")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        unpack(arguments.sources, folder)
        irwin = read_file(arguments.irwin)[0].frame
        samples = {
            (name, feh): differences(Path(folder, TABLES), irwin, name, feh)
            for name, sample in SAMPLES.items()
            for feh in sorted({0.0, sample[2]})
        }
    for (name, feh), stars in samples.items():
        ranges = pd.cut(stars.ks, [0.1, 0.3, 0.5, 0.7, 0.9, 1.1])
        bins = (100 * stars.drop(columns="ks")).groupby(ranges, observed=True)
        print(f"\n{name} at [Fe/H] = {feh:+}: median difference from the Ks mass, in percent")
        print(bins.median().round(1).assign(stars=bins.size()).to_string())
    at_own_feh = [samples[name, sample[2]] for name, sample in SAMPLES.items()]
    errors = estimator_errors(pd.concat(at_own_feh, ignore_index=True))
    print(f"\nRelative errors\n{errors.to_string(index=False)}")
    if arguments.write:
        write(
            "stellar/data/estimator_errors.csv",
            "The relative difference from the Ks mass that 68% of single stars stay under,\n"
            "in the clusters of tools/mass_estimators.py, each at its own [Fe/H].",
            errors,
        )


if __name__ == "__main__":
    main()
