"""Rotation, light and log g together."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from population import simulated_at

import rotinfer as ri
from rotinfer.calibration.period_table import decoded
from rotinfer.calibration.tabulation import period_table, shipped_path, tabulate
from rotinfer.results.calibrations import bundled_calibration
from rotinfer.stellar.grids import BHAC15
from rotinfer.stellar.masses import isochrone

PAPERS = Path(__file__).parents[1] / "data/calibration-v1.json"


def lit(spin_age, light_age, band="g"):
    """Periods of one age, on the isochrone of another."""
    stars = simulated_at(spin_age, 90).query("0.2 < mass < 0.9")
    colour, magnitude = (
        np.interp(stars.mass, *isochrone(BHAC15, route, age)[::-1])
        for route, age in (("bp_rp", light_age), (band, light_age))
    )
    table = pd.DataFrame({"period": stars.period, "bp_rp": colour, band: magnitude})
    return ri.Cluster.load(table, distance_modulus=0)


@pytest.mark.parametrize("band", ["g", "ks"])
def test_the_isochrone_narrows_a_young_groups_age(band):
    group = lit(18, 18, band)
    joint, alone = ri.gyro_age(group), ri.gyro_age(group, rotation_only=True)
    assert joint.ci68[0] < 18 < joint.ci68[1]
    # Two normal posteriors multiply to one whose precision is the sum of theirs.
    widths = np.ptp(np.log([alone.ci68, joint.clocks["light"]["ci68"]]), axis=1)
    assert np.ptp(np.log(joint.ci68)) == pytest.approx((widths**-2).sum() ** -0.5, rel=0.15)
    assert (list(joint.clocks), alone.clocks) == (["rotation", "light"], {})
    assert "lithium" in joint.age_scale


def test_a_magnitude_that_dates_the_stars_does_not_set_their_masses():
    group = lit(18, 18)
    group = replace(group, stars=group.stars.query("bp_rp < 2.8"))  # light passes over the coolest
    assert group.route == "g"
    colours = ri.gyro_age(group.stars[["period", "bp_rp"]])
    assert ri.gyro_age(group).clocks["rotation"]["median"] == pytest.approx(
        colours.median, rel=1e-3
    )


def test_faint_stars_whose_colours_are_too_blue_keep_their_masses_from_g():
    stars = lit(35, 35).stars[["period", "bp_rp", "g"]]
    stars = stars.assign(g=stars.g + 9)
    spoilt = stars.assign(bp_rp=stars.bp_rp - 0.6 * (stars.g > 17.5))
    assert 0.25 < (stars.g > 17.5).mean() < 0.75
    right, found = (ri.gyro_age(ri.Cluster.load(s, distance_modulus=9)) for s in (stars, spoilt))
    assert found.ci68 == pytest.approx(right.ci68, rel=0.002)
    assert found.ci95[0] < 35 < found.ci95[1]
    assert "too blue" not in " ".join(found.warnings)
    by_colour = ri.Cluster.load(spoilt, distance_modulus=9, columns={"bp_rp": "bp_rp"})
    assert "too blue" in " ".join(ri.gyro_age(by_colour).warnings)


def test_the_isochrone_leaves_an_old_cluster_alone():
    joint, alone = (ri.gyro_age("ngc6811", rotation_only=only) for only in (False, True))
    assert "light" in joint.clocks
    assert joint.ci95 == pytest.approx(alone.ci95, rel=1e-3)


def test_it_says_when_the_clocks_disagree():
    assert "disagree" in " ".join(ri.gyro_age(lit(700, 10)).warnings)
    assert "disagree" not in " ".join(ri.gyro_age(lit(18, 18)).warnings)
    evolved = {"teff": 5772, "logg": 4.2, "logg_err": 0.03, "feh": 0, "prior": "field"}
    assert "disagree" in " ".join(ri.gyro_age(period=8, **evolved).warnings)
    assert "disagree" not in " ".join(ri.gyro_age(period=30, **evolved).warnings)


def test_the_field_prior_is_uniform_in_age(cli):
    star = "age --period 20 --teff 5500 --json"
    field, usual = cli(f"{star} --field"), cli(star)
    assert field.json == cli(star, "--set", "age=uniform(1,13500)").json
    assert field.json["prior"] == "uniform(1, 13500)"
    assert ("--field" in usual.err, "--field" in field.err) == (True, False)


def test_weakened_braking_gives_an_old_star_a_limit():
    """Without it, the model spins this star down to its period in 4 to 6 Gyr."""
    age = ri.gyro_age(period=28, teff=5750, prior="field")
    assert age.ci95[1] > 11_000
    assert age.ci95[0] < 5000


def test_log_g_marks_a_subgiant_and_dates_each_star_that_has_it(cli):
    rows = "period,teff,feh,logg,logg_err\n25,5772,0,4.44,0.03\n35,5500,0,3.8,0.03\n25,5772,0,,\n"
    Path("hosts.csv").write_text(rows, encoding="utf-8")
    sun, subgiant, bare = cli("age hosts.csv --each-star --field --json --report out").json[
        "results"
    ]
    assert [star["subgiant"] for star in (sun, subgiant, bare)] == [False, True, False]
    assert (list(sun["clocks"]), list(bare["clocks"])) == (["rotation", "logg"], ["rotation"])
    assert sun["age_myr"]["ci95"][1] < bare["age_myr"]["ci95"][1]
    alone = cli("age hosts.csv --each-star --field --rotation-only --json").json["results"][0]
    assert alone["age_myr"]["median"] == pytest.approx(bare["age_myr"]["median"])
    assert "from log g alone" in Path("out/report.html").read_text("utf-8")


@pytest.mark.parametrize(("period", "logg", "is_weak"), [(25, 4.44, True), (35, 3.9, False)])
def test_a_clock_that_repeats_the_prior_is_not_shown_as_an_age(cli, period, logg, is_weak):
    star = {"period": period, "teff": 5772, "logg": logg, "logg-err": 0.05}
    printed = cli("age --field " + " ".join(f"--{k} {v}" for k, v in star.items())).out
    (row,) = (line for line in printed.splitlines() if "from log g alone" in line)
    assert ("poorly constrained" in row) == is_weak
    age = ri.gyro_age(period=period, teff=5772, logg=logg, logg_err=0.05, prior="field")
    drawn = [line.get_label() for line in ri.plots.age_posterior(age).lines]
    assert ("log g" not in drawn) == is_weak
    assert "logg" in age.clocks


def test_metallicity_changes_the_mass_from_a_temperature():
    stars = pd.DataFrame({"period": 12, "teff": 5500, "feh": [-0.3, 0, 0.3]})
    assert np.diff(ri.star_ages(stars).mass) == pytest.approx([0.08, 0.08], abs=0.03)


def test_a_stored_calibration_of_format_1_uses_none_of_this():
    plain = ri.gyro_age(period=11, teff=4500, calibration=PAPERS)
    more = ri.gyro_age(
        period=11, teff=4500, feh=0.3, logg=4.2, g=9, parallax=20, calibration=PAPERS
    )
    assert (more.ci95, more.clocks) == (plain.ci95, {})


def test_one_star_needs_no_compiler():
    code = (
        "import sys, rotinfer as r; r.gyro_age(period=11, teff=4500, logg=4.6); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numba", "scipy", "matplotlib"} & set(loaded)


@pytest.mark.slow
def test_the_shipped_table_is_the_one_that_the_calibration_implies():
    calibration = bundled_calibration()
    shipped, made = period_table(calibration), tabulate(calibration)
    assert shipped_path(calibration).exists()
    assert abs(decoded(shipped.codes) - decoded(made.codes)).sum(axis=(0, 3)).max() < 0.02
    assert abs(shipped.shifts - made.shifts).max() < 0.005
    assert abs(shipped.slowest - made.slowest).max() < 0.005
