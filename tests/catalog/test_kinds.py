"""Each rule of the reader, on a file that an earlier release misread and on others of its kind."""

import re
import shlex
from pathlib import Path

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from astropy.table import Column, MaskedColumn, Table
from astropy.utils.masked import Masked

import rotinfer as ri
from rotinfer.calibration.calibration import Calibrator, calibrators_among
from rotinfer.catalog.bundled import bundled_tables, mentions
from rotinfer.results.calibrations import bundled_calibration

KINDS = Path(__file__).parents[1] / "data/cases/kinds"
P = np.array([6.12, 8.45, 10.73, 12.06, 7.28, 13.91, 9.34])
T = np.array([5960.0, 5610, 5230, 4890, 5790, 4270, 5420])
M = np.array([1.08, 0.97, 0.86, 0.78, 1.02, 0.66, 0.91])
BP_RP = np.array([0.75, 0.87, 1.02, 1.19, 0.8, 1.55, 0.94])
G = np.array([10.4, 11.0, 11.6, 12.1, 10.7, 13.1, 11.3])
SMALL = np.array([0.04, 0.06, 0.05, 0.08, 0.04, 0.09, 0.05])
AGES = np.array([700.0, 1000, 2400, 2700, 4300, 4600, 600])
CLEAN = {"Prot": P, "Teff": T}
load = ri.Cluster.load


def saved(table):
    Path("stars.csv").write_text(
        table if isinstance(table, str) else pd.DataFrame(table).to_csv(index=False), "utf-8"
    )
    return "stars.csv"


def cures(message):
    """The words of each run of options that a message says to give."""
    runs = re.findall(r"(?:[Gg]ive|as in|or) ((?:--[a-z-]+ (?:'[^']*'|[^\s']+) ?)+)", message)
    return [shlex.split(run.strip().rstrip(".,;")) for run in runs]


def cured(cli, command, *words, which=0):
    """What a command that stops gives, once its cure is pasted."""
    stopped = cli(command, *words)
    assert (stopped.status, stopped.out) == (2, "")
    return stopped.err, cli(f"{command} --json", *words, *cures(stopped.err)[which]).json


# A value must be plausible


def test_errors_in_per_cent(cli):
    message, result = cured(cli, "age --each-star", KINDS / "percent_errors.csv")
    assert "e_M" in message
    assert "--unit mass_err=%" in message
    assert result["results"][0]["age_myr"]["median"] == pytest.approx(453, rel=0.05)


def test_one_stars_error_in_per_cent(cli):
    _, result = cured(cli, "age --period 9 --mass 0.9 --mass-err 8")
    with pytest.raises(ri.InputError, match=r"in per cent, give mass_err=0\.072"):
        ri.gyro_age(period=9, mass=0.9, mass_err=8)
    expected = ri.gyro_age(period=9, mass=0.9, mass_err=0.072).median
    assert result["results"][0]["age_myr"]["median"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("table", "units", "column", "expected"),
    [
        ({"Prot": P / 4, "e_Prot": 5.0, "Teff": T}, {"period_err": "%"}, "period_err", P / 80),
        ({"Prot": P, "Mass": M / 3, "e_Mass": 0.8}, {"mass_err": "%"}, "mass_err", M * 0.008 / 3),
        (
            {"Prot": P, "Mass": M, "e_Mass": 4.0, "E_Mass": 6.0},
            {"mass_err_lower": "%", "mass_err_upper": "%"},
            "mass_err",
            M / 20,
        ),
        ({"Prot": P, "BP-RP": BP_RP, "e_BP-RP": 12.0}, {"bp_rp_err": "mmag"}, "bp_rp_err", 0.012),
        (CLEAN | {"e_Teff": 0.01}, {"teff_err": "log(K)"}, "teff_err", 0.01 * np.log(10) * T),
        ({"Prot": P, "Teff": np.log10(T)}, {"teff": "log(K)"}, "teff", T),
        ({"Prot": P * 1440, "Teff": T}, {"period": "min"}, "period", P),
        ({"Prot": P, "Mass": M / 9.5459e-4}, {"mass": "Mjup"}, "mass", M),
    ],
)
def test_a_column_in_another_unit_stops_and_offers_that_unit(table, units, column, expected):
    with pytest.raises(ri.InputError, match=re.escape(f"give units={units}")):
        load(table)
    np.testing.assert_allclose(load(table, units=units).stars[column], expected)


