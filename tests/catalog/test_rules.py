"""The reader's rules, on invented stars in the layouts of archives and journals."""

import re
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from astropy.table import Column, Table

import rotinfer as ri

CASES = Path(__file__).parents[1] / "data/cases"
P = np.array([8.42, 12.75, 21.3, 6.18, 15.64, 3.95])
T = np.array([5610.0, 5120, 5740, 4480, 4870, 5930])
CLEAN = {"Prot": P, "Teff": T}
MARKS = ["<", "<", "", "", "", ""]


def load(name, **options):
    return ri.Cluster.load(CASES / "archives" / name, **options)


def as_a_shell_splits(text):
    done = subprocess.run(["sh", "-c", f"printf '%s\\0' {text}"], capture_output=True, check=True)
    return done.stdout.decode().split("\0")[:-1]


def cures(message):
    """Each run of options with values in a message."""
    word = r"(?:'[^']*'|\"'\"|[^\s'])+"
    runs = re.findall(rf"(?:--(?:column|unit|where|by|table|masses-from|av) {word} ?)+", message)
    return [run.strip().rstrip(".,;") for run in runs if not re.match(r"--column\W*$", run)]


@pytest.mark.parametrize(
    ("name", "columns"),
    [
        ("limit_of_fap.csv", {"period": "Per", "mass": "Mass"}),
        ("dereddened_letter_o.csv", {"v_ks": "(V-Ks)_o"}),
        ("footnote_b.tsv", {"v_ks": "$V-{K}_{s}$ ^b"}),
        ("ruwe_described.txt", {"ruwe": "RUWE"}),
        ("teff_in_deg.tsv", {"teff": "Teff"}),
        ("topcat_colfits.fits", {"teff": "Teff"}),
        ("simbad_mags.csv", {"b": "Mag B", "v": "Mag V"}),
        ("simbad_fe_h_teff.csv", {"teff": "Fe_H_Teff", "feh": "Fe_H_Fe_H"}),
        ("tic_gaiamag.csv", {"g": "GAIAmag", "parallax": "plx"}),
        ("lightkurve_peak.csv", {"period": "period_at_max_power"}),
        ("hours_and_days.csv", {"period": "P(days)"}),
        ("prefixed_error.csv", {"period": "s19_Prot", "period_err": "s19_E_Prot"}),
        ("topcat_groupid.csv", {"period": "Prot"}),
        ("v_minus_i.csv", {"v_i": "V-I"}),
    ],
)
def test_it_gives_the_six_stars_with_no_warning(name, columns, recwarn):
    cluster = load(name)
    assert cluster.stars.period.tolist() == pytest.approx(P)
    assert cluster.stars.mass.to_numpy() == pytest.approx(ri.Cluster.load(CLEAN).stars.mass, 0.08)
    assert columns.items() <= cluster.columns.items()
    assert not [each for each in recwarn if each.category is ri.RotinferWarning]


def test_blanks_in_a_row_of_units_and_the_archives_null():
    assert load("hours_unit_row.txt").stars.period[0] == pytest.approx(0.4)
    assert (len(cluster := load("gaia_null.ecsv")), cluster.dropped) == (5, {"no period": 1})
    Path("stars.txt").write_text("name Prot Teff\nh K\nS1 9.6 3200\n", encoding="utf-8")
    with pytest.raises(ri.InputError, match="does not show which column"):
        ri.Cluster.load("stars.txt")


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("toi_with_gaia.csv", "likely an orbit"),
        ("sb_orbits.csv", "likely an orbit"),
        ("transposed.tsv", "a row for each star"),
        ("koi_hint.csv", r"Passed over: koi_period \([^;]*$"),
    ],
)
def test_it_stops(name, cause):
    with pytest.raises(ri.InputError, match=cause):
        load(name)


@pytest.mark.parametrize("sign", ["Rp", "K1", "e", "asini", "K_A", "depth"])
@pytest.mark.parametrize("other", ["RVNper", "visibility_periods_used", "Porb_outer", "BPmag"])
def test_no_other_column_cancels_the_sign_of_an_orbit(sign, other):
    with pytest.raises(ri.InputError, match="likely an orbit"):
        ri.Cluster.load({"Period": P, "Teff": T, sign: 0.3, other: P[::-1] + 3})


def test_a_flag_acts_on_the_column_that_it_is_declared_for():
    table = Table(CLEAN | {"FAP": 0.01 + 0 * P})
    table["l_Per"] = Column(MARKS, description="[<] Limit flag on FAP")
    assert len(ri.Cluster.load(table)) == 6
    table["lim"] = Column([*MARKS[1:], ""], description="Limit flag on Prot")
    assert ri.Cluster.load(table).dropped == {"period is only a limit": 1}


