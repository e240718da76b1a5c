"""A ranking of torque laws as plain values, and in words. docs/formats.md describes it."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from rotinfer._version import __version__
from rotinfer.results.numbers import rounded
from rotinfer.results.run import Run, versions
from rotinfer.results.verdict import misfits, poorly_explained, sampling_faults
from rotinfer.system.files import to_json
from rotinfer.system.text import listed

FORMAT, VERSION, SUMMARY = "rotinfer-ranking", 1, "ranking.json"
#: Two laws differ if their scores are this many standard errors apart, and at least this far:
#: below that the standard error cannot be trusted (Sivula et al. 2020).
SIGMAS, SMALLEST_GAP = 2.0, 4.0
_FAR_DEX = 1.5
HEADER = ("Law", "Score", "Behind the best", "Factor", "Explained", "Fits")


def score_table(scores: Mapping[str, tuple[np.ndarray, int]]) -> pd.DataFrame:
    """The runs, best first. `scores` has each one's score by star, and its unreliable count."""
    each = np.array([stars for stars, _ in scores.values()])
    behind, root_n = each[each.sum(axis=1).argmax()] - each, np.sqrt(each.shape[1])
    columns = {
        "elpd": each.sum(axis=1),
        "se": root_n * each.std(axis=1),
        "behind": behind.sum(axis=1),
        "behind_se": root_n * behind.std(axis=1),
        "unreliable": [count for _, count in scores.values()],
    }
    return pd.DataFrame(columns, pd.Index(list(scores), name="run")).sort_values("behind")


