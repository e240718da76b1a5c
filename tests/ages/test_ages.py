from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from population import simulated_at
from scipy.stats import norm

import rotinfer as ri
from rotinfer.ages.posteriors import AgePosteriors
from rotinfer.ages.prediction import ln_density
from rotinfer.workflows.ages import resolve

PAPERS = Path(__file__).parents[1] / "data/calibration-v1.json"


def width(age):
    return np.log10(age.ci68[1] / age.ci68[0]) / 2


def test_a_solar_twin_holds_the_suns_age():
    low, high = ri.gyro_age(period=25.4, teff=5772).ci68
    assert low < 4570 < high


@pytest.mark.parametrize("truth", [120, 600, 2500])
def test_a_simulated_cluster_gets_its_age_back(truth):
    age = ri.gyro_age(simulated_at(truth))
    assert abs(np.log10(age.median / truth)) < 3 * age.statistical_dex + 0.01
    assert width(age) == pytest.approx(np.hypot(age.statistical_dex, age.systematic_dex), rel=0.25)
    assert (age.warnings, age.independent) == ([], True)
    density = age.posterior
    assert np.trapezoid(density.density_per_dex, np.log10(density.age_myr)) == pytest.approx(
        1, 0.01
    )


def test_the_papers_posterior_equals_a_slow_sum_over_ages():
    """One draw of the calibration, by `tau2` at each rotation age and a plain convolution."""
    whole, star = resolve(PAPERS), pd.DataFrame({"period": [9.0], "mass": [0.95]})
    draw = whole.draws.iloc[0]
    values = draw.drop(["systematic", "drift"]).to_dict()
    rotation, true = np.linspace(np.log10(30), 4, 300), np.linspace(2, 4, 900)
    tau2 = ri.grid_search(star, whole.model, values | {"age": 10**rotation * 0.999999}).tau2
    offsets = rotation - (true + draw.drift * (true - np.log10(4570)))[:, None]
    kernel = np.exp(-0.5 * (offsets / draw.systematic) ** 2)
    below = np.cumsum(kernel @ np.exp(-tau2 / 2) / kernel.sum(axis=1))
    expected = 10 ** np.interp([0.16, 0.5, 0.84], below / below[-1], true)
    one = replace(whole, draws=whole.draws.iloc[[0, 0]])
    age = ri.gyro_age(star, calibration=one, prior="loguniform(100, 10000)")
    assert (age.ci68[0], age.median, age.ci68[1]) == pytest.approx(expected, rel=0.015)


@pytest.mark.parametrize(("period", "teff", "feh"), [(9, 5400, 0), (15, 4400, 0), (14, 5600, -0.3)])
def test_one_stars_posterior_equals_a_slow_sum_over_ages(period, teff, feh):
    """The table against the compiled density, with a plain convolution."""
    star = ri.Cluster.load(
        {"period": [period], "period_err": [0.4], "teff": [teff]}, feh=feh, feh_err=1e-3
    )
    ages = np.linspace(2, 3.7, 35)
    like = np.exp([ln_density(resolve(None), star, 10**age)[0] for age in ages])
    true, spread = np.linspace(2.2, 3.5, 400), resolve(None).draws.systematic.mean()
    spread = np.hypot(spread, 0.35 * max(-0.05 - feh, 0))  # no calibrator is below -0.05
    below = np.cumsum(np.exp(-0.5 * ((true[:, None] - ages) / spread) ** 2) @ like)
    expected = 10 ** np.interp([0.16, 0.5, 0.84], below / below[-1], true)
    age = ri.gyro_age(star, prior=f"loguniform({10**2.2}, {10**3.5})", with_outliers=True)
    assert (age.ci68[0], age.median, age.ci68[1]) == pytest.approx(expected, rel=0.04)


def test_each_star_gets_the_age_that_it_gets_alone():
    stars = pd.DataFrame({"period": [6.0, 12.0, 22.0], "teff": [5600, 5200, 5400]})
    for row, star in zip(ri.star_ages(stars).itertuples(), stars.itertuples(), strict=True):
        alone = ri.gyro_age(period=star.period, teff=star.teff)
        assert (row.ci68_low, row.ci68_high) == pytest.approx(alone.ci68, rel=1e-4)