def test_a_flag_that_names_no_column_is_warned_of_and_can_be_named():
    with pytest.warns(ri.RotinferWarning, match="limit marks 2 rows .* does not say of what"):
        assert len(ri.Cluster.load(CLEAN | {"limit": MARKS})) == 6
    with pytest.warns(ri.RotinferWarning, match=r"2 of the 6 stars .* \(2, by Prot, limit\)"):
        assert (
            len(ri.Cluster.load(CLEAN | {"limit": MARKS}, columns={"period_limit": "limit"})) == 4
        )


def test_the_output_names_whatever_drops_a_star_or_changes_a_value(cli):
    stars = {"P (h)": 24 * P, "l_P": ["<", *[""] * 5], "Teff": T, "FeH": [-99, 7, *[0.1] * 4]}
    pd.DataFrame(stars).to_csv("stars.csv", index=False)
    for command in ("age", "predict --age 600", "tau2 --set age=600"):
        first, *rest = cli(command, "stars.csv").err.splitlines()
        assert re.search(r"5 of 6 .* period=P \(h\),.* in hours, masses from Teff$", first)
        for said in (
            "dropped 1: period is only a limit (by P (h), l_P)",
            "P (h): 6 values converted from h to d",
            "FeH: 1 value read as missing (-99)",
            "FeH: 1 value read as missing, since no star",
        ):
            assert any(said in line for line in rest), said


def test_any_repeated_identifier_is_a_warning(cli, repository):
    assert "7 rows repeat" in cli("inspect", repository / "examples/group_x.csv").err
    with pytest.warns(ri.RotinferWarning, match="1 rows repeat another's id, such as 0"):
        ri.star_ages({"id": [*range(99), 0], "period": np.full(100, 9.0), "teff": [5000] * 100})


def test_a_named_column_and_its_unit_can_be_forced():
    Path("stars.csv").write_text("Prot;e_Prot;Teff\nmag;mag;K\n24;12;5000\n", encoding="utf-8")
    with pytest.raises(ri.InputError, match="cannot be converted"):
        ri.Cluster.load("stars.csv")
    with pytest.warns(ri.RotinferWarning, match="says that it is in mag, but is read in d"):
        assert ri.Cluster.load("stars.csv", columns={"period": "Prot"}).stars.period[0] == 24
    star = ri.Cluster.load("stars.csv", units={"period": "h"}).stars.iloc[0]
    assert (star.period, star.period_err) == (1, 0.5)
    logs = {"log_period": np.log(P), "logT": T}
    forced = ri.Cluster.load(
        logs, columns={"period": 1, "teff": 2}, units={"period": "ln(d)", "teff": "K"}
    )
    assert pytest.approx(np.array([P, T])) == forced.stars[["period", "teff"]].to_numpy().T


def test_without_guessing_only_named_and_exact_columns_are_read():
    table = {"period": P, "e_period": 0.1, "teff": T, "logg": 2.0, "Mass": 0.5, "age": 9.0}
    cluster = ri.Cluster.load(table, guess=False, columns={"logg": None})
    assert cluster.columns == {"period": "period", "teff": "teff"}
    assert (
        ri.Cluster.load(table, guess=False, columns={"mass": "Mass", "logg": None}).route == "mass"
    )
    with pytest.raises(ri.InputError, match="No column is called period"):
        ri.Cluster.load(CLEAN, guess=False)


EVERY_CASE = sorted(path for path in CASES.rglob("*.*") if path.is_file())


@pytest.mark.parametrize("path", EVERY_CASE, ids=lambda path: path.name)
def test_the_printed_options_repeat_a_reading_and_every_cure_works(cli, path):
    outcome = cli("inspect", path)
    if outcome.status == 0:
        (line,) = (line for line in outcome.out.splitlines() if line.startswith("--no-guess"))
        first, again = (
            cli("tau2 --set age=600 --out stars.csv --json", path, *words).json["tau2"]
            for words in ([], as_a_shell_splits(line))
        )
        assert again == first
    for cure in cures(outcome.err + re.sub("--no-guess.*", "", outcome.out)):
        cured = cli("inspect", path, *as_a_shell_splits(cure))
        assert cured.status == 0, (cure, cured.err)


def test_the_hints_for_a_file_of_groups_work_in_a_shell(cli):
    path = CASES / "archives/group_with_space.csv"
    where, by = map(as_a_shell_splits, cures(cli("age", path).err))
    assert [len(cli("age --json", path, *words).json["results"]) for words in (where, by)] == [1, 2]
    assert "--by" not in cli("inspect", path).err  # which has no such option


