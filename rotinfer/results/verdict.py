"""A run's result in a sentence, and whether to trust it."""

import math
from collections.abc import Mapping
from typing import Any

#: The model is said not to fit below this predictive probability.
POOR_FIT = 0.02


def rounded(entry: Mapping[str, Any]) -> dict[str, str]:
    """A parameter's `median`, `minus`, `plus` and interval ends, to two figures of its error."""
    median, (low, high) = entry["median"], entry["ci68"]
    error = min(median - low, high - median)
    digits = 1 - math.floor(math.log10(error)) if error > 0 else 3
    numbers = {
        "median": median,
        "minus": median - low,
        "plus": high - median,
        "low68": low,
        "high68": high,
    }
    numbers |= dict(zip(("low95", "high95"), entry["ci95"], strict=True))
    if not -6 < digits < 8:
        return {key: f"{value:.3g}" for key, value in numbers.items()}
    return {
        key: f"{round(value, digits) + 0.0:.{max(digits, 0)}f}" for key, value in numbers.items()
    }


def headline(summary: Mapping[str, Any]) -> str:
    """What was fitted, and its first few parameters."""
    names = [cluster["name"] for cluster in summary["clusters"]]
    source = " and ".join(names) if len(names) <= 3 else f"{len(names)} clusters"
    values = [
        "{name} = {median} (+{plus},\N{NO-BREAK SPACE}−{minus}) {unit}".format(
            name=name, unit=entry["unit"], **rounded(entry)
        ).strip()
        for name, entry in list(summary["parameters"].items())[:5]
    ]
    return (
        f"The {summary['n_stars']} stars of {source} give {', '.join(values)}, with 68% intervals."
    )


def verdict(summary: Mapping[str, Any]) -> dict[str, Any]:
    """A `level` (`good`, `caution` or `bad`), its `text`, and the `warnings`, faults first."""
    faults, check = [], summary["cross_check"]
    if not summary["converged"]:
        faults.append(
            f"The chain has not converged in its budget of {summary['sampling']['n_steps']} steps. "
            "Run the same command with a larger --max-steps to go on."
        )
    if not check["grid"]["agrees"]:
        gap = check["grid"]["ln_posterior"] - check["grid"]["chain_ln_posterior"]
        faults.append(
            f"CROSS-CHECK FAILED: grid search puts the optimum {check['grid']['offset_sigma']:.1f} "
            f"sigma from the chain, and {gap:+.1f} in ln posterior. A mode may have been missed."
        )
    if not check["library"]["agrees"]:
        faults.append(
            "CROSS-CHECK FAILED: the library's rms error in tau^2 is {rms_tau2:.2f}, above "
            "{allowed}. Fit again with --no-library.".format(**check["library"])
        )
    misfit = misfits(summary)
    doubts = []
    if misfit:
        doubts.append(
            f"The model does not fit {', '.join(misfit)}, so the intervals are "
            "formal: they hold the noise, but not the model's own error."
        )
    for name, entry in summary["parameters"].items():
        if entry["edge"]:
            doubts.append(
                f"{name} presses against the {entry['edge']} edge of its prior, {entry['prior']}, "
                "which therefore sets its interval."
            )
        if entry["tension_sigma"]:
            side = "above" if entry["tension_sigma"] > 0 else "below"
            doubts.append(
                f"The prior on {name}, {entry['prior']}, is in tension with the data: the "
                f"posterior lies {abs(entry['tension_sigma']):.1f} sigma {side} it."
            )
    if faults:
        level, text = "bad", "Do not trust these numbers yet: the sampling failed a check."
    elif doubts:
        cause = (
            "the model does not fit, and the intervals are formal"
            if misfit
            else "a prior shapes the result"
        )
        level, text = "caution", f"Use with care: the sampling is sound, but {cause}."
    else:
        level, text = (
            "good",
            "Sound: the chain converged, the cross-check agrees and the model fits.",
        )
    return {"level": level, "text": text, "warnings": faults + doubts, "n_faults": len(faults)}


def misfits(summary: Mapping[str, Any]) -> list[str]:
    """The clusters that the model does not fit, or "these stars" if it fails only on them all."""
    fit = summary["goodness_of_fit"]
    poor = [c["name"] for c in fit["clusters"] if _fails(c, len(fit["clusters"]))]
    return poor or ["these stars"] * _fails(fit, 1)


def _fails(fit: Mapping[str, Any], n_tests: int) -> bool:
    least = max(POOR_FIT / n_tests, 1 / (1 + fit["n_replicas"]))
    return bool(min(fit["probability"], fit["map_probability"]) <= least * 1.0001)
