"""`cite`, and the links from the reports and the manual to each paper."""

import re
from pathlib import Path

import pytest

import rotinfer as ri
from rotinfer.ages.clocks import CLOCKS
from rotinfer.catalog.bundled import bundled_clusters
from rotinfer.likelihood.surveys import SURVEYS
from rotinfer.report import credits
from rotinfer.report.references import METHOD, references
from rotinfer.results.calibrations import bundled_calibration
from rotinfer.spin.laws import LAWS


def keys(bibtex):
    assert bibtex.count("{") == bibtex.count("}")
    return re.findall(r"^@\w+\{(.*),$", bibtex, re.M)


def test_cite_gives_the_package_and_its_method(cli):
    printed = cli("cite").out
    assert keys(printed) == ["rotinfer", "BreimannMattNaylor2021"]
    for fact in (f"version = {{{ri.__version__}}}", "volume = {913}", "eprint = {2103.13410}"):
        assert fact in printed
    assert cli("cite --json").json["bibtex"].strip() == printed.strip()


def test_the_citation_file_has_the_same_facts(repository):
    text, method = (repository / "CITATION.cff").read_text("utf-8"), references()[METHOD]
    for fact in (f"version: {ri.__version__}", method.title, f"volume: {method.volume}"):
        assert fact in text


@pytest.mark.parametrize(
    ("run", "used", "unused"),
    [
        ("chains/reference", {"Rebull2016", "Douglas2017", "ForemanMackey2013"}, "Choi2016"),
        ("tests/data/run-v1", {"Baraffe2015", "Matt2015"}, "Kawaler1988"),
        ("tests/data/ranking-v1", {"Kawaler1988", "VehtariGelmanGabry2017"}, "Garraffo2018"),
    ],
)
def test_cite_gives_what_a_run_used(cli, repository, run, used, unused):
    cited = keys(cli("cite", repository / run).out)
    assert used <= set(cited)
    assert unused not in cited
    assert len(set(cited)) == len(cited)


def test_an_age_cites_its_stars_and_its_calibrators(cli, no_figures):
    cli("age group-x --report out")
    cited = set(keys(cli("cite out").out))
    assert cli("cite out/report.html").out == cli("cite out").out
    assert "not the folder of a run" in cli("cite out/ages.csv").err
    calibration = set(keys(cli("cite bundled").out))
    assert cited - calibration >= {"Messina2022"}
    assert calibration <= cited
    assert {"Douglas2024", "Curtis2019a", "GrunerBarnesWeingrill2023"} <= calibration
    assert "GrunerBarnesJanes2023" in calibration
    assert "Curtis2019b" not in calibration


def test_cite_refuses_a_folder_that_is_no_result(cli):
    Path("empty").mkdir()
    outcome = cli("cite empty")
    assert outcome.status == 2
    assert "not the folder of a run" in outcome.err


def test_every_credit_is_a_known_paper():
    named = [each["credit"] for each in bundled_clusters().values()]
    named += [law.credit for law in LAWS.values()] + list(SURVEYS.values())
    named += [paper for clock in CLOCKS.values() for paper in clock.credit]
    named += [paper for paper, _ in credits.of_calibration(bundled_calibration())]
    assert set(credits.by_paper([(each, "") for each in named])) <= set(references())


def test_a_fact_that_is_not_known_is_left_out():
    for paper in references().values():
        assert "= {}" not in paper.bibtex
        assert ("doi = " in paper.bibtex) == bool(paper.doi)
    assert len({keys(paper.bibtex)[0] for paper in references().values()}) == len(references())
