from pathlib import Path

import numpy as np
import pytest

import rotinfer as ri
from rotinfer.inference.systematics import systematics
from rotinfer.inference.target import Target

HELD = {"k_s": 100, "p_s": 0, "age": 665}


def median_p(stars, model=None, **values):
    """On a regular grid, which shares no code with the quadrature."""
    p = np.linspace(1.5, 2.7, 121)
    tau2 = ri.grid_search(stars, model, HELD | values | {"p": p}).tau2
    weights = np.exp((tau2.min() - tau2) / 2)
    return np.interp(0.5, (np.cumsum(weights) - weights / 2) / weights.sum(), p)


def test_each_part_is_how_far_a_refit_moves():
    stars = ri.simulate(400, seed=1).query("mass < 1.25")
    base = median_p(stars)
    errors = systematics(Target.of(stars, None, HELD), {"p": base, "fraction": 0.7})["p"]

    def moved(errors):
        error = np.interp(stars.mass, (0.45, 0.65), errors)
        up, down = (median_p(stars.assign(mass=stars.mass * np.exp(s * error))) for s in (1, -1))
        return (up - down) / 2

    expected = {
        "mass_scale": np.hypot(moved((0.03, 0.03)), moved((0.1, 0))),
        "start": abs(median_p(stars, ri.Model(initial="tophat")) - base),
        "floor": abs(median_p(stars, fraction=0.9) - base),
    }
    assert errors["systematic_parts"] == pytest.approx(expected, rel=0.2, abs=0.003)
    assert errors["systematic"] == pytest.approx(np.linalg.norm([*expected.values()]), rel=0.2)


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
