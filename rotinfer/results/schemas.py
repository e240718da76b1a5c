"""What each stored record must contain, in every version of its format.

A schema is `float` for a finite number, another type, None, a set of allowed texts, a list with the
schema of its items, a tuple of alternatives, or a dict. In a dict, a key that ends in "?" may be
absent, and "*" stands for every key.
"""

import math
from typing import Any

_MAYBE = (float, None)
_INTERVAL = [float]
_MODEL = {
    "torque": (str, {"name": str}),
    "initial": (
        str,
        {"name": str, "age": float, "shortest": float, "longest": float, "density": [[float]]},
    ),
    "interior": {"solid", "two-zone"},
    "likelihood": {"smooth", "binned"},
    "preset?": {"paper", "full", "free"},
    "structure?": (str, {"name": str, "checksum": str}),
    "turnover?": (str, {"name": str, "columns": {"*": [float]}}),
    "surface?": bool,
}
_GOODNESS_OF_FIT = {
    "tau2": float,
    "expected_tau2": float,
    "probability": float,
    "map_probability": float,
    "n_replicas": int,
}
_FIELD_STARS = [{"name": str, "n_stars": int, "credit": str, "masses": [float], "oldest": _MAYBE}]
SETTINGS = {"settings": dict, "probe?": [_MAYBE], "tables?": dict}
SUMMARY = {
    "kind": {"fit", "calibration"},
    "converged": bool,
    "n_stars": int,
    "parameters": {
        "*": {
            "median": float,
            "ci68": _INTERVAL,
            "ci95": _INTERVAL,
            "ess": _MAYBE,
            "unit": str,
            "prior": str,
            "edge": (str, None),
            "tension_sigma": _MAYBE,
        }
    },
    "fixed": {"*": _MAYBE},
    "cross_check": {
        "agrees": bool,
        "library": {"used": bool},
        "grid": {
            "optimum": {"*": float},
            "tau2": float,
            "ln_posterior": float,
            "chain_ln_posterior": float,
            "offset_sigma": _MAYBE,
            "coarse_cells": int,
        },
    },
    "goodness_of_fit": _GOODNESS_OF_FIT | {"clusters": [_GOODNESS_OF_FIT]},
    "verdict": {"level": {"good", "caution", "bad"}, "text": str, "warnings": [str]},
    "sampling": {"n_walkers": int, "n_steps": int, "n_kept": int, "thin": int},
    "model": _MODEL,
    "clusters": [{"name": str, "n_stars": int, "route": str, "age_parameter": (str, None)}],
    "derived?": {"*": ({"median": float, "ci68": _INTERVAL, "ci95": _INTERVAL, "unit": str}, None)},
    "nuisance?": [str],
    "variants?": [{"name": str, "parameters": {"*": _MAYBE}}],
    "field_stars?": _FIELD_STARS,
    "true_ages": ({"*": [float]}, None),
    "settings": dict,
    "command": str,
    "versions": {"*": str},
    "checksums?": {"*": str},
}
CALIBRATION = {
    "model": _MODEL,
    "calibrators": [{"name": str, "age": float, "fingerprint": str, "ids": [str]}],
    "field_stars?": _FIELD_STARS,
    "fixed": {"*": (str, float)},
    "draws": {"*": [float]},
}


def check(value: Any, schema: Any, where: str = "") -> None:
    """Raise a ValueError that names the first part of `value` that does not follow `schema`."""
    if isinstance(schema, tuple):
        schema = next((each for each in schema if _is_kind(value, each)), schema[0])
    if not _is_kind(value, schema):
        shown = "null" if value is None else f"{value!r:.40}"
        raise ValueError(f"{where or 'its content'} cannot be {shown}")
    if schema == [float] and set(map(type, value)) == {float} and math.isfinite(sum(value)):
        return  # a long list of numbers, checked at once
    if isinstance(schema, list):
        for index, item in enumerate(value):
            check(item, schema[0], f"{where}[{index}]")
    elif isinstance(schema, dict):
        for pattern, inner in schema.items():
            for key in value if pattern == "*" else [pattern.removesuffix("?")]:
                path = f"{where}.{key}" if where else key
                if key in value:
                    check(value[key], inner, path)
                elif not pattern.endswith("?"):
                    raise ValueError(f"it has no {path}")


def _is_kind(value: Any, schema: Any) -> bool:
    if schema is None:
        return value is None
    if schema is float:
        return type(value) in (int, float) and math.isfinite(value)
    if isinstance(schema, set):
        return isinstance(value, str) and value in schema
    return isinstance(value, schema if isinstance(schema, type) else type(schema))
