from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rotinfer as ri
from rotinfer.inference.quadrature import Quadrature
from rotinfer.inference.systematics.budget import systematics
from rotinfer.inference.systematics.fixed_values import ERRORS_FILE
from rotinfer.inference.target import Target

HELD = {"k_s": 100, "p_s": 0, "age": 665}


def quantiles_of_p(stars, model, fractions, **values):
    """On a regular grid, which shares no code with the quadrature."""
    p = np.linspace(1.2, 3.4, 221)
    tau2 = ri.grid_search(stars, model, HELD | values | {"p": p}).tau2
    weights = np.exp((tau2.min() - tau2) / 2)
    return np.interp(fractions, (np.cumsum(weights) - weights / 2) / weights.sum(), p)


def median_p(stars, model=None, **values):
    return quantiles_of_p(stars, model, 0.5, **values)


def budget(stars, model, priors):
    target = Target.of(stars, model, priors)
    values = target.values_at(Quadrature.of(target).draws(2000))
    return systematics(target, pd.DataFrame(values.table, columns=list(values.columns)))[0]


def wright_law(star, k_s, p_s, p):
    """`matt`, with the Rossby number that the turnover time of Wright et al. (2018) gives."""
    turnover = 10 ** (-1.50 * (star.mass - 1) + 0.31 * (star.mass**2 - 1))
    rossby = 2.6e-6 / star.omega / turnover
    size = star.radius**3.1 * star.mass**0.5 * 2 / p
    return 6.3e30 * size * min(k_s * rossby**p_s, rossby**-p) * star.omega / 2.6e-6


@pytest.mark.slow
def test_each_part_is_how_far_a_refit_moves():
    model = ri.Model(torque="matt", interior="two-zone")
    coupling = {"coupling_time": 20, "coupling_slope": 6}
    stars = ri.simulate(400, model, seed=1).query("mass < 1.25")
    base, target = median_p(stars, model), Target.of(stars, model, HELD | coupling)
    draws = quantiles_of_p(stars, model, np.linspace(0.001, 0.999, 1001))
    errors = systematics(target, pd.DataFrame(target.settings | {"p": draws}))[0]["p"]

    def moved(errors):
        error = np.interp(stars.mass, (0.45, 0.65), errors)
        both = (stars.assign(mass=stars.mass * np.exp(sign * error)) for sign in (1, -1))
        return np.subtract(*(median_p(each, model) for each in both)) / 2

    law = ri.TorqueLaw(wright_law, **model.spin.law.parameters)
    expected = {
        "mass_scale": np.hypot(moved((0.03, 0.03)), moved((0.1, 0))),
        "start": abs(median_p(stars, replace(model, initial="tophat")) - base),
        "floor": abs(median_p(stars, model, fraction=0.9) - base),
        "turnover": abs(median_p(stars, replace(model, torque=law)) - base),
        "interior": abs(median_p(stars, ri.Model(torque="matt")) - base),
    }
    assert errors["systematic_parts"] == pytest.approx(expected, rel=0.2, abs=0.003)
    assert errors["systematic"] == pytest.approx(np.linalg.norm([*expected.values()]), rel=0.2)


@pytest.mark.slow
def test_clusters_that_disagree_add_their_scatter():
    def part(*truths):
        clusters = [
            ri.Cluster.load(ri.simulate(300, values={"p": p}, seed=i), name=f"c{i}", age=665)
            for i, p in enumerate(truths)
        ]
        return budget(clusters, None, {"k_s": 100, "p_s": 0})["p"]["systematic_parts"]

    assert part(1.8, 2, 2.2)["clusters"] == pytest.approx(0.2 / np.sqrt(3), rel=0.5)
    assert part(2, 2, 2)["clusters"] < 0.02
    assert "clusters" not in part(2, 2)


@pytest.mark.slow
def test_the_fixed_values_give_the_scatter_of_refits_at_draws_of_them():
    model, rng = ri.Model.full(), np.random.default_rng(0)
    usual = {name: each.default for name, each in model.parameters.items() if name != "p"}
    stars = ri.simulate(300, model, seed=2)
    parts = budget(stars, model, usual | {"age": 665})["p"]["systematic_parts"]
    stored, p, medians = dict(np.load(ERRORS_FILE)), np.linspace(2.3, 3, 71), []
    # The draws are shrunk, since the error is carried to first order.
    for move in 0.2 * rng.multivariate_normal(0 * stored["values"], stored["covariance"], 60):
        drawn = np.where(
            stored["in_logs"], stored["values"] * np.exp(move), stored["values"] + move
        )
        values = dict(zip(stored["names"].tolist(), drawn, strict=True))
        tau2 = ri.grid_search(stars, model, values | {"age": 665, "p": p}).tau2
        medians.append(np.average(p, weights=np.exp((tau2.min() - tau2) / 2)))
    expected = np.std(medians) / 0.2
    assert np.hypot(parts["interior"], parts["fixed"]) == pytest.approx(expected, rel=0.3)


@pytest.mark.slow
def test_a_finished_run_gains_them_and_shows_them(cli, simulated, quick_pilot, no_figures):
    simulated.stars[["mass", "period"]].to_csv("stars.csv", index=False)
    command = "fit stars.csv --set age=665 --set p_s=0 --set k_s=100 --out run"
    before = cli(command, "--json").json["parameters"]["p"]
    assert "systematic" not in before
    assert "systematic" in cli(command, "--systematics").out
    row = ri.Posterior.load("run").summary().loc["p"]
    assert row["median"] == before["median"]
    assert 0.005 < row.systematic < 0.5
    for name in ("report.html", "intervals.tex", "intervals.csv"):
        assert "systematic" in Path("run", name).read_text("utf-8").lower()
    assert ri.Posterior.load("run").to_dict()["derived"]["sun_period"]["systematic"] > 0.1