def test_each_star_takes_one_star_from_flags(cli):
    star = "age --period 11 --bp-rp 1 --json"
    each = cli(f"{star} --each-star --out one.csv").json
    assert each["results"][0]["age_myr"] == cli(star).json["results"][0]["age_myr"]
    assert each["dropped"] == []
    assert len(pd.read_csv("one.csv")) == 1


def test_measurement_errors_widen_the_interval():
    star = {"period": 18, "teff": 5800}
    exact = width(ri.gyro_age(**star))
    assert width(ri.gyro_age(**star, period_err=3)) > 1.3 * exact
    assert width(ri.gyro_age(**star, teff_err=200)) > 1.2 * exact


def test_doubtful_members_count_for_little():
    young, old = simulated_at(300, 40), simulated_at(3000, 60, seed=1)
    mixed = pd.concat([young.assign(membership=1.0), old.assign(membership=0.001)])
    assert ri.gyro_age(mixed).median == pytest.approx(ri.gyro_age(young).median, rel=0.1)


def test_a_detection_limit_removes_the_bias_that_it_causes():
    stars = simulated_at(400, 400).query("period < 6")
    told, untold = (ri.gyro_age(ri.Cluster.load(stars, max_period=p)) for p in (6, None))
    assert told.ci68[0] < 400 < told.ci68[1]
    assert untold.median < 0.9 * told.median


def test_the_prior_is_used_and_stated():
    age = ri.gyro_age(period=11, teff=4500, prior=(900, 1100))
    assert 900 < age.ci95[0] < age.ci95[1] < 1100
    assert age.prior == "uniform(900, 1100)"


@pytest.mark.parametrize(
    ("star", "words", "limit"),
    [
        ({"period": 1, "teff": 5500}, "upper limit", "upper"),
        ({"period": 45, "teff": 5500}, "lower limit", "lower"),
        ({"period": 42, "teff": 4500}, "oldest calibrator", "lower"),
        ({"period": 2, "mass": 0.2}, "are fully convective", "upper"),
        ({"period": 3, "teff": 6500}, "Kraft break", None),
        ({"period": 11, "teff": 4500, "feh": -0.6}, "no calibrator tests", None),
        ({"period": 11, "teff": 4500, "feh": -2}, "outside the models", None),
        ({"period": 0.7, "teff": 5800, "prior": "field"}, "outlier", None),
    ],
)
def test_it_warns_where_rotation_cannot_tell(star, words, limit):
    age = ri.gyro_age(**star)
    assert words in " ".join(age.warnings)
    assert age.limit == limit


@pytest.mark.parametrize("calibration", [[], ["--calibration", PAPERS]], ids=["full", "paper"])
def test_a_star_that_the_model_cannot_make_gets_no_age(cli, calibration):
    (star,) = cli("age --period 90 --teff 5500 --json", *calibration).json["results"]
    assert star["unexplained"]
    assert star["age_myr"] == {"median": None, "ci68": [None, None], "ci95": [None, None]}
    assert (star["limit"], star["limit_myr"]) == (None, None)
    row = cli("age --period 90 --teff 5500", *calibration).out.splitlines()[1]
    assert row.split() == ["star", "1", "unexplained", *"-----"]


def test_a_star_that_is_slower_than_the_model_is_told_so_and_is_not_blamed():
    stars = {"period": [70, 70, 70, 100, 40, 30], "teff": [4000, 5000, 5772, 6000, 5500, 6000]}
    ages = ri.star_ages(stars)
    assert ["too_slow" in codes for codes in ages.warning_codes] == [True] * 4 + [False] * 2
    assert not any("likely_outlier" in codes for codes in ages.warning_codes)
    assert (ages.unexplained | (ages.limit == "lower"))[:4].all()


def test_an_unexplained_star_leaves_the_others_and_the_report_whole(cli):
    Path("stars.csv").write_text("period,teff\n90,5500\n11,4500\n", encoding="utf-8")
    assert cli("age stars.csv --each-star --report out").status == 0
    assert pd.read_csv("out/ages.csv").age_myr.isna().tolist() == [True, False]


@pytest.mark.parametrize("calibration", [None, PAPERS], ids=["full", "paper"])
def test_a_limit_comes_from_the_part_that_the_model_explains(calibration):
    """Outliers of any age would put this limit at a few hundred Myr."""
    age = ri.gyro_age(period=45, teff=4000, calibration=calibration)
    assert age.limit == "lower"
    assert 5000 < age.limit_myr < age.median


