import inspect

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import rotinfer as ri


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.mark.parametrize("scale", ["log", "linear"])
def test_the_density_is_normalised_and_lies_under_the_stars(ax, simulated, scale):
    assert ri.plots.density(simulated, scale=scale, ax=ax) is ax
    mesh, *_, stars = ax.collections
    np.testing.assert_allclose(stars.get_offsets(), simulated.stars[["mass", "period"]])
    edges = np.asarray(mesh.get_coordinates())[:, 0, 1]
    widths = np.diff(np.log(edges) if scale == "log" else edges)
    assert np.median(widths @ mesh.get_array().data) == pytest.approx(1, abs=0.02)


def test_the_envelopes_end_on_the_extreme_tracks(ax):
    model = ri.Model(initial="tophat")
    assert ri.plots.envelopes("praesepe", model, ages=[665], ax=ax) is ax
    for line, initial in zip(ax.lines, (0.7, 18), strict=False):
        expected = ri.track(0.5, initial, 665, model).period_days.item()
        assert np.interp(0.5, *line.get_data()) == pytest.approx(expected, rel=0.01)


def test_the_torque_has_the_suns_value_and_slope(ax):
    assert ri.plots.torque(ri.Model(torque="matt"), masses=[1.0], ax=ax) is ax
    rossby, torque = np.log(ax.lines[0].get_data())
    assert np.gradient(torque, rossby)[[0, -1]] == pytest.approx([-1, -3], abs=0.01)


def test_tau2_plots_show_the_slice_through_the_best_cell(ax, simulated):
    grid = ri.grid_search(simulated, ranges={"k_s": "50:200:50", "p": "1.8:2.2:0.2"})
    assert ri.plots.tau2_curve(grid, "p", ax=ax) is ax
    assert min(ax.lines[0].get_ydata()) == grid.best["tau2"]
    surface = ri.plots.tau2_surface(grid).collections[0].get_array()
    np.testing.assert_allclose(surface, grid.tau2.T - grid.best["tau2"])
    with pytest.raises(ri.InputError, match="Unknown axis"):
        ri.plots.tau2_curve(grid, "age")


@pytest.mark.parametrize("name", ri.plots.__all__)
@pytest.mark.parametrize("wrong", [3, "nonsense", object(), {"p": 2}, [1, 2], pd.DataFrame()])
def test_a_wrong_type_is_an_input_error(name, wrong):
    plot = getattr(ri.plots, name)
    needed = [p for p in inspect.signature(plot).parameters.values() if p.default is p.empty]
    count = sum("VAR" not in p.kind.name for p in needed)
    with pytest.raises(ri.InputError):
        plot(*[wrong] * max(count, 1))


def test_wrong_axes_and_values_are_input_errors():
    for options in ({"ax": Figure()}, {"values": 3}, {"masses": "heavy"}):
        with pytest.raises(ri.InputError):
            ri.plots.torque(**options)


def test_the_two_mass_scales_are_joined_star_by_star(ax):
    assert ri.plots.mass_scales("praesepe", "praesepe-douglas", ax=ax) is ax
    joins = np.array(ax.collections[0].get_segments())
    assert len(joins) > 650
    assert (joins[:, 0, 1] == joins[:, 1, 1]).all()
