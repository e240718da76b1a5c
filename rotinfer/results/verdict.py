"""A run's result in a sentence, and whether to trust it."""

import math
from collections.abc import Mapping
from typing import Any

from rotinfer.catalog.bundled import SUN
from rotinfer.errors import either, option_text
from rotinfer.likelihood.presets import preset_of
from rotinfer.results.prior_warnings import MANY_TENSION, at_edge, doubts_of_priors, in_tension
from rotinfer.stellar.constants import SUN_PERIOD
from rotinfer.system.text import listed

#: The model is said not to fit below this posterior predictive p-value.
POOR_FIT = 0.02
#: A cluster has too many outliers if their p-value is below this, and their excess above this.
_FEW_EXPLAINED, _SHORTFALL = 0.01, 0.1
#: A larger share of tidally locked binaries than this is suspect.
_MOST_LOCKED = 0.15
#: A solar twin's period is far from the Sun's beyond this difference in ln P.
_FAR_FROM_SUN = 0.1


def agreement(check: Mapping[str, Any]) -> str:
    """The outcome of the cross-check, as words that follow "The cross-check"."""
    if check["agrees"]:
        return "agrees"
    ensembles, grid = check.get("ensembles", {}), check["grid"]
    failed = False in (ensembles.get("agrees"), check["library"]["agrees"])
    if ensembles.get("unvisited_peaks"):
        is_unsure = grid["agrees"]
    else:
        is_unsure = not grid.get("conclusive", True) and grid["optimum_agrees"]
    return "is inconclusive" if is_unsure and not failed else "DISAGREES"


def headline(summary: Mapping[str, Any]) -> str:
    """One sentence on what was fitted, with its chief result."""
    names, entries = [cluster["name"] for cluster in summary["clusters"]], summary["parameters"]
    source = listed(names) if len(names) <= 3 else f"{len(names)} samples"
    stars = f"the {summary['n_stars']} stars of {source}"
    if summary["kind"] == "calibration":
        return f"This calibration is fitted to {stars}, and to the Sun."
    name = next((each for each in ("rossby_crit", "p") if each in entries), next(iter(entries)))
    torques = [summary.get("derived", {}).get(f"log_torque_{each}") for each in ("fast", "slow")]
    kind = "total" if "systematic" in entries[name] else "statistical"
    if summary.get("nuisance") and name != "rossby_crit" and all(torques):
        fast, slow = map(_with_total_error, torques)
        return (
            f"A fit to {stars} and to the Sun gives a 1 M☉ star a torque of log10(T/erg) = {fast} "
            f"if it rotates fast, and {slow} if slowly ({kind} errors)."
        )
    value = f"{_with_total_error(entries[name])} {entries[name]['unit']}".strip()
    what = "a braking exponent of " if name == "p" else ""
    return f"A fit to {stars} gives {what}{name} = {value} ({kind} error)."


def _with_total_error(entry: Mapping[str, Any]) -> str:
    half_width = (entry["ci68"][1] - entry["ci68"][0]) / 2
    if "systematic_dex" in entry:
        statistical = math.log10(entry["ci68"][1] / entry["ci68"][0]) / 2
        return f"{entry['median']:.3g} ± {math.hypot(statistical, entry['systematic_dex']):.2f} dex"
    error = math.hypot(half_width, entry.get("systematic", 0))
    digits = max(1 - math.floor(math.log10(error)), 0) if 1e-8 < error < math.inf else 3
    return f"{entry['median']:.{digits}f} ± {error:.{digits}f}"


def verdict(summary: Mapping[str, Any]) -> dict[str, Any]:
    """A `level` (`good`, `caution` or `bad`), its `text`, and the `warnings`, faults first."""
    if "approximation" in summary:
        return _of_approximation(summary)
    faults, unexplained = sampling_faults(summary), _unexplained(summary)
    doubts = {
        "the model leaves many stars unexplained": unexplained,
        "the model does not fit these stars in detail": _poor_fit(summary),
        "the fit needs too many tidally locked binaries": _too_many_locked_binaries(summary),
        **doubts_of_priors(summary),
        "these stars helped to set the values that it keeps fixed": _seen_before(summary),
    }
    warnings = faults + [message for messages in doubts.values() for message in messages]
    warnings += _wrong_sun(summary)
    causes = [cause for cause, messages in doubts.items() if messages]
    unconfirmed = _unconfirmed(summary["cross_check"])
    warnings += unconfirmed
    if faults:
        level, text = "bad", "Do not trust these numbers yet: the sampling failed a check."
    elif any(map(_mostly_outliers, summary["goodness_of_fit"]["clusters"])):
        level, text = "bad", "Do not trust these numbers: the model explains few of the stars."
    elif unconfirmed:
        causes = ["the cross-check could not confirm the sampling", *causes[:1]]
        level, text = "caution", f"Use with care: {'; '.join(causes)}."
    elif causes:
        level, text = "caution", f"Use with care: the sampling passed its checks, but {causes[0]}."
    else:
        level = "good"
        text = "Passed all checks: the chain converged, the cross-check agrees and the model fits."
    return {"level": level, "text": text, "warnings": warnings, "n_faults": len(faults)}