@pytest.mark.parametrize(
    ("names", "roles"),
    [
        ("main_id FLUX_B FLUX_V PLX_VALUE SP_TYPE", "id b v parallax -"),
        ("main_id B V mesfe_h.fe_h mesfe_h.log_g", "id b v feh logg"),
        ("ID gaiabp gaiarp MH ebv rad e_rad", "id bp rp feh av radius radius_err"),
        ("ID Teff eneg_Teff epos_Teff gmag rmag", "id teff teff_err_lower teff_err_upper - -"),
        ("hostname sy_vmag sy_kmag sy_plx st_met", "id v ks parallax feh"),
        ("hostname sy_gaiamag sy_gmag sy_plx", "id g - parallax"),
        ("Vmag Icmag imag", "v i -"),
        ("Jmag Kmag", "j ks"),
        ("g_rp", "g_rp"),
        ("G G_RP", "g rp"),
    ],
)
def test_the_names_of_the_archives(names, roles):
    typical = {"b": 10.9, "v": 10, "bp": 10.2, "rp": 9.2, "g": 9.8, "ks": 7.9, "i": 9.1, "j": 8.4}
    typical |= {"parallax": 16, "teff": 5100, "logg": 4.5, "radius": 0.8, "g_rp": 0.6, "-": 9.5}
    pairs = list(zip(names.split(), roles.split(), strict=True))
    table = {"Prot": P} | {name: typical.get(role, 0.1) + P / 1e3 for name, role in pairs}
    expected = {role: name for name, role in pairs if role != "-"}
    assert ri.Cluster.load(table).columns == {"period": "Prot"} | expected


@pytest.mark.parametrize(
    ("name", "values"), [("G-RP", [0.459, 0.62]), ("V-I", [0.713, 0.92]), ("J-Ks", [0.366, 0.525])]
)
def test_a_fallback_colour_gives_the_masses_of_its_spectral_types(name, values):
    """The colours are those of G2V and K2V in Pecaut & Mamajek (2013)."""
    by_colour, by_teff = (
        ri.Cluster.load({"Prot": [9, 12]} | each)
        for each in ({name: values}, {"Teff": [5770, 5100]})
    )
    assert by_colour.stars.mass.to_numpy() == pytest.approx(by_teff.stars.mass, rel=0.02)
    assert (by_colour.stars.mass_err > by_teff.stars.mass_err).all()
    assert ri.gyro_age(by_colour).median == pytest.approx(ri.gyro_age(by_teff).median, rel=0.1)
    assert ri.Cluster.load({"Prot": [9, 12], name: values, "B-V": [0.65, 0.88]}).route == "b_v"


def test_what_a_colour_cannot_tell_is_said():
    assert "does not tell" in str(ri.Cluster.load({"Prot": P, "J-K": [0.85, *[0.4] * 5]}).dropped)
    with pytest.warns(ri.RotinferWarning, match="looks like another colour"):
        load("v_minus_i.csv", columns={"b_v": "V-I"})
    with pytest.raises(ri.InputError, match="Sloan's i"):
        ri.Cluster.load({"Prot": P, "V-i": 0.9})


def test_a_spectral_type_is_a_last_resort():
    types = {"Prot": P, "SpType": ["G2V", "K2", "dM2", "K0/1Ve", "F8IV-V", "K0III"]}
    with pytest.warns(ri.RotinferWarning, match="Masses come from the spectral types in SpType"):
        stars = ri.Cluster.load(types).stars
    assert stars.teff.to_numpy() == pytest.approx([5770, 5100, 3560, 5270, 6180], abs=10)
    assert stars.teff_err.between(50, 300).all()
    assert "spt" not in ri.Cluster.load(types | {"J-K": 0.5}).columns


def test_one_row_of_a_table_is_one_star():
    path = CASES / "archives/fast_field_stars.csv"
    expected = ri.gyro_age(period=2.5, teff=5500).median
    for row in (Table.read(path)[0], pd.read_csv(path).iloc[0]):
        assert ri.star_ages(row).age_myr.item() == pytest.approx(expected)


def test_the_bundled_group_x_is_the_example_file(repository):
    with pytest.warns(ri.RotinferWarning, match="7 rows repeat"):
        bundled, file = map(ri.Cluster.load, ("group-x", repository / "examples/group_x.csv"))
    assert bundled.stars.equals(file.stars)


def test_a_period_limit_that_cuts_much_of_a_bundled_cluster_is_a_warning():
    with pytest.warns(ri.RotinferWarning, match=r"period above 12 d \(221") as caught:
        ri.Cluster.load("praesepe", max_period=12)
    assert caught[0].filename == __file__
