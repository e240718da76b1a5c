"""Calibrating on clusters of one's own, here simulated ones."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from population import simulated_at
from scipy import integrate, stats

import rotinfer as ri
from rotinfer.calibration.hierarchy import CalibrationTarget
from rotinfer.calibration.priors import calibration_target
from rotinfer.inference.laplace import Laplace
from rotinfer.inference.target import Target
from rotinfer.results.verdict import verdict

pytestmark = pytest.mark.usefixtures("quick_pilot")
FIXED = {"p_s": 0, "p": 2, "fraction": 0.95, "scatter": 0.1, "mass_scatter": 0}
AGES = {"a": 150, "b": 400, "c": 1000, "d": 2500}


def clusters(scale=1.0, names="abc"):
    return [
        ri.Cluster.load(
            ri.simulate(40, values=FIXED | {"age": AGES[name]}, seed=ord(name)),
            name=name,
            age=scale * AGES[name],
            age_width=0.03,
        )
        for name in names
    ]


def test_the_true_ages_are_integrated_out_correctly():
    target = CalibrationTarget.of(clusters(), ri.Model(), FIXED | {"systematic": 0.1, "drift": 0.2})

    def slow(track_age, adopted):
        def joint(log_true):
            mean = log_true + 0.2 * (log_true - np.log10(4570))
            prior = stats.norm.pdf(log_true, np.log10(adopted), 0.03)
            return prior * stats.norm.pdf(np.log10(track_age), mean, 0.1)

        return np.log(integrate.quad(joint, *np.log10([adopted / 2, adopted * 2]))[0])

    values = np.array([[100, 90, 300, 900], [100, 130, 200, 700]], float)
    expected = [sum(map(slow, row[1:], AGES.values())) for row in values]
    ours = target.log_prior(target.prior.points(values), values)
    assert np.diff(ours) == pytest.approx(np.diff(expected), abs=1e-6)


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_ages_follow_the_scale_of_the_calibration(cli):
    """Calibrators that are said to be half their age make an unseen cluster younger too."""
    ri.simulate(100, values=FIXED | {"age": AGES["b"]}).to_csv("new.csv")
    younger = ri.calibrate(clusters(0.5), ri.Model(), FIXED, ess=300, out="mine")
    assert younger.converged
    dated = ri.gyro_age("new.csv", calibration=younger).median
    assert younger.median["drift"] < -0.1
    assert 0.4 * AGES["b"] < dated < 0.8 * AGES["b"]
    for path in ("mine", "mine/calibration.json"):
        (result,) = cli(f"age new.csv --json --calibration {path}").json["results"]
        assert result["age_myr"]["median"] == pytest.approx(dated, rel=1e-3)


@pytest.mark.slow
def test_leaving_a_cluster_out_hides_its_age():
    given = clusters(names="abcd")
    given[1] = ri.Cluster.load(given[1].stars[["mass", "period"]], name="b", age=4000)
    with pytest.warns(ri.RotinferWarning, match="have not converged"):
        priors = FIXED | {"k_s": 100, "drift": 0}
        table, stars = ri.leave_one_out(given, ri.Model(), priors, steps=20)
    assert not table.converged.any()
    wrong = table.set_index("name").loc["b"]
    assert wrong.adopted_myr == 4000
    assert wrong.ci95_low < 400 < wrong.ci95_high < 1000
    assert table.independent.all()
    assert len(stars) == 160


def test_a_calibration_needs_ages():
    unknown = ri.Cluster.load(ri.simulate(10), name="new")
    with pytest.raises(ri.InputError, match="needs the age of new"):
        ri.calibrate([*clusters(), unknown])


def test_the_search_finds_the_mode_and_the_width_of_quadrature(simulated):
    target = Target.of(simulated, None, {"p_s": 0, "p": 2, "k_s": "lognormal(100, 0.5)"})
    found = Laplace.of(target, np.log([300.0]), 50, lambda done: None)
    points = np.linspace(4, 5.3, 400)
    weights = np.exp(target(points[:, None]) - target(found.peak.point[None]))
    mean = np.average(points, weights=weights)
    width = np.sqrt(np.average((points - mean) ** 2, weights=weights))
    assert found.peak.converged
    assert weights.max() < 1.02
    draws = found.draws(target, 4000, np.random.default_rng(0))
    assert draws.std() == pytest.approx(width, rel=0.2)


@pytest.mark.slow
def test_the_full_model_is_calibrated_on_a_users_clusters(cli):
    """The stars are the bundled calibration's, which the search does not know."""
    truths = {"a": 60, "b": 150, "c": 400, "d": 1000, "e": 2500}
    for name, age in truths.items():
        simulated_at(age, 120, seed=age).to_csv(f"{name}.csv")
    ages = [f"--set=age_{name}=lognormal({age},0.03)" for name, age in truths.items()]
    made = cli("calibrate --out mine --json --ess 200", *(f"{n}.csv" for n in truths), *ages).json
    assert (made["converged"], made["verdict"]["level"]) == (True, "good")
    assert (
        json.loads(Path("mine/calibration.json").read_text(encoding="utf-8"))["format_version"] == 3
    )
    assert Path("mine/figures/surface.pdf").exists()
    report = Path("mine/report.html").read_text("utf-8")
    assert report.index("The torque<") < report.index("<details>") < report.index("torque_m")
    assert pd.read_csv("mine/torque.csv").torque_erg_median.gt(0).any()
    assert "Newton steps" in Path("mine/report.html").read_text("utf-8")
    unseen = simulated_at(650, 120, seed=1)
    folder, file = (ri.gyro_age(unseen, calibration=p) for p in ("mine", "mine/calibration.json"))
    assert folder.ci68[0] < 650 < folder.ci68[1] < 2 * folder.ci68[0]
    assert file.median == pytest.approx(folder.median, rel=1e-3)
    star = {"period": 12, "teff": 5400}
    assert ri.gyro_age(**star, calibration="mine").median == pytest.approx(
        ri.gyro_age(**star).median, rel=0.2
    )


