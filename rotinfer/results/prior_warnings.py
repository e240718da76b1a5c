"""What the flags of `inference/checks/priors.py` mean for a result, in words."""

from collections.abc import Mapping
from typing import Any

#: Among dozens of priors, a few are 2 sigma off by chance. This many sigma are not.
MANY_TENSION = 3.0


def doubts_of_priors(summary: Mapping[str, Any]) -> dict[str, list[str]]:
    """The warnings on a fit's priors, under the few words that sum up each kind.

    A nuisance parameter is summed over, so it does no harm if its prior sets or limits it.
    """
    nuisance = {name: summary["parameters"][name] for name in summary["nuisance"]}
    entries = {name: each for name, each in summary["parameters"].items() if name not in nuisance}
    # An age that is known from elsewhere is an input, and no fit is expected to better it.
    known = {c["age_parameter"] for c in summary["clusters"]} & {
        name for name, entry in entries.items() if entry["ci68"][1] < 2.5 * entry["ci68"][0]
    }
    alone = [name for name, entry in entries.items() if entry["from_prior"]]
    alone = alone if len(alone) == len(entries) else [n for n in alone if n not in known]
    return {
        "a prior contradicts the data": in_tension(entries) + in_tension(nuisance, MANY_TENSION),
        f"the prior alone sets {', '.join(alone)}": [
            f"The prior alone sets {name}: the stars hardly narrow {entries[name]['prior']}."
            for name in alone
        ],
        "a prior shapes the result": at_edge({n: entries[n] for n in entries if n not in alone}),
    }


def in_tension(entries: Mapping[str, Any], least_sigma: float = 0.0) -> list[str]:
    return [
        f"The prior on {name}, {entry['prior']}, is in tension with the data, which put it "
        f"{abs(sigma):.1f} sigma {'higher' if sigma > 0 else 'lower'}."
        for name, entry in entries.items()
        if (sigma := entry["tension_sigma"]) and abs(sigma) >= least_sigma
    ]


def at_edge(entries: Mapping[str, Any]) -> list[str]:
    return [
        f"{name} presses against the {entry['edge']} edge of its prior, {entry['prior']}, "
        "which therefore sets its interval."
        for name, entry in entries.items()
        if entry["edge"]
    ]
