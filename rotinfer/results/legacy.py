"""What only the files of earlier releases need."""

import copy
from typing import Any

from rotinfer.inference.checks.priors import UNCHECKED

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
