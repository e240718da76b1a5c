"""Which papers a result rests on, and for what."""

from collections.abc import Iterable, Mapping
from typing import Any

from rotinfer.calibration.calibration import Calibration
from rotinfer.catalog.bundled import bundled_clusters, bundled_name
from rotinfer.likelihood.presets import preset_of
from rotinfer.report.references import METHOD
from rotinfer.spin.laws import LAWS
from rotinfer.stellar.extinction import GAIA_LAW
from rotinfer.stellar.grids import BHAC15, GRIDS
from rotinfer.stellar.turnover import CRANMER_SAAR, PUBLISHED, WRIGHT

#: Each is a paper, or several with semicolons between, and what it is credited for.
Credits = list[tuple[str, str]]
MIST = "Dotter 2016; Choi et al. 2016; Dotter et al. 2026; Bauer et al. 2026"
#: How earlier runs credit these papers.
_RENAMED = {
    "Douglas et al. 2022": "Douglas et al. 2024",
    "Curtis et al. 2019": "Curtis et al. 2019a",
    "Gruner et al. 2023": "Gruner, Barnes & Weingrill 2023",
}
#: The papers that a torque law builds on, besides its own.
_BEHIND_LAWS = {
    "breimann": "Matt et al. 2015; Matt et al. 2012",
    "kawaler": "Krishnamurthi et al. 1997",
}


def by_paper(credits: Credits) -> dict[str, str]:
    """Each paper once, with all that it is credited for."""
    uses: dict[str, dict[str, None]] = {}
    for papers, use in credits:
        for paper in filter(None, papers.split("; ")):
            uses.setdefault(_RENAMED.get(paper, paper), {})[use] = None
    return {paper: "; ".join(each) for paper, each in uses.items()}


def of_model(model: Mapping[str, Any]) -> Credits:
    """From the record of a model."""
    credits = [
        (f"{METHOD}; Naylor & Jeffries 2006", "the τ² statistic"),
    ]
    if isinstance(tracks := model.get("structure", BHAC15.name), str):
        credits.append((GRIDS[tracks].credit, "stellar structure"))
    else:
        use = f"masses from photometry, though the stellar tracks are those in {tracks['name']}"
        credits.append((BHAC15.credit, use))
    if _turnover(model) in PUBLISHED:
        credits.append((PUBLISHED[_turnover(model)].credit, "convective turnover times"))
    if isinstance(law := model["torque"], str):
        credits.append(
            (f"{LAWS[law].credit}; {_BEHIND_LAWS.get(law, '')}", f"the torque law {law}")
        )
    if model["interior"] == "two-zone":
        credits.append(("MacGregor & Brenner 1991", "the two-zone interior"))
    if model["initial"] in ("upper-sco", "fitted"):
        credits.append(("Rebull et al. 2018", "initial periods, from Upper Scorpius"))
    if preset_of(model).uses_metallicity:
        credits.append((MIST, "MIST, for the effect of metallicity"))
    return credits


def _turnover(model: Mapping[str, Any]) -> str:
    """The name of the turnover times in the record of a model, or nothing for a user's table."""
    turnover = model.get("turnover", CRANMER_SAAR.name)
    return turnover if isinstance(turnover, str) else ""


def of_clusters(clusters: Iterable[Mapping[str, Any]]) -> Credits:
    """From the records of the stars that were fitted or dated."""
    credits = []
    for cluster in clusters:
        credits.append((cluster["credit"], f"the stars of {cluster['name']}"))
        if cluster["route"] != "mass":
            credits.append(("Pecaut & Mamajek 2013", "colours and bolometric corrections"))
        if any(GAIA_LAW in note for note in cluster.get("notes", ())):
            credits.append(("Gaia Collaboration 2016", f"the mission behind {GAIA_LAW}"))
    return credits


def of_run(summary: Mapping[str, Any]) -> Credits:
    """From the summary of a fit or of a calibration."""
    credits = of_model(summary["model"]) + of_clusters(summary["clusters"])
    if "rossby_crit" in summary["parameters"] or summary["fixed"].get("rossby_crit"):
        credits.append(("van Saders et al. 2016", "weakened braking"))
    if "turnover" in next(iter(summary["parameters"].values())).get("systematic_parts", ()):
        other = WRIGHT if _turnover(summary["model"]) == CRANMER_SAAR.name else CRANMER_SAAR
        credits.append((other.credit, "other turnover times, for the systematic error"))
    if "approximation" not in summary:
        credits.append(("Foreman-Mackey et al. 2013", "emcee"))
        credits.append(("Vehtari et al. 2021", "the tests of convergence"))
    return [*credits, ("Foreman-Mackey 2016", "the corner plot")]


def of_ranking(summaries: Iterable[Mapping[str, Any]]) -> Credits:
    """From the summaries of the fit of each law."""
    score = "Vehtari, Gelman & Gabry 2017; Kumar et al. 2019", "the leave-one-out score"
    return [*(credit for summary in summaries for credit in of_run(summary)), score]


def of_calibration(calibration: Calibration) -> Credits:
    """Its model, and the stars that it was fitted to, as far as they are known."""
    credits = of_model(calibration.record)
    for seen in calibration.calibrators:
        if entry := bundled_clusters().get(bundled_name(seen.name) or ""):
            credits.append((entry["credit"], "stars of the calibration"))
    return credits + [(each.credit, "stars of the calibration") for each in calibration.field_stars]
