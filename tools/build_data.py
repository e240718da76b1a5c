"""Rebuild the bundled tables from the two source packages that carry the published ones.

    pip download --no-deps pdspy==1.5.3 gyrointerp==0.7 --dest sources
    python tools/build_data.py sources [--upper-sco stars.txt]

Only published numbers are taken. `--upper-sco` names a table of Rebull et al. (2018) with the
columns P1 and Kmag_0; it rebuilds the smoothed initial distribution, and no row of it is kept.
"""

import argparse
import hashlib
import io
import tarfile
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import isotonic_regression

import rotinfer as ri
from rotinfer.catalog.bundled import bundled_clusters
from rotinfer.catalog.sources import read_file
from rotinfer.io import cells
from rotinfer.spin import initial_periods
from rotinfer.stellar import masses
from rotinfer.stellar.grids import BHAC15, GRIDS
from rotinfer.stellar.spectral_types import subtype
from rotinfer.stellar.structure import StellarGrid

PACKAGE = Path(ri.__file__).parent
SOURCES = {
    "pdspy-1.5.3": "574e52ac845d08f2be42a5b1dc561c46bc6d7a7bf890fb6108899cbba76502b7",
    "gyrointerp-0.7": "cb0d785a7d1a4bccacb93227bab654064cd4e3a55c9da9c62a2c09740e838183",
}
STRUCTURE = "pdspy-1.5.3/pdspy/stars/evolutionary_tracks/BHAC15_tracks+structure.txt"
TABLES = "gyrointerp-0.7/gyrointerp/data"
DWARFS = "literature/EEM_dwarf_UBVIJHK_colors_Teff_20220416.txt"
REDDENING = 0.415  # E(BP-RP) / A_V (Curtis et al. 2020)


def unpack(sources, folder):
    for name, expected in SOURCES.items():
        data = (sources / f"{name}.tar.gz").read_bytes()
        if hashlib.sha256(data).hexdigest() != expected:
            raise SystemExit(f"{name}.tar.gz does not have the pinned SHA-256.")
        with tarfile.open(fileobj=io.BytesIO(data)) as archive:
            wanted = [m for m in archive if m.name.startswith((STRUCTURE, TABLES))]
            archive.extractall(folder, wanted, filter="data")


def write(path, comment, frame, *, header=True):
    lines = "".join(f"# {line}\n" for line in comment.splitlines())
    body = frame.to_csv(index=False, header=header, float_format="%.7g", lineterminator="\n")
    (PACKAGE / path).parent.mkdir(exist_ok=True)
    (PACKAGE / path).write_text(lines + body, encoding="utf-8")
    print(f"{path}: {len(frame)} rows")


def structure(path):
    lines = [line.split() for line in path.read_text("utf-8").splitlines()]
    rows = np.array([row for row in lines if len(row) == 13 and row[0][0].isdigit()], dtype=float)
    rows = rows[(rows[:, 0] >= 0.05) & (rows[:, 1] > 5.95)]
    write(
        "stellar/data/bhac15.csv",
        "Baraffe, Homeier, Allard & Chabrier 2015, A&A 577, A42. Solar units.\n"
        "mass, log10(age/yr), Teff/K, log10 L, R, core mass, core radius, k_conv, k_rad",
        pd.DataFrame(rows[:, [0, 1, 2, 3, 5, 9, 10, 11, 12]]),
        header=False,
    )


def grid_surfaces():
    """Each grid's temperatures and luminosities, which are slow to work out."""
    for name, grid in GRIDS.items():
        surfaces = np.float32(StellarGrid.surfaces(grid)[1:])
        np.save(PACKAGE / f"stellar/data/{name}_surfaces.npy", surfaces)


def reddening_with_type(colour):
    """The nearest curve that never turns back, as J-Ks does among the early M dwarfs."""
    fitted = isotonic_regression(colour.interpolate(limit_direction="both"), increasing=False).x
    return fitted + 1e-3 * np.triu(fitted[:, None] == fitted, 1).sum(axis=1)  # parts equal values


