"""What a cluster contains besides periods and masses, and which stars it leaves out."""

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from astropy.table import QTable

import rotinfer as ri
from rotinfer.catalog.bundled import mentions
from rotinfer.catalog.cluster import fingerprint
from rotinfer.catalog.single_star import one_star

load = ri.Cluster.load
TWO_STARS = {"Prot": [8.0, 9.0], "Teff": [5500.0, 5000.0]}
PHOTOMETRY = {"Gmag": [10.86, np.nan], "Ksmag": 8.714, "plx": 10.0, "e_plx": 0.2, "BP-RP": 1.315}


def test_every_observable_is_kept_dereddened_and_absolute():
    cluster = load(
        TWO_STARS | PHOTOMETRY | {"e_Gmag": 0.03, "AV": 1.0, "FeH": [0.1, -9.99], "logg": 4.5}
    )
    first, second = cluster.stars.iloc[0], cluster.stars.iloc[1]
    # By Gaia's law: at (BP-RP)_0 = 0.90467 and A_V = 1, A_G is 0.83638.
    expected = {"g": 5.02362, "ks": 3.6, "g_ks": 1.42362, "bp_rp": 0.90467}
    expected |= {"feh": 0.1, "parallax_err": 0.2}
    assert dict(first[list(expected)]) == pytest.approx(expected, abs=1e-5)
    assert first.g_err == pytest.approx(np.hypot(0.03, 5 / np.log(10) * 0.02))
    assert second[["g", "g_err", "feh"]].isna().all()
    assert not {"logg_err", "ruwe", "b_v"} & set(cluster.stars)
    assert fingerprint(cluster) == fingerprint(load(TWO_STARS))
    again = load(cluster.stars).stars
    pd.testing.assert_frame_equal(again[list(expected)], cluster.stars[list(expected)])


@pytest.mark.parametrize(
    "odd",
    [{"plx [km]": 3.0}, {"logg_a1": 4.4, "logg_k1": 2.0}, {"FeH [km]": 0.1}, {"Pmem [km]": 0.5}],
)
def test_trouble_with_an_optional_column_is_a_note(odd):
    cluster = load(TWO_STARS | odd | {"Gmag": 10.0})
    assert list(cluster.stars) == list(load(TWO_STARS).stars)
    assert any(note.startswith("No ") for note in cluster.notes)


def test_an_unknown_parallax_unit_does_not_matter_with_a_distance_modulus():
    table = {"Prot": [8.0], "Gmag": [10.0], "plx [km]": [3.0]}
    assert load(table, distance_modulus=5).stars.g[0] == 5
    with pytest.raises(ri.InputError, match="cannot be converted to mas"):
        load(table)


def test_a_g_of_99_is_no_faint_star():
    assert "too blue" not in str(load({"Prot": [8.0, 9], "bp_rp": 1.0, "G": [99.99, 12]}).notes)


def test_values_for_the_whole_file(cli):
    table = TWO_STARS | {"FeH": [0.3, np.nan]}
    assert list(load(table, feh=-0.1).stars.feh) == [-0.1, -0.1]
    assert list(load(table, feh=-0.1, columns={"feh": "FeH"}).stars.feh) == [0.3, -0.1]
    assert list(load(table, feh_err=0.05).stars.feh_err) == [0.05, 0.05]
    assert load({"Prot": [8.0], "bp_rp": 1.0, "AV": 1.0}, av=0).stars.bp_rp[0] == 1
    with pytest.raises(ri.InputError, match="feh_err needs feh"):
        load(TWO_STARS, feh_err=0.1)
    assert "--feh-err needs --feh" in cli("inspect m34 --feh-err 0.1").err


@pytest.mark.parametrize(
    ("star", "reason"),
    [
        ({"Teff": 4900, "logg": 3.1}, "a giant, by its log g"),
        ({"Teff": 6000, "logg": 8.0}, "a white dwarf, by its log g"),
        ({"Mass": 1.1, "st_rad": 9.0}, "a giant, by its radius"),
        ({"Mass": 0.6, "R (Rsun)": 0.012}, "a white dwarf, by its radius"),
        ({"Teff": 4800, "M_Ks": -1.6}, "a giant, by its colour and magnitude"),
        ({"B-V": 0.3, "M_G": 13.0}, "a white dwarf, by its colour and magnitude"),
        ({"Teff": 5500, "logg": 3.7, "radius": 2.5, "M_G": 2.9}, None),  # a subgiant
        ({"Teff": 3200, "logg": 3.4, "radius": 1.5, "M_G": 7.5}, None),  # 1 Myr old
        ({"bp_rp": 1.45, "M_G": 3.3}, None),  # an unresolved binary at 2 Myr
        ({"bp_rp": 1.0, "M_G": 7.5}, None),  # a subdwarf
        ({"bp_rp": 1.5, "G": 20.4, "plx": 5.0}, None),  # too faint to trust
        ({"bp_rp": 1.2, "G": 12.0, "plx": 0.3, "e_plx": 0.3}, None),
        ({"bp_rp": 0.6, "Teff": 3700, "M_G": 8.7}, None),  # one wrong colour
        ({"Teff": 5000, "Radius": 11.0, "depth": 0.01}, None),  # a planet's radius
    ],
)
def test_giants_and_white_dwarfs(star, reason):
    table = pd.DataFrame([star]).assign(Prot=10.0)
    if reason:
        with pytest.raises(ri.InputError, match=reason):
            load(table)
    else:
        assert len(load(table)) == 1


