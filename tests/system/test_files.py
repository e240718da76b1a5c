"""No command loses a file of the user's."""

import os
import shutil
import stat
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from astropy.table import Table

import rotinfer as ri
from rotinfer.system import files

STARS = "id,period,teff\nα Cen,11,4500\n=B,20,5500\nlost,,5000\n"
FIT = "--set age=665 --set p_s=0 --set p=2"
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs links and modes")


def catalogue(name):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(STARS, "utf-8")


@pytest.mark.parametrize(
    ("name", "command"),
    [
        ("ages.csv", "age ages.csv --each-star --report ."),
        ("posterior.csv", "age posterior.csv --report ."),
        ("a.csv", "age a.csv --each-star --out ./a.csv"),
        ("a.csv", "age a.csv --posterior a.csv"),
        ("a.csv", "predict a.csv --age 600 --out a.csv"),
        ("a.csv", "tau2 a.csv --set age=600 --out a.csv"),
        ("a.csv", "simulate --initial a.csv --initial-age 8 --out a.csv"),
        ("d/intervals.csv", f"fit d/intervals.csv {FIT} --out d --overwrite"),
        ("d/matt/intervals.csv", "rank d/matt/intervals.csv --set age=665 --out d --overwrite"),
    ],
)
def test_no_command_replaces_its_catalogue(cli, name, command):
    catalogue(name)
    outcome = cli(command)
    assert (outcome.status, Path(name).read_text("utf-8")) == (2, STARS)
    assert "is an input" in outcome.err


def test_nor_does_a_call_from_python():
    catalogue("d/intervals.csv")
    with pytest.raises(ri.InputError, match="is an input"):
        ri.fit("d/intervals.csv", priors={"age": 665}, out="d", overwrite=True)


@posix
@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_an_input_is_known_through_a_link(cli, link):
    catalogue("a.csv")
    link("a.csv", "b.csv")
    assert "is an input" in cli("age a.csv --each-star --out b.csv").err


def test_a_calibration_is_an_input(cli, repository):
    shutil.copy(repository / "tests/data/calibration-v1.json", "c.json")
    assert "is an input" in cli("age ngc752 --calibration c.json --out c.json").err


def test_what_one_command_read_the_next_may_replace(cli):
    catalogue("a.csv")
    assert cli("inspect a.csv").status == cli("simulate --stars 3 --out a.csv").status == 0


@posix
def test_a_write_keeps_the_link_and_the_mode_also_after_a_removal():
    real, link = Path("real.csv"), Path("link.csv")
    real.touch(0o600)
    link.symlink_to(real)
    for text in ("first", "second"):
        files.write_atomic(link, text)
        assert link.is_symlink()
        assert (real.read_text("utf-8"), stat.S_IMODE(real.stat().st_mode)) == (text, 0o600)
        files.remove(link)
        assert not link.exists()


def test_only_our_own_abandoned_files_are_cleared(repository, no_figures):
    theirs = ["run/.notes.partial", "run/more/.download.partial", "run/figures/mine.pdf"]
    ours = f"run/.rotinfer-{'0' * 32}.partial"
    for name in [*theirs, ours]:
        catalogue(name)
    for _ in range(2):
        ri.Posterior.load(repository / "tests/data/run-v1").save("run", overwrite=True)
    assert all(Path(name).exists() for name in theirs)
    assert not Path(ours).exists()


def test_a_file_that_is_being_written_is_not_cleared(monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda descriptor: files.clear_abandoned(Path()))
    files.write_atomic(Path("a.csv"), "whole")
    assert Path("a.csv").read_text("utf-8") == "whole"


@pytest.mark.parametrize(
    ("suffix", "astropy_format"),
    [
        (".csv", None),
        (".tsv", None),
        (".csv.gz", None),
        (".xlsx", None),
        (".ecsv", "ascii.ecsv"),
        (".fits", "fits"),
        (".vot", "votable"),
        (".tbl", "ascii.ipac"),
        (".mrt", "ascii.mrt"),
        (".parquet", "parquet"),
    ],
)
def test_a_table_is_written_as_its_suffix_says(cli, suffix, astropy_format):
    catalogue("a.csv")
    ages = cli(f"age a.csv --each-star --json --out ages{suffix}").json["results"]
    if astropy_format:
        table = Table.read(f"ages{suffix}", format=astropy_format)
        assert [str(table[name].unit) for name in ("period", "age_myr")] == ["d", "Myr"]
    elif suffix == ".xlsx":
        table = pd.read_excel("ages.xlsx")
    else:
        table = pd.read_csv(f"ages{suffix}", sep="\t" if suffix == ".tsv" else ",")
    assert list(table["age_myr"][:2]) == pytest.approx([age["age_myr"]["median"] for age in ages])
    assert list(table["version"]) == [ri.__version__] * 3
    assert ri.Cluster.load(f"ages{suffix}").stars.period.tolist() == [11, 20]


@pytest.mark.parametrize(
    "command", ["age ngc752 --out a.hdf5", "tau2 ngc752 --out a.png", "simulate --out a.json.gz"]
)
def test_any_other_suffix_is_refused(cli, command):
    assert "its suffix must be one of .csv" in cli(command).err
    assert not list(Path().iterdir())


def test_the_file_is_written_though_nobody_reads_the_output():
    catalogue("a.csv")
    reader, writer = os.pipe()
    os.close(reader)
    words = ["-m", "rotinfer", "age", "a.csv", "--each-star", "--out", "x.csv"]
    assert subprocess.run([sys.executable, *words], stdout=writer, stderr=writer).returncode == 0
    os.close(writer)
    assert len(pd.read_csv("x.csv")) == 3
