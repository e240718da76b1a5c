"""A run's numbers as they are shown: which of them, and to how many figures."""

import math
from collections.abc import Mapping
from typing import Any

from rotinfer.spin.parameters import without_knots


def results_of(summary: Mapping[str, Any]) -> dict[str, Any]:
    """The entries of the free parameters, and then of the derived quantities."""
    derived = {name: entry for name, entry in summary.get("derived", {}).items() if entry}
    return summary["parameters"] | derived


def chief_results(summary: Mapping[str, Any]) -> dict[str, Any]:
    """`results_of`, without the nuisance parameters and the knots of curves."""
    nuisance = summary.get("nuisance", ())
    entries = without_knots(results_of(summary))
    return {name: entry for name, entry in entries.items() if name not in nuisance}


def rounded(entry: Mapping[str, Any]) -> dict[str, str]:
    """A parameter's `median`, `minus`, `plus` and interval ends, to two figures of its error.

    Its `systematic` and the parts of that are in dex where the run gives them so, and say it.
    """
    median = entry["median"]
    low, high = entry["ci68"]
    numbers = {
        "median": median,
        "minus": median - low,
        "plus": high - median,
        "low68": low,
        "high68": high,
    }
    numbers |= dict(zip(("low95", "high95"), entry["ci95"], strict=True))
    if "systematic" in entry:
        numbers |= {"systematic": entry["systematic"], **entry["systematic_parts"]}
    shown = {key: _to_figures_of(entry, value) for key, value in numbers.items()}
    if "systematic_dex" in entry:
        in_dex = {"systematic": entry["systematic_dex"], **entry["systematic_parts_dex"]}
        shown |= {key: f"{value:.2f} dex" for key, value in in_dex.items()}
    return shown


def shift(entry: Mapping[str, Any], other: float | None) -> str:
    """How far another median lies from an entry's, with its sign, as `rounded` gives its errors."""
    if other is None:
        return "-"
    if "systematic_dex" in entry:
        return f"{round(math.log10(other / entry['median']), 2) + 0.0:+.2f}"
    return _to_figures_of(entry, other - entry["median"], "+")


def mixing(entry: Mapping[str, Any]) -> list[str]:
    """A parameter's bulk and tail effective sample sizes and its R-hat, where they are known."""
    forms = {"ess": ".0f", "ess_tail": ".0f", "r_hat": ".3f"}
    return [format(entry[key], form) if entry.get(key) else "-" for key, form in forms.items()]


def is_a_chain(summary: Mapping[str, Any]) -> bool:
    """Whether a run's draws are steps of a chain. If not, they have no effective number."""
    return "approximation" not in summary


def _to_figures_of(entry: Mapping[str, Any], value: float, sign: str = "") -> str:
    """A value, to the place of the second figure of the entry's error."""
    low, high = entry["ci68"]
    error = min(entry["median"] - low, high - entry["median"])
    digits = 1 - math.floor(math.log10(error)) if error > 0 else 3
    if not -6 < digits < 8:
        return f"{value:{sign}.3g}"
    return f"{round(value, digits) + 0.0:{sign}.{max(digits, 0)}f}"
