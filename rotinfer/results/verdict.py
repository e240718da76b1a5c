"""A run's result in a sentence, and whether to trust it."""

import math
from collections.abc import Mapping
from typing import Any

from rotinfer.catalog.bundled import SUN
from rotinfer.errors import either, option_text
from rotinfer.stellar.constants import SUN_PERIOD
from rotinfer.system.text import listed

#: The model is said not to fit below this posterior predictive p-value.
POOR_FIT = 0.02
#: A cluster has too many outliers if their p-value is below this, and their excess above this.
_FEW_EXPLAINED, _SHORTFALL = 0.01, 0.1
#: A larger share of tidally locked binaries than this is suspect.
_MOST_LOCKED = 0.15
#: Among a calibration's hundred priors, a few are 2 sigma off by chance. This many sigma are not.
_CALIBRATION_TENSION = 3.0
#: A solar twin's period is far from the Sun's beyond this difference in ln P.
_FAR_FROM_SUN = 0.1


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
    if "systematic" in entry:
        numbers |= {"systematic": entry["systematic"], **entry["systematic_parts"]}
    if not -6 < digits < 8:
        return {key: f"{value:.3g}" for key, value in numbers.items()}
    return {
        key: f"{round(value, digits) + 0.0:.{max(digits, 0)}f}" for key, value in numbers.items()
    }


def mixing(entry: Mapping[str, Any]) -> list[str]:
    """A parameter's bulk and tail effective sample sizes and its R-hat, where they are known."""
    forms = {"ess": ".0f", "ess_tail": ".0f", "r_hat": ".3f"}
    return [format(entry[key], form) if entry.get(key) else "-" for key, form in forms.items()]


def agreement(check: Mapping[str, Any]) -> str:
    """The outcome of the cross-check, as words that follow "The cross-check"."""
    grid = check["grid"]
    unsure = not grid.get("conclusive", True) and grid["optimum_agrees"]
    if check["agrees"]:
        return "agrees"
    return "is inconclusive" if unsure and check["library"]["agrees"] is not False else "DISAGREES"


def headline(summary: Mapping[str, Any]) -> str:
    """One sentence on what was fitted, with its chief result."""
    names, entries = [cluster["name"] for cluster in summary["clusters"]], summary["parameters"]
    source = listed(names) if len(names) <= 3 else f"{len(names)} samples"
    stars = f"the {summary['n_stars']} stars of {source}"
    if summary["kind"] == "calibration":
        return f"This calibration is fitted to {stars}, and to the Sun."
    name = next((each for each in ("rossby_crit", "p") if each in entries), next(iter(entries)))
    entry = entries[name]
    error = math.hypot((entry["ci68"][1] - entry["ci68"][0]) / 2, entry.get("systematic", 0))
    digits = max(1 - math.floor(math.log10(error)), 0) if 1e-8 < error < math.inf else 3
    kind = "total" if "systematic" in entry else "statistical"
    value = f"{entry['median']:.{digits}f} ± {error:.{digits}f} {entry['unit']}".strip()
    what = "a braking exponent of " if name == "p" else ""
    return f"A fit to {stars} gives {what}{name} = {value} ({kind} error)."


