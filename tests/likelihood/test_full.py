import numpy as np
import pandas as pd
import pytest
import slow
from scipy import stats

import rotinfer as ri
from rotinfer.inference.optimizer import derivatives
from rotinfer.inference.target import Target
from rotinfer.likelihood.likelihood import Likelihood
from rotinfer.results.calibrations import bundled_calibration
from rotinfer.spin.parameters import Values

FULL = ri.Model.full()
#: What the slow density can be compared at: it has no errors in mass.
EXACT = dict.fromkeys(["mass_scatter", "tail_mass_scatter", "turnoff_scatter"], 0.0)
EXACT |= {"scatter": 0.1, "fast": 0.1, "tail": 0.2, "fraction": 0.9}


def density(table, values, **options):
    """Per ln P."""
    stars = ri.tau2_per_star(ri.Cluster.load(table, **options), FULL, values)
    return (1.3 * stars.period * np.exp(-stars.tau2 / 2)).to_numpy()


def on_nodes(**limits):
    periods = np.geomspace(0.6, 13, 14)
    table = {
        "mass": np.repeat([0.25, 0.55, 0.8, 1.05], periods.size),
        "period": np.tile(periods, 4),
    }
    return ri.Cluster.load(table, **limits)


@pytest.mark.parametrize(
    ("age", "limits"), [(120, {}), (700, {"min_period": 0.5, "max_period": 14})]
)
def test_the_density_equals_the_slow_one(age, limits):
    cluster, values = on_nodes(**limits), EXACT | {"age": age}
    fast = -ri.tau2_per_star(cluster, FULL, values).tau2 / 2
    assert np.median(abs(fast - slow.full_ln_density(cluster, FULL, values))) < 0.01


def test_gradients_match_finite_differences_of_the_slow_density():
    cluster = ri.Cluster.load(on_nodes().stars[["mass", "period"]], age=300)
    free = ["k_s", "p", "wind_m060", "p_s_m050", "coupling_time", "start_m060_5", "tail", "age"]
    values = {name: p.default for name, p in FULL.parameters.items()} | EXACT
    values |= {"age": 300, "scatter": 0.2}  # wider than a segment, which the slow density has not
    centre = np.array([values[name] for name in free])
    nudge = 0.02 * np.where([name.count("_m0") for name in free], 1, centre)
    priors = {
        name: (x - 20 * step, x + 20 * step)
        for name, x, step in zip(free, centre, nudge, strict=True)
    }
    target = Target.of(cluster, FULL, values | priors)
    order = [free.index(name) for name in target.names]
    centre, nudge = centre[order], nudge[order]
    point = target.prior.points(centre)
    steps = target.prior.points(centre + nudge) - point
    gradient, curvature = derivatives(target, point, steps)

    def slowly(at):
        given = values | dict(zip(target.names, target.prior.values(at), strict=True))
        prior = target.log_prior(at[None], target.prior.values(at[None]))[0]
        return slow.full_ln_density(cluster, FULL, given).sum() + prior

    expected = [
        (slowly(point + move) - slowly(point - move)) / (2 * move.sum()) for move in np.diag(steps)
    ]
    # In standard deviations of the posterior, which is the scale on which a mode is densities.
    assert abs((gradient - expected) / np.sqrt(np.diag(curvature))).max() < 0.1
    assert abs(gradient / np.sqrt(np.diag(curvature))).max() > 1


@pytest.mark.parametrize("age", [3, 120, 4000, 13_000])
@pytest.mark.parametrize("limits", [{}, {"min_period": 0.4, "max_period": 12}])
@pytest.mark.parametrize("estimator", ["bp_rp", "ks"])
def test_the_density_integrates_to_one(estimator, limits, age):
    edges = np.geomspace(limits.get("min_period", 1e-4), limits.get("max_period", 200), 3001)
    observed = {"bp_rp": [0.7, 0.9, 1.5, 2.7, 3.3], "ks": [2.9, 3.4, 4.5, 6.5, 8.0]}[estimator]
    star, period = np.meshgrid(observed, np.sqrt(edges[1:] * edges[:-1]))
    table = {estimator: star.ravel(), "period": period.ravel()}
    densities = density(table, {"age": age}, distance_modulus=0, **limits).reshape(star.shape)
    assert np.diff(np.log(edges)) @ densities == pytest.approx(1, abs=2e-3)


def test_the_primary_of_an_unresolved_binary_is_a_fainter_star():
    periods, values = np.geomspace(3, 20, 30), {"age": 600, "tail": 0}

    def at(ks, error, pairs):
        table = {"period": periods, "ks": ks, "ks_err": error}
        return density(pd.DataFrame(table), values | {"pairs": pairs}, distance_modulus=0)

    assert at(3.5, 0, 0.3) == pytest.approx(0.7 * at(3.5, 0, 0) + 0.3 * at(3.95, 0.2, 0), rel=1e-3)


