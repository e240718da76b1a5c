"""The Rossby number of saturation, and the Sun."""

import numpy as np
import pytest

import rotinfer as ri
from rotinfer.inference.derived import derived
from rotinfer.spin.parameters import Values

HELD = {"k_s": 100, "p_s": 0, "age_simulated": 665}


def at(model, **values):
    defaults = {name: each.default for name, each in model.parameters.items()}
    return {name: x.item() for name, x in derived(model, Values.of(defaults | values)).items()}


@pytest.mark.parametrize("model", [ri.Model(), ri.Model(torque="matt"), ri.Model.full()])
@pytest.mark.parametrize(("k_s", "p_s", "p"), [(100, 0, 2), (450, 0.2, 2), (40, -0.4, 2.9)])
def test_a_broken_power_law_saturates_where_its_branches_meet(model, k_s, p_s, p):
    found = at(model, k_s=k_s, p_s=p_s, p=p)["rossby_sat"]
    assert found == pytest.approx(k_s ** (-1 / (p + p_s)), rel=0.002)


def test_other_laws_saturate_where_they_say_or_not_at_all():
    # Kawaler's law saturates at 10 times the spin of a Sun that turns at 2.83e-6 rad/s.
    assert at(ri.Model(torque="kawaler"))["rossby_sat"] == pytest.approx(2.6 / 28.3, rel=0.002)

    def cubic(star):
        return 3e47 * star.omega**3

    assert np.isnan(at(ri.Model(torque=ri.TorqueLaw(cubic)))["rossby_sat"])


def test_the_suns_period_is_that_of_a_track():
    track = ri.track(ri.Cluster.load("sun").stars.mass.item(), 4, 4570).period_days.item()
    assert at(ri.Model())["sun_period"] == pytest.approx(track, rel=0.02)


@pytest.mark.slow
def test_a_fit_warns_of_the_wrong_sun_unless_the_sun_is_fitted(simulated, quick_pilot):
    free = ri.fit(simulated, priors=HELD)
    assert free.to_dict()["derived"]["sun_period"]["median"] == pytest.approx(30, rel=0.1)
    assert any("the Sun turns in 25.4 d" in message for message in free.warnings)
    anchored = ri.fit([simulated, "sun"], priors=HELD | {"wind": (0.1, 3)})
    assert anchored.to_dict()["derived"]["sun_period"]["median"] == pytest.approx(25.4, rel=0.03)
    assert not any("25.4" in message for message in anchored.warnings)


def test_the_sun_has_one_row_of_tau2_which_is_its_squared_residual():
    (tau2,) = ri.tau2_per_star("sun").tau2
    assert tau2 == pytest.approx((np.log(at(ri.Model())["sun_period"] / 25.4) / 0.01) ** 2, 1e-3)
    with pytest.raises(ri.InputError, match="The Sun needs"):
        ri.tau2("sun", ri.Model(likelihood="binned"))