def _unconfirmed(check: Mapping[str, Any]) -> list[str]:
    """Why the cross-check could neither confirm the chain nor refute it."""
    if count := check["ensembles"].get("unvisited_peaks"):
        return [
            f"The cross-check is inconclusive: {count} of the searches ended on high peaks that no "
            "walker has visited. Add clusters, or fix a parameter that these do not constrain."
        ]
    if check["grid"]["conclusive"]:
        return []
    return [
        f"The cross-check is inconclusive: its grids resolve this posterior with only "
        f"{check['grid']['effective_cells']:.0f} effective cells. Compare a second "
        f"{option_text('seed')}, or free fewer parameters."
    ]


def _of_approximation(summary: Mapping[str, Any]) -> dict[str, Any]:
    """The verdict on a Laplace approximation. No chain has tested it, and it says so."""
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
    strained = in_tension(summary["parameters"], MANY_TENSION) + at_edge(edges)
    misfit = _poor_fit(summary)
    if faults:
        level, text = "bad", "Do not trust this calibration yet: its fit failed a check."
    elif doubts:
        level, text = "caution", "Use with care: many of the calibrators' stars count as outliers."
    elif strained:
        level, text = "caution", "Use with care: the data are in tension with a prior."
    elif misfit:
        level = "caution"
        text = (
            "Use with care: a best fit was found, but the model does not fit these stars in "
            "detail. Ages from this calibration will include a systematic error for that."
        )
    else:
        level = "good"
        text = (
            "A best fit was found, and the model fits. Its errors come from a Gaussian "
            "approximation, which no chain has tested."
        )
    warnings = faults + doubts + strained + misfit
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
    if off := check.get("ensembles", {}).get("disagreeing"):
        faults.append(
            f"CROSS-CHECK FAILED: ensembles of walkers that started apart disagree on "
            f"{listed(off[:3])}. The posterior may have several peaks. Fit again with a larger "
            f"{option_text('ess')}, or fix a parameter that these stars do not constrain."
        )
    grid = check["grid"]
    if grid["conclusive"]:
        off = [
            f"{name} is {entry['shift_sigma']:+.1f} sigma from the grid's and "
            f"{entry['width_ratio']:.2g} times as wide"
            for name, entry in grid["marginals"].items()
            if not entry["agrees"]
        ]
        if off or grid["joint_agrees"] is False:
            cause = "; ".join(off[:3]) or "ln posterior is not spread as the grid's is"
            faults.append(
                f"CROSS-CHECK FAILED: the chain's {cause}. Fit again with a larger "
                f"{option_text('ess')}, and with another {option_text('seed')}."
            )
    if not grid["optimum_agrees"]:
        gap = grid["ln_posterior"] - grid["chain_ln_posterior"]
        faults.append(
            f"CROSS-CHECK FAILED: a search puts the optimum {grid['offset_sigma']:.1f} "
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
    """How large the misfit is, and what to do about it."""
    if not (poor := misfits(summary)):
        return []
    fit = summary["goodness_of_fit"]
    failing = [each for each in fit["clusters"] if each["name"] in poor] or fit["clusters"]
    worst = max(failing, key=lambda each: each["counts_ratio"])
    size = (
        f"The model does not fit {listed(poor, 'or')}: in {worst['name']}, the counts of stars by "
        f"mass and period have {worst['counts_ratio']:.1f} times the expected chi^2."
    )
    advice = "The intervals do not allow for that"
    if summary["kind"] == "fit" and summary["nuisance"]:
        advice += f", so quote the systematic errors too ({option_text('systematics', True)})"
    elif summary["kind"] == "fit":
        advice += f", so to publish a torque use {either('Model.free()', '--model free')}"
    return [f"{size} {advice}."]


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
    has_sun = any(cluster["name"] == SUN for cluster in summary["clusters"])
    if summary["kind"] == "fit" and not (has_sun or preset_of(summary["model"]).includes_sun):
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


def misfits(summary: Mapping[str, Any]) -> list[str]:
    """The clusters that the model does not fit, or "these stars" if it fails only on them all."""
    fit = summary["goodness_of_fit"]
    poor = [c["name"] for c in fit["clusters"] if _fails(c, len(fit["clusters"]))]
    return ["these stars"] if not poor and _fails(fit, 1) else poor


def _fails(fit: Mapping[str, Any], n_tests: int) -> bool:
    least = max(POOR_FIT / n_tests, 1 / (1 + fit["n_replicas"]))
    return bool(min(fit["probability"], fit["map_probability"]) <= least * 1.0001)
