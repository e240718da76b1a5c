"""A user's stellar tracks and turnover times."""

import json
import pickle
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import slow

import rotinfer as ri
from rotinfer.likelihood.likelihood import Likelihood
from rotinfer.likelihood.model import model_settings
from rotinfer.stellar.grids import BHAC15

SOLAR_PERIOD = 2 * np.pi / slow.OMEGA_SUN / slow.DAY
QUICK = "--set k_s=100 --set p_s=0 --set age=665 --ess 100"


def written_out(masses, first=1, last=np.inf, n_ages=300):
    parts = []
    for mass in np.round(masses, 3):
        star = BHAC15.history(mass)
        ages = np.geomspace(first, min(star.last_age, last), n_ages)
        inertia, share = star.at("inertia", ages), star.at("envelope_fraction", ages)
        columns = {
            name: star.at(name, ages) for name in ("teff", "radius", "core_mass", "core_radius")
        }
        columns |= {"inertia_envelope": inertia * share, "inertia_core": inertia * (1 - share)}
        parts.append(pd.DataFrame({"mass": mass, "age_myr": ages} | columns))
    return pd.concat(parts, ignore_index=True)


@pytest.fixture(scope="module")
def whole():
    return written_out(np.arange(0.05, 1.41, 0.05))


@pytest.fixture(scope="module")
def some():
    return written_out([0.5, 0.6, 0.7, 0.8, 0.9, 1.0, 1.1], n_ages=60)


@pytest.fixture(scope="module")
def published(repository):
    table = np.loadtxt(repository / "rotinfer/stellar/data/bhac15.csv", delimiter=",")
    mass, log_age, teff, log_l, radius, core_mass, core_radius, k_envelope, k_core = table.T
    columns = {"mass": mass, "age_myr": 10 ** (log_age - 6), "teff": teff, "radius": radius}
    columns |= {"luminosity": 10**log_l, "core_mass": core_mass, "core_radius": core_radius}
    columns["inertia_envelope"] = mass * (k_envelope * radius) ** 2
    columns["inertia_core"] = mass * (k_core * radius) ** 2
    return pd.DataFrame(columns)


@pytest.fixture(scope="module")
def mesa(reference_data, repository):
    read = runpy.run_path(str(repository / "tools/compare_tracks.py"))["poet_tracks"]
    return read(reference_data / "tracks/poet_solar.csv")


@pytest.mark.filterwarnings("ignore:The full model's fixed values")
@pytest.mark.parametrize("make", [ri.Model, ri.Model.full, ri.Model.free])
def test_bhac15_read_back_gives_the_built_in_tau2(whole, make):
    whole.sample(frac=1, random_state=0).to_csv("tracks.csv", index=False)
    ours = ri.tau2("praesepe", make())
    assert ri.tau2("praesepe", make(structure="tracks.csv")) == pytest.approx(ours, abs=0.5)


@pytest.mark.parametrize("make", [ri.Model, ri.Model.free])
def test_so_does_the_published_table_with_its_rounding(published, make):
    theirs = ri.tau2("praesepe", make(structure=published))
    assert theirs == pytest.approx(ri.tau2("praesepe", make()), abs=0.5)


def test_tracks_of_some_masses_give_their_stars_the_built_in_tau2(some):
    with pytest.warns(ri.RotinferWarning, match="mass outside the tracks' 0.5 to 1.1"):
        theirs = ri.tau2_per_star("praesepe", ri.Model(structure=some))
    ours = ri.tau2_per_star("praesepe").query("0.5 <= mass <= 1.1")
    assert theirs.mass.tolist() == ours.mass.tolist()
    assert np.median(abs(theirs.tau2.to_numpy() - ours.tau2.to_numpy())) < 0.02


@pytest.mark.parametrize("source", ["some", "published", "mesa"])
@pytest.mark.parametrize("mass", [0.5, 1.0])
def test_without_a_wind_the_period_follows_the_inertia(request, source, mass):
    table = request.getfixturevalue(source)
    rows = table.query("mass == @mass and 3 < age_myr < 8000").sort_values("age_myr")
    inertia = (rows.inertia_envelope + rows.inertia_core).to_numpy()
    model, start = ri.Model(structure=table), rows.age_myr.iloc[0]
    found = ri.track(mass, 30, rows.age_myr, model, {"wind": 0}, initial_age=start)
    assert found.period_days.to_numpy() == pytest.approx(30 * inertia / inertia[0], rel=0.01)


def test_a_track_ends_before_the_giant_branch(mesa):
    grid = ri.Model(structure=mesa).spin.grid
    assert 9500 < grid.last_age(1.0) < 11_200
    assert grid.history(1.15).radius[-1] < 2


