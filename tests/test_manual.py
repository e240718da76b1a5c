"""The links of the README and the manual."""

import re
from pathlib import Path

import pytest

from rotinfer.report.references import references

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NAME = r"(?:van )?[A-Z][\w-]+"
CITATION = rf"({NAME})(?: et al\.| Collaboration|(?:, {NAME})? & {NAME})? \(?((?:19|20)\d\d[ab]?)\b"


def unlinked(text):
    """The papers that `text` names but never links, as first author and year."""
    urls = {}
    for credit, paper in references().items():
        urls.setdefault(re.match(CITATION, credit).groups(), []).append(paper.url)
    named = re.findall(CITATION, " ".join(re.sub(r"(?s)```.*?```", "", text).split()))
    return {each for each in named if not any(url in text for url in urls.get(each, []))}


def test_a_paper_that_is_unknown_or_has_no_link_is_noticed():
    text = "Kroupa (2001), Nobody et al. 1999 and van Saders & Pinsonneault (2013)"
    assert unlinked(text) == {("Kroupa", "2001"), ("Nobody", "1999"), ("van Saders", "2013")}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_links_each_paper_that_it_names(page):
    assert not unlinked(page.read_text("utf-8"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_link_shows_a_title_and_leads_somewhere(page):
    for title, target in re.findall(r"\[([^\]]*)\]\((?!http)([^)]+)\)", page.read_text("utf-8")):
        assert title and not title.strip("`").endswith((".md", ".ipynb"))
        name, _, anchor = target.partition("#")
        path = page.parent / (name or page.name)
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8").lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]
