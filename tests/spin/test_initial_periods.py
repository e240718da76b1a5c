from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import rotinfer as ri
from rotinfer.spin import initial_periods
from rotinfer.spin.initial_periods import smoothed, tophat, upper_sco

pytestmark = pytest.mark.filterwarnings("ignore:.*nearest mass bin")


@pytest.mark.parametrize("initial", [tophat(), upper_sco()])
def test_each_mass_bin_integrates_to_one(initial):
    ln_periods = np.log(initial.periods(initial.density.shape[1]))
    assert np.trapezoid(initial.density, ln_periods) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("bandwidth", [0.1, 0.2])
def test_one_star_becomes_a_gaussian_of_the_bandwidth_in_dex(bandwidth):
    initial = smoothed("one", 8, np.array([0.5]), np.array([1.5]), bandwidth)
    expected = norm.pdf(np.log(initial.periods(129)), np.log(1.5), bandwidth * np.log(10))
    assert initial.density[4] == pytest.approx(expected, abs=1e-4)


def test_an_empty_mass_bin_copies_its_nearest_and_says_so():
    with pytest.warns(ri.RotinferWarning, match="no stars at 0.1, 0.3"):
        initial = smoothed("two", 8, np.array([0.2, 1.0]), np.array([1.0, 8.0]), 0.3)
    assert (initial.density[0] == initial.density[1]).all()
    assert (initial.density[12] == initial.density[9]).all()
    assert (initial.density[0] != initial.density[12]).any()


def test_a_cluster_as_the_initial_condition_sets_the_age_and_the_periods():
    def model(period):
        table = pd.DataFrame({"mass": np.linspace(0.1, 1.3, 13), "period": period})
        return ri.Model(initial=ri.Cluster.load(table, age=13), bandwidth=0.05)

    drawn = ri.simulate(500, model(6.0), {"age": 13, "fraction": 1, "scatter": 0.01})
    assert drawn.period.median() == pytest.approx(6.0, rel=0.03)
    with pytest.raises(ri.InputError, match="between 13 and"):
        ri.tau2("pleiades", model(6.0), {"age": 10})


@pytest.mark.parametrize("mass", [0.2, 0.5, 1.0])
def test_the_kernel_estimate_matches_the_published_one(reference_data, mass):
    columns = {"period": "P1", "mass": "AngieMass"}
    young = ri.Cluster.load(reference_data / "upper-sco/stars.txt", columns=columns, age=8)
    initial = ri.Model(initial=young).initial_distribution
    periods, theirs = np.loadtxt(
        reference_data / f"upper-sco/kde/{mass}MSun_KDE.txt", skiprows=1, unpack=True
    )
    row = initial.density[round(10 * mass) - 1]
    ours = np.interp(np.log(periods), np.log(initial.periods(row.size)), row)
    assert abs(ours / ours.sum() - theirs / theirs.sum()).sum() / 2 < 0.02


def test_the_bundled_tables_are_read_with_an_encoding():
    """ruff's rule misses these, because it cannot tell that a resource is a path."""
    for path in Path(initial_periods.__file__).parent.glob("*.py"):
        text = path.read_text("utf-8")
        assert ".open()" not in text and ".read_text()" not in text, path
