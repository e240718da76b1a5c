import csv
import html
import pickle
import re
from html.parser import HTMLParser
from pathlib import Path

import pandas as pd
import pytest

import rotinfer as ri
from rotinfer.report.references import references

pytestmark = pytest.mark.usefixtures("quick_pilot")
AWKWARD = r"../<script>x</script> $\frac{ & 100%_"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.sources, self.links, self.text = [], [], [], ""
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.sources += [value for name, value in attributes if name == "src"]
        self.links += [value for name, value in attributes if name == "href"]

    def handle_data(self, data):
        self.text += data

    def check_stands_alone(self, n_pictures):
        assert not set(self.tags) & {"script", "link", "iframe"}
        assert [source[:15] for source in self.sources] == ["data:image/png;"] * n_pictures
        assert self.links
        assert set(self.links) <= {each.url for each in references().values()}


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
    # Outliers that all had one tau^2 would not be listed.
    stars["membership"] = [0.6, 0.8, 1.0] * 40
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


def test_the_report_of_each_star_opens_with_its_figure_and_lists_every_star(cli, no_figures):
    stars = {"id": [AWKWARD, "b"], "period": [11.5, 0.4], "mass": [0.75, 0.31]}
    pd.DataFrame(stars).to_csv("in.csv", index=False)
    results = cli("age in.csv --each-star --report out --json").json["results"]
    page = Page("out/report.html")
    assert page.tags.index("img") < page.tags.index("table")
    assert page.tags.count("script") == 1  # ours, which sorts the table
    table = Path("out/report.html").read_text("utf-8").split("<tbody>")[1].split("</tbody>")[0]
    first, second = (re.findall(r"<td[^>]*>(.*?)</td>", row) for row in table.split("</tr>")[:2])
    assert html.unescape(first[0]).endswith(AWKWARD)
    assert (first[1:3], second[1:3]) == (["11.5", "0.75"], ["0.4", "0.31"])
    assert first[6] == f"{results[0]['outlier_probability']:.0%}"
    assert "fully convective" in second[7]


def test_an_age_plots_and_reports_itself(repository):
    age = ri.gyro_age(period=11, teff=4500)
    assert all(axes.get_legend() or axes.figure.legends for axes in age.plot().axes[:2])
    page = Page(pickle.loads(pickle.dumps(age)).report("star"))
    page.check_stands_alone(1)
    assert f"{age.median:.0f}" in page.text
    assert pd.read_csv("star/ages.csv").age_myr[0] == pytest.approx(age.median, rel=1e-3)
    with pytest.raises(ri.InputError, match="a fit's folder"):
        age.report(repository / "chains/reference")
