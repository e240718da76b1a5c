"""Other ways to write each kind of column and cell."""

import numpy as np
import pandas as pd
import pytest
from astropy.table import Column, Table
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import rotinfer as ri

P = np.array([6.8, 8.1, 9, 9.6, 10.1, 10.6, 11.2, 11.9])
T = np.array([5900.0, 5700, 5500, 5300, 5100, 4900, 4600, 4300])
M = np.array([1.07, 1.01, 0.96, 0.9, 0.86, 0.8, 0.74, 0.68])
BP_RP = np.array([0.76, 0.83, 0.89, 0.97, 1.05, 1.14, 1.3, 1.55])
G = np.array([4.4, 4.8, 5.1, 5.5, 5.8, 6.2, 6.7, 7.3])
OTHER = np.array([0.5, 0.77, 0.48, 0.57, 0.38, 0.54, 0.82, 0.46])
CLEAN = {"Prot": P, "Teff": T}


def each(names):
    return names.split("|")


NOT_PERIODS = each(
    "Porb|orbital_period|Orbital Period (days)|pl_orbper|tce_period|planet_period|PerOrb|P_bin|"
    "Pcyc|Ppuls|P_beat|alias_period|Prot_max|Pmin|minProt|Prot_upper|Prot_lim|Prot_sini|P/sin i|"
    "Prot_model|Pgyro|expected_period|period_ratio|Pdot|period_power|Prot_companion|Prot_wd|"
    "P_init|Pcrit|Prot (predicted)|Prot (upper limit)|Prot_vsini|half_period|P_value|Period_b|2Prot"
)
NOT_MASSES = each(
    "q|MassRatio|Mp|pl_bmassj|Mass (Mjup)|M2|mass_B|secondary_mass|Mcomp|M_WD|Mdisk|mass_lo|Mmin|"
    "msini|mass_function|Mdot|[M/H]|airmass|Mtot|mass_flag|lens_mass|xyz_mass|M|mass_model"
)
NOT_TEMPERATURES = each("Teq|Teff_wd|Teff2|Tspot|Teff_min|Teff_model|rv_template_teff|Teff_xyz")
NOT_MEMBERSHIP = each("prob|proba|fa_prob|prob_binary|P_field|nonmember_prob|mem_flag")
PLANETS = each("Rp|pl_rade|depth_ppm|Rp/Rs|a (AU)|ecc|Teq|K (m/s)|R (R_Earth)|TOI|duration_hr")
#: Flags, limits, errors and counts of other columns, with the values that each may have.
QUALIFIERS = {
    **dict.fromkeys(each("l_FAP|l_Amp|f_vsini|l_Power|l_EWLi|Li_flag|s19_l_Porb"), ("<", ">", "")),
    **dict.fromkeys(each("FAP_lim|amp_limit|Prot_power_lim|pl_orbperlim|snr_ul|is_lim_Li"), (0, 1)),
    **dict.fromkeys(each("e_FAP|e_Porb|amp_err|Prot_power_err|e_vsini|s19_E_Amp"), (0.3, 7.5)),
    **dict.fromkeys(each("n_Prot|o_Teff|RVNper|visibility_periods_used|Nobs|n_periods"), (3, 14)),
}


def stars(table, **options):
    return ri.Cluster.load(table, **options).stars


