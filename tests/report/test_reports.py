import csv
from html.parser import HTMLParser
from pathlib import Path

import pandas as pd
import pytest

import rotinfer as ri

pytestmark = pytest.mark.usefixtures("quick_pilot")
AWKWARD = r"../<script>x</script> $\frac{ & 100%_"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data

    def check_stands_alone(self, n_pictures):
        assert not self.tags & {"script", "link", "iframe"}
        assert [source[:15] for source in self.sources] == ["data:image/png;"] * n_pictures


@pytest.mark.slow
def test_a_fits_report_is_redrawn_without_the_input_file(cli, simulated):
    simulated.stars[["mass", "period"]].to_csv("stars.csv", index=False)
    command = "fit stars.csv --set age=665 --set p_s=0 --set p=2 --seed 7 --out run --json"
    result = cli(command).json
    assert result["converged"] and result["cross_check"]["agrees"]
    first = Path("run/report.html").read_bytes()
    for path in ("stars.csv", "run/report.html"):
        Path(path).unlink()
    assert cli("report run").status == 0
    assert Path("run/report.html").read_bytes() == first
    page = Page("run/report.html")
    page.check_stands_alone(5)
    for expected in (command, result["clusters"][0]["checksum"], ri.__version__, "Breimann"):
        assert expected in page.text
    assert len(list(Path("run/figures").glob("*.pdf"))) == 5
    row, entry = pd.read_csv("run/intervals.csv").iloc[0], result["parameters"]["k_s"]
    assert [row["median"], row.ci95_low] == pytest.approx([entry["median"], entry["ci95"][0]])


@pytest.mark.slow
def test_a_users_text_stays_text_in_a_fits_report(simulated, tmp_path):
    stars = simulated.stars[["mass", "period"]].assign(id="<b>star</b>" + simulated.stars.id)
    clusters = [ri.Cluster.load(stars, name=AWKWARD, age=665, age_width=0.05), "ngc752"]
    ri.fit(clusters, priors={"k_s": 100, "p_s": 0, "p": 2}, out="deep/run", ess=100)
    page = Page("deep/run/report.html")
    page.check_stands_alone(6)
    assert AWKWARD in page.text
    assert "<b>star</b>" in page.text
    assert [path.name for path in tmp_path.glob("*/*")] == ["run"]


def test_a_users_text_stays_text_in_an_age_report(cli, tmp_path):
    names = [AWKWARD, "=SUM(A1)"]
    pd.DataFrame({"group": names, "period": [9, 20], "teff": 5500}).to_csv("in.csv", index=False)
    assert cli("age in.csv --by group --report deep/out").status == 0
    page = Page("deep/out/report.html")
    page.check_stands_alone(3)
    assert AWKWARD in page.text
    assert [path.name for path in tmp_path.glob("*/*")] == ["out"]
    with Path("deep/out/ages.csv").open(encoding="utf-8") as stream:
        assert [row["name"] for row in csv.DictReader(stream)] == [AWKWARD, "'=SUM(A1)"]
    assert r"\$\textbackslash{}frac\{ \& 100\%\_" in Path("deep/out/ages.tex").read_text(
        encoding="utf-8"
    )


def test_runs_of_different_stars_are_overlaid_but_not_ranked(cli, repository):
    runs = repository / "chains/reference", repository / "tests/data/run-v1"
    outcome = cli("compare --json --out both.pdf", *runs)
    assert outcome.json["ranking"] == []
    assert "different stars" in outcome.err
    assert Path("both.pdf").read_bytes().startswith(b"%PDF")
