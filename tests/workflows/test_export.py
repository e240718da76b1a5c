"""The model for use elsewhere: the columns of `track`, torques, and a calibration's report."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import slow

import rotinfer as ri
from rotinfer.results.calibrations import bundled_calibration
from rotinfer.stellar.grids import BHAC15

TWO_ZONE = ri.Model(interior="two-zone")


@pytest.mark.parametrize("mass", [0.45, 1.0])
def test_the_core_agrees_with_a_general_solver(mass):
    values = {"k_s": 100, "p_s": 0, "p": 2, "coupling_time": 20, "coupling_slope": 5}
    values |= {"coupling_spin": 0.5, "coupling_shear": 3}
    ages = [100, 1000, 4570]
    surface, core = slow.two_zone_periods(mass, 4, 8, ages, **values, with_core=True)
    found = ri.track(mass, 4, ages, TWO_ZONE, values)
    assert found.period_days.to_numpy() == pytest.approx(surface, rel=0.01)
    assert found.core_period_days.to_numpy() == pytest.approx(core, rel=0.01)


def test_the_torque_takes_away_the_angular_momentum():
    table = ri.track(0.8, 4, np.geomspace(50, 3000, 200), TWO_ZONE)
    torque = table.torque_erg.rolling(2).mean()
    lost = (torque * table.age_myr.diff()).sum() * slow.MYR
    assert table.angular_momentum.diff().sum() == pytest.approx(lost, rel=0.005)
    assert table.inertia.to_numpy() == pytest.approx(
        BHAC15.history(0.8).at("inertia", table.age_myr)
    )


def test_a_solid_or_convective_star_has_one_period():
    for table in (ri.track(1, 4, [100, 900]), ri.track(0.2, 4, [100, 900], TWO_ZONE)):
        assert table.core_period_days.tolist() == table.period_days.tolist()


def test_several_stars_at_once(cli):
    outcome = cli(
        "track --mass 0.5,1.3 --initial-period 2,8 --at 100,6000 --out t.ecsv --out t.png"
    )
    assert "1.3 Msun ends at" in outcome.err
    table = pd.read_csv("t.ecsv", comment="#", sep=" ")
    assert table.period_days.isna().tolist() == [False] * 5 + [True, False, True]
    rows = table.query("mass == 0.5 and initial_period_days == 8")
    assert rows.period_days.tolist() == pytest.approx(
        ri.track(0.5, 8, [100, 6000]).period_days.tolist()
    )
    assert Path("t.png").stat().st_size > 10_000


def test_a_posterior_gives_the_torque_of_its_draws(repository):
    posterior = ri.Posterior.load(repository / "chains/reference")
    table = posterior.torque([[0.6], [1.0]], [2, 20], 700)
    draws = posterior.samples[["k_s", "p_s", "p"]].to_numpy()
    for row in table.itertuples():
        star = BHAC15.history(row.mass)
        state = 2 * np.pi / row.period_days / slow.DAY, row.mass, star.at("radius", 700)
        each = [slow.torque(*state, star.at("teff", 700), *draw) for draw in draws]
        low, median, high = np.quantile(each, [0.16, 0.5, 0.84])
        assert row.torque_erg_median == pytest.approx(median, rel=0.01)
        width = row.torque_erg_ci68_high - row.torque_erg_ci68_low
        assert width == pytest.approx(high - low, rel=0.2)


def test_a_torque_off_the_tracks_is_nan_and_bad_input_is_refused():
    with pytest.warns(ri.RotinferWarning, match="NaN for 2 stars"):
        table = ri.torque([1.0, 1.3, 3.0], 10, 5000)
    assert table.torque_erg_median.isna().tolist() == [False, True, True]
    with pytest.raises(ri.InputError, match="broadcast"):
        ri.torque([1, 0.9], [1, 2, 3], 100)
    with pytest.raises(ri.InputError, match="period must be above 0"):
        ri.torque(1, -1, 100)


def test_the_bundled_calibration_has_a_report(cli, no_figures):
    page = Path(cli("report bundled --json").json["report"])
    assert "effective torque" in page.read_text("utf-8")
    assert bundled_calibration().checksum in page.read_text("utf-8")
    row = pd.read_csv(page.parent / "torque.csv").query("mass == 1").iloc[60]
    found = ri.torque(1, row.rossby / ri.torque(1, 1, 1000).rossby.item(), 1000)
    assert -found.torque_erg_median.item() == pytest.approx(row.torque_erg_median, rel=1e-4)
    assert cli("report bundled").status == 0
