import json
import math
from pathlib import Path

import numpy as np
import pytest

import rotinfer as ri
from rotinfer.results import ownership, ranking_summary, residuals
from rotinfer.spin.initial_periods import MASS_EDGES
from rotinfer.spin.laws import LAWS
from rotinfer.workflows import candidates, fit

NAME = "<b>mine</b> $x^"


def like_kawaler(star, strength):
    omega = min(star.omega, 2.83e-5 * 1.115e6 / star.tau_cz)
    return strength * 1e47 * (star.radius / star.mass) ** 0.5 * star.omega * omega**2


def empty_report(fit, home):
    ownership.replace(home, "run", {"report.html": ""})


def broken(star, k):
    return k * math.log(100 - star.age) * 1e30


MINE = ri.TorqueLaw(like_kawaler, strength=ri.Parameter(3))
TORQUES = {
    "ivanova-taam": "ivanova-taam",
    "broken": ri.TorqueLaw(broken, k=ri.Parameter(1, (1, 2))),
    "kawaler": "kawaler",
    NAME: MINE,
}


@pytest.fixture(scope="module")
def stars():
    table = ri.simulate(200, ri.Model(torque="kawaler"), {"k": 4, "age": 400}, seed=1)
    return ri.Cluster.load(table, name="<i>simulated", age=400)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("laws")


@pytest.fixture(scope="module")
def ranking(stars, folder):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ri.Posterior, "report", empty_report)
        with pytest.warns(ri.RotinferWarning, match="broken is not ranked"):
            return ri.rank(stars, torques=TORQUES, ess=200, out=folder)


@pytest.mark.slow
def test_the_true_law_leads_and_cannot_be_told_from_its_copy(ranking):
    table = ranking.table
    assert set(table.index[:2]) == {"kawaler", NAME}
    assert table.tied_with.to_dict() == {"kawaler": [NAME], NAME: ["kawaler"], "ivanova-taam": []}
    assert table.fits.tolist() == [True, True, False]
    assert "cannot be told from" in repr(ranking)
    k = ranking.fits["kawaler"].samples.k
    assert abs(k.mean() - 4) < 3 * k.std() < 0.6
    strength = 3e47 * ranking.fits[NAME].median["wind"]
    assert strength == pytest.approx(5.824e46 * ranking.fits["kawaler"].median["k"], rel=0.02)


@pytest.mark.slow
def test_the_scores_are_those_of_compare(ranking):
    compared = ri.compare(ranking.fits)
    assert np.allclose(ranking.table[compared.columns], compared)


@pytest.mark.slow
def test_a_law_that_fails_is_left_out_with_the_reason(ranking, folder):
    assert "returned nan for a star" in ranking.failed["broken"]
    assert not (folder / "broken/run.json").exists()  # so the mended law can take its place


@pytest.mark.slow
def test_the_report_and_the_notebook_show_users_text_as_text(ranking, folder):
    page = (folder / "report.html").read_text("utf-8")
    for shown in (page, ranking._repr_html_()):
        assert "&lt;b&gt;mine" in shown
        assert "returned nan" in shown
        assert "<b>" not in shown
        assert "<i>" not in shown
    assert page.count("data:image/png") == 3
    assert "Kawaler 1988" in page
    assert 'href="b-mine-b-x/report.html"' in page
    assert json.loads((folder / "ranking.json").read_text("utf-8")) == ranking.to_dict()


@pytest.mark.slow
def test_the_map_of_residuals_expects_the_stars_that_the_law_makes(ranking):
    fit = ranking.fits["kawaler"]
    observed, expected = residuals.counts(fit.run, 0)
    made = ri.simulate(100_000, fit.model, fit.median | {"fraction": 1})
    edges = [MASS_EDGES, fit.run.arrays["cells/period_edges"]]
    drawn = np.histogram2d(made.mass, made.period, edges)[0]
    drawn *= observed.sum(axis=1, keepdims=True) / drawn.sum(axis=1, keepdims=True)
    wrong = residuals.counts(ranking.fits["ivanova-taam"].run, 0)[1]
    assert abs(expected - drawn).sum() < 0.15 * 200 < abs(wrong - drawn).sum() / 3


@pytest.mark.slow
def test_it_resumes_and_refuses_other_settings(ranking, stars, folder, monkeypatch):
    monkeypatch.setattr(fit, "draw_chain", pytest.fail)
    monkeypatch.setattr(ri.Ranking, "report", lambda *given: None)
    options = {"torques": ["ivanova-taam", "kawaler"], "ess": 200, "out": folder}
    again = ri.rank(stars, **options)
    assert again.table.elpd.equals(ranking.table.elpd.drop(NAME))
    assert again.to_dict()["verdict"]["level"] == "good"
    with pytest.raises(ri.InputError, match="other data or settings"):
        ri.rank(stars, None, {"age": 500}, **options)
    with pytest.raises(ri.InputError, match="a fit's folder"):
        ri.rank(stars, **options | {"out": folder / "kawaler"})


