"""Invented stars in layouts that astronomers use, each with a way to be misread."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rotinfer as ri

CASES = Path(__file__).parents[1] / "data/cases"


def load(path, **options):
    return ri.Cluster.load(CASES / path, **options)


def assert_clean(name, cluster, tolerance=1e-3):
    clean = load("more/clean.csv" if name.startswith("more/") else "clean.csv").stars
    numbers = ["period", "mass", "membership"]
    np.testing.assert_allclose(cluster.stars[numbers], clean[numbers], rtol=tolerance)


@pytest.mark.parametrize(
    ("name", "dropped"),
    [
        *[
            (name, {})
            for name in [
                *("planet-host.csv", "period-range.csv", "more/predicted-period.csv"),
                *("mass-ratio.csv", "planet-mass.csv", "metallicity-not-mass.csv"),
                *("two-sided-errors.csv", "more/wd-companion-mass.csv", "gaia-archive.csv"),
                *("more/bare-prob.csv", "more/membership-codes.csv", "kepler-id.csv"),
                *("log-period.csv", "lg-period.csv", "log-unit.fits"),
                *("more/annotated-periods.csv", "more/uncertain-colon.csv"),
                *("more/bracket-not-unit.csv", "latex.tex", "cds/table1.dat"),
                "more/two-tables.fits",
            ]
        ],
        ("period-limits.csv", {"period is only a limit": 4}),
        ("mrt-dashes.txt", {"no period": 1}),
    ],
)
def test_it_gives_the_clean_stars(name, dropped):
    cluster = load(name)
    assert_clean(name, cluster)
    assert cluster.dropped == dropped


@pytest.mark.parametrize(
    "name", ["absolute-magnitude.csv", "extinction-column.csv", "more/milliarcsec.csv"]
)
def test_photometry_gives_nearly_the_masses_of_the_temperatures(name):
    assert_clean(name, load(name), tolerance=0.03)


@pytest.mark.parametrize(
    ("name", "cause", "cure"),
    [
        ("orbital-only.csv", "orbit", "--column period=koi_period"),
        ("period-min-only.csv", "bound", "--column period=Prot_min"),
        ("more/prot-over-sini.csv", "ratio", "--column period=Prot/sini"),
        ("more/pair-other-star.csv", "Prot_A, Prot_B", "--column period=Prot_A"),
        ("sloan-g.csv", "Sloan", "--column g=gmag"),
        ("more/no-header.txt", "No header", "--column period=1 --column teff=2"),
        ("giants.csv", "a giant, by its log g: 6", "logg=logg"),
        ("giants-by-parallax.csv", "a giant, by its colour and magnitude: 6", "parallax=parallax"),
    ],
)
def test_it_stops_with_the_cause_and_the_cure(cli, name, cause, cure):
    outcome = cli("inspect", CASES / name)
    assert (outcome.status, outcome.out) == (2, "")
    assert cause in outcome.err
    assert cure in outcome.err
    if cure.startswith("--"):
        assert cli(f"inspect --json {cure}", CASES / name).json["n_stars"] in (8, 12)


def test_a_bound_that_is_named_is_in_days_not_minutes():
    cluster = load("period-min-only.csv", columns={"period": "Prot_min"})
    assert cluster.stars.period[0] == 5.31


def test_columns_by_number():
    name = "more/no-header.txt"
    assert_clean(name, load(name, columns={"period": 1, "teff": "2"}))


@pytest.mark.parametrize(("star", "column", "first"), [("A", "mass", 1.07), ("B", "teff", 4200)])
def test_the_mass_is_that_of_the_star_whose_period_is_named(star, column, first):
    cluster = load("more/pair-other-star.csv", columns={"period": f"Prot_{star}"})
    assert (cluster.route, cluster.stars[column][0]) == (column, first)


@pytest.mark.parametrize(
    ("name", "column", "error"),
    [
        ("gaia-archive.csv", "teff_err", 40),
        ("two-sided-errors.csv", "teff_err", 77.5),
        ("more/annotated-periods.csv", "period_err", 0.3),
        ("latex.tex", "period_err", 0.2),
        ("latex.tex", "teff_err", 75),
    ],
)
def test_errors(name, column, error):
    np.testing.assert_allclose(load(name).stars[column], error)


@pytest.mark.parametrize(
    ("name", "dropped"),
    [
        ("more/sentinel-9999.csv", {"no period": 3}),
        ("more/white-dwarf-rows.csv", {"a white dwarf, by its colour and magnitude": 2}),
    ],
)
def test_rows_are_dropped_and_counted(name, dropped):
    assert load(name).dropped == dropped


def test_a_doubtful_membership_is_noted_and_used_only_if_named():
    assert "contains codes" in load("more/membership-codes.csv").notes[0]
    with pytest.raises(ri.InputError, match="contains codes"):
        load("more/membership-codes.csv", columns={"membership": "membership"})
    assert "prob is not used" in load("more/bare-prob.csv").notes[0]
    assert len(load("more/bare-prob.csv", columns={"membership": "prob"})) == 3


def test_kepid_is_the_id():
    assert load("kepler-id.csv").stars.id[0] == "9000001"


def test_any_table_can_be_chosen():
    assert len(load("more/two-tables.fits", table=1)) == 8
    with pytest.raises(ri.InputError, match="Its columns are name, RV"):
        load("more/two-tables.fits", table=2)
    with pytest.raises(ri.InputError, match=r"no table 'x'\. Its tables are 1, 2"):
        load("more/two-tables.fits", table="x")


def test_a_result_that_the_server_cut_short():
    with pytest.warns(ri.RotinferWarning, match="server cut the result"):
        assert_clean("more/", load("more/overflow.vot"))


def test_groups_are_not_pooled_in_silence_and_warnings_name_them(cli):
    with pytest.warns(ri.RotinferWarning, match="Assoc names 2 clusters"):
        load("two-groups.csv")
    stars = pd.read_csv(CASES / "two-groups.csv").assign(Prot=lambda f: 3 * f.Prot)
    stars.to_csv("slow.csv", index=False)
    lines = cli("age slow.csv --by group").err.splitlines()
    warnings = [line for line in lines if line.startswith("Warning")]
    assert len(warnings) >= 2
    assert all(line.startswith(("Warning: North", "Warning: South")) for line in warnings)


def test_a_calibrators_name_among_other_words():
    assert not ri.gyro_age(CASES / "more/NGC_2516_periods.csv").independent
    assert ri.gyro_age(load("more/NGC_2516_periods.csv", name="NGC_25160")).independent


def test_ages_can_be_assigned_back_to_their_frame():
    frame = pd.read_csv(CASES / "more/index-lost.csv").set_axis(list("uvwxyz"))
    ages = ri.star_ages(frame)
    assert list(ages.index) == list(frame.index)
    assert list(ages.dropped) == ["", "no period", "", "", "", ""]
    assert np.isnan(ages.age_myr["v"])
    assert ages.age_myr["x"] == pytest.approx(ri.star_ages(frame.loc[["x"]]).age_myr.item())
    assert (ages.id["v"], ages.warnings["v"], ages.independent.dtype) == ("2", (), bool)
