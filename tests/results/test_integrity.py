"""A damaged run or calibration is refused by name, and a check that did not run is null."""

import json
import shutil
from pathlib import Path

import h5py
import pytest

import rotinfer as ri
from rotinfer.results import records
from rotinfer.results.calibrations import NAMED, bundled_calibration


@pytest.fixture
def data(repository):
    return repository / "tests/data"


def rewrite(path, change):
    record = json.loads(Path(path).read_text("utf-8"))
    change(record)
    Path(path).write_text(json.dumps(record), "utf-8")


@pytest.mark.parametrize("sample", ["run-v1", "run-v2", "run-v3", "run-v4"])
@pytest.mark.parametrize("variable", ["posterior/k_s", "sample_stats/lp"])
def test_erased_draws_are_noticed(data, sample, variable):
    with h5py.File(shutil.copytree(data / sample, "run") + "/posterior.nc", "r+") as stored:
        stored[variable][1, :5] = 0
    with pytest.raises(ri.InputError, match=r"posterior\.nc is damaged"):
        ri.Posterior.load("run")


@pytest.mark.parametrize(
    ("sample", "change", "cause"),
    [
        ("run-v3", lambda s: s["fixed"].update(fraction=0.8), "summary.json is damaged"),
        ("run-v3", lambda s: s.pop("checksums"), "summary.json is damaged"),
        ("run-v2", lambda s: s["parameters"]["k_s"].update(median=1.0), "do not give the"),
        ("run-v2", lambda s: s["parameters"]["k_s"].update(median=None), "k_s.median cannot be"),
        ("run-v2", lambda s: s.pop("verdict"), "it has no verdict"),
        ("run-v1", lambda s: s["model"].update(interior=3), "model.interior cannot be 3"),
    ],
)
def test_a_changed_summary_is_noticed(data, sample, change, cause):
    rewrite(shutil.copytree(data / sample, "run") + "/summary.json", change)
    with pytest.raises(ri.InputError, match=cause):
        ri.Posterior.load("run")


def first_draw(name, value):
    return lambda record: record["draws"][name].__setitem__(0, value)


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (first_draw("p", None), "draws.p[0] cannot be null"),
        (first_draw("k_s", None), "draws.k_s[0] cannot be null"),
        (first_draw("k_s", float("nan")), "cannot be nan"),
        (first_draw("k_s", "many"), "cannot be 'many'"),
        (first_draw("fraction", 7), "fraction cannot be 7"),
        (lambda c: c["fixed"].update(rossby_crit="nan"), "rossby_crit cannot be nan"),
        (lambda c: c["draws"].pop("systematic"), "no value of systematic"),
        (lambda c: c["draws"]["p"].pop(), "as many of every parameter"),
        (lambda c: c["draws"].clear(), "two or more draws"),
        (lambda c: c.update(draws={name: [] for name in c["draws"]}), "two or more draws"),
        (lambda c: c["calibrators"].clear(), "needs calibrators"),
        (lambda c: c["model"].update(colour="red"), "colour"),
    ],
)
def test_a_damaged_calibration_is_refused(cli, data, version, change, cause):
    rewrite(shutil.copy(data / f"calibration-v{version}.json", "c.json"), change)
    outcome = cli("age --period 11 --teff 4500 --calibration c.json")
    assert outcome.status == 2
    assert "c.json is damaged" in outcome.err
    assert cause in outcome.err


@pytest.mark.parametrize("name", NAMED)
def test_the_calibrations_of_the_package_are_whole(name):
    calibration = bundled_calibration(name)
    records.check_calibration(calibration)
    assert len(calibration.calibrators) > 10


def test_an_earlier_calibration_no_longer_claims_checks_that_never_ran(data, no_figures):
    stored = json.loads((data / "calibration-run-v2/summary.json").read_text("utf-8"))
    ri.Posterior.load(data / "calibration-run-v2").save("copy")
    opened = ri.Posterior.load("copy").to_dict()
    assert (stored["verdict"]["level"], opened["verdict"]["level"]) == ("good", "caution")
    assert len(opened["verdict"]["warnings"]) == 1
    assert {entry["from_prior"] for entry in opened["parameters"].values()} == {None}
    assert opened["parameters"]["p"]["ci68"] == stored["parameters"]["p"]["ci68"]


def test_a_ranking_of_format_1_is_resumed_without_sampling(data, no_figures, monkeypatch):
    monkeypatch.setattr("rotinfer.workflows.fit.draw_chain", pytest.fail)
    stored = json.loads((data / "ranking-v1/ranking.json").read_text("utf-8"))["ranking"]
    shutil.copytree(data / "ranking-v1", "laws")
    table = ri.rank("ngc752", torques=["matt", "kawaler"], ess=100, out="laws").table
    assert table.elpd.to_dict() == pytest.approx({row["run"]: row["elpd"] for row in stored}, 1e-3)