def test_young_stars_and_subgiants_stay(reference_data):
    with pytest.warns(ri.RotinferWarning, match="5 clusters"):
        young = load(reference_data / "ages/young_groups.csv")
    field = load(reference_data / "ages/field_stars.csv")
    lost = [n for c in (young, field) for why, n in c.dropped.items() if why.startswith("a ")]
    assert sum(lost) <= 1  # at M_G = 1.7 and BP-RP = 1.4


HOURS, KILO = [192, 216] * u.h, [5.5, 5] * u.kK


@pytest.mark.parametrize(
    "table",
    [
        {"Prot": HOURS, "Teff": KILO},
        {"Prot": [8 * u.d, 216 * u.h], "Teff": np.log10(TWO_STARS["Teff"]) * u.dex(u.K)},
        pd.DataFrame({"Prot": pd.Series(list(HOURS), dtype=object), "Teff": TWO_STARS["Teff"]}),
        QTable({"Prot": HOURS, "Teff": KILO}),
    ],
)
def test_columns_may_be_quantities(table):
    pd.testing.assert_frame_equal(load(table).stars, load(TWO_STARS).stars)


def test_arguments_may_be_quantities():
    plain = {"age": 600, "age_width": 0.1, "distance_modulus": 5, "av": 0.1, "feh": 0.2}
    plain |= {"feh_err": 0.1, "min_period": 0.5, "max_period": 20}
    units = [u.Myr, u.dex, u.mag, u.mag, u.dex, u.one, u.d, u.d]
    given = {key: value * unit for (key, value), unit in zip(plain.items(), units, strict=True)}
    given |= {"age": 0.6 * u.Gyr, "max_period": 480 * u.h, "av": 100 * u.mmag}
    cluster, expected = load(TWO_STARS | PHOTOMETRY, **given), load(TWO_STARS | PHOTOMETRY, **plain)
    pd.testing.assert_frame_equal(cluster.stars, expected.stars)
    assert (cluster.age, cluster.age_width, cluster.max_period) == pytest.approx((600, 0.1, 20))
    np.testing.assert_allclose(cluster.masses_at(0.03 * u.Gyr), cluster.masses_at(30))
    for key in plain:
        with pytest.raises(ri.InputError, match=f"^{key} must be in"):
            load(TWO_STARS, **{key: 3 * u.kg})


@pytest.mark.parametrize(
    "wrong",
    [{"Prot": [8, 9] * u.km}, {"Prot": [8, 9] * u.one}, {"Prot": [8 * u.d, 9]}, {"mass": KILO}],
)
def test_a_column_of_the_wrong_dimension_is_refused(wrong):
    with pytest.raises(ri.InputError, match="Column"):
        load(TWO_STARS | wrong)


def test_one_star_with_its_photometry(cli):
    star = {"period": 9, "bp_rp": 1.0, "g": 10.5, "parallax": 10, "logg": 4.5, "logg_err": 0.1}
    for cluster in (one_star(star, feh=0.1), one_star(star | {"feh": 0.1}, distance_modulus=5)):
        assert (cluster.route, *cluster.stars.loc[0, ["g", "feh", "logg_err"]]) == (
            "bp_rp",
            5.5,
            0.1,
            0.1,
        )
    for more in ({"b_v": 0.8}, {"mass": 0.9}):
        with pytest.raises(ri.InputError, match="Give only one of"):
            one_star(star | more)
    with pytest.warns(ri.RotinferWarning, match="g is not used"):
        one_star({"period": 9, "teff": 5000, "g": 10})
    giant = cli("age --period 30 --teff 4800 --logg 2.5 --feh 0.1")
    assert "Cannot use this star. No usable star (a giant" in giant.err


ROWS = pd.DataFrame(
    {"id": list("abcde"), "Prot": [8, np.nan, 45, 9, 7], "Mass": 0.8, "Q": [0, 0, 0, 0, 1]},
    index=[7, 7, 3, 1, 0],
)


def test_tau2_keeps_the_rows_of_a_frame():
    cluster = load(ROWS, where="Q == 0", age=600)
    with pytest.warns(ri.RotinferWarning, match="binned plane"):
        stars = ri.tau2_per_star(cluster, ri.Model(likelihood="binned"))
    assert (list(stars.index), "".join(stars.id)) == (list(ROWS.index), "abcde")
    assert [why[:8] for why in stars.dropped] == ["", "no perio", "period o", "", "excluded"]
    assert list(stars.tau2.isna()) == [False, True, True, False, True]
    with pytest.raises(ri.InputError, match="there are 3 stars"):
        cluster.spread(ROWS)


def test_each_star_writes_every_row_and_its_json_lists_the_dropped(cli):
    ROWS.assign(group=list("xyxyx")).to_csv("rows.csv", index=False)
    result = cli("age rows.csv --each-star --by group --json --out ages.csv").json
    assert sorted(row["name"] for row in result["results"]) == list("acde")
    assert result["dropped"] == [{"name": "b", "cluster": "y", "row": 2, "reason": "no period"}]
    written = pd.read_csv("ages.csv")
    assert ("".join(written.name), list(written.n_stars)) == ("abcde", [1, 0, 1, 1, 1])
    assert len(ri.star_ages("rows.csv")) == 4


@pytest.mark.parametrize(
    ("text", "name", "named"),
    [
        ("myPleiadesRot", "pleiades", True),
        ("M45-2020", "pleiades", True),
        ("Rup_147", "ruprecht147", True),
        ("α Per", "alpha-per", True),
        ("alpha_periods", "alpha-per", False),
        ("sim50", "m50", False),
        ("m370", "m37", False),
    ],
)
def test_a_bundled_name_among_other_words(text, name, named):
    assert mentions(text, name) == named