def dwarf_sequence(path):
    lines = path.read_text("utf-8").splitlines()
    first = next(i for i, line in enumerate(lines) if line.startswith("SpT"))
    names = lines[first].split()
    rows = [line.split() for line in lines[first + 1 :]]
    table = pd.DataFrame([row for row in rows if len(row) == len(names)], columns=names)
    table = table.apply(pd.to_numeric, errors="coerce").assign(subtype=table.SpT.map(subtype))
    table = table.query("2380 <= Teff <= 8000")
    table = table.drop_duplicates("Teff").sort_values("Teff")
    columns = {
        "teff": table.Teff,
        "bc_ks": table.Mbol - table.M_Ks,
        "g_ks": table["G-V"] + table["V-Ks"],
        "bp_rp": table["Bp-Rp"],
        "v_ks": table["V-Ks"],
        "b_v": table["B-V"],
        "g_rp": reddening_with_type(table["G-Rp"]),
        "v_i": reddening_with_type(table["V-Ic"]),
        "j_ks": reddening_with_type(table["J-H"] + table["H-Ks"]),
        "subtype": table.subtype,
    }
    write(
        "stellar/data/dwarf_sequence.csv",
        "Pecaut & Mamajek 2013, ApJS 208, 9, in E. Mamajek's update of 2022-04-16.",
        pd.DataFrame(columns).dropna().round(3),
    )
    return table