@pytest.mark.parametrize(
    ("role", "expected", "written", "beside", "names"),
    [
        (
            "period",
            P,
            P,
            {"Teff": T},
            "P rot|Rot. period|RotPer|Prot/d|Prot (d, adopted)|Prot (K2)",
        ),
        ("period", P, P, {"Teff": T}, r"Pspin|$P_{\rm rot}$|Pphot|best_period|Période|Prot(1)"),
        ("period", P, 24 * P, {"Teff": T}, "Prot_h|ProtHours|Prot/h|Period in hours|P (hr) final"),
        ("period", P, 1440 * P, {"Teff": T}, "Prot_min|Prot (min)"),
        ("period", P, np.log10(P), {"Teff": T}, "logP|log10(Prot/d)|lgP|Prot_log|Prot [dex]"),
        ("period", P, np.log(P), {"Teff": T}, "lnP|ln(Prot)|loge_period|natural_log_period"),
        ("period", P, P, {"Teff": T, "Porb": 3.0, "Rp": 2.0}, "Prot|rotation_period"),
        ("period", P, P, {"Teff": T, "RP": 9.0, "rv_nb_transits": 4, "has_planet": 1}, "Period"),
        ("mass", M, M, CLEAN, "M*|st_mass|M/Msun|M [M☉]|mass_flame|koi_smass|primary_mass|mass_50"),
        ("teff", T, T, {"Prot": P}, "T (K)|Tstar|koi_steff|Teff (V-K)|Stellar Eff Temp (K)"),
        ("teff", T, np.log10(T), {"Prot": P}, "logT|logTe|log10(Teff/K)|Teff [log(K)]"),
        ("g", G, G, {"Prot": P, "plx": 5.0}, "MG|MGmag|Gabs|abs_g_mag|M_G0|M(G)|Gmag (absolute)"),
        ("g", G, G, CLEAN | {"plx": 5.0}, "Gmag"),
        ("g", G, G + 5, {"Prot": P, "plx": 10.0}, "G|gmag|GMAG|m_G|mag_G|G_Gaia"),
        ("g", G, G + 5, {"Prot": P, "plx": 10.0, "rmag": 9.0, "gmag": 9.0}, "Gmag"),
        ("ks", G - 1.5, G - 1.5, {"Prot": P, "plx": 5.0}, "M_Ks|MK|abs_Ks|MKsmag"),
        ("b_v", BP_RP, OTHER, {"Prot": P, "B-V": BP_RP + 0.324 * OTHER}, "A_V|A(V)|av_50|Avmag"),
        ("b_v", BP_RP, 0.324 * OTHER, {"Prot": P, "B-V": BP_RP + 0.324 * OTHER}, "E(B-V)|ebv"),
        ("bp_rp", BP_RP, OTHER, {"Prot": P, "(BP-RP)0": BP_RP}, "AV"),
        ("feh", OTHER - 0.6, OTHER - 0.6, CLEAN, "[Fe/H]|FeH|[M/H]|mh_spec|st_met|__Fe_H_"),
        ("logg", OTHER + 4, OTHER + 4, CLEAN, "log g|log(g) (cgs)|koi_slogg|log g [cm/s2]"),
        ("ruwe", OTHER + 0.5, OTHER + 0.5, CLEAN, "RUWE|GAIAEDR3_RUWE"),
        ("membership", OTHER, OTHER, CLEAN, "P_mem|prob_member|HDBscan_MemProb"),
        ("period_err", 0.3, 0.3, CLEAN, "eProt|σ(Prot)|Prot error (d)|e_P|period_unc"),
        ("period_err", 0, 0.3, CLEAN | {"Period": 3.0}, "Period_err"),
    ],
)
def test_a_column_is_known_by_any_of_its_names(role, expected, written, beside, names):
    for name in names.split("|"):
        np.testing.assert_allclose(stars(beside | {name: written})[role], expected, err_msg=name)


@pytest.mark.parametrize("name", NOT_PERIODS)
def test_another_quantity_is_never_the_period_unless_named(name):
    with pytest.raises(ri.InputError, match="rotation period"):
        stars({name: P / 3, "Teff": T})
    np.testing.assert_allclose(stars({name: P / 3, "Period": P, "Teff": T}).period, P)
    np.testing.assert_allclose(stars({name: P, "Teff": T}, columns={"period": name}).period, P)


@pytest.mark.parametrize("name", PLANETS)
def test_a_bare_period_among_planets_is_an_orbit(name):
    with pytest.raises(ri.InputError, match="likely an orbit"):
        stars({"Period": P, name: OTHER, "Teff": T})


@pytest.mark.parametrize("name", [*NOT_MASSES, *NOT_TEMPERATURES, *NOT_MEMBERSHIP])
def test_another_quantity_changes_no_mass_or_membership(name):
    clean = {"Prot": P, "bp_rp": BP_RP}
    decoy = T[::-1] - 900 if name in NOT_TEMPERATURES else OTHER
    pd.testing.assert_frame_equal(
        stars(clean | {name: decoy}).iloc[:, :6], stars(clean).iloc[:, :6]
    )


@pytest.mark.parametrize("mass", [{"Mass": OTHER, "pl_orbper": P / 3}, {"mass_flame": OTHER}])
def test_a_doubtful_mass_yields_to_a_measured_temperature_but_not_to_a_models(mass):
    table = {"Prot": P} | mass
    np.testing.assert_allclose(stars(table | {"teff_spec": T}).mass, stars(CLEAN).mass)
    with pytest.raises(ri.InputError, match=r"disagrees with Teff_model.*Teff_model \(it disagr"):
        stars(table | {"Teff_model": T})


@settings(max_examples=80)
@given(
    st.sampled_from(["Prot", "Period", "P", "Prot_TESS"]),
    st.sampled_from([("Teff", T), ("BP-RP", BP_RP), ("Mass", M), ("teff_spec", T)]),
    st.lists(
        st.sampled_from(NOT_PERIODS + NOT_MASSES + NOT_TEMPERATURES + NOT_MEMBERSHIP + PLANETS),
        max_size=6,
        unique=True,
    ),
    st.lists(st.sampled_from(list(QUALIFIERS)), max_size=4, unique=True),
    st.integers(0, 2**31),
)
def test_decoys_in_any_order_leave_the_stars_or_stop(period, estimator, decoys, qualifiers, seed):
    # Among planets, a bare Mass rightly yields to a temperature that contradicts it.
    assume(estimator[0] != "Mass" or "Teff_xyz" not in decoys)
    rng, frame = np.random.default_rng(seed), pd.DataFrame({period: P, estimator[0]: estimator[1]})
    expected = stars(frame).iloc[:, 1:6]
    for name in decoys:
        scale = 5000 if name in NOT_TEMPERATURES else 10 if name in NOT_PERIODS else 1
        frame[name] = scale * rng.uniform(0.2, 1, len(P))
    for name in qualifiers:
        frame[name] = rng.choice(QUALIFIERS[name], len(P))
    try:
        read = stars(frame[rng.permutation(frame.columns)]).iloc[:, 1:6]
    except ri.InputError as error:
        assert "columns={" in str(error)
        assert decoys or "pl_orbperlim" in qualifiers  # beside which a bare Mass may be a planet's
    else:
        assert "rot" in period or not set(decoys) & set(PLANETS)
        pd.testing.assert_frame_equal(read, expected)