def verdict(summary: Mapping[str, Any]) -> dict[str, Any]:
    """A `level` (`good`, `caution` or `bad`), its `text`, and the `warnings`, faults first."""
    if "approximation" in summary:
        return _of_approximation(summary)
    grid = summary["cross_check"]["grid"]
    faults, unexplained = sampling_faults(summary), _unexplained(summary)
    doubts = {
        "the model leaves many stars unexplained": unexplained,
        "the model does not fit these stars in detail": _poor_fit(summary),
        "the fit needs too many tidally locked binaries": _too_many_locked_binaries(summary),
        **_priors(summary),
        "these stars helped to set the values that it keeps fixed": _seen_before(summary),
    }
    warnings = faults + [message for messages in doubts.values() for message in messages]
    warnings += _wrong_sun(summary)
    causes = [cause for cause, messages in doubts.items() if messages]
    if not grid["conclusive"]:
        warnings.append(
            f"The cross-check is inconclusive: its grids resolve this posterior with only "
            f"{grid['effective_cells']:.0f} effective cells. Compare a second "
            f"{option_text('seed')}, or free fewer parameters."
        )
    if faults:
        level, text = "bad", "Do not trust these numbers yet: the sampling failed a check."
    elif any(map(_mostly_outliers, summary["goodness_of_fit"]["clusters"])):
        level, text = "bad", "Do not trust these numbers: the model explains few of the stars."
    elif not grid["conclusive"]:
        causes = ["the cross-check could not confirm the sampling", *causes[:1]]
        level, text = "caution", f"Use with care: {'; '.join(causes)}."
    elif causes:
        level, text = "caution", f"Use with care: the sampling passed its checks, but {causes[0]}."
    else:
        level = "good"
        text = "Passed all checks: the chain converged, the cross-check agrees and the model fits."
    return {"level": level, "text": text, "warnings": warnings, "n_faults": len(faults)}


def _of_approximation(summary: Mapping[str, Any]) -> dict[str, Any]:
    """The verdict on a Laplace approximation. Its cluster-level term absorbs any poor fit."""
    faults, drop_ratio = [], summary["approximation"]["fall"]
    if not summary["converged"]:
        faults.append(
            f"The search has not reached the mode in {summary['sampling']['n_steps']} "
            f"steps. Raise {option_text('max_steps')}."
        )
    if not summary["cross_check"]["agrees"]:
        faults.append(
            f"The posterior is far from Gaussian: ln posterior drops {drop_ratio:.1f} times too "
            "far at its draws. Add clusters, or fix the parameters that these do not constrain."
        )
    doubts = _unexplained(summary) + _too_many_locked_binaries(summary)
    # That `fraction` stops at 0.99 is by design, since a user's stars may have more outliers.
    entries = summary["parameters"].items()
    edges = {
        name: entry for name, entry in entries if (name, entry["edge"]) != ("fraction", "upper")
    }
    strained = _in_tension(summary, _CALIBRATION_TENSION) + _at_edge(edges)
    if faults:
        level, text = "bad", "Do not trust this calibration yet: its fit failed a check."
    elif doubts:
        level, text = "caution", "Use with care: many of the calibrators' stars count as outliers."
    elif strained:
        level, text = "caution", "Use with care: the data are in tension with a prior."
    else:
        level = "good"
        text = (
            "Passed all checks: the best fit was found. Ages from this calibration will include a "
            "systematic error, for the scatter of real clusters about the model."
        )
    warnings = faults + doubts + strained
    return {"level": level, "text": text, "warnings": warnings, "n_faults": len(faults)}


def _seen_before(summary: Mapping[str, Any]) -> list[str]:
    if not (names := summary.get("helped_to_set")):
        return []
    return [
        f"This fit is not independent: {', '.join(names)} helped to set the values at which the "
        "full model is fixed, so it fits these stars better than it would others."
    ]


def sampling_faults(summary: Mapping[str, Any]) -> list[str]:
    """The checks that the chain failed, in words."""
    faults, check = [], summary["cross_check"]
    if not summary["converged"]:
        faults.append(_unconverged(summary))
    grid = check["grid"]
    if grid["conclusive"]:
        off = [
            f"{name} is {entry['shift_sigma']:+.1f} sigma from the grid's and "
            f"{entry['width_ratio']:.2g} times as wide"
            for name, entry in grid["marginals"].items()
            if not entry["agrees"]
        ]
        if off or not grid["joint_agrees"]:
            cause = "; ".join(off[:3]) or "ln posterior is not spread as the grid's is"
            faults.append(
                f"CROSS-CHECK FAILED: the chain's {cause}. Fit again with a larger "
                f"{option_text('ess')}, and with another {option_text('seed')}."
            )
    if not grid["optimum_agrees"]:
        gap = grid["ln_posterior"] - grid["chain_ln_posterior"]
        faults.append(
            f"CROSS-CHECK FAILED: grid search puts the optimum {grid['offset_sigma']:.1f} "
            f"sigma from the chain, and {gap:+.1f} in ln posterior. A mode may have been missed."
        )
    if check["library"]["agrees"] is False:
        faults.append(
            "CROSS-CHECK FAILED: the library's rms error in tau^2 is {rms_tau2:.2f}, above "
            "{allowed}. Fit again with {cure}.".format(
                **check["library"], cure=option_text("library", False)
            )
        )
    return faults