@pytest.mark.parametrize(
    ("name", "typical", "wild", "column"),
    [
        ("e_Teff", 80.0, 7000, "teff_err"),
        ("BP-RP", 1.0, 25, "bp_rp"),
        ("plx", 6.0, 4000, "parallax"),
        ("M_G", 5.0, 45, "g"),
    ],
)
def test_one_impossible_value_is_missing_and_noted(name, typical, wild, column):
    cluster = load(CLEAN | {name: [wild, *[typical] * 6]})
    assert not cluster.stars[column][0] > 0
    assert list(cluster.stars[column][1:]) == [typical] * 6
    assert any(note.startswith(f"{name}: 1 value read as missing") for note in cluster.notes)


def test_large_errors_that_can_be_true_stay():
    table = CLEAN | {"e_Prot": [9.0, *SMALL[1:]], "plx": 0.2, "e_plx": 0.5}
    assert list(load(table).stars.loc[0, ["period_err", "parallax_err"]]) == [9, 0.5]


def test_no_star_turns_in_a_minute():
    table = CLEAN | {"Prot": [1e-3, *P[1:]]}
    with pytest.warns(ri.RotinferWarning, match=r"1 period under .* give min_period=0\.01"):
        load(table)
    assert load(table, min_period=0.01).dropped == {"period below 0.01 d": 1}


# A named column is used, or the command stops


def test_ages_in_myr(cli):
    path = KINDS / "age_in_heading.csv"
    assert list(load(path, columns={"age": "Age_Myr"}).stars.age) == list(AGES[:6])
    assert cli("tau2 --column age=Age_Myr", path).status == 0


@pytest.mark.parametrize(
    ("names", "written"),
    [
        ("age_myr|Age (Myr)|AgeMyr|agemyr|AGE_MYR|Age|Age [Ma]|t/Myr", AGES),
        ("Age_Gyr|age_gyr|age [Gyr]|AgeGyr|Age (Gyrs)", AGES / 1e3),
        ("age_yr|Age (years)", AGES * 1e6),
        ("logAge|log_age|log(Age/yr)|logt|log10_age_yr", np.log10(AGES) + 6),
        ("logAge|log_age_myr", np.log10(AGES)),
        ("log(Age/Gyr)", np.log10(AGES) - 3),
    ],
)
def test_an_age_in_any_unit(names, written):
    for name in names.split("|"):
        stars = load(CLEAN | {name: written}, columns={"age": name}).stars
        np.testing.assert_allclose(stars.age, AGES, err_msg=name)


def test_the_error_of_an_age_has_its_unit():
    in_gyr = load(CLEAN | {"Age_Gyr": AGES / 1e3, "e_Age": 0.2}, columns={"age": "Age_Gyr"})
    np.testing.assert_allclose(in_gyr.stars.age_err, 200)
    table = CLEAN | {"logAge": np.log10(AGES) + 6, "e_logAge": 0.1}
    in_dex = load(table, columns={"age": "logAge"})
    np.testing.assert_allclose(in_dex.stars.age_err, 0.1 * np.log(10) * AGES)


def test_thousands_in_an_age():
    def ages(name, *cells):
        rows = [f"Prot;Teff;{name}", *(f"9,5;5000;{cell}" for cell in cells)]
        return list(load(saved("\n".join(rows)), columns={"age": name}).stars.age)

    assert ages("Age_Myr", "700", "2,400", "4 600") == [700, 2400, 4600]
    assert ages("Age_Gyr", "0,700", "2,400") == [700, 2400]
    assert ages("Age", 50, 120, 135, 1000, 1000, 1000)[3:] == [1000] * 3
    with pytest.warns(ri.RotinferWarning, match="If that point separates thousands"):
        ages("Age_Myr", "700", "2.400")


def test_an_age_whose_unit_is_not_stated():
    with pytest.warns(ri.RotinferWarning, match=r"give units=\{'age': 'Gyr'"):
        load(CLEAN | {"Age": AGES / 1e3}, columns={"age": "Age"})
    with pytest.raises(ri.InputError, match=r"give units=\{'age': 'yr'"):
        load(CLEAN | {"Age": AGES * 1e6}, columns={"age": "Age"})