@pytest.mark.slow
def test_the_command_says_when_even_the_best_does_not_fit(cli, stars, monkeypatch, quick_pilot):
    monkeypatch.setattr(ri.Posterior, "report", lambda *given: None)
    stars.stars[["mass", "period"]].to_csv("stars.csv", index=False)
    command = "rank stars.csv --torque garraffo --torque ivanova-taam --set age=400 --ess 100"
    summary = cli(command, "--json").json
    assert [row["behind"] > 0 for row in summary["ranking"]] == [False, True]
    assert Path(summary["overlay"]).is_file()
    monkeypatch.setattr(ri.Ranking, "report", lambda *given: None)
    shown = cli(command)
    assert f"Even the best law, {summary['ranking'][0]['run']}, does not fit" in shown.out
    assert "Law 2 of 2" in shown.err


def free_parameters(model, priors=None, free=(), torques=None):
    clusters, models = [ri.Cluster.load("m34")], candidates.candidate_models(torques, model)
    given = candidates.priors_by_law(priors, models, clusters)
    return {law: candidates.target_of(clusters, models[law], given[law], free) for law in models}


def test_every_law_has_one_factor_free_and_no_more():
    targets = free_parameters(ri.Model(torque=MINE))
    assert list(targets) == [*LAWS, "like_kawaler"]
    assert all(target.names == [candidates.factor_of(target)] for target in targets.values())
    assert not any("differ" in note for note in candidates.notes(targets))


def test_under_the_full_model_no_law_keeps_what_was_fitted_for_it():
    targets = free_parameters(ri.Model.full(), torques=["matt", "kawaler"])
    matt, kawaler = (target.settings for target in targets.values())
    only_matt = {name: matt[name] for name in matt.keys() - kawaler.keys()}
    assert {name: x for name, x in only_matt.items() if x != 0} == {"k_s": 100, "p": 2}
    assert {name for name in matt.keys() & kawaler.keys() if matt[name] != kawaler[name]} == {
        "wind"
    }
    assert (matt["wind"], kawaler["wind"]) == (kawaler["k"], 1)
    assert any("may favour" in note for note in candidates.notes(targets))


def test_what_is_freed_goes_to_the_laws_that_have_it():
    priors = {"p": (1, 3), "kawaler.omega_sat": (2, 20), "disc_time": 10}
    targets = free_parameters(ri.Model(), priors, ["ages"])
    assert targets["matt"].names == ["p", "wind", "age"]
    assert targets["kawaler"].names == ["k", "omega_sat", "age"]
    assert targets["van-saders"].names == ["k", "age"]
    assert {target.settings["disc_time"] for target in targets.values()} == {10}
    assert any("differ in their numbers" in note for note in candidates.notes(targets))
    assert free_parameters(ri.Model(), free=["shape"])["garraffo"].names == ["k", "a", "b"]
    assert free_parameters(ri.Model(), {"wind": (1, 2)})["kawaler"].names == ["wind"]


def test_a_gap_must_beat_its_error_and_not_be_tiny():
    noise = np.resize([1.0, -1.0], 400)  # a standard error of 20
    assert ranking_summary.told_apart(noise + 41 / 400, 0 * noise)
    assert not ranking_summary.told_apart(noise + 39 / 400, 0 * noise)
    assert not ranking_summary.told_apart(0 * noise + 3 / 400, 0 * noise)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"torques": "matt"}, "two or more laws"),
        ({"torques": ["matt", "matt"]}, "two or more laws"),
        ({"torques": ["matt", "kawalr"]}, "Did you mean 'kawaler'"),
        ({"torques": ["matt", like_kawaler]}, "wrap it"),
        ({"torques": {"A b": "matt", "a-b": "kawaler"}}, "Two laws have a name like"),
        ({"priors": {"omega": 3}}, "Unknown parameter 'omega'"),
        ({"priors": {"matt.k": 3}}, "Unknown parameter 'k'"),
        ({"priors": {"mat.p": 3}}, "Unknown law 'mat'"),
        ({"priors": {"p": "1:3:1"}}, "not a range"),
        ({"priors": [3]}, "dict"),
        ({"free": "all"}, "Choose from: shape, ages"),
        ({"model": ri.Model(weighting="capped")}, "scores each star"),
        ({"torques": dict.fromkeys("ab", TORQUES["broken"])}, "No law could be fitted"),
    ],
)
def test_bad_input_is_refused(stars, options, message):
    with pytest.raises(ri.InputError, match=message):
        ri.rank(stars, **options)
