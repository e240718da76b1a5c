"""A survey's errors in period, and a user's probability of detection."""

from pathlib import Path

import numpy as np
import pytest
from population import simulated_at

import rotinfer as ri
from rotinfer.likelihood.surveys import named_survey

FADING = {"period": [4, 9], "probability": [1, 0.05]}


@pytest.mark.parametrize("true_period", [2, 10, 18])
def test_the_errors_of_tess_are_a_probability_distribution(true_period):
    tess, true = named_survey("tess"), np.log([true_period])
    measured = np.linspace(np.log(0.05), np.log(19), 20_000)
    density = tess.density(measured, 0 * measured, true) + tess.wrong_fraction(
        true
    ) * tess.wrong_density(measured)
    below = tess.fraction_below(np.log([19, 1000]), true)[:, 0]
    assert below == pytest.approx([np.trapezoid(density, measured), 1], abs=0.003)


def test_a_tess_period_may_be_half_of_the_true_one():
    star = {"period": 9, "teff": 5200, "prior": "field"}
    doubled = ri.gyro_age(**star | {"period": 18}).median
    assert ri.gyro_age(**star).ci95[1] < doubled < ri.gyro_age(**star, survey="tess").ci95[1]


def test_tess_is_predicted_to_halve_slow_rotators():
    true, seen = (ri.predict(age=2000, teff=5200, survey=s).iloc[0] for s in (None, "tess"))
    assert seen.period_ci68_low < 0.7 * true.period_ci68_low


def test_a_completeness_removes_the_bias_that_it_causes():
    stars = simulated_at(500, 600)
    chance = np.interp(np.log(stars.period), np.log(FADING["period"]), FADING["probability"])
    stars = stars[np.random.default_rng(0).random(len(stars)) < chance]
    told, untold = ri.gyro_age(stars, completeness=FADING), ri.gyro_age(stars)
    assert told.ci68[0] < 500 < told.ci68[1]
    assert untold.median < 0.95 * told.median


def test_a_sharp_completeness_is_a_limit_in_period():
    stars = simulated_at(400, 300).query("period < 6")
    step = ri.gyro_age(stars, completeness={"period": [6, 6.01], "probability": [1, 0]})
    assert step.median == pytest.approx(
        ri.gyro_age(ri.Cluster.load(stars, max_period=6)).median, 0.03
    )


@pytest.mark.parametrize("prior", [None, "field"])
def test_detection_limits_do_not_make_an_ordinary_star_an_outlier(prior):
    star = {"period": [6.45], "teff": [5640]}  # HD 63433, on the slow sequence
    expected = ri.gyro_age(star, prior=prior).outlier_probability
    limited = ri.gyro_age(ri.Cluster.load(star, max_period=12), prior=prior)
    fading = ri.star_ages(star, prior=prior, completeness=FADING)
    assert expected < 0.2
    assert limited.outlier_probability == pytest.approx(expected, abs=1e-3)
    assert fading.outlier_probability[0] == pytest.approx(expected, abs=1e-3)


def test_predict_reads_a_completeness_from_a_file(cli):
    Path("seen.csv").write_text("period,probability\n4,1\n9,0\n", encoding="utf-8")
    words = "predict --age 300 --teff 5000 --json"
    everyone, seen = (
        cli(w).json["results"][0] for w in (words, f"{words} --completeness seen.csv")
    )
    assert seen["period_ci95_high"] < 9 < everyone["period_ci95_high"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"survey": "kepler"}, "tess"),
        ({"completeness": {"period": [1, 2], "probability": [1, 80]}}, "between 0 and 1"),
        ({"completeness": {"period": [2, 2], "probability": [1, 0]}}, "none repeated"),
        ({"completeness": {"period": [1, 2]}}, "two columns"),
        ({"survey": "tess", "calibration": "4c7945d"}, "full model"),
    ],
)
def test_a_bad_selection_is_refused_with_its_cause(options, cause):
    with pytest.raises(ri.InputError, match=cause):
        ri.gyro_age(period=11, teff=4500, **options)
