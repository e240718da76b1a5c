"""The examples, the README and the tutorial run, and print what they should."""

import json
import re
import runpy
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest

import rotinfer as ri


@pytest.fixture
def example(repository, monkeypatch):
    def run(name):
        monkeypatch.setattr(sys, "argv", [name])
        return runpy.run_path(str(repository / "examples" / name), run_name="__main__")

    return run


@pytest.fixture
def blocks(repository):
    """A page's code blocks of one language. They are run in an empty folder."""
    return lambda page, kind: re.findall(
        rf"```{kind}\n(.*?)```", (repository / page).read_text("utf-8"), re.S
    )


@pytest.fixture(scope="module")
def reference(repository):
    return ri.Posterior.load(repository / "chains/reference")


def numbers(text):
    return [float(number) for number in re.findall(r"-?\d+\.?\d*", text)]


def flags(text):
    return set(re.findall(r"--[a-z][a-z-]*", text))


def test_the_readme_opens_with_the_main_job_and_prints_what_it_shows(blocks):
    assert blocks("README.md", "sh")[0].startswith(
        "pip install . && rotinfer fit pleiades praesepe"
    )
    (code,) = blocks("README.md", "python")
    readme = {}
    exec(code, readme)
    promised = re.search(r"print\(age\)  # (.*)", code)[1]
    assert numbers(str(readme["age"])) == pytest.approx(numbers(promised), rel=0.01)


@pytest.mark.slow
def test_the_sampling_example(example):
    found = example("sample_posterior.py")
    assert found["posterior"].median["p"] == pytest.approx(2.1, abs=0.1)  # the paper has 2.0


@pytest.mark.parametrize(("page", "count"), [("README.md", 1), ("docs/tutorial.md", 5)])
def test_a_page_prints_what_it_shows(blocks, cli, no_figures, page, count):
    shown = blocks(page, "console")
    assert len(shown) == count
    for block in shown:
        command, expected = block.split("\n", 1)
        outcome = cli("", *shlex.split(command)[2:])
        assert numbers(outcome.out) == pytest.approx(numbers(expected), rel=0.01, abs=0.002)
        assert outcome.err.count("Warning") == outcome.err.count("7 rows repeat")  # as it says


def test_the_manuals_torque_law(blocks):
    found = {}
    exec(blocks("docs/python.md", "python")[0], found)
    assert found["best"]["tau2"] < ri.tau2("praesepe", values={"fraction": 0})


@pytest.mark.slow
def test_emcee_by_itself_finds_the_reference_posterior(example, reference):
    draws, spread = example("own_emcee.py")["draws"], reference.samples.std()
    assert (abs(np.median(draws, axis=0) - reference.samples.median()) < 0.2 * spread).all()
    assert draws.std(axis=0) == pytest.approx(spread.to_numpy(), rel=0.1)


@pytest.mark.slow
def test_the_corner_report(example):
    assert len(example("corner_report.py")["figure"].axes) == 5 * 5
    assert "1403 stars" in Path("figures/reference/report.html").read_text("utf-8")


@pytest.mark.slow
def test_weakened_braking_is_measured(example):
    found = example("weakened_braking.py")
    low, high = found["posterior"].summary().loc["rossby_crit", ["ci95_low", "ci95_high"]]
    assert len(found["field"]) == 200
    assert low < 0.7 < high < low + 0.2


@pytest.mark.slow
def test_the_evidence_lies_a_little_below_the_highest_likelihood(example):
    ln_evidence = example("evidence.py")["ln_evidence"]
    for law, found in ln_evidence.items():
        ranges = {"k_s": "150:350:10", "p": "2:2.3:0.02"}
        best = ri.grid_search("pleiades", ri.Model(torque=law), ranges).best["tau2"]
        assert 3 < -best / 2 - found < 12


def test_gyro_ages(example):
    found = example("gyro_ages.py")
    assert found["twin"].ci68[0] < 4570 < found["twin"].ci68[1]
    assert found["cluster"].ci68[0] < 350 < found["cluster"].ci68[1]
    assert found["ages"].age_myr.is_monotonic_increasing
    assert list(found["twin"].clocks) == ["rotation", "logg"]
    stars = ri.Cluster.load("ngc3532").stars
    suns = stars.period[abs(stars.mass - found["member"].mass) < 0.05]
    assert found["member"].period_ci68_low < suns.median() < found["member"].period_ci68_high


def test_the_age_distribution_of_a_simulated_sample_is_recovered(example):
    shares = example("age_distribution.py")["summary"][0.5]
    assert shares.to_numpy() == pytest.approx([0, 0.6, 0, 0.4, 0], abs=0.06)


def test_the_manuals_vetting_of_members(blocks):
    found = {"ri": ri}
    exec(blocks("docs/predict.md", "python")[0], found)
    assert 0 < len(found["odd"]) < 0.15 * len(found["stars"])


def test_the_notebooks_are_stored_bare_and_are_in_the_site(repository):
    """Building the site runs them."""
    paths = list((repository / "examples").glob("*.ipynb"))
    assert len(paths) == 3
    for path in paths:
        assert f"notebooks/{path.stem}\n" in (repository / "docs/index.md").read_text("utf-8")
        for cell in json.loads(path.read_text("utf-8"))["cells"]:
            assert not any(cell.get(key) for key in ("outputs", "execution_count", "metadata"))


def test_the_manual_names_only_flags_that_exist(repository, cli):
    helps = "".join(cli(f"{name} --help").out for name in ("age", "predict", "fit"))
    tasks = ("date-a-group", "date-field-stars", "predict", "fit-the-torque", "calibrate")
    for page in ("tutorial", *tasks):
        text = (repository / "docs" / f"{page}.md").read_text("utf-8")
        assert flags(text) <= flags(helps), page


@pytest.mark.slow
def test_kawalers_law(example, quick_pilot):
    found = example("kawaler.py")
    assert found["sun"].period_days.iloc[-1] == pytest.approx(25.4, rel=0.1)
    assert found["posterior"].to_dict()["cross_check"]["agrees"]
    low, high = found["posterior"].summary().loc["k", ["ci95_low", "ci95_high"]]
    assert low - 0.25 < found["grid"].best["k"] < high + 0.25