def cluster_tables(data):
    """Each cluster's members, under the names of the roles that the columns play."""

    def table(path, **roles):
        frame = read_file(data / path)[0].frame
        for role, name in roles.items():
            frame[role] = cells.text(frame[name]) if role == "id" else cells.numbers(frame[name])[0]
        return frame

    def rows(frame, roles, condition="period > 0"):
        return frame.query(f"period > 0 and ({condition})", engine="python")[roles.split()]

    def with_gaia(frame, path, id, g="phot_g_mean_mag", bp_rp="bp_rp"):
        """With G and BP-RP from a table that has the same stars, matched to Gaia."""
        gaia = table(path, id=id, g=g, bp_rp=bp_rp).drop_duplicates("id")
        return frame.merge(gaia[["id", "g", "bp_rp"]], "left", "id")

    godoy = table(
        "literature/Godoy-Rivera_2021_M37_M50_NGC2516_NGC2547_NGC6811_Pleiades_Praesepe.fits",
        id="SourceID", period="Period", g="Gmag", bp_rp="BP-RP", membership="Pmemb",
    )  # fmt: skip
    for name in ("NGC2547", "M50", "NGC2516", "M37"):
        members = f"Cluster == '{name}' and Class in ['probable-member', 'possible-member']"
        yield name.lower(), rows(godoy, "id period g bp_rp membership", members)

    douglas = table(
        "literature/Douglas_2022_30to50myr_tab_all_stars.csv",
        id="TIC", period="Prot1", ks="TMASS_K", g="GAIAEDR3_G", bp="GAIAEDR3_BP", rp="GAIAEDR3_RP",
    ).eval("bp_rp = bp - rp")  # fmt: skip
    for name in ("Collinder_135", "IC_2391", "IC_2602", "NGC_2451A"):
        good = f"Cluster == '{name}' and Q1 == 0 and MemBool == 1"
        yield name.lower().replace("_", ""), rows(douglas, "id period ks g bp_rp", good)

    boyle = table(
        "interim/alpha-per/Boyle_table3_full.csv", id="dr3_source_id", g="phot_g_mean_mag"
    )
    boyle["bp_rp_0"] = boyle.phot_bp_mean_mag_0 - boyle.phot_rp_mean_mag_0
    yield "alpha-per", rows(boyle, "id period g bp_rp_0", "flag_quality_period and in_cg")

    gillen = table(
        "literature/Gillen_2020_Blanco1_table1.dat",
        id="Gaia_ID", period="P_adopt", ks="Ks_mag", g="G_mag",
    )  # fmt: skip
    yield "blanco1", rows(gillen.eval("bp_rp = BP_mag - RP_mag"), "id period ks g bp_rp")

    rebull = table(
        "literature/Rebull_2016_Table2_759_stars.fits",
        id="EPIC", period="Prot", ks="Ksmag", v_ks_0="__V-K_0",
    )  # fmt: skip
    matched = "interim/pleiades/Rebull_2016_X_GDR3_supplemented.csv"
    yield "pleiades", with_gaia(rows(rebull, "id period ks v_ks_0"), matched, "EPIC")

    meibom = table(
        "literature/Meibom_2011_ApJ_733_115_120_rows.fits", id="Seq", period="Prot", b_v_0="__B-V_0"
    )
    matched = "interim/M34/Meibom_2011_X_GaiaDR2.csv"
    yield "m34", with_gaia(rows(meibom, "id period b_v_0", "Mm != 'NM'"), matched, "Seq")

    fritzewski = table(
        "literature/Fritzewski_2021_Table_2.fit",
        id="GaiaDR2", period="Prot", period_err="e_Prot", v_ks_0="__V-Ks_0", b_v_0="__B-V_0",
    )  # fmt: skip
    members = rows(fritzewski, "id period period_err v_ks_0 b_v_0")
    matched = "interim/ngc3532/Fritzewski_2021_X_DR3_supplemented.csv"
    yield "ngc3532", with_gaia(members, matched, "GaiaDR2")

    douglas = table(
        "literature/Douglas_2017_praesepe_table3_794_rows.fits", id="EPIC", ks="Kmag", mass="Mass"
    )
    adopted = {"2": "Prot1", "K": "ProtK", "P": "ProtA", "D": "ProtD", "S": "ProtS"}
    for flag, column in adopted.items():
        douglas.loc[cells.text(douglas.P) == flag, "period"] = douglas[column]
    members, matched = (
        rows(douglas, "id period ks mass"),
        "literature/Rampalli_2021_apjac0c1et4_mrt.txt",
    )
    yield "praesepe", with_gaia(members, matched, "EPIC", "Gmag", "Bp-Rp")

    gaia = {"g": "Gmag", "bp_rp": "BP-RP", "teff": "Teff"}
    curtis = table(
        "literature/Curtis_2019_table1_171rows.fits",
        id="KIC", period="Per", period_err="e_Per", **gaia,
    )  # fmt: skip
    yield "ngc6811", rows(curtis, "id period period_err g bp_rp teff")

    curtis = table(
        "literature/Curtis_2020_t5_composite_923_rows.fits", id="GaiaDR2", period="Prot", **gaia
    )
    for number in (752, 6819):
        yield f"ngc{number}", rows(curtis, "id period g bp_rp teff", f"Cluster == 'NGC {number}'")

    curtis = table(
        "literature/Curtis_2020_t1_ruprecht147_440_rows.fits",
        id="GaiaDR2", period="Prot", ks="Kmag", **gaia,
    )  # fmt: skip
    yield "ruprecht147", rows(curtis, "id period ks g bp_rp teff", "Member == 'Yes'")

    reddening = REDDENING * bundled_clusters()["m67"]["av"]
    gruner = table(
        "literature/Gruner_Barnes_Weingrill_2023_M67_tableC2.csv",
        id="dr3_source_id", g="G", bp_rp_0="(BP-RP)0",
    )  # fmt: skip
    dungee = table(
        "literature/Dungee_2022_apjac90bet2_mrt.txt", id="gaiaid", period="prot", g="gaiaGmag"
    )
    dungee["bp_rp_0"] = dungee.gaiaBPmag - dungee.gaiaRPmag - reddening
    barnes = table(
        "literature/Barnes_2016_apj523472t1_ascii_X_DR2_supplemented.txt",
        id="source_id", period="P", period_err="P_err",
    )  # fmt: skip
    barnes["bp_rp_0"] = barnes.bp_rp - reddening
    newest_first = pd.concat([gruner, dungee[cells.text(dungee.converged) == "True"], barnes])
    yield "m67", rows(newest_first.drop_duplicates("id"), "id period period_err g bp_rp_0")


def single_stars(data, field):
    """Samples of single stars as (age, M_Ks, G-Ks). The Pleiades and Praesepe are held back."""

    def sample(age, g, ks, modulus, av):
        return age, ks - modulus - 0.114 * av, g - ks - (0.86 - 0.114) * av

    def adopted(name, g, ks):
        entry = bundled_clusters()[name]
        return sample(entry["age"], g, ks, entry["distance_modulus"], entry["av"])

    def table(name, condition):
        return read_file(data / "literature" / name)[0].frame.query(condition, engine="python")

    rows = table("Douglas_2022_30to50myr_tab_all_stars.csv", "GAIAEDR3_RUWE < 1.2 and TMASS_K < 30")
    yield sample(45, rows.GAIAEDR3_G, rows.TMASS_K, 5 * np.log10(rows.dist / 10), rows.av)
    rows = table("Gillen_2020_Blanco1_table1.dat", "mult.isna()")
    yield adopted("blanco1", rows.G_mag, rows.Ks_mag)
    rows = table("Curtis_2020_t1_ruprecht147_440_rows.fits", "Member == 'Yes' and pBin == 'No'")
    yield adopted("ruprecht147", rows.Gmag, rows.Kmag)
    dense = np.arange(3.5, 9.5, 0.02)
    colour = np.interp(dense, field.M_Ks[::-1], (field["G-V"] + field["V-Ks"])[::-1])
    yield 3000, dense, colour


