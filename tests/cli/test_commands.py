import subprocess
import sys
from pathlib import Path

import astropy.units as u
import pandas as pd
import pytest

import rotinfer as ri


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("fit pleides", "Did you mean 'pleiades'"),
        ("fit missing.csv", "no file missing.csv"),
        ("fit pleiades --frobnicate", "--frobnicate"),
        ("fit pleiades --seed x", "--seed"),
        ("fit pleiades --seed -1", "seed"),
        ("fit pleiades --ess 0", "effective sample size"),
        ("fit pleiades --torque mat", "Unknown torque"),
        ("fit pleiades --initial tophot", "Unknown initial condition"),
        ("fit pleiades --set q=1", "Unknown parameter"),
        ("fit pleiades --set p", "NAME=VALUE"),
        ("fit pleiades --set p=uniform(3,1)", "low < high"),
        ("fit pleiades --set p=gauss(2,1)", "Unknown prior"),
        ("fit pleiades --set p=1:3:1", "not a range"),
        ("fit pleiades --set fraction=2", "between 0 and 1"),
        ("fit pleiades --set coupling_time=20", "--interior two-zone"),
        ("fit pleiades praesepe --set age=100", "age_pleiades"),
        ("fit pleiades pleiades", "twice"),
        ("fit pleiades --set k_s=100 --set p_s=0 --set p=2 --set age=135", "Every parameter"),
        ("grid pleiades --set p=normal(2,1)", "not a prior"),
        ("grid pleiades --set p=1:3:0.0001 --set k_s=1:9000:1", "limit"),
        ("tau2 pleiades --column colour=x", "Unknown column role"),
        ("tau2 pleiades --likelihood binned --bins 0", "bins"),
        ("tau2 pleiades --initial ngc2547 --bandwidth 0", "bandwidth"),
        ("track --mass 3 --initial-period 2 --at 100", "mass"),
        ("track --mass 1.3 --initial-period 2 --at 9000", "ends at"),
        ("track --mass 1 --initial-period 2 --at soon", "--at"),
        ("simulate --stars 0", "number of stars"),
        ("age", "Give either"),
        ("age --period 11", "Add --teff, --mass or --bp-rp"),
        ("age --period -3 --teff 5000", "no period"),
        ("age --period 3 --teff 9000", "above 1.35"),
        ("age --period 3 --teff 5000 --mass 1", "only one of"),
        ("age --period 3 --mass 1 --teff-err 50", "without --teff"),
        ("age ngc752 --out ages.docx", "its suffix must be one of"),
        ("age ngc752 --set age=500", "needs a prior"),
        ("age ngc752 --calibration nowhere", "no calibration nowhere"),
        ("report nowhere", "not a run folder"),
    ],
)
def test_bad_input_gives_a_one_line_cause_and_exit_2(cli, command, cause):
    outcome = cli(command)
    assert (outcome.status, outcome.out) == (2, "")
    assert outcome.err.splitlines()[-1].startswith("Error: ")
    assert cause in outcome.err.splitlines()[-1]
    assert not list(Path().iterdir())


def test_tau2_prints_the_sum_of_its_stars(cli):
    result = cli(
        "tau2 praesepe --likelihood binned --space log --set p=2.1 --json --out t.csv"
    ).json
    model = ri.Model(likelihood="binned", space="log")
    assert result["tau2"] == pytest.approx(ri.tau2("praesepe", model, {"p": 2.1}))
    stars = pd.read_csv("t.csv")
    assert (result["n_stars"], result["tau2"]) == (len(stars), pytest.approx(stars.tau2.sum()))


def test_track_gives_the_sun_about_30_days(cli):
    result = cli("track --mass 1 --initial-period 5 --initial-age 5 --at 4570,55 --json").json
    assert result["age_myr"] == [4570, 55]
    assert result["period_days"][0] == pytest.approx(30, abs=0.5)


def test_track_warns_past_break_up(cli):
    assert "break-up" in cli("track --mass 1 --initial-period 0.1 --at 135").err


def test_python_takes_quantities_and_names_a_misplaced_argument():
    plain = ri.track(1, 5, [100, 1000])
    assert ri.track(1 * u.M_sun, 120 * u.h, [0.1, 1] * u.Gyr).to_numpy() == pytest.approx(
        plain.to_numpy()
    )
    assert str(ri.gyro_age(period=264 * u.h, teff=4500 * u.K)) == str(
        ri.gyro_age(period=11, teff=4500)
    )
    with pytest.raises(ri.InputError, match="Priors and values come after the model"):
        ri.tau2("praesepe", {"k_s": 450})


def test_inspect_shows_what_was_understood(cli):
    Path("s.csv").write_text("Prot,Mass\n1,0.4\n3,0.6\n8,0.9\n,1\n", encoding="utf-8")
    result = cli("inspect s.csv --json").json
    assert result["columns"] == {"period": "Prot", "mass": "Mass"}
    assert (result["n_rows"], result["n_stars"], result["dropped"]) == (4, 3, {"no period": 1})
    assert (result["median_period_days"], result["median_mass"]) == (3, 0.6)
    assert "period=Prot, mass=Mass" in cli("tau2 s.csv --set age=500").err


def test_a_file_can_be_the_initial_condition(cli):
    cli("simulate --stars 900 --out young.csv --set age=13 --set fraction=1")
    result = cli("tau2 pleiades --initial young.csv --initial-age 13 --bandwidth 0.1 --json").json
    assert result["tau2"] == pytest.approx(ri.tau2("pleiades"), rel=0.02)
    assert "--initial-age" in cli("tau2 pleiades --initial young.csv").err


def test_an_input_is_never_written_over(cli):
    cli("simulate --stars 5 --out s.csv")
    before = Path("s.csv").read_text(encoding="utf-8")
    assert cli("age s.csv --out ./s.csv").status == 2
    assert Path("s.csv").read_text(encoding="utf-8") == before


def test_clusters_lists_the_sources(cli):
    assert "Rebull et al. 2016" in cli("clusters").out


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "rotinfer", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "fit" in done.stdout
    assert not [name for name in ("pandas", "scipy", "numba", "matplotlib") if name in done.stderr]
