"""Tables that are too large are refused before they are parsed, and wide ones cost their width."""

import gzip
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from astropy.io import votable
from astropy.table import Table

import rotinfer as ri
from rotinfer.io import formats, limits

KINDS = ["csv", "no header", "xlsx", "parquet", "fits", "votable", "binary votable"]
KINDS += ["ascii.ecsv", "ascii.ipac", "ascii.mrt", "ascii.latex"]


def stars(rows, decoys=()):
    rng = np.random.default_rng(0)
    known = {"Prot": rng.uniform(2, 9, rows), "Mass": rng.uniform(0.5, 1, rows)}
    return pd.DataFrame(known | {name: rng.uniform(0.5, 1.2, rows) for name in decoys}).round(2)


def save(frame, kind):
    path, table = Path("stars"), Table.from_pandas(frame)
    if kind in ("csv", "no header"):
        frame.to_csv(path, index=False, header=kind == "csv")
    elif kind == "xlsx":
        with path.open("wb") as stream:
            frame.to_excel(stream, index=False)
    elif kind == "binary votable":
        table.write(str(path), format="votable", tabledata_format="binary2")
    else:
        table.write(str(path), format=kind)
    path.write_bytes(gzip.compress(path.read_bytes()))
    return path


@pytest.fixture
def no_parsing(monkeypatch):
    ri.Cluster.load(stars(3))  # reads the package's own tables
    for owner, name in [
        *((pd, name) for name in ("read_csv", "read_excel", "read_parquet")),
        (Table, "read"),
        (votable, "parse"),
    ]:
        monkeypatch.setattr(owner, name, lambda *_, **__: pytest.fail("It was parsed."))


@pytest.mark.parametrize("kind", KINDS)
def test_each_limit_applies_in_each_format(monkeypatch, no_parsing, kind):
    path = save(stars(60, "abcd"), kind)
    for what, most in {"columns": 5, "rows": 50, "cells": 300}.items():
        with monkeypatch.context() as patch:
            patch.setattr(limits, f"MAX_{what.upper()}", most)
            with pytest.raises(ri.InputError, match=f"limit of {most}.*Keep only") as caught:
                ri.Cluster.load(path)
        assert what in str(caught.value)


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "no header"])
def test_a_table_with_just_the_most_columns_is_read(monkeypatch, kind):
    monkeypatch.setattr(limits, "MAX_COLUMNS", 6)
    assert len(ri.Cluster.load(save(stars(5, "wxyz"), kind))) == 5


@pytest.mark.parametrize("form", [pd.DataFrame, dict, Table.from_pandas])
def test_too_many_columns_in_memory(monkeypatch, form):
    monkeypatch.setattr(limits, "MAX_COLUMNS", 5)
    with pytest.raises(ri.InputError, match="6 columns"):
        ri.Cluster.load(form(stars(3, "abcd")))


@pytest.mark.parametrize(
    ("piece", "cause"), [("1,1\n", "rows"), ("\n", "rows"), ("\r", "rows"), ("1,", "line longer")]
)
def test_a_small_gzip_that_swells(no_parsing, piece, cause):
    text = "Prot,Mass\n3,1\n" + piece * (limits.MAX_ROWS + 1)
    Path("stars").write_bytes(gzip.compress(text.encode(), 1))
    with pytest.raises(ri.InputError, match=cause):
        ri.Cluster.load("stars")


def test_a_far_cell_in_a_workbook(no_parsing):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["ALL1000000"] = "Prot", 1
    book.save("stars.xlsx")
    with pytest.raises(ri.InputError, match="cells"):
        ri.Cluster.load("stars.xlsx")


@pytest.mark.parametrize("kind", ["xlsx", "parquet"])
def test_a_long_text_that_is_stored_once(monkeypatch, kind):
    monkeypatch.setattr(limits, "MAX_BYTES", 100_000)
    frame = stars(100).assign(note="x" * 2000)
    frame.to_parquet("stars") if kind == "parquet" else save(frame, kind)
    with pytest.raises(ri.InputError, match="larger than the limit"):
        ri.Cluster.load("stars")


def test_a_table_that_is_too_large_is_not_passed_over_for_another(monkeypatch):
    monkeypatch.setattr(limits, "MAX_COLUMNS", 5)
    parts = [f"#Table\tJ:\n{stars(3, more).to_csv(index=False)}" for more in ("abcd", "")]
    Path("stars").write_text("\n".join(parts), encoding="utf-8")
    with pytest.raises(ri.InputError, match="6 columns"):
        ri.Cluster.load("stars")


@pytest.mark.parametrize("error", [MemoryError(), pd.errors.ParserError("C error: out of memory")])
def test_running_out_of_memory(monkeypatch, error):
    def fail(*_, **__):
        raise error

    path = save(stars(3), "csv")
    monkeypatch.setattr(pd, "read_csv", fail)
    with pytest.raises(ri.InputError, match="not enough memory"):
        ri.Cluster.load(path)


def test_blank_lines_after_a_backslash_are_matched_one_way():
    assert not formats._IPAC.match("\\title\n" + "\n" * 200 + "Prot,Mass\n")


@pytest.mark.parametrize(
    "patterns",
    [
        ["period_{}", "Porb_{}", "pl_depth{}"],
        ["e_x{}", "x{}", "per_flag.{}"],
        ["mass_x{}", "mass_B.{}", "teff_x{}", "bp_rp.{}", "plx.{}"],
    ],
)
def test_the_work_grows_as_the_columns_do(patterns):
    def calls(n):
        frame = stars(3, [pattern.format(i) for pattern in patterns for i in range(n)])
        events = []
        sys.setprofile(lambda *_: events.append(None))
        try:
            ri.Cluster.load(frame, columns={"mass": "Mass"})
        finally:
            sys.setprofile(None)
        return len(events)

    calls(120)  # fills the caches
    assert calls(120) < 4.4 * calls(30)
