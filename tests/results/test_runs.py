import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest

import rotinfer as ri
from rotinfer.results import ownership
from rotinfer.results.calibrations import load_calibration
from rotinfer.results.netcdf import import_arviz
from rotinfer.results.records import calibration_record
from rotinfer.system.files import exclusive, to_json
from rotinfer.workflows.ages import resolve

FIT = "fit stars.csv --set age=665 --set p_s=0 --set p=2"


@pytest.fixture(autouse=True)
def _stars(simulated, quick_pilot):
    simulated.stars[["mass", "period"]].to_csv("stars.csv", index=False)


@pytest.fixture
def no_report(monkeypatch):
    """Drawing is the slow part of a small fit, and has its own tests."""
    monkeypatch.setattr(ri.Posterior, "report", empty_report)


def empty_report(posterior, folder):
    ownership.replace(Path(folder), "run", {"report.html": ""})


def samples(folder):
    return ri.Posterior.load(folder).samples


@pytest.mark.slow
def test_a_killed_and_an_interrupted_run_resume_to_the_unbroken_chain(cli, no_report):
    command = f"{FIT} --ess 50000 --out"
    assert cli(command, "unbroken").status == 0
    for sign, block in ((signal.SIGKILL, 1), (signal.SIGINT, 3)):
        process = subprocess.Popen(
            [sys.executable, "-m", "rotinfer", *command.split(), "broken"],
            stderr=subprocess.PIPE,
            text=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
        )
        while not Path(f"broken/checkpoint/{block:05}.npz").exists():
            assert process.poll() is None, process.stderr.read()
            time.sleep(0.002)
        process.send_signal(sign)
        said = process.communicate()[1]
        assert process.returncode == (130 if sign == signal.SIGINT else -sign)
        assert "Traceback" not in said
        assert not Path("broken/summary.json").exists()
    assert "unfinished" in cli("report broken").err
    Path("broken/checkpoint/00002.npz").write_bytes(b"torn")
    assert "Resuming at step 500" in cli(command, "broken").err
    assert samples("broken").equals(samples("unbroken"))
    assert not Path("broken/checkpoint").exists()


def test_a_run_out_of_budget_keeps_its_samples_and_can_go_on(cli, no_report):
    short = cli(f"{FIT} --out run --max-steps 30 --json")
    assert (short.status, short.json["converged"]) == (3, False)
    assert "has not converged" in short.err
    assert len(samples("run")) > 300
    assert cli(f"{FIT} --out run").status == cli(f"{FIT} --out fresh").status == 0
    assert samples("run").equals(samples("fresh"))


def test_a_finished_run_is_kept_and_a_different_one_is_refused(cli, no_report):
    folder = Path(cli(f"{FIT} --json").json["folder"])
    assert folder.parent == Path("chains")
    written = (folder / "posterior.nc").stat().st_mtime_ns
    assert "holds this run" in cli(FIT).err
    refused = cli(f"{FIT} --seed 9 --torque matt --out", folder)
    assert refused.status == 2
    assert "seed was 0 and is now 9" in refused.err
    assert "torque was breimann and is now matt" in refused.err
    with Path("stars.csv").open("a", encoding="utf-8") as stream:
        stream.write("0.5,3.0\n")
    assert "data of stars have changed" in cli(f"{FIT} --out", folder).err
    assert (folder / "posterior.nc").stat().st_mtime_ns == written
    assert cli(f"{FIT} --json --overwrite --out", folder).json["n_stars"] == 121


def test_two_processes_cannot_write_one_folder(cli):
    with exclusive(Path("run")):
        assert "Another process" in cli(f"{FIT} --out run").err


