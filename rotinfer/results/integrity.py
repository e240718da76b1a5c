"""Whether a stored run is undamaged, and is the run that is asked for."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rotinfer.inference.target import CONTENT
from rotinfer.system.histograms import QUANTILE_LEVELS

#: Processors differ in tau^2 by far less than this, in all and as a fraction.
_ROUNDING, _RELATIVE = 0.02, 5e-5


def differences(stored: Mapping[str, Any], wanted: Mapping[str, Any]) -> list[str]:
    """How the settings of two runs differ, in words."""
    same_names = stored.get("clusters") == wanted["clusters"]
    changes = []
    for key in {**stored, **wanted} if same_names else stored.keys() & wanted.keys():
        if stored.get(key) == wanted.get(key):
            continue
        if key.startswith("data"):
            changes.append(f"the {key} have changed")
        elif key == CONTENT:
            changes.append("a prior, or one of two clusters of the same name, has changed")
        else:
            changes.append(
                f"{key} was {stored.get(key, 'unset')} and is now {wanted.get(key, 'unset')}"
            )
    return sorted(changes)


def same_probe(stored: Any, probe: Any) -> bool:
    """Whether two results of `Target.probe` differ only by rounding."""
    stored = np.array(stored, float)
    return stored.shape == np.shape(probe) and np.allclose(stored, probe, _RELATIVE, _ROUNDING)


def checksums(summary_path: Path, summary: Mapping[str, Any], *others: Path) -> dict[str, str]:
    """By file name, the SHA-256 of each of the `others`, and of the rest of the summary."""
    rest = {key: value for key, value in summary.items() if key != "checksums"}
    contents = {summary_path.name: json.dumps(rest, sort_keys=True).encode()}
    contents |= {path.name: path.read_bytes() for path in others}
    return {name: hashlib.sha256(content).hexdigest() for name, content in contents.items()}


def check_draws(
    summary: Mapping[str, Any], draws: Mapping[str, np.ndarray], ln_posterior: np.ndarray
) -> None:
    """Raise a ValueError unless these are the draws from which the summary was made."""
    for name, entry in summary["parameters"].items():
        stated = np.sort([entry["median"], *entry["ci68"], *entry["ci95"]])
        quantiles = np.quantile(draws[name], QUANTILE_LEVELS)
        if draws[name].shape != ln_posterior.shape or not np.allclose(quantiles, stated, 1e-9, 0):
            raise ValueError(f"its draws of {name} do not give the intervals in the summary")
    # Erased bytes read as zeros, which can hide in a tail where no interval would show them.
    if not all(np.isfinite(each).all() and each.all() for each in (*draws.values(), ln_posterior)):
        raise ValueError("some of its numbers are zero or not finite")
    highest = summary["cross_check"]["grid"]["chain_ln_posterior"]
    if ln_posterior.max() > highest + 1e-6 * abs(highest):
        raise ValueError("its ln posterior is higher than the summary says that it ever was")
