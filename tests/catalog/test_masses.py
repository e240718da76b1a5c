import re

import numpy as np
import pandas as pd
import pytest

import rotinfer as ri
from rotinfer.catalog.bands import OBSERVABLES
from rotinfer.catalog.masses import masses_from
from rotinfer.physics.grids import BHAC15


def load(**columns):
    options = {key: columns.pop(key, None) for key in ("age", "av", "distance_modulus")}
    return ri.Cluster.load(pd.DataFrame({"period": [10.0]} | columns), **options)


def mass(**columns):
    return load(**columns).stars.mass.item()


@pytest.mark.parametrize(
    "sun",
    [{"teff": 5772}, {"bp_rp": 0.82}, {"b_v": 0.65}, {"v_ks": 1.56}, {"ks": 3.27}, {"g": 4.67}],
)
def test_every_route_finds_the_sun(sun):
    """Solar values from Pecaut & Mamajek (2013) and Casagrande & VandenBerg (2018)."""
    assert mass(**sun, age=4570, distance_modulus=0) == pytest.approx(1, abs=0.03)


def test_ks_masses_are_within_five_percent_of_the_bhac15_isochrones(reference_data):
    text = (reference_data / "isochrones/BHAC15_2MASS.txt").read_text()
    _, *parts = re.split(r"t \(Gyr\) =\s*([\d.]+)", text)
    checked = 0
    for gyr, block in zip(parts[::2], parts[1::2], strict=True):
        rows = np.array([r.split() for r in block.splitlines() if re.match(r"\s*\d", r)], float)
        rows = rows[(rows[:, 0] >= 0.1) & (rows[:, 0] <= 1.35)]
        if float(gyr) >= 0.05:
            ours = masses_from(BHAC15, "ks", rows[:, -1], 0 * rows[:, -1], 1000 * float(gyr))[0]
            assert ours == pytest.approx(rows[:, 0], rel=0.05), gyr
            checked += len(rows)
    assert checked > 200


def test_distance_parallax_and_extinction_are_taken_out():
    near = mass(ks=5.0, distance_modulus=0)
    assert mass(ks=10.0, distance_modulus=5) == pytest.approx(near)
    assert mass(ks=10.0, parallax=10.0) == pytest.approx(near)
    assert mass(ks=10.114, distance_modulus=5, av=1) == pytest.approx(near)
    assert mass(bp_rp=1.415, av=1) == pytest.approx(mass(bp_rp=1.0))
    assert mass(bp_rp_0=1.0, av=1) == pytest.approx(mass(bp_rp=1.0))


def test_the_colours_of_faint_stars_come_with_a_caution():
    assert "too blue" in " ".join(load(bp_rp=2.0, gmag=19.5).notes)
    assert "too blue" not in " ".join(load(bp_rp=2.0, gmag=15.0).notes)


def test_errors_propagate_as_a_simulation_does():
    star = load(ks=10.0, e_ks=0.05, parallax=10.0, parallax_error=0.3).stars
    rng = np.random.default_rng(0)
    absolute = rng.normal(10, 0.05, 9000) + 5 * np.log10(rng.normal(10, 0.3, 9000) / 100)
    spread = masses_from(BHAC15, "ks", absolute, 0 * absolute, 500)[0].std()
    assert star.mass_err.item() == pytest.approx(spread, rel=0.05)


@pytest.mark.parametrize("route", OBSERVABLES)
@pytest.mark.parametrize("age", [8, 30, 135, 4000])
def test_mass_changes_one_way_along_every_route(route, age):
    values = np.linspace(7500, 2500, 500) if route == "teff" else np.linspace(-1, 16, 500)
    assert (np.diff(masses_from(BHAC15, route, values, 0 * values, age)[0]) <= 0).all()


def test_the_likelihood_takes_masses_at_the_age_being_tried():
    table = pd.DataFrame({"period": np.linspace(1, 8, 30), "ks": np.linspace(3.2, 6.5, 30)})
    told_old, told_young = (ri.Cluster.load(table, distance_modulus=0, age=a) for a in (900, 25))
    assert told_old.stars.mass.iloc[-1] > 1.2 * told_young.stars.mass.iloc[-1]
    as_given = ri.tau2(told_young.stars[["period", "mass"]], values={"age": 25})
    assert ri.tau2(told_old, values={"age": 25}) == pytest.approx(as_given, abs=0.1)
