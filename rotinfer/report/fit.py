"""The report of a fit, from a stored run alone."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from rotinfer.inference.checks.predictive import pearson_residuals
from rotinfer.io.output import write_table
from rotinfer.plots import chains, checks
from rotinfer.report import credits, page
from rotinfer.results.glossary import SYSTEMATIC_PARTS, meaning
from rotinfer.results.residuals import NOTABLE_SIGMA, cell_in_words
from rotinfer.results.run import Run
from rotinfer.results.verdict import agreement, headline, mixing, rounded
from rotinfer.spin.parameters import without_knots
from rotinfer.system import text
from rotinfer.system.files import write_atomic

_WORST_STARS, _WORST_CELLS = 12, 3
_LATEX_NAMES = {
    "k_s": r"$k_\mathrm{s}$",
    "p_s": r"$p_\mathrm{s}$",
    "p": "$p$",
    "rossby_sat": r"$Ro_\mathrm{sat}/Ro_\odot$",
    "sun_period": r"$P_\odot$",
}


def write_report(run: Run, folder: Path) -> Path:
    """Write the tables, the figures and, last, report.html."""
    summary = run.summary
    derived = {name: entry for name, entry in summary.get("derived", {}).items() if entry}
    results = summary["parameters"] | derived
    shown = without_knots(results)
    numbers = {name: rounded(entry) for name, entry in results.items()}
    version = summary["versions"]["rotinfer"]
    write_table(folder / "intervals.csv", run.table().reset_index().assign(version=version))
    write_atomic(folder / "intervals.tex", _latex(results, numbers, version))
    write_table(folder / "torque.csv", run.torque_table().assign(version=version))
    planes = [f"cluster-{i + 1}-{text.identifier(c.name)}" for i, c in enumerate(run.clusters)]
    makers: dict[str, Any] = {
        "corner": lambda: chains.corner(run, Figure()),
        **{name: partial(checks.cluster_fit, run, index) for index, name in enumerate(planes)},
        "torque": partial(checks.torque_band, run),
        "traces": partial(chains.traces, run),
        "predictive": partial(checks.predictive, run),
    }
    if "approximation" in summary:  # its draws are independent, and have no history
        del makers["traces"]
    if summary["model"].get("surface"):
        makers["surface"] = partial(checks.torque_surface, run)
    if parts := next(iter(results.values())).get("systematic_parts", {}):
        makers["systematics"] = partial(checks.error_budget, run)
    pictures = page.draw(makers, folder)
    write_atomic(folder / "corner.png", pictures["corner"])
    report = page.html(
        "fit.html",
        pictures,
        credits.of_run(summary),
        headline=headline(summary),
        numbers=numbers,
        results=results,
        folded=[name for name in results if name not in shown],
        meanings={name: meaning(name) for name in results},
        parts={part: SYSTEMATIC_PARTS[part] for part in parts},
        mixing=mixing,
        agreement=agreement(summary["cross_check"]),
        planes=planes,
        residuals=[_worst_cells(run, index) for index in range(len(planes))],
        worst=_worst_stars(run),
        **summary,
    )
    return page.write(folder, report, credits.of_run(summary))


def _latex(parameters: dict[str, Any], numbers: dict[str, dict[str, str]], version: str) -> str:
    has_systematics = all("systematic" in entry for entry in parameters.values())
    header = ["Parameter", r"Median and 68\%", r"95\%", "Prior"]
    if has_systematics:
        header.insert(2, "Systematic")
    rows = [
        [
            _LATEX_NAMES.get(name, text.latex(name))
            + (f" ({text.latex(entry['unit'])})" if entry["unit"] else ""),
            "${median}^{{+{plus}}}_{{-{minus}}}$".format(**numbers[name]),
            *([rf"$\pm {numbers[name]['systematic']}$"] if has_systematics else []),
            "$[{low95}, {high95}]$".format(**numbers[name]),
            text.latex(entry.get("prior", "derived")),
        ]
        for name, entry in parameters.items()
    ]
    return page.latex_table(header, rows, version)


def _worst_cells(run: Run, index: int) -> list[str]:
    """In words, the cells of mass and period with the largest residuals."""
    observed, expected = (run.arrays[f"{index}/{name}"] for name in ("observed", "expected"))
    sigma = abs(pearson_residuals(observed, expected))
    cells = zip(
        *np.unravel_index(np.argsort(-sigma, axis=None)[:_WORST_CELLS], sigma.shape), strict=True
    )
    return [
        cell_in_words(run, observed, expected, m, p)
        for m, p in cells
        if sigma[m, p] > NOTABLE_SIGMA
    ]


def _worst_stars(run: Run) -> list[dict[str, Any]]:
    stars = pd.concat(
        cluster.stars[["id", "period"]].assign(
            cluster=cluster.name,
            **{name: run.arrays[f"{index}/{name}"] for name in ("mass", "star_tau2", "outlier")},
        )
        for index, cluster in enumerate(run.clusters)
    )
    return stars.nlargest(_WORST_STARS, "star_tau2").to_dict("records")