@pytest.mark.slow
def test_a_full_disk_is_named_and_loses_nothing(cli, no_report, monkeypatch):
    command, sync = f"{FIT} --ess 15000 --out", os.fsync
    cli(command, "unbroken")

    def filling(descriptor):
        if Path("run/checkpoint/00000.npz").exists():
            raise OSError(errno.ENOSPC, "")
        sync(descriptor)

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", filling)
        failed = cli(command, "run")
    assert failed.status == 1
    assert "No space left" in failed.err
    assert not list(Path("run").rglob("*.partial"))
    assert "Resuming at step 250" in cli(command, "run").err
    assert samples("run").equals(samples("unbroken"))


@pytest.mark.parametrize("version", [1, 2], ids="format_{}".format)
def test_a_stored_run_opens_whole(repository, version):
    folder = repository / f"tests/data/run-v{version}"
    posterior, stored = ri.Posterior.load(folder), json.loads((folder / "summary.json").read_text())
    assert stored["format_version"] == version
    assert posterior.samples.k_s.median() == pytest.approx(stored["parameters"]["k_s"]["median"])
    best = stored["cross_check"]["grid"]
    held = {name: value for name, value in stored["fixed"].items() if value is not None}
    again = ri.tau2(posterior.clusters, posterior.model, held | best["optimum"])
    assert again == pytest.approx(best["tau2"], abs=0.1)
    posterior.save("copy")
    assert samples("copy").equals(posterior.samples)
    opened = import_arviz().from_netcdf("copy/posterior.nc").posterior["k_s"]
    assert float(opened.mean(("chain", "draw"))) == pytest.approx(posterior.samples.k_s.mean())


def test_a_calibration_of_format_1_opens(repository):
    path = repository / "tests/data/calibration-v1.json"
    low, high = ri.gyro_age(period=25.4, teff=5772, calibration=path).ci68
    assert low < 4570 < high < 2 * low


def test_a_calibration_of_format_3_opens_whole(repository):
    path = repository / "tests/data/calibration-v3.json"
    calibration = load_calibration(path)
    assert json.loads(to_json(calibration_record(calibration))) == json.loads(path.read_bytes())
    assert ri.track(1, 4, 4570, calibration=path).period_days.item() == pytest.approx(25.4, rel=0.1)


def test_a_calibration_of_format_2_opens_whole(repository):
    path = repository / "tests/data/calibration-v2.json"
    opened, stored = resolve(path), json.loads(path.read_text("utf-8"))
    assert opened.draws[list(stored["draws"])].to_dict("list") == stored["draws"]
    assert [asdict(seen) for seen in opened.calibrators] == stored["calibrators"]
    assert opened.model.preset == "full"


@pytest.mark.slow
def test_a_calibration_of_format_2_gives_nearly_the_ages_that_it_gave(repository):
    """It keeps its model, but today's likelihood may move its ages by up to 0.03 dex.

    That holds for medians and for a star's 68% interval. A group's intervals are wider today. The
    ages that it gave are those of release d67a085, which wrote it.
    """
    path = repository / "tests/data/calibration-v2.json"
    star = ri.gyro_age(period=11, teff=4500, calibration=path)
    group = ri.gyro_age(repository / "examples/group_x.csv", calibration=path)
    now = [star.median, *star.ci68, group.median]
    then = [472.55, 266.87, 738.81, 361.71]
    assert np.log10(now) == pytest.approx(np.log10(then), abs=0.03)


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("summary.json", lambda b: b.replace(b'version": 1', b'version": 99'), "Upgrade rotinfer"),
        ("summary.json", lambda b: b[:200], "damaged"),
        ("posterior.nc", lambda b: b[:200], "damaged"),
        ("arrays.npz", lambda b: b[:-200], "damaged"),
    ],
)
def test_a_newer_or_damaged_run_is_refused_by_name(cli, repository, name, change, cause):
    path = Path(shutil.copytree(repository / "tests/data/run-v1", "run"), name)
    path.write_bytes(change(path.read_bytes()))
    outcome = cli("report run")
    assert outcome.status == 2
    assert name in outcome.err
    assert cause in outcome.err
