"""One likelihood dates a star, a binary or a cluster, whatever outliers there are."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from population import simulated_at

import rotinfer as ri
from rotinfer.ages.warnings import MESSAGES
from rotinfer.results.calibrations import bundled_calibration

YOUNG_HOST = {"period": 2.85, "teff": 5430, "prior": "field"}  # DS Tuc A, of 40 Myr


def dex(first, second):
    return abs(np.log10(np.divide(first, second)))


def width(age):
    return dex(*age.ci68) / 2


def some(name, count):
    return ri.Cluster.load(name).stars[["period", "mass"]].sample(count, random_state=1)


@pytest.mark.parametrize(("truth", "n_stars"), [(700, 1), (250, 2), (1500, 5), (400, 40)])
def test_the_table_gives_the_age_that_a_slow_sum_over_draws_gives(repository, truth, n_stars):
    slow = runpy.run_path(repository / "tools/slow_dating.py")["percentiles"]
    stars = simulated_at(truth, 200).query("0.6 < mass < 1.05")[:n_stars]
    group = ri.Cluster.load(stars[["period", "mass"]], feh=0, feh_err=1e-3)  # 0 means unknown
    age = ri.gyro_age(group, prior="loguniform(80, 4000)", with_outliers=True)
    expected = slow(bundled_calibration(), group, 80, 4000)
    assert dex((age.ci68[0], age.median, age.ci68[1]), expected).max() < 0.02


def test_a_young_planet_host_is_young_if_it_is_a_clock():
    age = ri.gyro_age(**YOUNG_HOST)
    assert age.ci95[0] < 40 < age.ci95[1] < 500
    assert age.limit == "upper"
    assert age.ci68[1] < age.limit_myr < age.ci95[1]
    assert age.outlier_probability > 0.5
    assert "likely_outlier" in age.warning_codes
    assert ri.gyro_age(**YOUNG_HOST, with_outliers=True).ci68[1] > 5000


def test_ordinary_field_stars_are_no_outliers():
    stars = ri.star_ages({"period": [25.4, 20], "teff": [5772, 5000]}, prior="field")
    assert (stars.outlier_probability < 0.2).all()


def test_one_star_and_two_have_the_same_prior():
    one, two = (ri.gyro_age({"period": [8.0] * n, "teff": [5500] * n}) for n in (1, 2))
    assert one.prior == two.prior
    assert dex(one.median, two.median) < 0.05
    assert width(two) < width(one)


def test_older_stars_among_the_pleiades_are_found_and_leave_the_age_alone():
    members = some("pleiades", 28)
    clean, mixed = ri.gyro_age(members), ri.gyro_age(pd.concat([members, some("ngc6811", 12)]))
    assert dex(mixed.median, clean.median) < width(clean)
    assert clean.contamination["median"] < 0.1
    assert mixed.contamination["ci68"][0] < 0.3 < mixed.contamination["ci68"][1]
    outliers = mixed.members.outlier_probability
    assert outliers[:28].mean() < 0.3 < 0.7 < outliers[28:].mean()
    assert "discordant" in mixed.warning_codes
    assert "discordant" not in clean.warning_codes


@pytest.mark.parametrize(("periods", "discordant"), [((8, 25.4), True), ((22, 25.4), False)])
def test_two_suns_are_discordant_if_their_periods_differ(periods, discordant):
    age = ri.gyro_age({"period": periods, "teff": [5772] * 2})
    assert ("discordant" in age.warning_codes) == discordant


def test_a_group_that_is_slower_than_the_model_gets_no_age():
    age = ri.gyro_age({"period": [160] * 50, "teff": np.linspace(5400, 5900, 50)})
    assert age.unexplained
    assert np.isnan(age.median)
    assert age.warning_codes == ["too_slow"]


def test_a_group_of_one_period_at_all_masses_fits_poorly():
    age = ri.gyro_age({"period": [5] * 50, "mass": np.linspace(0.4, 1.1, 50)})
    assert "poor_fit" in age.warning_codes


def test_the_error_of_metallicity_widens_the_age_and_a_missing_one_is_uncertain():
    star = {"period": 30, "teff": 4500}
    exact, loose = (width(ri.gyro_age(**star, feh=0, feh_err=e)) for e in (0.01, 0.5))
    assert exact * 1.05 < width(ri.gyro_age(**star)) < loose


def test_the_shared_error_grows_where_nothing_is_calibrated():
    usual = ri.gyro_age(period=20, teff=5300, feh=0).systematic_dex
    assert ri.gyro_age(period=20, teff=5300, feh=-0.7).systematic_dex > 2 * usual
    assert ri.gyro_age(period=1, mass=0.07, feh=0, prior=(3000, 13_000)).systematic_dex > 2 * usual


@pytest.mark.parametrize(("logg", "disagree"), [(4.5, True), (None, False)])
def test_a_groups_clocks_can_disagree(logg, disagree):
    stars = ri.Cluster.load("ngc6819").stars[["period", "teff"]]
    # Otherwise about what these stars have at the cluster's age.
    stars = stars.assign(logg=logg or np.interp(stars.teff, [5000, 6000, 6500], [4.57, 4.4, 4.15]))
    assert ("clocks_disagree" in ri.gyro_age(stars).warning_codes) == disagree


def test_an_old_cluster_has_no_mode_far_past_the_calibrators():
    age = ri.gyro_age(ri.Cluster.load("ngc6819").stars[["period", "teff"]])
    assert age.ci95[1] < 4500


def test_binaries_get_the_ages_that_they_get_alone(cli):
    stars = simulated_at(800, 12)[["period", "mass"]].assign(pair=np.arange(12) // 2)
    stars.to_csv("binaries.csv", index=False)
    outcome = cli("age binaries.csv --by pair --json")
    assert outcome.err.count("read as") == 1
    for result, (_, two) in zip(outcome.json["results"], stars.groupby("pair"), strict=True):
        assert result["age_myr"]["median"] == pytest.approx(ri.gyro_age(two).median, rel=1e-4)


def test_draws_follow_the_posterior():
    age = ri.gyro_age(period=11, teff=4500)
    draws = age.sample(40_000, seed=3)
    assert np.percentile(draws, [15.87, 84.13]) == pytest.approx(age.ci68, rel=0.02)
    assert (draws == age.sample(40_000, seed=3)).all()
    with pytest.raises(ri.InputError, match="unexplained"):
        ri.gyro_age(period=90, teff=5500).sample(1)


def test_every_stars_likelihood_and_posterior_are_written(cli):
    Path("stars.csv").write_text("name,period,teff\na,11,4500\nb,25,5700\n", encoding="utf-8")
    assert cli("age stars.csv --each-star --field --posterior all.csv").status == 0
    table = pd.read_csv("all.csv").query("name == 'b'")
    alone = ri.gyro_age(period=25, teff=5700, prior="field").posterior
    assert table.density_per_dex.to_numpy() == pytest.approx(alone.density_per_dex, abs=1e-3)
    # A prior that is uniform in age is proportional to the age, per dex.
    product = (table.likelihood * table.age_myr).to_numpy()
    density = table.density_per_dex.to_numpy()
    assert product / product.sum() == pytest.approx(density / density.sum(), abs=1e-4)


def test_the_manual_explains_every_warning_code(repository):
    manual = (repository / "docs/trust.md").read_text("utf-8")
    assert [code for code in MESSAGES if f"`{code}`" not in manual] == []


def test_a_groups_interlopers_are_named(cli, no_figures):
    members = {"period": [6.8, 7.1, 7.6, 8.1, 8.4, 9, 9.3, 9.6], "teff": range(5900, 5100, -100)}
    rows = pd.DataFrame(members).assign(name=list("abcdefgh"))
    rows.loc[8] = 31, 5450, "stranger"
    rows.to_csv("group.csv", index=False)
    assert "unrelated stars: stranger." in cli("age group.csv --report out").out
    assert "<td>stranger</td><td>31</td>" in Path("out/report.html").read_text("utf-8")
    written = pd.read_csv("out/outlier_probabilities.csv")
    assert (written.outlier_probability > 0.5).tolist() == [False] * 8 + [True]


def test_one_star_is_told_its_mass(cli):
    mass = ri.star_ages({"period": [11], "teff": [4500]}).mass[0]
    assert f"mass is taken to be {mass:.2f} Msun" in cli("age --period 11 --teff 4500").out