def test_random_periods_follow_the_density():
    periods, values = (
        np.geomspace(1e-3, 200, 4000),
        {"age": 400, "fraction": 0.9, "fast": 0.1, "tail": 0.2, "pairs": 0.4},
    )
    table = pd.DataFrame({"period": periods, "bp_rp": 0.8})
    below = np.cumsum(density(table, values))
    likelihood = Likelihood([ri.Cluster.load(table)], FULL)
    chosen = Values.of({name: p.default for name, p in FULL.parameters.items()} | values)
    tracks, population = likelihood.integrate(chosen)[0, 0], likelihood.population(chosen, 0)[0]
    drawn = likelihood.densities[0].draw(tracks, population, np.random.default_rng(0))[0]
    assert stats.kstest(drawn, lambda p: np.interp(p, periods, below / below[-1])).pvalue > 0.01


def test_it_describes_both_clusters_better_than_the_default_model_at_its_best():
    best = {"k_s": 154, "p_s": -0.069, "p": 2.094, "age_pleiades": 153, "age_praesepe": 557}
    both = ["pleiades", "praesepe"]
    assert ri.tau2(both, FULL) < ri.tau2(both, values=best) - 2 * 0.3 * 1403


def test_the_suns_torque_is_still_the_power_law():
    torque = ri.track(1, 5, [4000], FULL, {"p": 2.4}).iloc[0]
    star = FULL.spin.grid.history(1.0)
    state = star.at("radius", 4000), star.at("teff", 4000)
    omega = 2 * np.pi / (torque.period_days * slow.DAY)
    expected = FULL.parameters["wind"].default * slow.torque(omega, 1, *state, 1e5, 0, 2.4)
    assert torque.torque_erg == pytest.approx(expected, rel=1e-3)


def test_a_curve_acts_at_its_own_mass_alone():
    def period(mass, **values):
        return ri.track(mass, 3, 600, FULL, values).period_days.item()

    known = {name: p.default for name, p in FULL.parameters.items()}
    stronger = known["wind_m060"] + np.log(1.3)
    assert period(0.6, wind_m060=stronger) == pytest.approx(
        period(0.6, wind=1.3 * known["wind"]), rel=1e-4
    )
    assert period(0.9, wind_m060=stronger) == period(0.9)


def test_other_options_change_the_preset(cli):
    chosen = cli("tau2 ngc752 --model full --interior solid --initial tophat --json").json
    assert chosen["tau2"] == ri.tau2("ngc752", ri.Model.full(interior="solid", initial="tophat"))
    assert not [name for name in chosen["parameters"] if name.startswith(("coupling", "start"))]
    assert "smooth likelihood" in cli("tau2 ngc752 --model full --likelihood binned").err


def test_metals_slow_a_star_of_a_given_mass(cli):
    """A metal-rich star is cooler, so its turnover time is longer."""
    command = "track --mass 1 --initial-period 5 --at 2000 --json --feh"
    poor, solar, rich = (cli(command, feh).json["period_days"][0] for feh in (-0.3, 0, 0.3))
    assert 1.15 * poor < solar < rich / 1.1
    assert solar == ri.track(1, 5, 2000).period_days.item()


@pytest.mark.parametrize("model", [ri.Model(), FULL], ids=["paper", "full"])
def test_a_fit_knows_the_metallicity_that_stars_were_simulated_at(model):
    stars = ri.simulate(300, model, {"age": 900}, feh=0.3)[["mass", "period"]]
    tau2 = [
        ri.tau2(ri.Cluster.load(stars, age=900, feh=feh), model) for feh in (0, 0.15, 0.3, 0.45)
    ]
    assert np.argmin(tau2) == 2


def test_tracks_are_interpolated_closely_between_metallicities():
    clusters = [ri.Cluster.load(name) for name in ("ngc6811", "m67", "ruprecht147", "praesepe")]
    assert ri.tau2(clusters, FULL) == pytest.approx(
        sum(ri.tau2(c, FULL) for c in clusters), abs=0.5
    )


def test_the_default_model_says_that_it_ignores_a_column_of_feh():
    stars = ri.simulate(20)[["mass", "period"]]
    with pytest.warns(ri.RotinferWarning, match="ignores the column feh"):
        assert ri.tau2(stars.assign(feh=0.3), values={"age": 600}) == ri.tau2(
            stars, values={"age": 600}
        )


def test_a_calibrations_density_follows_a_sharp_turn_in_mass():
    """Near the fully convective boundary, against a sum over many exact masses."""
    bundled = bundled_calibration()
    values = bundled.draws.median()[list(bundled.model.parameters)].to_dict() | {"age": 665}
    periods, offsets = np.geomspace(0.5, 25, 12), np.linspace(-3, 3, 31)

    def density(mass, error):
        stars = {"period": periods, "mass": [mass] * 12, "mass_err": [error] * 12}
        return np.exp(-ri.tau2_per_star(stars, bundled.model, values).tau2.to_numpy() / 2)

    each = [density(0.36 + 0.045 * z, 0) for z in offsets]
    summed = np.average(each, axis=0, weights=np.exp(-(offsets**2) / 2))
    assert density(0.36, 0.045) == pytest.approx(summed, rel=0.15)
