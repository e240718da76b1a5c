"""Whether a stored run is the run that is asked for."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rotinfer.catalog.cluster import fingerprint
from rotinfer.inference.target import CONTENT, Target
from rotinfer.results.diagnostics import prior_curve
from rotinfer.results.run import Run
from rotinfer.system.histograms import QUANTILE_LEVELS

#: Processors differ in tau^2 by far less than this, in all and as a fraction.
_ROUNDING, _RELATIVE = 0.02, 5e-5


def differences(stored: Mapping[str, Any], wanted: Mapping[str, Any]) -> list[str]:
    """Between the settings of two runs, in words."""
    if "torque_content" not in stored:  # early runs knew a user's law by its checksum alone
        wanted = {key: value for key, value in wanted.items() if key != "torque_content"}
    same_names = stored.get("clusters") == wanted["clusters"]
    found = []
    for key in {**stored, **wanted} if same_names else stored.keys() & wanted.keys():
        if stored.get(key) == wanted.get(key):
            continue
        if key.startswith("data"):
            found.append(f"the {key} have changed")
        elif key == CONTENT:
            found.append("a prior, or one of two clusters of the same name, has changed")
        else:
            found.append(
                f"{key} was {stored.get(key, 'unset')} and is now {wanted.get(key, 'unset')}"
            )
    return sorted(found)


def same_probe(stored: Any, probe: Any) -> bool:
    """Whether two results of `Target.probe` differ only by rounding."""
    stored = np.array(stored, float)
    return stored.shape == np.shape(probe) and np.allclose(stored, probe, _RELATIVE, _ROUNDING)


def reproduces(run: Run, target: Target) -> bool:
    """Whether a run that stored no probe has the stars, the priors and the tau^2 of a target."""
    ours, theirs = (list(map(fingerprint, c)) for c in (target.likelihood.clusters, run.clusters))
    if ours[: len(theirs)] != theirs or list(run.draws) != target.names:
        return False
    for name, prior in target.prior.priors.items():
        if not prior.is_named:
            stored = run.arrays[f"prior/{name}"][1]
            if not np.allclose(stored, prior_curve(prior, run.draws[name])[1], 1e-5):
                return False
    grid = run.summary["cross_check"]["grid"]
    optimum = np.array([[grid["optimum"][name] for name in target.names]])
    return same_probe([grid["tau2"]], target.likelihood.tau2(target.completed(optimum)))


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
