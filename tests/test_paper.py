"""examples/reproduce_paper.py against the tables of Breimann, Matt & Naylor (2021)."""

import runpy
from pathlib import Path

import pytest


@pytest.fixture(scope="module")
def paper(repository):
    return runpy.run_path(str(repository / "examples/reproduce_paper.py"))


@pytest.mark.slow
def test_all_fourteen_best_fits(paper):
    rows = list(paper["best_fits"]())
    assert len(rows) == 14
    for row in rows:
        assert 0 <= row["above our minimum"] < 30
        assert row["ours there"] == pytest.approx(row["published tau2"], rel=0.03)


def test_the_best_cell_of_each_single_cluster(paper):
    for initial, name, space, k_s, p_s, p, _ in paper["BEST_FITS"]:
        if (initial, space) == ("tophat", "linear") and "+" not in name:
            best = paper["paper_grid"](initial, name, space).best
            assert (best["k_s"], best["p_s"]) == (k_s, p_s)
            assert round(abs(best["p"] - p), 9) <= 0.1


def test_the_finer_grid(paper):
    assert [row["above our minimum"] < 30 for row in paper["finer_fits"]()] == [True, True]


def test_praesepes_age(paper):
    assert next(paper["ages"]())["our age"] == pytest.approx(693, rel=0.06)


@pytest.mark.slow
def test_the_variations_leave_the_saturated_torque_alone(paper):
    assert {row["our k_s, p_s, p"][:9] for row in paper["variations"]()} == {"100, -0.1"}


@pytest.mark.slow
def test_each_figure_is_drawn(paper):
    paper["draw"](Path("figures"))
    assert len(list(Path("figures").glob("*.png"))) == 8
