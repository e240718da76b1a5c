"""Fits with too many parameters for grids, from start to finish."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rotinfer as ri
from rotinfer.inference.target import Target
from rotinfer.results import folder as run_folder
from rotinfer.results.verdict import agreement, verdict
from rotinfer.workflows.fit import Job, draw_chain

pytestmark = pytest.mark.slow
#: A solid body with the pure law keeps the free model quick.
MODEL = ri.Model.free(interior="solid")
HELD = {"departure": 0} | {name: 0 for name in MODEL.parameters if name.startswith("initial")}
TRUTH = {"k_s": 150, "p": 2.2, "wind": 0.8, "age": 400}


@pytest.fixture(scope="module")
def stars():
    drawn = ri.simulate(150, MODEL, TRUTH, seed=1)
    return ri.Cluster.load(drawn, name="trial", age=400, age_width=0.05)


@pytest.fixture(scope="module")
def fitted(stars, tmp_path_factory):
    folder = tmp_path_factory.mktemp("free") / "run"
    return ri.fit(stars, MODEL, HELD, ess=400, out=folder, systematics=True), folder


def test_the_truth_comes_back_and_every_check_agrees(fitted):
    summary = fitted[0].to_dict()
    assert summary["converged"] and summary["cross_check"]["agrees"]
    assert summary["cross_check"]["ensembles"]["n_ensembles"] >= 2
    assert summary["cross_check"]["library"]["agrees"] is None  # it did not run
    assert [each["name"] for each in summary["clusters"]] == ["trial"]
    assert summary["derived"]["sun_period"]["median"] == pytest.approx(25.4, rel=0.05)
    for name in ("k_s", "p", "wind"):
        draws = np.log(fitted[0].samples[name])
        assert abs(draws.median() - np.log(TRUTH[name])) < 3 * draws.std()


def test_the_report_leads_with_the_torque_and_folds_the_rest_away(fitted):
    posterior, folder = fitted
    assert len(posterior.corner().axes) == 5**2  # k_s, p_s, p, wind and the age
    page = (folder / "report.html").read_text("utf-8")
    assert page.index("The torque<") < page.index("<details>") < page.index("tail_scatter")
    assert pd.read_csv(folder / "torque.csv").covered.nunique() == 2
    assert "k_\\mathrm{s}$ (dex)" in (folder / "variants.tex").read_text("utf-8")
    assert ri.Posterior.load(folder).model.preset == "free"


def test_each_variant_is_listed_with_its_medians(fitted):
    summary = json.loads(Path(fitted[1], "summary.json").read_text("utf-8"))
    variants = {each["name"]: each["parameters"] for each in summary["variants"]}
    k_s = summary["parameters"]["k_s"]
    moved = np.log10(variants["Wright turnover times"]["k_s"] / k_s["median"])
    assert k_s["systematic_parts_dex"]["turnover"] == pytest.approx(abs(moved), abs=0.02)


@pytest.mark.parametrize(
    ("change", "level", "words"),
    [
        ({"agrees": False, "disagreeing": ["p"]}, "bad", "DISAGREES"),
        ({"unvisited_peaks": 1}, "caution", "is inconclusive"),
    ],
)
def test_the_verdict_heeds_the_ensembles(fitted, change, level, words):
    summary = fitted[0].to_dict()
    summary["cross_check"]["ensembles"] |= change
    summary["cross_check"]["agrees"] = False
    assert verdict(summary)["level"] == level
    assert agreement(summary["cross_check"]) == words


def test_it_can_be_compared_with_the_papers_model(fitted, stars):
    assert ri.compare({"paper": ri.fit(stars, ess=300), "free": fitted[0]}).index[0] == "free"


def test_a_resumed_chain_equals_an_unbroken_one(stars, tmp_path):
    target, job = Target.of(stars, MODEL, HELD), Job(ess=10**6, max_steps=280)
    whole = draw_chain(target, job, tmp_path)[1]
    (tmp_path / run_folder.CHECKPOINT / "00001.npz").unlink()
    assert np.array_equal(draw_chain(target, job, tmp_path)[1].points, whole.points)
