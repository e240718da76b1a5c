"""A program written against any release keeps working, and keeps its numbers."""

import json
import re

import pytest
import released

import rotinfer as ri

RETIRED = re.compile(r"/(drift(_\d+)?|bend_\d|p(_s)?_m\d+|outlier_growth|rossby_crit)(/|$)")


@pytest.fixture(params=released.RELEASES)
def release(request):
    stored = (released.DATA / f"release-{request.param}.json").read_text("utf-8")
    return json.loads(stored) | {"commit": request.param}


def breaks(old, new):
    """The arguments of `new` on which a call that was written for `old` could fail or change."""
    now = {name: (index, kind, default) for index, (name, kind, default) in enumerate(new)}
    broken = [name for name, kind, default in new if default is None and "VAR" not in kind]
    broken = [name for name in broken if name not in [entry[0] for entry in old]]
    for index, (name, kind, default) in enumerate(old):
        place, new_kind, new_default = now.get(name, (None, None, None))
        by_keyword = kind == "KEYWORD_ONLY" and new_kind in (kind, "POSITIONAL_OR_KEYWORD")
        in_place = new_kind == kind and (place == index or kind == "VAR_KEYWORD")
        kept = (by_keyword or in_place) and default in (None, new_default)
        if not kept and not name.startswith("_"):
            broken.append(name)
    return broken


def test_names_and_arguments(release):
    now = released.signatures()
    assert release["signatures"].keys() <= now.keys()
    broken = {name: breaks(old, now[name]) for name, old in release["signatures"].items()}
    assert {name: arguments for name, arguments in broken.items() if arguments} == {}


def test_attributes(release):
    for kind, name in (dotted.split(".") for dotted in release["attributes"]):
        assert hasattr(getattr(ri, kind), name), (kind, name)


A, B = ["a", "POSITIONAL_OR_KEYWORD", None], ["b", "POSITIONAL_OR_KEYWORD", "1"]


@pytest.mark.parametrize(
    ("new", "broken"),
    [
        ([A, B, ["c", "KEYWORD_ONLY", "0"]], []),
        ([A, B, ["c", "KEYWORD_ONLY", None]], ["c"]),
        ([A], ["b"]),
        ([B, A], ["a", "b"]),
        ([A, ["b", "POSITIONAL_OR_KEYWORD", "2"]], ["b"]),
        ([A, ["b", "KEYWORD_ONLY", "1"]], ["b"]),
    ],
)
def test_an_addition_passes_and_a_break_does_not(new, broken):
    assert breaks([A, B], new) == broken


def test_flags(release):
    now = released.flags()
    for command, old in release["flags"].items():
        for flag, (switch, repeats, _) in old.items():
            assert now[command][flag][0] == switch, (command, flag)
            assert now[command][flag][1] >= repeats, (command, flag)
        required = {flag for flag, (*_, needed) in now[command].items() if needed}
        assert required <= {flag for flag, (*_, needed) in old.items() if needed}, command


@pytest.mark.parametrize(
    "part", [pytest.param(released.json_keys, marks=pytest.mark.slow), released.columns]
)
def test_keys_and_columns(part, release, quick_pilot, no_figures):
    now = part(release["commit"])
    lost = {name: set(old) - set(now[name]) for name, old in release[part.__name__].items()}
    # A calibration lists the parameters of its model, which may improve.
    lost = {
        name: {k for k in keys if not (name.startswith("calibrate") and RETIRED.search(k))}
        for name, keys in lost.items()
    }
    assert {name: keys for name, keys in lost.items() if keys} == {}


def test_numbers(release):
    """The kernels work in single precision, and round differently on each processor."""
    now = released.numbers(release["commit"])
    for name, old in release["numbers"].items():
        assert now[name] == pytest.approx(old, rel=2e-5), name