@pytest.mark.parametrize(
    ("role", "values", "why"),
    [
        ("age", np.nan, "it has no usable values"),
        ("age", -1, "it has no usable values"),
        ("logg", "high", "it has no usable values"),
        ("feh", T, "cannot be those of feh"),
        ("av", T / 100, "cannot be those of av"),
        ("teff_err", 2 * T, "cannot be errors"),
        ("mass_err", SMALL, "no column is used as the mass"),
        ("age_err", AGES, "no column is used as the age"),
        ("g", G, "it needs a parallax"),
        ("bp", G, "it makes no colour"),
        ("spt", "K2V", "another column gives the masses"),
    ],
)
def test_a_named_column_that_cannot_be_used_stops(role, values, why):
    with pytest.raises(ri.InputError, match=why):
        load(CLEAN | {"x": values}, columns={"teff": "Teff", role: "x"})


def test_a_named_extinction_with_nothing_to_redden_is_noted():
    assert "x changes nothing" in load(CLEAN | {"x": SMALL}, columns={"av": "x"}).notes[0]


def test_columns_by_number_need_no_header(cli):
    path = KINDS / "number_in_header.dat"
    cluster = load(path, columns={"mass": 1, "period": 2})
    np.testing.assert_allclose(cluster.stars[["period", "mass"]].T, [P, M])
    assert cluster.notes[0].startswith("Line 1 is skipped as a heading")
    assert cured(cli, "inspect", path)[1]["columns"] == {"period": "column2", "mass": "column1"}


@pytest.mark.parametrize("title", ["Table 2", "Stars of NGC 2516 in 2019\nM P (Sun = 25.4 d)"])
def test_other_titles_with_numbers(title):
    text = "\n".join([title, *(f"{mass} {period}" for mass, period in zip(M, P, strict=True))])
    assert list(load(saved(text), columns={"mass": 1, "period": 2}).stars.period) == list(P)


# One column has one role


def test_an_error_is_no_reddening():
    cluster = load(KINDS / "error_and_reddening.csv")
    np.testing.assert_allclose(cluster.stars[["bp_rp", "bp_rp_err"]].T, [BP_RP, SMALL])
    assert ri.gyro_age(cluster).median == pytest.approx(781, rel=0.05)


@pytest.mark.parametrize(
    ("colour", "other", "role"),
    [("VI", "eVI", "v_i_err"), ("BV", "e_BV", "b_v_err"), ("bv", "ebv", "av")],
)
def test_other_errors_that_look_like_reddenings(colour, other, role):
    columns = load({"Prot": P, colour: BP_RP, other: SMALL}).columns
    assert [each for each, name in columns.items() if name == other] == [role]


def test_a_column_cannot_be_named_twice():
    with pytest.raises(ri.InputError, match="named as mass and period"):
        load({"x": M}, columns={"period": "x", "mass": 1})


# Nothing is lost unmentioned


def test_numbered_errors_are_the_two_sides():
    errors = load(KINDS / "numbered_errors.csv").stars.period_err
    np.testing.assert_allclose(errors, [0.55, 0.85, 1.05, 1.25, 0.65, 1.4, 0.85])
    assert load(CLEAN | {"e_Teff1": 90.0, "e_Teff2": -70.0}).stars.teff_err[0] == 80
    of_others = CLEAN | {"Prot1": P, "Prot2": P, "eProt1": 0.1, "eProt2": 0.2}
    assert not load(of_others).stars.period_err.any()


@pytest.mark.parametrize("name", ["e_Prot_LS", "eProt1", "err", "dProt"])
def test_an_error_that_is_left_out_is_named(cli, name):
    path = saved({"Prot": P, name: SMALL, "Teff": T})
    (note,) = cli("inspect --json", path).json["notes"]
    assert cli("inspect --json", path, *cures(note)[0]).json["columns"]["period_err"] == name


def test_a_lone_bound_is_offered_as_a_bound(cli):
    path = saved(CLEAN | {"Prot_upper": P + 0.3})
    (note,) = cli("inspect --json", path).json["notes"]
    assert cures(note) == [["--column", "period_err_upper=Prot_upper"]]


