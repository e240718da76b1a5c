import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import rotinfer as ri
from rotinfer.spin import evolution as spin_module
from rotinfer.spin.parameters import Values

SPIN = ri.Model(interior="two-zone").spin
DEFAULTS = {name: parameter.default for name, parameter in SPIN.parameters.items()}
WRONG = [np.nan, np.inf, -np.inf]


def evolve(spin=SPIN, mass=1.0, period=5.0, start=8.0, age=600.0, tolerance=1e-4, **values):
    sets = Values.of(DEFAULTS | values)
    ages = np.full((len(sets), 1), age)
    return spin.evolve(sets, np.array([mass]), np.array([period]), start, ages, tolerance)


@pytest.mark.parametrize("name", DEFAULTS)
def test_a_parameter_that_is_not_finite_is_named(name):
    for wrong in WRONG:
        if (name, wrong) == ("rossby_crit", np.inf):
            assert np.isfinite(evolve(rossby_crit=[1.0, wrong])).all()
        else:
            with pytest.raises(ri.InputError, match=f"^{name} must be a finite number"):
                evolve(**{name: [1.0, wrong]})


@pytest.mark.parametrize("name", ["mass", "period", "start", "age", "tolerance"])
def test_other_input_must_be_finite_and_positive(name):
    for wrong in [*WRONG, 0.0, -1.0]:
        with pytest.raises(ri.InputError, match=f"{name.replace('start', 'initial age')} must be"):
            evolve(**{name: wrong})


def test_a_stellar_model_that_is_not_finite_is_refused(monkeypatch):
    star = SPIN.grid.history(1.0)
    star = replace(star, radius=np.where(np.arange(star.radius.size) == 900, np.nan, star.radius))
    monkeypatch.setattr(type(SPIN.grid), "history", lambda grid, mass: star)
    monkeypatch.setattr(spin_module, "_tables", spin_module._tables.__wrapped__)
    with pytest.raises(ri.InputError, match="stellar model of 1 Msun"):
        evolve()


UNCHECKED = """
import runpy, sys
from rotinfer.spin import evolution

evolution.Spin._check = evolution._check_positive = lambda *arguments: None
evolve = runpy.run_path(sys.argv[1])["evolve"]
for setting in sys.argv[2:]:
    name, value = setting.split("=")
    try:
        evolve(**{name: float(value)})
    except ValueError as error:
        print(error)
"""


def unchecked(*settings):
    """The errors when each setting reaches the kernel, in a process that a hang cannot outlast."""
    command = [sys.executable, "-c", UNCHECKED, __file__, *settings]
    return subprocess.run(command, check=True, timeout=600, capture_output=True, text=True).stdout


def test_the_kernel_ends_and_says_why_when_a_nan_gets_past_the_checks():
    errors = unchecked("p=nan", "period=nan")
    assert errors.count("1 Msun cannot be followed") == 2
    assert "p = nan" in errors


@pytest.mark.slow
def test_the_kernel_ends_whatever_gets_past_the_checks():
    names = [*DEFAULTS, "period", "start", "age", "tolerance"]
    unchecked(*(f"{name}={wrong}" for name in names for wrong in WRONG))
