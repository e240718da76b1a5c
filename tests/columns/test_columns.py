from pathlib import Path

import pandas as pd
import pytest
from astropy.table import MaskedColumn, Table

import rotinfer as ri


def load(text, **options):
    Path("stars.csv").write_text(text, encoding="utf-8")
    return ri.Cluster.load("stars.csv", **options)


@pytest.mark.parametrize(
    ("header", "roles"),
    [
        ("Prot,e_Prot,Teff,e_Teff", ["period", "period_err", "teff", "teff_err"]),
        ("P_rot,P_rot_err,Mass,Pmem", ["period", "period_err", "mass", "membership"]),
        ("Period (days),source_id,BP-RP,RA", ["period", "id", "bp_rp", None]),
        (
            "Per,phot_g_mean_mag,parallax,parallax_error",
            ["period", "g", "parallax", "parallax_err"],
        ),
        ("rotation_period,Porb,(B-V)0,E(B-V)", ["period", None, "b_v", None]),
    ],
)
def test_roles_are_found_from_the_usual_names(header, roles):
    sample = {"period": 5, "teff": 5000, "mass": 0.8, "bp_rp": 1.1, "g": 11, "parallax": 10}
    row = ",".join(str(sample.get(role, 0.7)) for role in roles)
    expected = {role: name for role, name in zip(roles, header.split(","), strict=True) if role}
    assert load(f"{header}\n{row}\n").columns == expected


def test_rival_columns_are_named_and_never_guessed():
    text = "P,Prot1,ProtK,Mass\nK,1.5,3.0,0.5\nD,2.5,5.0,0.6\n"
    with pytest.raises(ri.InputError, match=r"Prot1, ProtK.*columns={'period': 'Prot1'}"):
        load(text)
    assert list(load(text, columns={"period": "protk"}).stars.period) == [3, 5]


@pytest.mark.parametrize("blank", ["", "--", "...", "NaN", "-9999", "999", "1e20", "0", "-1"])
def test_a_missing_period_is_counted(blank):
    cluster = load(f"period,mass\n3,0.5\n{blank},0.6\n4,0.7\n")
    assert (len(cluster), cluster.n_rows, cluster.dropped) == (2, 3, {"no period": 1})


def test_thousands_in_a_temperature_are_read_or_refused():
    assert list(load("Prot;Teff\n3,5;5 200\n４;4 800\n").stars.teff) == [5200, 4800]
    with pytest.raises(ri.InputError, match="thousands of kelvin"):
        load("Prot;Teff\n3,5;5.200\n")


def test_a_masked_value_is_missing():
    table = Table({"period": MaskedColumn([3.0, 4.0], mask=[0, 1]), "mass": [0.5, 0.6]})
    assert ri.Cluster.load(table).dropped == {"no period": 1}


def test_each_dropped_row_has_one_reason():
    rows = ["3,0.5,1,0", "3,0.5,1,1", "x,0.5,1,0", "3,,1,0", "3,2,1,0", "3,0.5,0,0", "31,0.5,1,0"]
    cluster = load("\n".join(["period,mass,membership,q", *rows]), where="q == 0", max_period=30)
    assert len(cluster) == 1
    assert list(cluster.dropped.values()) == [1] * 6


def test_membership_may_be_yes_or_no_but_no_other_word():
    text, named = "period,mass,member\n1,0.5,Y\n2,0.5,no\n", {"membership": "member"}
    assert "member is not used" in load(text).notes[0]
    assert load(text, columns=named).dropped == {"not a member": 1}
    with pytest.raises(ri.InputError, match="contains 'maybe'"):
        load(text + "3,0.5,maybe\n", columns=named)


def test_repeated_stars_and_a_contradicted_distance_are_warned_of():
    with pytest.warns(ri.RotinferWarning, match="1 rows repeat another's id"):
        load("id,period,mass\na,1,0.5\na,1.1,0.5\n")
    with pytest.warns(ri.RotinferWarning, match="plx gives 5.0"):
        load("period,Gmag,plx\n1,14,10\n", distance_modulus=8)


def test_several_clusters_are_not_pooled_in_silence():
    with pytest.warns(ri.RotinferWarning, match="2 clusters"):
        ri.Cluster.load(pd.DataFrame({"period": 3, "mass": 0.5, "Cluster": ["A", "B"]}))


def test_a_row_of_averages_and_a_code_fence_are_no_stars():
    cluster = load("```csv\nid,period,mass\na,1,0.5\nb,3,0.7\nMean,2,0.6\n```\n")
    assert (len(cluster), cluster.dropped) == (2, {"a total or an average": 1})


def test_a_role_can_be_left_empty():
    text = "period,e_period,teff,logg\n9,1,5000,2.5\n"
    cluster = load(text, columns={"logg": None, "period_err": "none"})
    assert cluster.columns == {"period": "period", "teff": "teff"}


def test_columns_of_arrays_are_ignored():
    frame = pd.DataFrame({"period": 3.0, "mass": 0.5, "flag": [[1, 2]], "region": [[1, 2]]})
    assert len(ri.Cluster.load(frame)) == 1