@pytest.mark.parametrize("kind", ["noise", "two ages"])
def test_it_warns_of_a_population_that_it_does_not_describe(kind):
    stars = pd.concat([simulated_at(150), simulated_at(2500, seed=1)])
    if kind == "noise":
        stars["period"] = np.random.default_rng(0).uniform(0.2, 60, len(stars))
    assert {"discordant", "poor_fit"} & set(ri.gyro_age(stars).warning_codes)


def test_each_mode_gets_its_own_weight_and_age():
    edges = np.linspace(0, 4, 401)
    second = np.array([[0.3], [0.01]])
    rows = np.diff((1 - second) * norm(1, 0.2).cdf(edges) + second * norm(3, 0.1).cdf(edges))
    found = AgePosteriors(
        edges=edges, probability=rows, likelihood=rows, prior=rows[0], unexplained=np.zeros(2, bool)
    )
    (young, old), none = found.modes
    assert none == ()
    assert (young.probability, young.median, old.median) == pytest.approx((0.7, 10, 1000), rel=1e-3)
    assert old.ci68 == pytest.approx((10**2.9, 10**3.1), rel=5e-3)


def test_an_m_dwarf_may_be_young_or_old_and_the_interval_covers_both(cli):
    (star,) = cli("age --period 2 --mass 0.2 --json").json["results"]
    young, old = star["modes"]
    low, high = star["age_myr"]["ci95"]
    assert low < young["median"] < 50 < 500 < old["median"] < high
    assert young["probability"] + old["probability"] == pytest.approx(1)


@pytest.mark.parametrize("truth", [3, 10, 20])
def test_a_group_that_still_contracts_is_not_called_old(truth):
    age = ri.gyro_age(simulated_at(truth, 80))
    assert age.ci95[0] < truth < age.ci95[1]
    assert age.systematic_dex > 2 * ri.gyro_age(simulated_at(600, 80)).systematic_dex


def test_only_the_papers_model_warns_of_a_young_sample_without_m_dwarfs():
    stars = simulated_at(120).query("mass > 0.65")
    assert "too old" in " ".join(ri.gyro_age(stars, calibration=PAPERS).warnings)
    assert ri.gyro_age(stars).warnings == []


def test_a_calibrator_is_known_by_its_name_or_by_its_stars():
    assert not ri.gyro_age("praesepe-douglas").independent
    copied = ri.Cluster.load("ngc6811").stars[["id", "period", "teff"]]
    assert "not independent" in " ".join(ri.gyro_age(copied[5:]).warnings)


def test_the_command_dates_each_cluster_of_a_file(cli):
    stars = [simulated_at(age, 40).assign(Cluster=name) for name, age in (("A", 200), ("B", 2000))]
    pd.concat(stars).to_csv("two.csv", index=False)
    young, old = cli("age two.csv --by cluster --json --posterior whole.csv").json["results"]
    assert (young["name"], young["n_stars"], old["name"]) == ("A", 40, "B")
    assert (
        young["age_myr"]["ci95"][0] < 200 < young["age_myr"]["ci95"][1] < old["age_myr"]["median"]
    )
    assert set(pd.read_csv("whole.csv").name) == {"A", "B"}
    each = cli("age two.csv --each-star --json --out stars.csv --out stars.png").json["results"]
    medians = [star["age_myr"]["median"] for star in each]
    assert medians == pytest.approx(list(pd.read_csv("stars.csv").age_myr))
    assert len(medians) == 80
    assert Path("stars.png").read_bytes().startswith(b"\x89PNG")


def test_the_sun_is_no_independent_test(cli):
    assert "[not_independent]" in cli("age sun").err


def test_two_sources_of_one_stars_mass_are_refused_by_name(cli):
    assert "only one of --teff and --bp-rp" in cli("age --period 9 --teff 4500 --bp-rp 1.4").err


def test_a_limit_is_drawn_as_one():
    ages = ri.star_ages({"period": [1, 11], "teff": [5500, 4500]})
    (limit,) = [
        line for line in ri.plots.ages.overview(ages).axes[0].lines if line.get_marker() == "v"
    ]
    assert limit.get_ydata() == [ages.limit_myr[0]]