def _unconverged(summary: Mapping[str, Any]) -> str:
    entries, steps = summary["parameters"].values(), summary["sampling"]["n_steps"]
    least = min(min(entry["ess"] or 0, entry["ess_tail"] or 0) for entry in entries)
    r_hat = max(entry["r_hat"] or math.inf for entry in entries)
    done = summary["sampling"]["progress"]
    needed = float(f"{1.5 * steps / max(done, 0.05):.2g}") if done else 10 * steps
    message = (
        f"The chain has not converged in its budget of {steps} steps: it has {least:.0f} effective "
        f"samples, and an R-hat of {r_hat:.3f}. To go on, repeat the {either('call', 'command')} "
        f"with {option_text('max_steps', int(max(needed, 500)))}."
    )
    if summary["model"]["likelihood"] == "binned":
        message += (
            " The binned likelihood is rough, so walkers stick. The cures are "
            f"{option_text('likelihood', 'smooth')}, fewer {option_text('bins')}, or a fixed age."
        )
    return message


def _unexplained(summary: Mapping[str, Any]) -> list[str]:
    return [
        f"The model explains only {fit['explained']:.0%} of the stars of {fit['name']}; the rest "
        "count as outliers, and say nothing about the parameters. Check the age, the unit of the "
        "periods and the membership."
        for fit in poorly_explained(summary)
    ]


