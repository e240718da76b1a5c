"""The calibrated model in a user's hands: tracks, gyrochrones and one star's history."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from astropy.table import Table

import rotinfer as ri
from rotinfer.results.calibrations import bundled_calibration
from rotinfer.spin.parameters import CORRECTION_SURFACE


def test_the_bundled_calibration_is_at_true_ages():
    calibration = bundled_calibration()
    assert not any(name.startswith("drift") for name in calibration.draws)
    assert np.isfinite(calibration.draws.rossby_crit).all()
    assert len(calibration.field_stars) == 3


@pytest.mark.parametrize(
    "calibration", ["bundled", pytest.param("d67a085", marks=pytest.mark.slow)]
)
@pytest.mark.parametrize("age", [665, 4570])
def test_a_calibrated_track_runs_through_the_predicted_periods(calibration, age):
    period = ri.track(1, 4, age, calibration=calibration).period_days.item()
    expected = ri.predict(age=age, mass=1, calibration=calibration).period_median.item()
    assert period == pytest.approx(expected, rel=0.06)


def test_a_calibration_and_a_model_exclude_each_other(cli):
    with pytest.raises(ri.InputError, match="its own model"):
        ri.simulate(5, ri.Model(), calibration="bundled")
    assert cli("simulate --calibration bundled --torque matt").status == 2
    words = "track --mass 1.02 --initial-period 4 --at 4570 --json --calibration bundled"  # 5772 K
    assert cli(words).json["period_days"] == pytest.approx([25.4], rel=0.06)


def test_a_flat_surface_multiplies_the_torque():
    flat = dict.fromkeys(CORRECTION_SURFACE.parameters, np.log(2))
    doubled = ri.track(0.6, 3, [100, 3000], ri.Model(surface=True), flat)
    pd.testing.assert_frame_equal(
        doubled, ri.track(0.6, 3, [100, 3000], values={"wind": 2}), rtol=1e-3
    )


def test_a_surface_that_rises_with_rossby_number_changes_the_power():
    """Adding ln Ro to ln T takes 1 from p, if the star stays between the knots and unsaturated.

    The law has a factor of 2 / p, which `wind` makes up for.
    """
    slopes = np.tile(np.log(CORRECTION_SURFACE.rossby), len(CORRECTION_SURFACE.masses))
    tilted = dict(zip(CORRECTION_SURFACE.parameters, slopes, strict=True)) | {
        "p": 3,
        "wind": 1.5,
        "k_s": 1e6,
    }
    options = {"initial_age": 500}
    ours = ri.track(0.9, 8, [900, 3000], ri.Model(surface=True), tilted, **options)
    plain = ri.track(0.9, 8, [900, 3000], ri.Model(), {"p": 2, "k_s": 1e6}, **options)
    pd.testing.assert_frame_equal(ours, plain, rtol=1e-3)


def test_barnards_star_is_old():
    age = ri.gyro_age(period=145, teff=3195, prior="field")
    assert not age.unexplained
    assert age.median > 7000


def test_gyrochrones_are_the_predicted_periods(cli):
    assert cli("gyrochrones --at 120,700 --out g.ecsv --out g.png").status == 0
    table = Table.read("g.ecsv")
    assert (table["period_median"].unit, table["teff"].unit) == ("d", "K")
    row = table.to_pandas().query("age_myr == 700 and mass == 0.8").iloc[0]
    for name in ("teff", "bp_rp"):
        expected = ri.predict(age=700, **{name: row[name]}).iloc[0]
        assert (row.mass, row.period_median) == pytest.approx(
            (expected.mass, expected.period_median), rel=0.02
        )
    assert Path("g.png").read_bytes().startswith(b"\x89PNG")


def test_gyrochrones_end_at_the_turn_off():
    heaviest = ri.gyrochrones([100, 8000]).groupby("age_myr").mass.max()
    assert heaviest.tolist() == pytest.approx([1.34, 1.0], abs=0.03)
    with pytest.raises(ri.InputError, match="13500"):
        ri.gyrochrones([20_000])


def test_a_history_passes_through_the_stars_period_at_a_known_age():
    past = ri.history([50, 700, 3000], period=12.5, teff=4500, prior="uniform(699, 701)")
    assert past.loc[1, ["period_ci95_low", "period_ci95_high"]].tolist() == pytest.approx(
        [12.5, 12.5], rel=0.01
    )
    assert past.period_median.is_monotonic_increasing
    assert past.period_ci68_high[0] > 1.2 * past.period_ci68_low[0]  # its youth is less certain


def test_the_history_of_the_sun_is_the_calibrated_track():
    ages = [1000, 2500, 4570]
    past = ri.history(ages, period=25.4, teff=5772, prior="lognormal(4570, 0.01)")
    track = ri.track(1, 4, ages, calibration="bundled")
    assert past.period_median.tolist() == pytest.approx(track.period_days.tolist(), rel=0.08)
    assert past.rossby_median[2] == pytest.approx(1, rel=0.15)
    assert track.torque_erg.between(past.torque_erg_ci95_low, past.torque_erg_ci95_high).all()


def test_a_slow_young_star_was_born_slow():
    slow, fast = (ri.history(10, period=p, teff=5000, prior=(119, 121)) for p in (7, 0.6))
    assert slow.period_ci68_low.item() > 2 * fast.period_ci68_high.item()


def test_the_command_writes_a_history(cli):
    result = cli("history --period 11 --teff 4500 --json --out h.ecsv --out h.png").json
    assert result["age_myr"]["median"] == pytest.approx(ri.gyro_age(period=11, teff=4500).median)
    table = Table.read("h.ecsv")
    units = [table[f"{name}_ci68_low"].unit for name in ("period", "rossby", "torque_erg")]
    assert (units, len(table)) == (["d", None, "erg"], len(result["results"]))
    assert "no age" in cli("history --period 90 --teff 5800").err
