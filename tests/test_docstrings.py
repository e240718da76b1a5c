"""Every public name describes its arguments in numpydoc form, and has an example that runs."""

import doctest
import inspect
import re
from pathlib import Path

import numpy as np
import public
import pytest

import rotinfer as ri

PUBLIC = public.callables()
NAMES = list(PUBLIC)
SLOW = ("calibrate", "leave_one_out", "Ranking", "rank", "compare")


def described(item):
    """The names in the sections Parameters and Attributes that have a description below them."""
    parts = re.split(r"^(\w[\w ]*)\n-{3,}$", inspect.getdoc(item) or "", flags=re.M)
    sections = dict(zip(parts[1::2], parts[2::2], strict=True))
    text = sections.get("Parameters", "") + sections.get("Attributes", "")
    entries = re.findall(r"^([\w*][\w*, ]*?)(?: : .*)?\n +\S", text, re.M)
    return {name.strip(" *") for entry in entries for name in entry.split(",")}


@pytest.mark.parametrize("name", NAMES)
def test_each_argument_is_described(name):
    item = PUBLIC[name]
    assert set(public.arguments(item)) <= described(item)
    if inspect.isclass(item):
        assert all(member.__doc__ for member in public.members(item).values())


def test_an_argument_with_a_type_alone_is_not_described():
    def function(mass, age, period):
        """Something.

        Parameters
        ----------
        mass : float
        age : float
            In Myr.
        """

    assert described(function) == {"age"}


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * n.startswith(SLOW)) for n in NAMES]
)
def test_the_example_runs(name, repository, quick_pilot, no_figures):
    Path("chains").symlink_to(repository / "chains")
    Path("examples").symlink_to(repository / "examples")
    text, said = inspect.getdoc(PUBLIC[name]), []
    example = doctest.DocTestParser().get_doctest(text, {"ri": ri, "np": np}, name, None, 0)
    assert example.examples
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert not runner.run(example, out=said.append).failed, "".join(said)