@pytest.mark.parametrize(
    "errors",
    [{"rel_err_Prot": 0.05}, {"Prot_err_percent": 5.0}, {"Prot_e1": P / 25, "Prot_e2": 0.06 * P}],
)
def test_other_ways_to_give_an_error(errors):
    np.testing.assert_allclose(load(CLEAN | errors).stars.period_err, 0.05 * P)


def test_a_short_row_and_a_first_star_behind_a_hash():
    assert "Line 3 has 2 cells, not 3" in load(saved("Prot,Teff,Q\n6,5600,1\n7,5000\n")).notes[0]
    cluster = load(saved("#1 6.1 5600\nB 7.1 5000\n"), columns={"period": 2, "teff": 3})
    assert cluster.dropped == {"commented out with #": 1}


def test_a_row_behind_a_hash_is_counted_and_named(cli):
    said = cli("age --each-star --out ages.csv", KINDS / "hash_name.csv").err
    assert "2 of 3 rows" in said
    assert "(#2)" in said
    assert list(pd.read_csv("ages.csv").name) == ["A", "#2", "C"]


def test_a_comment_in_words_is_no_row():
    text = "Prot Teff\n#9.4 5100\n6.1 5600\n# Table 2\n\n12.8 4700\n# 3 4000\n"
    cluster = load(saved(text), where="Prot > 7")
    reasons = cluster.spread(cluster.stars[["period"]]).dropped
    assert [why[:8] for why in reasons] == ["commente", "excluded", "", "commente"]


# One quantity is treated alike under every name


def test_viziers_gaia_is_read_as_esas():
    table = pd.read_csv(KINDS / "vizier_gaia.csv").assign(**{"[Fe/H]": -0.2})
    names = "source_id Prot parallax parallax_error phot_g_mean_mag bp_rp ag_gspphot mh_gspphot"
    esa = load(table.set_axis(names.split(), axis=1))
    pd.testing.assert_frame_equal(load(table).stars, esa.stars)
    pd.testing.assert_frame_equal(load(KINDS / "vizier_gaia.csv").stars, esa.stars)
    assert list(esa.stars.bp_rp) == list(table["BP-RP"])


@pytest.mark.parametrize(
    "name", ["AG", "A_G", "E(BP-RP)", "E_BP-RP_", "A0", "AG_x", "ebpminrp_gspphot", "a_g_val"]
)
def test_gaias_extinctions_are_used_only_if_named(name):
    table = {"Prot": P, "BP-RP": BP_RP, name: SMALL}
    assert list(load(table).stars.bp_rp) == list(BP_RP)
    assert f"{name} is not used as the av: Gaia's own" in load(table).notes[0]
    assert (load(table, columns={"av": name}).stars.bp_rp < BP_RP).all()


def test_gsp_phots_metallicity_is_used_only_if_named(cli):
    path = KINDS / "gspphot_metallicity.csv"
    result = cli("inspect --json", path).json
    assert "feh" not in result["columns"]
    named = cli("inspect --json", path, *cures(result["notes"][0])[0]).json
    assert named["columns"]["feh"] == "mh_gspphot"
    assert "biased" in named["notes"][0]
    table = Table(CLEAN)
    table["[Fe/H]"] = Column(SMALL, description="Iron abundance from GSP-Phot Aeneas")
    assert "feh" not in load(table).stars


# A star is named by its name


def test_a_row_number_yields_to_a_name():
    assert load(KINDS / "row_number_id.csv").stars.id[0] == "Invented 101"
    for number in ("ID", "Seq", "Star"):
        table = {number: np.arange(1, 8)} | CLEAN
        assert load(table).columns["id"] == number
        assert load(table | {"HIP": 7 * np.arange(7) + 50}).columns["id"] == "HIP"
    assert "id" not in load(CLEAN | {"Source": ["Rebull16"] * 4 + ["Curtis20"] * 3}).columns


@pytest.mark.filterwarnings("error::rotinfer.RotinferWarning")
def test_a_fill_value_is_a_missing_identifier():
    cluster = load(KINDS / "unmatched_ids.fits")
    assert list(cluster.stars.id[:3]) == ["1111222233334444555", "2", "3"]
    assert "4 values missing" in cluster.notes[0]
    for fill in (-(2**63), 2**31 - 1, 0, -1, -9999, 999999):
        ids = load(CLEAN | {"TIC": [fill, fill, *range(5001, 5006)]}).stars.id
        assert list(ids[:3]) == ["1", "2", "5001"]