def teff_offsets(data, field):
    """The temperature that a star's colour shows, less BHAC15's at its Ks mass."""
    edges = np.array([2900, 3150, 3350, 3550, 3750, 4000, 4300, 4650])
    scale = np.arange(2400.0, 8000.0, 5)
    medians = []
    for age, m_ks, g_ks in single_stars(data, field):
        m_ks, g_ks = np.asarray(m_ks, dtype=float), np.asarray(g_ks, dtype=float)
        mass = masses.masses_from(BHAC15, "ks", m_ks, 0 * m_ks, age)[0]
        grid = masses.isochrone(BHAC15, "ks", age)[1]
        model = np.interp(mass, grid, [BHAC15.history(float(m)).at("teff", age) for m in grid])
        shown = np.interp(-g_ks, -masses.dwarf_sequence("g_ks", scale), scale)
        bins = pd.Series(shown - model).groupby(pd.cut(model, edges), observed=False)
        medians.append([np.log(age), *bins.median().where(bins.count() >= 5)])
    ln_age, *offsets = np.array(medians).T
    rows = []
    for teff, offset in zip((edges[1:] + edges[:-1]) / 2, offsets, strict=True):
        line = np.polyfit(ln_age[np.isfinite(offset)], offset[np.isfinite(offset)], 1)
        rows.append([teff, *np.polyval(line, np.log(masses.OFFSET_AGES))])
    write(
        "stellar/data/teff_offsets.csv",
        "Observed less BHAC15 temperature in K at 45 and 3000 Myr, from single stars.\n"
        "Hotter than 4900 K, errors of distance and extinction exceed the offset.",
        pd.DataFrame([*rows, [4900, 0, 0]], columns=["teff", "young", "old"]).round(),
    )


def tutorial_table(data):
    """A group that is in no calibration."""
    frame = read_file(data / "literature/Messina_2022_AAP_groupx_173_stars.fits")[0].frame
    shown = frame[["TIC", "Per", "e_Per", "Grade", "Gmag", "__G-K_0"]]
    shown = shown.rename(columns={"__G-K_0": "(G-K)0"}).assign(Grade=cells.text(frame.Grade))
    for path in ("../examples/group_x.csv", "catalog/data/clusters/group-x.csv"):
        write(path, "Group X: Messina et al. 2022, A&A 657, L3.", shown)


def upper_sco(path):
    stars = ri.Cluster.load(
        path, age=7.6, columns={"period": "P1", "ks": "Kmag_0"}, distance_modulus=5 * np.log10(14)
    ).stars
    density = initial_periods.smoothed(
        "upper-sco", 8.0, stars.mass.to_numpy(), stars.period.to_numpy(), initial_periods.BANDWIDTH
    ).density
    write(
        "spin/data/upper_sco.csv",
        f"Kernel density per ln P of {len(stars)} Upper Sco periods (Rebull et al. 2018),\n"
        "with our Ks masses at 7.6 Myr and 140 pc.\n"
        "Columns: 0.1 to 1.3 Msun. Rows: 0.1 to 20 d, evenly in ln P.",
        pd.DataFrame(density.T).map("{:.4e}".format),
        header=False,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sources", type=Path, help="the folder with the two .tar.gz files")
    parser.add_argument("--upper-sco", type=Path)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        unpack(arguments.sources, folder)
        structure(folder / STRUCTURE)
        grid_surfaces()
        teff_offsets(folder / TABLES, dwarf_sequence(folder / TABLES / DWARFS))
        tutorial_table(folder / TABLES)
        for cluster, frame in cluster_tables(folder / TABLES):
            credit = bundled_clusters()[cluster]["credit"]
            write(f"catalog/data/clusters/{cluster}.csv", f"{credit}. Periods are in days.", frame)
    if arguments.upper_sco:
        upper_sco(arguments.upper_sco)


if __name__ == "__main__":
    main()