def test_tracks_that_begin_late_are_led_up_to(some):
    late = ri.Model(structure=written_out([0.9, 1.0], first=30))
    with pytest.warns(ri.RotinferWarning, match="begin as late as 30 Myr"):
        found = ri.track(1, 5, 100, late).period_days.item()
        with pytest.raises(ri.InputError, match="begins at 30 Myr"):
            ri.track(1, 5, 20, late)
    assert found == pytest.approx(ri.track(1, 5, 100).period_days.item(), rel=0.01)


@pytest.mark.filterwarnings("ignore::rotinfer.RotinferWarning")
def test_stars_outside_the_tracks_are_dropped_and_counted(some):
    model = ri.Model(structure=some.query("mass < 0.85 or age_myr < 500"))
    stars = {"mass": [0.3, 0.6, 0.7, 1.0], "period": [3.0, 9.0, 10.0, 7.0]}
    cluster = ri.Cluster.load(stars, name="few", age=665)
    dropped = Likelihood.of(cluster, model).samples[0].dropped
    assert dropped == {
        "mass outside the tracks' 0.5 to 1.1 Msun": 1,
        "age outside the track of its mass": 1,
    }
    assert len(Likelihood.of(cluster, model, {"age": "lognormal(100,0.1)"}).samples[0]) == 3
    field = ri.Cluster.load(stars | {"age": [900, 900, 2000, 900]}, columns={"age": "age"})
    assert ri.tau2_per_star(field, model).tau2.notna().sum() == 2
    with pytest.raises(ri.InputError, match="includes the Sun"):
        ri.tau2(cluster, ri.Model.free(structure=model.structure))
    assert ri.simulate(50, model).mass.between(0.5, 0.9).all()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda t: t.assign(age_myr=t.age_myr * 1e6), "age_myr .* not years"),
        (lambda t: t.assign(age_myr=t.age_myr / 1e3), "age_myr .* not Gyr"),
        (lambda t: t.assign(inertia_core=t.inertia_core * 9.6e54), "inertia_core .* not cgs"),
        (lambda t: t.assign(core_mass=t.core_mass * 1.5), "core_mass is more than"),
        (lambda t: t.assign(core_radius=t.core_radius * 7e10), "core_radius is more than"),
        (lambda t: t.assign(radius=t.radius * 7e10), "radius .* solar radii"),
        (lambda t: t.assign(teff=np.log10(t.teff)), "teff .* kelvin"),
        (lambda t: t.assign(luminosity=-0.3), "luminosity .* logarithm"),
        (lambda t: t.assign(luminosity=30.0), "luminosity .* radius and teff"),
        (lambda t: t.assign(mass=t.mass - 1e-7 * t.age_myr), "initial mass"),
        (lambda t: t.assign(radius=t.radius.where(t.index != 4)), "radius .* row 5"),
        (lambda t: t.drop(columns=["teff", "core_mass"]), "missing: core_mass, luminosity or"),
    ],
)
def test_tracks_that_cannot_be_right_are_refused(some, change, cause):
    with pytest.raises(ri.InputError, match=cause):
        ri.Model(structure=change(some))


@pytest.mark.parametrize("heaviest", [0.5, 1.2])
def test_mesa_tracks_in_gyr_are_refused(mesa, heaviest):
    with pytest.raises(ri.InputError, match="not Gyr"):
        ri.Model(structure=mesa.query("mass <= @heaviest").eval("age_myr = age_myr / 1000"))


def test_a_model_is_known_by_its_content(some):
    model = ri.Model(structure=some)
    assert model_settings(pickle.loads(pickle.dumps(model))) == model_settings(model)
    assert model_settings(ri.Model(structure=some[::-1])) == model_settings(model)
    larger = ri.Model(structure=some.assign(radius=1.05 * some.radius))
    assert model_settings(larger) != model_settings(model)
    assert (
        ri.track(1, 5, 900, larger).period_days[0]
        > 1.02 * ri.track(1, 5, 900, model).period_days[0]
    )
    assert model_settings(ri.Model(turnover="cranmer-saar")) == model_settings(ri.Model())


def test_each_turnover_time_is_scaled_to_the_sun(some):
    def solar_period(mass, age=1000, feh=0, **options):
        row = ri.track(mass, 5, age, ri.Model(**options), feh=feh).iloc[0]
        return row.period_days / row.rossby

    wright = SOLAR_PERIOD * 10 ** (-1.50 * (0.6 - 1) + 0.31 * (0.6**2 - 1))
    assert solar_period(0.6, turnover="wright") == pytest.approx(wright)
    by_mass = {"mass": [0.6, 1.0], "turnover_days": [90, 30]}
    assert solar_period(0.6, turnover=by_mass) == pytest.approx(3 * SOLAR_PERIOD)
    teff = np.arange(2500, 7000, 10)
    by_teff = {"teff": teff, "turnover_days": 2.5 * slow.turnover(teff) / slow.DAY}
    assert solar_period(0.6, turnover=by_teff) == pytest.approx(solar_period(0.6), rel=1e-3)
    own = some.assign(turnover_days=40 / some.mass**2)
    assert solar_period(0.5, structure=own) == pytest.approx(4 * SOLAR_PERIOD)
    assert solar_period(0.8, feh=0.001, structure=own) == pytest.approx(
        SOLAR_PERIOD / 0.64, rel=0.01
    )
    assert solar_period(0.6, structure=own, turnover="wright") == pytest.approx(wright)