# A calibrator is known by its stars


def recognised(cluster):
    return [each.name for each in calibrators_among(bundled_calibration().calibrators, cluster)]


def test_the_sun_is_not_known_by_a_files_name():
    assert ri.gyro_age(KINDS / "sun_like_stars.csv", prior="field").independent
    assert not recognised(load(CLEAN, name="sun"))
    assert recognised(load(CLEAN | {"Name": ["Sun", *"BCDEFG"]})) == ["the Sun"]
    assert not mentions("Pleiades_like_stars", "pleiades")


@pytest.mark.parametrize("name", ["m67", "pleiades", "m34", "m37"])
def test_any_few_stars_of_a_calibrator_are_known(name):
    stars = load(name).stars[["id", "period", "mass"]]
    for seed, size in enumerate((20, 20, 3)):
        assert recognised(load(stars.sample(size, random_state=seed))) == [name]
    assert not recognised(load(stars[:20].assign(id=[f"{n}" for n in range(20)], period=P[0])))


def test_calibrators_among_other_stars():
    m67 = pd.read_csv(bundled_tables()["m67"]["path"], comment="#", dtype={"id": str})
    some = m67[40:60].assign(id="Gaia DR3 " + m67.id)
    assert ri.gyro_age(some).warning_codes.count("not_independent") == 1
    field = pd.DataFrame({"id": np.arange(200) + 10**7, "period": 9.0, "bp_rp_0": 1.0})
    assert recognised(load(pd.concat([field, some]))) == ["m67"]
    assert not recognised(load(pd.concat([field, some[:2]])))
    own = Calibrator.of(load(field, name="mine"), 600)
    assert calibrators_among([own], load(field[3:9])) == [own]


# Headers


@pytest.mark.filterwarnings("error::rotinfer.RotinferWarning")
def test_a_header_that_is_written_downwards():
    cluster = load(KINDS / "cds_stacked_header.dat")
    assert (len(cluster), cluster.n_rows, cluster.columns["mass_err"]) == (7, 7, "e_Mass")
    text = (KINDS / "cds_stacked_header.dat").read_text("utf-8").replace("1.08| |", "1.08|>|")
    assert load(saved(text)).dropped == {"mass is only a limit": 1}


def test_a_stacked_header_with_its_units():
    lines = [
        "=" * 16,
        "    |    | e_|",
        "    |Prot|Per|Teff",
        "Name|(h) |(h)|(K)",
        "----|----|---|----",
    ]
    lines += ["A   |240 |12 |5000", "-" * 16, "B   |120 |24 |5500", "=" * 16]
    cluster = load(saved("\n".join(lines)))
    assert cluster.stars[["period", "period_err"]].to_numpy().tolist() == [[10, 0.5], [5, 1]]
    assert cluster.n_rows == 2


# A message is true, and its cure works


def test_a_ragged_row_is_named_by_its_line():
    with pytest.raises(ri.InputError, match="Line 5 has 5 cells, not 3"):
        load(KINDS / "ragged_row.csv")
    for row, separator in (("7,5000,x", ","), ("7", " ")):
        text = f"# A title\nProt,Teff\n6,5000\n\n8,5100\n{row}\n9,5200\n".replace(",", separator)
        with pytest.raises(ri.InputError, match=r"Line 6 has \d cells?, not 2"):
            load(saved(text))


def test_a_parallax_is_used_or_offered(cli):
    assert load(KINDS / "corrected_parallax.csv").columns["parallax"] == "parallax_zpt_corrected"
    expected = load({"Prot": P, "Gmag": G, "plx": 6.2}).stars.mass.median()
    for name, plx in (("plx_corr", 6.2), ("plx_dr3", 6200.0)):
        result = cured(cli, "inspect", saved({"Prot": P, "Gmag": G, name: plx}))[1]
        assert result["median_mass"] == pytest.approx(expected)


def test_an_empty_column_is_neither_offered_nor_a_rival(cli):
    assert load(KINDS / "empty_rival.csv").notes == ()
    assert load({"Prot1": np.nan, "Prot2": P, "Teff": T}).columns["period"] == "Prot2"
    result = cured(cli, "inspect", saved(CLEAN | {"Prot_Final": -1}))[1]
    assert result["columns"]["period"] == "Prot"
    with pytest.raises(ri.InputError) as stopped:
        load({"Prot_max": -1, "Teff": T})
    assert "columns={" not in str(stopped.value)