def poorly_explained(summary: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    """The goodness of fit of each cluster that has too many outliers."""
    clusters = summary["goodness_of_fit"]["clusters"]
    return [
        fit
        for fit in clusters
        if _mostly_outliers(fit)
        or (
            fit["explained_probability"] < _FEW_EXPLAINED / len(clusters)
            and fit["explained"] < fit["expected_explained"] - _SHORTFALL
        )
    ]


def _mostly_outliers(fit: Mapping[str, Any]) -> bool:
    """Whether most members are outliers. In a small cluster, half can be by chance."""
    part = 0.5 if fit["n_members"] >= 30 else 0.15
    return bool(fit["explained"] * fit["n_stars"] < part * fit["n_members"])


def _poor_fit(summary: Mapping[str, Any]) -> list[str]:
    """How large the misfit is and where, what may still be quoted, and what to do next."""
    if not (poor := misfits(summary)):
        return []
    fit, model = summary["goodness_of_fit"], summary["model"]
    failing = [each for each in fit["clusters"] if each["name"] in poor] or fit["clusters"]
    worst = max(failing, key=lambda each: each["counts_ratio"])
    sentences = [
        f"The model does not fit {listed(poor, 'or')}.",
        "In {name}, the counts of stars in cells of mass and period have a chi^2 that is "
        "{counts_ratio:.1f} times its expected value.".format(**worst),
        "The worst cell, near {mass:g} Msun and {period:.2g} d, has {observed:.0f} stars where the "
        "model predicts {expected:.0f}.".format(**worst["worst_cell"]),
    ]
    if model["torque"] in ("breimann", "matt"):
        sentences.append(
            "Breimann et al. (2021) found the same of this torque law: a broken power law cannot "
            "describe real stars of all masses at once."
        )
    sentences.append("The intervals are statistical only.")
    if summary["kind"] == "fit":
        sentences += [
            "You can quote the values as the best fit of this law, together with their "
            f"systematic errors ({option_text('systematics', True)}).",
            f"{either('calibrate', '`rotinfer calibrate`')} measures the torque with no power law "
            "assumed.",
        ]
    return [" ".join(sentences)]


def _wrong_sun(summary: Mapping[str, Any]) -> list[str]:
    """A warning if the fit gives solar twins another period than the Sun's."""
    if not (entry := summary["derived"]["sun_period"]):
        return []
    low, high = entry["ci95"]
    if abs(math.log(entry["median"] / SUN_PERIOD)) < _FAR_FROM_SUN or low < SUN_PERIOD < high:
        return []
    message = (
        f"This torque spins a solar twin down to {entry['median']:.1f} d by 4570 Myr, but the Sun "
        f"turns in {SUN_PERIOD} d. Do not extend it to old stars."
    )
    if summary["kind"] == "fit" and not any(
        cluster["name"] == SUN for cluster in summary["clusters"]
    ):
        message += f" To make it fit the Sun, add {either(repr(SUN), SUN)} to the list of clusters."
    return [message]


def _too_many_locked_binaries(summary: Mapping[str, Any]) -> list[str]:
    """A warning if the broad component of tidally locked binaries may be hiding a poor fit."""
    fixed = summary["fixed"].get("fast", 0)
    locked = summary["parameters"].get("fast", {}).get("ci95", [fixed])[0]
    if "tail" not in summary["fixed"] | summary["parameters"] or locked <= _MOST_LOCKED:
        return []
    return [
        f"At least {locked:.0%} of the stars count as tidally locked binaries (parameter fast), "
        "and real clusters have a few percent. This may hide a wrong age, aliased periods or a "
        "fault of the model."
    ]


def _priors(summary: Mapping[str, Any]) -> dict[str, list[str]]:
    entries = summary["parameters"]
    # An age that is known from elsewhere is an input, and no fit is expected to better it.
    known = {c["age_parameter"] for c in summary["clusters"]} & {
        name for name, entry in entries.items() if entry["ci68"][1] < 2.5 * entry["ci68"][0]
    }
    alone = [name for name, entry in entries.items() if entry["from_prior"]]
    alone = alone if len(alone) == len(entries) else [n for n in alone if n not in known]
    return {
        "a prior contradicts the data": _in_tension(summary),
        f"the prior alone sets {', '.join(alone)}": [
            f"The prior alone sets {name}: the stars hardly narrow {entries[name]['prior']}."
            for name in alone
        ],
        "a prior shapes the result": _at_edge({n: entries[n] for n in entries if n not in alone}),
    }


def _in_tension(summary: Mapping[str, Any], least_sigma: float = 0.0) -> list[str]:
    return [
        f"The prior on {name}, {entry['prior']}, is in tension with the data, which put it "
        f"{abs(sigma):.1f} sigma {'higher' if sigma > 0 else 'lower'}."
        for name, entry in summary["parameters"].items()
        if (sigma := entry["tension_sigma"]) and abs(sigma) >= least_sigma
    ]


def _at_edge(entries: Mapping[str, Any]) -> list[str]:
    return [
        f"{name} presses against the {entry['edge']} edge of its prior, {entry['prior']}, "
        "which therefore sets its interval."
        for name, entry in entries.items()
        if entry["edge"]
    ]


def misfits(summary: Mapping[str, Any]) -> list[str]:
    """The clusters that the model does not fit, or "these stars" if it fails only on them all."""
    fit = summary["goodness_of_fit"]
    poor = [c["name"] for c in fit["clusters"] if _fails(c, len(fit["clusters"]))]
    return ["these stars"] if not poor and _fails(fit, 1) else poor


def _fails(fit: Mapping[str, Any], n_tests: int) -> bool:
    least = max(POOR_FIT / n_tests, 1 / (1 + fit["n_replicas"]))
    return bool(min(fit["probability"], fit["map_probability"]) <= least * 1.0001)
