"""What a notebook shows: summaries of objects, and progress."""

import re
import sys
from dataclasses import replace
from types import SimpleNamespace
from xml.etree import ElementTree

import pytest

import rotinfer as ri
from rotinfer.system.progress import note, progress_bar

ODD = "<b>M&M's</b> $5"


def shown(item):
    """The text of a summary, which must be well formed and set no colour."""
    page = item._repr_html_()
    assert "<b>" not in page
    assert not re.search("color|background|<style", page)
    return " ".join(ElementTree.fromstring(page).itertext())


def test_a_cluster_shows_its_stars_and_what_was_dropped():
    table = {ODD: [6.8, None, 9.0], "Mass": [1.0, 0.9, 0.8]}
    text = shown(ri.Cluster.load(table, name=ODD, age=600, columns={"period": ODD}))
    assert text.count(ODD) == 2
    for fact in ("2 stars", "6.8 to 9 d", "0.80 to 1.00", "600 Myr", "1: no period"):
        assert fact in text


@pytest.mark.parametrize(
    "call",
    ["Model()", "Model.full()", "Model(torque='matt', bins=50)", "Model.full(interior='solid')"],
)
def test_a_models_repr_is_the_call_that_makes_it(call):
    assert repr(eval(call, {"Model": ri.Model})) == call


@pytest.mark.filterwarnings("ignore:.*nearest mass bin")
def test_a_model_shows_its_choices_and_its_free_parameters():
    young = ri.Cluster.load("ngc2547", name=ODD)
    model = ri.Model(initial=young)
    assert repr(model) == f"Model(initial={young!r})"
    assert f"{ODD} initial periods" in shown(model)
    assert model.parameters["k_s"].prior in shown(model)
    assert "start_m" not in shown(ri.Model.full())


def test_a_posterior_shows_its_intervals_and_its_verdict(repository):
    posterior = ri.Posterior.load(repository / "chains/reference")
    summary = posterior.run.summary
    summary["verdict"]["warnings"].append(ODD)
    text = shown(posterior)
    for fact in (
        f"{posterior.median['p']:.3f}",
        "age_praesepe/Myr",
        summary["verdict"]["text"],
        ODD,
    ):
        assert fact in text
    assert "NOT CONVERGED" not in text
    summary["converged"] = False
    assert "NOT CONVERGED" in shown(posterior)


def test_an_age_shows_its_clocks_its_limit_and_its_warnings():
    age = replace(ri.gyro_age(period=25.4, teff=5772, logg=4.44), name=ODD, warnings=[ODD])
    text = shown(age)
    assert text.count(ODD) == 2
    for fact in (str(age), "rotation", "log g", age.prior):
        assert fact in text
    assert "younger than 80 Myr" in shown(replace(age, limit="upper", limit_myr=80))
    assert "statistical" not in shown(replace(age, unexplained=True))


@pytest.fixture
def cell(monkeypatch):
    """All that is sent to a stand-in for a notebook. The docs build runs a real one."""
    sent = []

    def display(bundle, raw, display_id=False):
        sent.append(bundle)
        return SimpleNamespace(update=display)

    shell = SimpleNamespace(kernel=None)
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    monkeypatch.setitem(sys.modules, "IPython.display", SimpleNamespace(display=display))
    return sent


def test_a_notebooks_bar_moves_by_percents_and_goes_when_done(cell, capsys):
    with progress_bar(ODD, show=True) as report:
        for step in range(5001):
            report(step / 5000)
    first, *moving, last = (bundle["text/html"] for bundle in cell)
    assert ODD in "".join(ElementTree.fromstring(first).itertext())
    assert [int(re.search(r'value="(\d+)"', bar)[1]) for bar in moving] == list(range(101))
    assert last == ""
    note("Law 1 of 2")
    assert cell[-1] == {"text/plain": "Law 1 of 2"}
    assert capsys.readouterr() == ("", "")


def test_a_notebooks_bar_goes_when_interrupted(cell):
    with pytest.raises(KeyboardInterrupt), progress_bar("Sampling", show=True):
        raise KeyboardInterrupt
    assert cell[-1]["text/html"] == ""


def test_no_bar_unless_it_is_asked_for(cell):
    with progress_bar("Sampling", show=False) as report:
        report(0.5)
    assert not cell


def test_ipython_with_no_kernel_is_no_notebook(cell, monkeypatch, capsys):
    monkeypatch.setattr(sys.modules["IPython"], "get_ipython", object)
    with progress_bar("Sampling", show=True) as report:
        report(0.5)
    assert not cell
    assert capsys.readouterr().err == "Sampling ...\n"