def test_frequencies_are_inverted(cli):
    path = KINDS / "rotation_frequency.csv"
    periods = load(path, columns={"period": "frot [1/d]"}).stars.period
    np.testing.assert_allclose(periods, P, rtol=1e-3)
    assert cured(cli, "inspect", path)[1]["median_period_days"] == pytest.approx(9.34, abs=0.01)
    unstated = cured(cli, "inspect --column period=freq", saved({"freq": 1 / P, "Teff": T}))[1]
    assert unstated["median_period_days"] == pytest.approx(9.34)


@pytest.mark.parametrize(
    ("unit", "per_day"),
    [("c/d", 1), ("d^-1", 1), ("cycles/day", 1), ("uHz", 0.0864), ("rad/d", 1 / (2 * np.pi))],
)
def test_a_frequency_and_its_error_in_any_unit(unit, per_day):
    table = {f"f [{unit}]": 1 / P / per_day, "e_f": 0.01 / P / per_day, "Teff": T}
    stars = load(table, columns={"period": "f"}).stars
    np.testing.assert_allclose(stars[["period", "period_err"]].T, [P, 0.01 * P])


def test_a_negative_parallax_is_called_so(cli):
    assert "is not positive" in cli("age --period 12 --teff 5000 --g 15 --parallax=-0.2").err
    assert "parallax is not positive" in cli("age --period 12 --g 15 --parallax=-0.2").err
    dropped = load({"Prot": P, "Gmag": G, "plx": [-0.2, *[6.2] * 6]}).dropped
    assert dropped == {"parallax is not positive": 1}


@pytest.mark.parametrize(
    "blank",
    [np.ma.masked, np.nan, pd.NA, MaskedColumn([4.0], mask=True)[0], Masked(4 * u.dex, mask=True)],
)
def test_a_masked_value_is_missing(blank):
    expected = ri.gyro_age(period=15, teff=5500).median
    for more in ({"logg": blank, "logg_err": 0.1}, {"feh": blank}):
        assert ri.gyro_age(period=15, teff=5500, **more).median == expected


# The layouts of archives


@pytest.mark.parametrize(("name", "role", "value"), [("logg", "logg", 4.5), ("[Fe/H]", "feh", 0)])
def test_viziers_bounds(name, role, value):
    values = value + SMALL - 0.06
    table = CLEAN | {name: values, f"b_{name}": values - 0.04, f"B_{name}": values + 0.06}
    np.testing.assert_allclose(load(table).stars[f"{role}_err"], 0.05)
    assert load(pd.DataFrame(table)[:1]).stars[f"{role}_err"][0] == pytest.approx(0.05)


def test_viziers_other_columns_are_no_extinction_or_parallax():
    table = {"Prot": P, "BP-RP": BP_RP, "AG": SMALL, "b_AG": SMALL / 2, "RPlx": 300.0}
    table |= {"B_E(BP-RP)": SMALL, "b_E_BP-RP_": SMALL, "B_A0": SMALL}
    assert load(table).columns == {"period": "Prot", "bp_rp": "BP-RP"}


def test_simbads_precision_is_no_parallax():
    for name in ("plx_prec", "plx_digits"):
        table = {"Prot": P, "G": G, "plx_value": 6.2, name: [4, 4, 2, 4, 3, 4, 4]}
        assert load(table).columns["parallax"] == "plx_value"


def test_gaias_unspotted_magnitudes():
    table = {"best_rotation_period": P, "bp_unspotted": G + BP_RP, "rp_unspotted": G}
    stars = load(table | {"bp_unspotted_error": 0.03, "rp_unspotted_error": 0.04}).stars
    np.testing.assert_allclose(stars[["bp_rp", "bp_rp_err"]].T, [BP_RP, [0.05] * 7])


def test_what_is_no_sign_of_an_orbit():
    table = {"Period": P, "Teff": T}
    for other in ({"disposition": np.nan}, {"disposition": "SPLIT"}, {"RVTdur": 900.0}):
        assert len(load(table | other)) == 7
    for sign in ({"disposition": "CONFIRMED"}, {"Tdur": 0.1}):
        with pytest.raises(ri.InputError, match="likely an orbit"):
            load(table | sign)