def test_the_turnover_time_drives_the_spin():
    def matt(star):
        rossby = 2.6e-6 / star.omega * star.mass**2
        return 6.3e30 * star.omega / 2.6e-6 * min(100, rossby**-2)

    def plain(star):
        return 6.3e30 * star.omega / 2.6e-6 * min(100, star.rossby**-2)

    table = {"mass": [0.5, 1], "turnover_days": [40, 10]}
    wanted = ri.track(0.5, 5, [300, 4000], ri.Model(torque=ri.TorqueLaw(matt)))
    found = ri.track(0.5, 5, [300, 4000], ri.Model(torque=ri.TorqueLaw(plain), turnover=table))
    for name in ("period_days", "torque_erg"):
        assert found[name].to_numpy() == pytest.approx(wanted[name].to_numpy(), rel=1e-3)


def test_turnover_times_that_fall_short_are_noticed(some):
    with pytest.raises(ri.InputError, match="must include the Sun's"):
        ri.Model(turnover={"mass": [0.2, 0.6], "turnover_days": [90, 30]})
    with pytest.raises(ri.InputError, match="cannot be scaled to the Sun"):
        ri.Model(structure=some.query("mass < 0.9").assign(turnover_days=20))
    with pytest.raises(ri.InputError, match="Did you mean 'wright'"):
        ri.Model(turnover="wrigth")
    with pytest.warns(ri.RotinferWarning, match="do not reach"):
        ri.tau2("pleiades", ri.Model(turnover={"mass": [0.6, 1], "turnover_days": [90, 30]}))


def test_a_run_keeps_its_tables_and_notices_a_change(some, cli, no_figures, quick_pilot):
    some.to_csv("tracks.csv", index=False)
    Path("tau.csv").write_text("mass,turnover_days\n0.4,50\n1.0,14\n1.2,8\n", "utf-8")
    words = f"fit praesepe --tracks tracks.csv --turnover tau.csv {QUICK} --out run --json"
    first = cli(words, "--max-steps", 20)
    assert first.status == 3
    assert "still come from BHAC15" in first.err
    some.assign(teff=some.teff + 1).to_csv("tracks.csv", index=False)
    assert "tracks_checksum" in cli(words).err
    for name in ("tracks.csv", "tau.csv"):
        Path(name).unlink()
    summary = cli(words).json
    assert summary["converged"]
    assert sum(summary["clusters"][0]["dropped"].values()) > 300
    assert cli("report run").status == 0
    posterior = ri.Posterior.load("run")
    assert model_settings(posterior.model).items() <= summary["settings"].items()
    posterior.save("copy")
    assert json.loads(Path("copy/run.json").read_text("utf-8"))["tables"].keys() == {
        "structure",
        "turnover",
    }
    assert posterior.torque(0.8, 10, 700).torque_erg_median.item() < 0
    assert "cannot be a calibration" in cli("age --period 11 --teff 4500 --calibration run").err
    assert "cannot be a calibration" in cli("calibrate --tracks run").err


@pytest.mark.slow
def test_tracks_without_the_sun_get_systematics_and_a_report(some, cli):
    some.query("0.55 < mass < 0.85").to_csv("k.csv", index=False)
    words = f"fit praesepe --tracks k.csv --turnover wright {QUICK} --systematics --json"
    summary = cli(words).json
    assert not any(summary["derived"].values())
    assert "Cranmer & Saar turnover times" in [each["name"] for each in summary["variants"]]
    assert Path(summary["folder"], "figures/torque.pdf").exists()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::rotinfer.RotinferWarning")
def test_a_fit_with_other_turnover_times_dates_its_own_stars():
    model = ri.Model(turnover={"mass": [0.05, 1, 1.4], "turnover_days": [400, 13, 6]})
    stars = ri.simulate(150, model, {"age": 900})
    ri.fit(stars, model, {"k_s": 100, "p_s": 0, "age": 900}, ess=100, out="run")
    assert ri.gyro_age(stars, calibration="run").median == pytest.approx(900, rel=0.1)
    past = ri.history([500], period=15, mass=0.7, calibration="run")
    at_the_suns = model.spin.rossby_period(0.7, 500)
    assert past.rossby_median.item() == pytest.approx(past.period_median.item() / at_the_suns, 0.05)


def test_the_example(repository):
    found = runpy.run_path(str(repository / "examples/own_tracks.py"))
    assert found["swollen"] > 1.05 * found["ours"]
