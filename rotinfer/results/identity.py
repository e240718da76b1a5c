"""Whether a stored run is the run that is asked for."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rotinfer.catalog.cluster import fingerprint
from rotinfer.results.diagnostics import prior_curve
from rotinfer.results.run import Run
from rotinfer.sampling.target import CONTENT, Target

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
