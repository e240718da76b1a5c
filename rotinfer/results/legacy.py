"""What only the files of earlier releases need."""

import copy
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rotinfer.catalog.cluster import fingerprint
from rotinfer.errors import option_text, warn
from rotinfer.inference.checks.priors import UNCHECKED
from rotinfer.inference.target import CONTENT, Target
from rotinfer.likelihood.model import Model
from rotinfer.results.diagnostics import prior_curve
from rotinfer.results.integrity import same_probe
from rotinfer.results.run import Run
from rotinfer.system.cache import digest

_NEVER_CHECKED = (
    "The version that made this calibration did not check its priors against the data. "
    "To have them checked, fit it again."
)


def with_unrun_checks_null(summary: dict[str, Any]) -> dict[str, Any]:
    """A run's summary as today's format has it. Formats 1 and 2 stored such checks as passed."""
    entries = summary["parameters"]
    if summary["format_version"] >= 3 or summary["kind"] != "calibration":
        return summary
    if any("prior_checked" in entry for entry in entries.values()):  # opened and saved before
        return summary
    summary = copy.deepcopy(summary)
    approximated = "approximation" in summary
    for name in entries if approximated else summary["true_ages"]:
        summary["parameters"][name] |= UNCHECKED
    if approximated:
        summary["cross_check"]["grid"]["agrees"] = None
        summary["cross_check"]["library"]["agrees"] = None
        verdict = summary["verdict"]
        verdict["warnings"].append(_NEVER_CHECKED)
        if verdict["level"] == "good":
            verdict |= {"level": "caution", "text": "Use with care: its priors were not checked."}
    return summary


def warn_of_weaker_checks(folder: Path, summary: Mapping[str, Any]) -> None:
    """Warn if a finished run's verdict is older than the check on the share of outliers."""
    if "explained" not in summary["goodness_of_fit"]:
        warn(
            f"The verdict in {folder} is that of an earlier rotinfer, whose checks "
            f"were weaker. For today's, pass {option_text('overwrite', True)}."
        )


def default_folder(stem: Path, settings: Mapping[str, Any]) -> Path:
    """The folder that a run got by default before its settings had a content checksum."""
    return Path(f"{stem}-{digest(_without(settings, CONTENT))[:8]}")


def comparable(
    settings: Mapping[str, Any], stored: Mapping[str, Any], *, by_results: bool
) -> Mapping[str, Any]:
    """Today's `settings`, less the checksums that a run is too old to have `stored`.

    Early runs knew a user's torque law by `torque_checksum` alone, and a user's term by `extra`.
    A run that is identified `by_results`, with `reproduces`, may lack the content checksum too.
    """
    for key in {"torque_content", "extra_shape"} - stored.keys():
        settings = _without(settings, key)
    return _without(settings, CONTENT) if by_results and CONTENT not in stored else settings


def reproduces(run: Run, target: Target) -> bool:
    """Whether a run that stored no probe has the stars, the priors and the tau^2 of a target."""
    wanted, stored = (list(map(fingerprint, c)) for c in (target.likelihood.clusters, run.clusters))
    if wanted[: len(stored)] != stored or list(run.draws) != target.names:
        return False
    for name, prior in target.prior.priors.items():
        if not prior.is_named:
            curve = run.arrays[f"prior/{name}"][1]
            if not np.allclose(curve, prior_curve(prior, run.draws[name])[1], 1e-5):
                return False
    grid = run.summary["cross_check"]["grid"]
    optimum = np.array([[grid["optimum"][name] for name in target.names]])
    return same_probe([grid["tau2"]], target.likelihood.tau2(target.completed(optimum)))


def with_later_parameters(values: dict[str, Any], model: Model) -> dict[str, Any]:
    """The values of a calibration of format 1, with defaults for the parameters added since."""
    return {name: parameter.default for name, parameter in model.parameters.items()} | values


def _without(settings: Mapping[str, Any], key: str) -> dict[str, Any]:
    return {name: value for name, value in settings.items() if name != key}
