"""Fits of field stars and wide binaries, alone and beside clusters."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rotinfer as ri

HELD = "--set k_s=100 --set p_s=0"


@pytest.fixture(scope="module")
def stars():
    """Two stars at each of 20 ages."""
    return pd.concat(
        ri.simulate(20, values={"age": age, "fraction": 0.95}, seed=seed)
        .query("0.6 < mass < 1")[["mass", "period"]][:2]
        .assign(Age=age, pair=f"p{seed}")
        for seed, age in enumerate(np.linspace(300, 7000, 20))  # as the prior of a binary has them
    )


@pytest.fixture
def files(stars, simulated):
    stars.drop(columns="pair").to_csv("field.csv", index=False)
    stars.drop(columns="Age").to_csv("pairs.csv", index=False)
    simulated.stars[["mass", "period"]].to_csv("cluster.csv", index=False)


@pytest.mark.parametrize("source", ["field.csv --column age=Age", "pairs.csv --by pair"])
def test_their_tau2_adds_to_that_of_a_cluster_and_is_least_at_the_truth(cli, files, source):
    alone = cli(f"tau2 {source} --json").json
    for cluster in ("ngc752", "cluster.csv --set age=665"):
        both, its = (cli(f"tau2 {words} --json").json for words in (f"{cluster} {source}", cluster))
        assert both["tau2"] == pytest.approx(alone["tau2"] + its["tau2"])
        assert both["n_stars"] == alone["n_stars"] + its["n_stars"]
    assert cli(f"grid {source} --set scatter=0.1:0.9:0.4 --json").json["best"]["scatter"] == 0.1


def test_a_column_that_no_file_has_is_an_error(cli, files):
    assert "binary" in cli("tau2 pairs.csv cluster.csv --by binary").err


def test_stars_that_can_say_nothing_are_dropped_and_counted(stars):
    ages = np.r_[np.nan, 12_000, stars.Age[2:]]
    field = ri.Cluster.load(stars.assign(Age=ages), columns={"age": "Age"})
    with pytest.warns(ri.RotinferWarning, match="1 star of cluster is dropped"):
        dropped = ri.tau2_per_star(field).dropped.tolist()
    assert dropped[:3] == ["no age and no companion", "age outside the model's 8 to 10000 Myr", ""]


@pytest.mark.slow
@pytest.mark.parametrize("source", ["field.csv --column age=Age", "pairs.csv --by pair"])
def test_they_are_fitted_checked_stored_and_ranked(cli, files, quick_pilot, source):
    summary = cli(f"fit {source} {HELD} --set fraction=0.95 --out run --json").json
    low, high = summary["parameters"]["p"]["ci95"]
    assert low < 2 < high
    assert summary["cross_check"]["agrees"]
    assert summary["goodness_of_fit"]["probability"] > 0.02
    assert summary["goodness_of_fit"]["explained"] > 0.85
    assert len(ri.Posterior.load("run").clusters[0]) == summary["n_stars"]
    assert cli("report run").status == 0
    ranked = cli(f"rank {source} --torque matt --torque garraffo --ess 100 --out laws --json").json
    assert len(ranked["ranking"]) == 2
    assert Path("laws/report.html").exists()


def test_the_check_of_field_stars_fails_under_a_wrong_law(stars, quick_pilot):
    field = ri.Cluster.load(stars, columns={"age": "Age"})
    wrong = {"k_s": 100, "p_s": 0, "p": 2, "rossby_crit": 0.4, "fraction": (0.98, 0.99)}
    assert ri.fit(field, priors=wrong, ess=100).to_dict()["verdict"]["level"] != "good"
