"""Whether the files of a run folder are those that were written."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rotinfer.ages.posteriors import QUANTILE_LEVELS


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
        found = np.quantile(draws[name], QUANTILE_LEVELS)
        if draws[name].shape != ln_posterior.shape or not np.allclose(found, stated, 1e-9, 0):
            raise ValueError(f"its draws of {name} do not give the intervals in the summary")
    # Erased bytes read as zeros, which can hide in a tail where no interval would show them.
    if not all(np.isfinite(each).all() and each.all() for each in (*draws.values(), ln_posterior)):
        raise ValueError("some of its numbers are zero or not finite")
    highest = summary["cross_check"]["grid"]["chain_ln_posterior"]
    if ln_posterior.max() > highest + 1e-6 * abs(highest):
        raise ValueError("its ln posterior is higher than the summary says that it ever was")
