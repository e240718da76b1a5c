"""Tables are written in pieces and in UTF-8, and one that is too long is refused in time."""

import gzip
import io
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from astropy.table import Table

import rotinfer as ri
from rotinfer.io import output
from rotinfer.io.writers import WRITERS
from rotinfer.system import text

NAME = "α Cen B"
ASTROPY = {".ecsv": "ascii.ecsv", ".fits": "fits", ".vot": "votable", ".parquet": "parquet"}
ASTROPY |= {".tbl": "ascii.ipac", ".mrt": "ascii.mrt", ".tex": "ascii.latex"}
SUFFIXES = [".csv", ".tsv", ".xlsx", *ASTROPY]
ASCII_LOCALE = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}


def read(name):
    suffix = Path(name.removesuffix(".gz")).suffix
    if name.endswith(".gz"):
        Path(f"unpacked{suffix}").write_bytes(gzip.decompress(Path(name).read_bytes()))
        name = f"unpacked{suffix}"
    if suffix == ".xlsx":
        return pd.read_excel(name)
    if suffix not in ASTROPY:
        return pd.read_csv(name, sep="\t" if suffix == ".tsv" else ",")
    source = name
    options = {"character_as_bytes": False} if suffix == ".fits" else {}
    if ASTROPY[suffix].startswith("ascii"):
        source = Path(name).read_text("utf-8").splitlines()
        if suffix == ".tex":
            del source[3]  # the units
    return Table.read(source, format=ASTROPY[suffix], **options).to_pandas()


@pytest.mark.parametrize("suffix", [*SUFFIXES, ".csv.gz", ".fits.gz", ".parquet.gz", ".xlsx.gz"])
def test_a_table_in_pieces_is_the_whole_table(suffix):
    names = ["a", "b", "a much longer name", "#12", "c"]
    values = np.array([0.5, 1e-3, 2, np.nan, 0.25], np.float32)
    table = pd.DataFrame({"name": names, "period": [1.5, 2, 30.25, 4, 5], "likelihood": values})
    output.write_pieces(Path(f"t{suffix}"), lambda: iter([table[:2], table[2:3], table[3:]]))
    found = read(f"t{suffix}")
    assert [name.replace("\\", "") for name in found.name] == names
    assert found.period.tolist() == table.period.tolist()
    assert found.likelihood.to_numpy(float) == pytest.approx(values, nan_ok=True)


@pytest.mark.parametrize("suffix", [".csv", ".ecsv", ".fits", ".vot", ".parquet"])
def test_a_piece_is_written_before_the_next_is_made(suffix):
    stream = io.BytesIO()
    written = []

    def pieces():
        for index in range(4):
            written.append(stream.tell())
            yield pd.DataFrame({"name": ["a"], "period": [1.0 + index]})

    WRITERS[suffix].write(pieces, stream)
    assert (np.diff(written[-4:]) > 0).all()


def test_each_star_gets_its_own_posterior_in_the_order_of_its_file(cli, monkeypatch):
    monkeypatch.setattr("rotinfer.workflows.ages._STARS_PER_TASK", 2)
    monkeypatch.setattr("rotinfer.results.star_posteriors._ROWS_PER_PIECE", 450)
    stars = pd.DataFrame({"period": [11, 5, 20, 8, 14], "teff": [4500, 5800, 5000, 3900, 5500]})
    stars = stars.assign(id=list("edcba"), feh=[0.2, -0.2, 0.1, 0, -0.1])
    stars[:3].to_csv("one.csv", index=False)
    stars[3:].to_csv("two.csv", index=False)
    assert cli("age one.csv two.csv --each-star --posterior p.fits").status == 0
    found = read("p.fits")
    assert found.name.unique().tolist() == stars.id.tolist()
    for star in stars.itertuples():
        alone = ri.gyro_age(period=star.period, teff=star.teff, feh=star.feh).posterior
        own = found.loc[found.name == star.id, list(alone)]
        assert own.to_numpy() == pytest.approx(alone.to_numpy(), rel=1e-3, abs=1e-5)


@pytest.mark.parametrize(("suffix", "most"), [(".xlsx", "1,048,575"), (".mrt", "400,000")])
def test_too_long_a_table_is_refused_before_the_stars_are_dated(cli, monkeypatch, suffix, most):
    monkeypatch.setattr("rotinfer.workflows.ages.date_each_star", pytest.fail)
    pd.DataFrame({"period": np.linspace(5, 20, 6000), "teff": 5000}).to_csv("a.csv", index=False)
    outcome = cli("age a.csv --each-star --out ages.csv --posterior", f"p{suffix}")
    assert outcome.status == 2
    assert f"at most {most}" in outcome.err
    assert [path.name for path in Path().iterdir()] == ["a.csv"]


@pytest.mark.parametrize(
    "command",
    [
        "age ngc752 ngc6819 --out first.csv --posterior",
        "age ngc752 --each-star --out first.csv --out",
        "predict ngc752 --out first.csv --out",
        "tau2 ngc752 --out",
        "simulate --out",
        "gyrochrones --out",
    ],
)
def test_no_command_writes_more_rows_than_a_format_takes(cli, monkeypatch, command):
    monkeypatch.setitem(WRITERS, ".xlsx", replace(WRITERS[".xlsx"], max_rows=5))
    assert "at most 5" in cli(command, "t.xlsx").err
    assert not list(Path().iterdir())


def test_a_name_that_the_locale_could_not_read_is_recovered():
    undecoded = NAME.encode().decode("ascii", "surrogateescape")
    assert text.printable(undecoded) == NAME


def run(words, **environment):
    command = [sys.executable, "-m", "rotinfer", *words]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.decode("utf-8")


def test_every_table_is_utf8_in_any_locale():
    Path("a.csv").write_text(f"id,period,teff\n{NAME},11,4500\nb,20,5500\n", "utf-8")
    outs = [f"--out=t{suffix}" for suffix in SUFFIXES if suffix != ".tex"]
    words = ["age", "a.csv", "--each-star", *outs, "--out=t.tex", "--posterior=p.tex"]
    assert NAME in run(words, **ASCII_LOCALE)
    for name in ["p.tex", *(out.removeprefix("--out=") for out in outs)]:
        only_ascii = name.endswith((".fits", ".tbl", ".mrt"))
        assert read(name).name[0] == (r"\u03b1 Cen B" if only_ascii else NAME)
    assert NAME in Path("t.tex").read_text("utf-8")


@pytest.mark.slow
def test_so_is_every_part_of_a_report():
    Path("a.csv").write_text(f"group,period,teff\n{NAME},11,4500\nb,12,4400\n", "utf-8")
    outs = ["--out=t.svg", "--out=t.html", "--out=t.ecsv", "--report=d"]
    assert NAME in run(["age", "a.csv", "--by=group", *outs], **ASCII_LOCALE)
    for name in ("t.svg", "t.html", "t.ecsv", "d/report.html", "d/ages.csv", "d/ages.tex"):
        assert NAME in Path(name).read_text("utf-8")


def test_redirected_citations_are_utf8(cli):
    expected = cli("cite bundled").out
    assert not expected.isascii()
    assert run(["cite", "bundled"], PYTHONIOENCODING="cp1252").splitlines() == expected.splitlines()
