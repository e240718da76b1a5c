from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from population import simulated_at
from scipy import integrate, stats

import rotinfer as ri

PAPERS = Path(__file__).parents[1] / "data/calibration-v1.json"


@pytest.mark.parametrize("calibration", [None, pytest.param(PAPERS, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("bp_rp", "age", "longest"),
    [(0.9, 120, 200), (1.6, 2500, 200), (2.6, 700, 12), (0.8, 4500, 200)],
)
def test_the_density_is_normalised_and_the_percentiles_are_its_integral(
    bp_rp, age, longest, calibration
):
    periods = np.geomspace(1e-3, longest, 3000)
    stars = ri.Cluster.load({"period": periods, "bp_rp": np.full(3000, bp_rp)}, max_period=longest)
    found = ri.predict(stars, age, calibration=calibration)
    below = integrate.cumulative_trapezoid(np.exp(found.ln_density), np.log(periods), initial=0)
    assert below[-1] == pytest.approx(1, abs=3e-3)
    assert found.percentile.to_numpy() == pytest.approx(100 * below, abs=3)
    ends = found.loc[0, ["period_ci68_low", "period_median", "period_ci95_high"]].to_numpy(float)
    assert np.interp(ends, periods, found.percentile) == pytest.approx([16, 50, 97.5], abs=0.2)


def test_the_models_own_stars_have_uniform_percentiles_at_their_age_alone():
    """Not exactly: a prediction also holds the calibration's uncertainty."""
    stars = simulated_at(600, 2000)[["mass", "period"]]
    right, wrong = (
        stats.kstest(ri.predict(stars, age).percentile / 100, "uniform") for age in (600, 400)
    )
    assert right.statistic < 0.05 < 0.2 < wrong.statistic


def test_the_sun_is_ordinary_at_its_age():
    assert 16 < ri.predict(age=4570, period=25.4, teff=5772).percentile.item() < 84


def test_stars_past_the_main_sequence_are_counted():
    """A star of 1.3 solar masses lives for 3.5 Gyr, and the Sun for 10."""
    with pytest.warns(ri.RotinferWarning, match="1 of 2 stars would have left the main sequence"):
        ri.predict({"mass": [1.3, 1.0]}, 6000)


def test_rows_keep_their_place_and_a_table_needs_no_periods():
    frame = pd.DataFrame({"period": [9, np.nan, 12], "teff": [5500, 5000, 4500]}, index=[7, 3, 5])
    found = ri.predict(frame, 600)
    assert (list(found.index), list(found.dropped)) == ([7, 3, 5], ["", "no period", ""])
    planned = ri.predict(frame[["teff"]], 600)
    assert planned.period_median.is_monotonic_increasing
    assert planned.period_median[5] == pytest.approx(found.period_median[5])
    assert planned.percentile.isna().all()


def test_the_command_writes_a_table_and_a_plot(cli):
    found = cli("predict ngc752 --json --out p.csv --out p.png").json
    assert (found["age_myr"], found["n_stars"]) == (1400, 8)
    assert pd.read_csv("p.csv").ln_density.mean() == pytest.approx(found["mean_ln_density"])
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")
    (star,) = cli("predict --teff 4500 --age 600 --json").json["results"]
    assert star["period_ci68_low"] < 11.5 < star["period_ci68_high"]  # as in Praesepe
    assert star["ln_density"] is None


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("predict --teff 4500", "--age"),
        ("predict --teff 4500 --age 20000", "between 1 and 13500"),
        ("predict --age 600", "Give either"),
        ("predict --period 3 --age 600", "Add --teff, --mass or --bp-rp"),
    ],
)
def test_bad_input_names_its_cause(cli, command, cause):
    outcome = cli(command)
    assert (outcome.status, cause in outcome.err) == (2, True)


@pytest.mark.parametrize(
    ("stars", "warning"),
    [
        ("young.csv", "2 of 4 stars are too hot for the models at 4.6 Myr"),
        ("--teff 5772", "1 of 1 stars are too hot for the models at 4.6 Myr"),
        ("--bp-rp 0.82 --feh 0.2", "too hot"),
        ("--ks 11 --parallax 20", "too faint"),
    ],
)
def test_stars_beyond_the_models_at_that_age_are_counted(cli, stars, warning):
    Path("young.csv").write_text("Name,Teff\nS1,5770\nS2,5400\nS3,4300\nS4,3600\n", "utf-8")
    young = cli(f"predict {stars} --age 4.6")
    assert warning in young.err
    assert "If you meant 4.6 Gyr, give --age 4600." in young.err
    assert "4.6 Myr" in young.out
    assert "Warning" not in cli(f"predict {stars} --age 4600").err