def told_apart(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether the scores of the same stars under two laws differ by more than chance."""
    gaps = first - second
    return bool(abs(gaps.sum()) > max(SIGMAS * np.sqrt(gaps.size) * gaps.std(), SMALLEST_GAP))


def summarise(
    runs: Mapping[str, Run],
    scores: Mapping[str, tuple[np.ndarray, int]],
    factors: Mapping[str, str | None],
    failed: Mapping[str, str],
    notes: Sequence[str],
) -> dict[str, Any]:
    """The content of ranking.json. `factors` names the parameter that normalises each law."""
    ordered, rows = score_table(scores), []
    for row in ordered.reset_index().to_dict("records"):
        law, run = row["run"], runs[row["run"]]
        others = ordered.index.drop(law)
        more = {
            "tied_with": [o for o in others if not told_apart(scores[law][0], scores[o][0])],
            "fits": not _unfitted(run),
            "explained": run.summary["goodness_of_fit"]["explained"],
            "counts_ratio": run.summary["goodness_of_fit"]["counts_ratio"],
            "converged": run.summary["converged"],
            "factor": factors[law],
            "parameters": {
                name: {key: entry[key] for key in ("median", "ci68", "ci95", "unit", "prior")}
                for name, entry in run.summary["parameters"].items()
            },
        }
        rows.append(row | more)
    best = runs[rows[0]["run"]].summary
    summary = {
        "format": FORMAT,
        "format_version": VERSION,
        "version": __version__,
        "n_stars": best["n_stars"],
        "ranking": rows,
        "failed": [{"run": law, "reason": reason} for law, reason in failed.items()],
        "verdict": _verdict(rows, runs, failed),
        "notes": list(notes),
        "clusters": best["clusters"],
        "versions": versions(),
    }
    return json.loads(to_json(summary))


def headline(summary: Mapping[str, Any]) -> str:
    """Which law is best, and whether that is clear."""
    names = [cluster["name"] for cluster in summary["clusters"]]
    source = listed(names) if len(names) <= 3 else f"{len(names)} clusters"
    stars, (best, *rest) = f"the {summary['n_stars']} stars of {source}", summary["ranking"]
    if not rest:
        return f"Only {best['run']} could be fitted to {stars}."
    opening = f"Of {1 + len(rest)} torque laws, {best['run']} predicts {stars} best"
    if best["tied_with"]:
        return f"{opening}, but it cannot be told from {listed(best['tied_with'], 'or')}."
    return "{}, ahead of {run} by {behind:.0f} ± {behind_se:.0f}.".format(opening, **rest[0])


def cells(row: Mapping[str, Any]) -> list[str]:
    """A law's row under `HEADER`."""
    factor = row["parameters"].get(row["factor"])
    return [
        row["run"],
        "{elpd:.1f} ± {se:.1f}".format(**row),
        "{behind:.1f} ± {behind_se:.1f}".format(**row) if row["behind_se"] else "0",
        "{} = {median}".format(row["factor"], **rounded(factor)) if factor else "fixed",
        f"{row['explained']:.0%}",
        "yes" if row["fits"] else "no",
    ]


def table(summary: Mapping[str, Any]) -> pd.DataFrame:
    return pd.DataFrame(summary["ranking"]).set_index("run").drop(columns=["factor", "parameters"])


def ties(summary: Mapping[str, Any], below: int = 0) -> list[str]:
    """A sentence for each law, after the first `below`, that cannot be told from a later one."""
    order, sentences = [row["run"] for row in summary["ranking"]], []
    for place, row in list(enumerate(summary["ranking"]))[below:]:
        if later := [law for law in order[place + 1 :] if law in row["tied_with"]]:
            sentences.append(f"{row['run']} cannot be told from {listed(later, 'or')}.")
    return sentences


def _unfitted(run: Run) -> list[str]:
    """The clusters that a law does not fit, or in which it leaves too many outliers."""
    unexplained = [fit["name"] for fit in poorly_explained(run.summary)]
    return list(dict.fromkeys(misfits(run.summary) + unexplained))


def _verdict(
    rows: Sequence[Mapping[str, Any]], runs: Mapping[str, Run], failed: Mapping[str, str]
) -> dict[str, Any]:
    """The verdict on a ranking: a `level`, its `text`, and the `warnings`, faults first."""
    faults = [f"{law} is not ranked. {reason}" for law, reason in failed.items()]
    untrusted, doubts, best = [], [], rows[0]
    for row in rows:
        law, summary = row["run"], runs[row["run"]].summary
        failed_checks = sampling_faults(summary)
        faults += [f"{law}: {message}" for message in failed_checks]
        if failed_checks:
            untrusted.append(law)
        if not summary["cross_check"]["grid"]["conclusive"]:
            doubts.append(f"{law}: the cross-check could not confirm the sampling.")
        for name, entry in summary["parameters"].items():
            if entry["edge"] and name not in ("fraction", "fast"):
                doubts.append(
                    f"{law}: {name} presses against the {entry['edge']} edge of its prior, "
                    f"{entry['prior']}. A wider one might raise its score."
                )
            if entry["tension_sigma"]:
                doubts.append(
                    f"{law} wants {name} {abs(entry['tension_sigma']):.1f} sigma from its prior, "
                    f"{entry['prior']}, and its score does not pay for that."
                )
        factor = row["parameters"].get(row["factor"])
        published = isinstance(summary["model"]["torque"], str)
        if factor and published and abs(np.log10(factor["median"])) > _FAR_DEX:
            doubts.append(
                f"{law} is fitted at {factor['median']:.2g} times its published strength. "
                "It may be fitting only some of the stars, or stars that it was not made for."
            )
        if row["unreliable"] > 0.01 * summary["n_stars"]:
            doubts.append(f"{law}: the scores of {row['unreliable']} stars are unreliable.")
    if not best["fits"]:
        unfitted = listed(_unfitted(runs[best["run"]]), "or")
        text = (
            f"Even the best law, {best['run']}, does not fit {unfitted}. The ranking says which "
            "law fits best, not which is right."
        )
    elif best["tied_with"]:
        text = f"{best['run']} fits, but these stars cannot single it out."
    else:
        text = f"{best['run']} fits these stars."
    if untrusted:
        text = f"Do not trust the place of {listed(untrusted)}: the sampling failed a check. {text}"
    clear = best["fits"] and not (best["tied_with"] or faults or doubts)
    level = "bad" if untrusted else "good" if clear else "caution"
    return {"level": level, "text": text, "warnings": faults + doubts, "n_faults": len(faults)}
