"""Fits that must fail a check, beside one that must pass them all."""

import warnings

import numpy as np
import pytest

import rotinfer as ri
from rotinfer.results.verdict import verdict

pytestmark = pytest.mark.usefixtures("quick_pilot")
HELD = {"k_s": 100, "p_s": 0, "p": 2}


def judged(stars, priors, **limits):
    with warnings.catch_warnings(action="ignore"):
        cluster = ri.Cluster.load(stars, name="trial", **limits)
        summary = ri.fit(cluster, priors=HELD | priors, ess=300).to_dict()
    return summary, summary["verdict"]["level"], " ".join(summary["verdict"]["warnings"])


@pytest.fixture(scope="module")
def stars():
    return ri.simulate(200, values={"age": 600}, seed=2)


def test_honest_stars_of_known_age_pass_all_checks(stars):
    summary, level, said = judged(stars, {"p": (1, 4), "age": "lognormal(600, 0.01)"})
    assert level == "good"
    assert said.startswith("This torque spins a solar twin")  # as the true one does
    assert summary["parameters"]["age"]["from_prior"]
    explained = summary["goodness_of_fit"]["clusters"][0]["explained"]
    assert explained == pytest.approx(1 - stars.from_floor.mean(), abs=0.03)
    summary["cross_check"]["grid"]["conclusive"] = False
    assert verdict(summary)["level"] == "caution"


@pytest.mark.parametrize("fraction", [0.7, (0, 1)])
def test_outliers_are_not_explained(stars, fraction):
    slow = stars.assign(period=np.random.default_rng(0).uniform(60, 190, len(stars)))
    summary, level, said = judged(slow, {"age": "lognormal(600, 0.1)", "fraction": fraction})
    assert summary["goodness_of_fit"]["explained"] < 0.05
    assert level == "bad"
    assert "explains only" in said


@pytest.mark.slow
def test_a_model_whose_periods_the_survey_could_not_see_explains_nothing():
    rng = np.random.default_rng(0)
    stars = {"mass": rng.uniform(0.7, 1.0, 100), "period": rng.uniform(0.1, 5, 100)}
    summary, level, _ = judged(stars, {"age": "lognormal(4000, 0.03)"}, max_period=5)
    assert summary["goodness_of_fit"]["explained"] < 0.05
    assert level == "bad"


def test_more_outliers_than_the_model_allows_are_reported(stars):
    _, level, said = judged(stars, {"p": (1, 4), "age": 600, "fraction": 0.98})
    assert level == "caution"
    assert "explains only" in said


def test_a_parameter_that_the_stars_cannot_tell_is_the_priors():
    stars = ri.simulate(150, values={"age": 600}, seed=1)
    _, level, said = judged(stars, {"p": (1, 4), "rossby_crit": (20, 40), "age": 600})
    assert level == "caution"
    assert "The prior alone sets rossby_crit" in said
    assert "alone sets p" not in said


@pytest.mark.parametrize("prior", ["lognormal(900, 0.0003)", (899, 901)])
def test_a_narrow_prior_does_not_hide_that_the_stars_contradict_it(stars, prior):
    summary, level, said = judged(stars, {"k_s": "loguniform(5, 5000)", "age": prior})
    assert summary["parameters"]["age"]["tension_sigma"] < -2
    assert level != "good"
    assert "in tension with the data" in said


def test_a_posterior_against_a_priors_edge_is_flagged(stars):
    assert "k_s presses against the upper edge" in judged(stars, {"k_s": (20, 80), "age": 600})[2]


def test_no_outliers_at_all_is_no_edge():
    clean = ri.simulate(100, values={"fraction": 1}, seed=2)
    summary = judged(clean, {"fraction": (0.5, 1), "age": 665})[0]
    assert summary["parameters"]["fraction"]["median"] > 0.98
    assert not summary["parameters"]["fraction"]["edge"]


def test_an_unconverged_binned_fit_says_what_to_do(stars):
    with pytest.warns(ri.RotinferWarning, match=r"max_steps=\d+.*likelihood='smooth'"):
        priors = HELD | {"p": (1, 4), "age": 600}
        ri.fit(stars[stars.period < 40], ri.Model(likelihood="binned"), priors, max_steps=20)