def test_a_calibration_checks_its_priors_and_says_which_it_did_not():
    held = {name: own.default for name, own in ri.Model.full(surface=True).parameters.items()}
    stars = [
        ri.Cluster.load(ri.simulate(150, ri.Model.full(), {"age": age}), name=f"c{age}", age=age)
        for age in (120, 400, 900)
    ]
    wrong = held | {"scatter": "lognormal(0.4, 0.05)"}
    made = ri.calibrate(stars, priors=wrong, ess=200).to_dict()
    assert made["parameters"]["scatter"]["tension_sigma"] < -3
    assert made["verdict"]["level"] != "good"
    age = made["parameters"]["age_c120"]
    assert (age["prior_checked"], age["from_prior"]) == (False, None)
    assert made["cross_check"]["library"]["agrees"] is None


def test_field_stars_set_where_braking_weakens():
    """The clusters are too young to tell. With the field stars the truth comes back."""
    model, rng = ri.Model.full(surface=True), np.random.default_rng(0)
    held = {name: own.default for name, own in model.parameters.items()} | {"fraction": 0.98}
    truth = held | {"rossby_crit": 0.75}

    def drawn(count, age):
        stars = ri.simulate(count, model, truth | {"age": age}, seed=int(age))
        return stars.query("mass < 1.1")[["period", "mass"]]

    young = [ri.Cluster.load(drawn(20, age), name=f"c{age}", age=age) for age in (50, 100, 200)]
    old = pd.concat(drawn(15, age).assign(age=age) for age in np.linspace(2000, 7000, 8))
    old = old.assign(age=old.age * rng.lognormal(0, 0.1, len(old)), age_err=0.1 * old.age)
    field = ri.Cluster.load(old, name="old", columns={"age": "age"})
    target = Target.of([*young, field], model, held | {"rossby_crit": "lognormal(1, 0.1)"})
    found = Laplace.of(target, np.log([0.9]), 30, lambda done: None)
    error = found.root.item()  # in ln(rossby_crit), for which the prior has 0.23
    assert abs(found.peak.point.item() - np.log(0.75)) < 3 * error < 0.15


def test_a_setting_of_an_earlier_calibration_is_ignored_with_a_warning():
    with pytest.warns(ri.RotinferWarning, match="no longer has drift_35, bend_1"):
        target = calibration_target(clusters(), None, {"drift_35": 0, "bend_1": 0})
    assert "drift_35" not in target.settings


@pytest.mark.slow
def test_a_calibrations_draws_obey_the_sun_and_its_verdict_heeds_the_fit():
    summary = ri.calibrate(["blanco1", "ngc3532", "ngc6811"], ess=200).to_dict()
    assert summary["derived"]["sun_period"]["ci95"] == pytest.approx([25.4, 25.4], rel=0.09)
    assert summary["parameters"]["age_blanco1"]["prior"] == "lognormal(120, 0.013)"
    assert "all checks" not in summary["verdict"]["text"]
    summary["goodness_of_fit"]["map_probability"] = 0.0
    judged = verdict(summary)
    assert judged["level"] != "good"
    assert any("does not fit" in text for text in judged["warnings"])