@pytest.mark.parametrize(
    ("about", "is_rotation"),
    [
        ({"description": "Orbital period"}, False),
        ({"description": "[1/30]? Upper limit on the rotation period"}, False),
        ({"description": "Predicted rotation period"}, False),
        ({"description": "Rotation period divided by sin i"}, False),
        ({"meta": {"ucd": "time.period.revolution"}}, False),
        ({"description": "Rotation period, from a Gaussian process model"}, True),
        ({"meta": {"ucd": "time.period.rotation"}}, True),
    ],
)
def test_descriptions_and_ucds_count(about, is_rotation):
    table = Table([Column(P, "Per", **about), Column(T, "Teff")])
    if is_rotation:
        table["Rp"] = 2.0
        assert len(stars(table)) == 8
        table.rename_column("Per", "x")
        assert len(stars(table)) == 8
    else:
        with pytest.raises(ri.InputError, match="Passed over: Per"):
            stars(table)


def test_a_logarithm_that_does_not_say_so_stops():
    with pytest.raises(ri.InputError, match="look like logarithms"):
        stars({"Prot": np.linspace(-0.7, 1.1, 8), "Teff": T})
    with pytest.raises(ri.InputError, match="natural logarithm"):
        stars({"log_period": np.log(P), "Teff": T})


@pytest.mark.parametrize(
    "sides",
    each(
        "E_Prot,e_Prot|Prot_err1,Prot_err2|Prot_err_hi,Prot_err_lo|Prot+,Prot-|ep_Prot,em_Prot|"
        "Prot_ue,Prot_le|Prot_84,Prot_16|B_Prot,b_Prot"
    ),
)
def test_two_sides_are_offsets_or_ends(sides):
    upper, lower = sides.split(",")
    for above, below in [(0.4, 0.2), (0.4, -0.2), (P + 0.4, P - 0.2)]:
        np.testing.assert_allclose(stars(CLEAN | {upper: above, lower: below}).period_err, 0.3)


@pytest.mark.parametrize(
    ("name", "plain", "marked"),
    [
        ("Prot_lim", 0, -1),
        ("Prot_flag", "=", ">"),
        ("Prot_is_limit", False, True),
        ("l_Per", None, ">="),
        ("Prot_note", "ok", "lower limit"),
    ],
)
def test_a_column_may_mark_limits(name, plain, marked):
    cluster = ri.Cluster.load(CLEAN | {name: [plain] * 6 + [marked] * 2})
    assert cluster.dropped == {"period is only a limit": 2}


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (r"8.1±0.3|8.1 +/- 0.3|8.1(3)|8.1_{-0.2}^{+0.4}|8.1+0.4/-0.2|$8.1\pm0.3$|8,1 ± 0,3", 0.3),
        ("194.4 ± 7.2 h|8.1 (+0.4, -0.2)", 0.3),
        ("8.1?|8.1*|8.1a|8.1^{b}|~8.1|(8.1)|8.1†|8.1 days|8.1²", 0),
        ("> 8.1|≤8.1|8.1+", "period is only a limit"),
        ("8.1/16.2|8-9|8.1 km|long", "period is not a number"),
    ],
)
def test_cells_as_people_type_them(cells, expected):
    for cell in cells.split("|"):
        cluster = ri.Cluster.load(CLEAN | {"Prot": [6.8, cell, *P[2:]]})
        if isinstance(expected, str):
            assert cluster.dropped == {expected: 1}, cell
        else:
            assert list(cluster.stars.iloc[1, 1:3]) == pytest.approx([8.1, expected]), cell


@pytest.mark.parametrize("sentinel", [99.9, 99, 9.999, 100, 88.88])
def test_a_repeated_sentinel_is_missing(sentinel):
    assert ri.Cluster.load(CLEAN | {"Prot": [sentinel] * 3 + [*P[3:]]}).dropped == {"no period": 3}


def test_a_real_period_of_nines_stays():
    periods = np.random.default_rng(0).uniform(1, 120, 30_000).round(2)
    assert np.isin([9.99, 99.99], periods).all()
    assert len(stars({"Prot": periods, "Mass": 0.3})) == len(periods)


def test_inspect_says_why(cli):
    pd.DataFrame(CLEAN | {"Porb": 3.0, "Prot_K2": P}).to_csv("stars.csv", index=False)
    result = cli("inspect stars.csv --json").json
    assert result["why"] == {"period": "its name", "teff": "its name"}
    assert {row["column"]: row["why"] for row in result["passed_over"]} == {
        "Porb": "it is that of an orbit or another cycle",
        "Prot_K2": "Prot has the better claim",
    }
    assert "Prot has the better claim" in cli("inspect stars.csv").out
