"""The report of a fit, from a stored run alone."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from rotinfer.inference.checks.predictive import pearson_residuals
from rotinfer.plots import chains, checks
from rotinfer.report import credits, page
from rotinfer.report.layout import Plot, Report, Series
from rotinfer.results.glossary import SYSTEMATIC_PARTS, meaning
from rotinfer.results.numbers import chief_results, is_a_chain, mixing, results_of, rounded, shift
from rotinfer.results.residuals import NOTABLE_SIGMA, cell_in_words
from rotinfer.results.run import Run
from rotinfer.results.verdict import agreement, headline
from rotinfer.system import text

_WORST_STARS, _WORST_CELLS, _MOST_COLUMNS = 12, 3, 9
_LATEX_NAMES = {
    "k_s": r"$k_\mathrm{s}$",
    "p_s": r"$p_\mathrm{s}$",
    "p": "$p$",
    "rossby_sat": r"$Ro_\mathrm{sat}/Ro_\odot$",
    "sun_period": r"$P_\odot$",
    "log_torque_fast": r"$\log T_\mathrm{fast}$",
    "log_torque_slow": r"$\log T_\mathrm{slow}$",
}
_PLANES = Series[Run]("cluster", checks.cluster_fit, lambda run: [c.name for c in run.clusters])


def _html(run: Run, pictures: Mapping[str, bytes]) -> str:
    summary = run.summary
    results = results_of(summary)
    shown = chief_results(summary)
    return page.html(
        "fit.html",
        pictures,
        credits.of_run(summary),
        headline=headline(summary),
        numbers={name: rounded(entry) for name, entry in results.items()},
        results=results,
        folded=[name for name in results if name not in shown],
        meanings={name: meaning(name) for name in results},
        parts={part: SYSTEMATIC_PARTS[part] for part in _systematic_parts(run)},
        shifts=_shifts(run),
        has_coverage=run.covered("1") is not None,
        mixing=mixing,
        agreement=agreement(summary["cross_check"]),
        planes=_PLANES.names(run),
        residuals=[_worst_cells(run, index) for index in range(len(run.clusters))],
        worst=_worst_stars(run),
        **summary,
    )


def _systematic_parts(run: Run) -> dict[str, Any]:
    return next(iter(results_of(run.summary).values())).get("systematic_parts", {})


def _version(run: Run) -> str:
    """The rotinfer that made the run, which may be earlier than the one that reports it."""
    return run.summary["versions"]["rotinfer"]


def _latex(run: Run) -> str:
    parameters = chief_results(run.summary)
    numbers = {name: rounded(entry) for name, entry in parameters.items()}
    has_systematics = all("systematic" in entry for entry in parameters.values())
    header = ["Parameter", r"Median and 68\%", r"95\%", "Prior"]
    if has_systematics:
        header.insert(2, "Systematic")
    rows = [
        [
            _LATEX_NAMES.get(name, text.latex(name))
            + (f" ({text.latex(entry['unit'])})" if entry["unit"] else ""),
            "${median}^{{+{plus}}}_{{-{minus}}}$".format(**numbers[name]),
            *([rf"$\pm${numbers[name]['systematic']}"] if has_systematics else []),
            "$[{low95}, {high95}]$".format(**numbers[name]),
            text.latex(entry.get("prior", "derived")),
        ]
        for name, entry in parameters.items()
    ]
    return page.latex_table(header, rows, _version(run))


def _shifts(run: Run) -> dict[str, Any] | None:
    """The signed table of the variants: its `columns`, and for each variant a row of shifts."""
    if "variants" not in run.summary:
        return None
    ages = {cluster["age_parameter"] for cluster in run.summary["clusters"]}
    chief = chief_results(run.summary)
    shown = {name: entry for name, entry in chief.items() if name not in ages}
    shown = dict(list(shown.items())[-_MOST_COLUMNS:])
    return {
        "columns": {name: "systematic_dex" in entry for name, entry in shown.items()},
        "rows": {
            variant["name"]: [
                shift(each, variant["parameters"].get(n)) for n, each in shown.items()
            ]
            for variant in run.summary["variants"]
        },
    }


def _latex_shifts(run: Run) -> str | None:
    if not (shifts := _shifts(run)):
        return None
    header = ["Variant"] + [
        _LATEX_NAMES.get(name, text.latex(name)) + (" (dex)" if in_dex else "")
        for name, in_dex in shifts["columns"].items()
    ]
    rows = [
        [text.latex(name), *(f"${cell}$" for cell in cells)]
        for name, cells in shifts["rows"].items()
    ]
    return page.latex_table(header, rows, _version(run))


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
    """The stars of highest tau^2, unless they all have the one value that outliers are given."""
    stars = pd.concat(
        cluster.stars[["id", "period"]].assign(
            cluster=cluster.name,
            **{name: run.arrays[f"{index}/{name}"] for name in ("mass", "star_tau2", "outlier")},
        )
        for index, cluster in enumerate(run.clusters)
    )
    worst = stars.nlargest(_WORST_STARS, "star_tau2")
    return worst.to_dict("records") if worst.star_tau2.round(1).nunique() > 1 else []


REPORT = Report[Run](
    files={
        "intervals.csv": lambda run: run.table().reset_index().assign(version=_version(run)),
        "intervals.tex": _latex,
        "variants.tex": _latex_shifts,
        "torque.csv": lambda run: run.torque_table().assign(version=_version(run)),
    },
    figures=[
        Plot("corner", lambda run: chains.corner(run, Figure())),
        _PLANES,
        Plot("torque", checks.torque_band),
        # The draws of an approximation are independent, and have no history.
        Plot("traces", chains.traces, when=lambda run: is_a_chain(run.summary)),
        Plot("predictive", checks.predictive),
        Plot(
            "surface", checks.torque_surface, when=lambda run: run.summary["model"].get("surface")
        ),
        Plot("systematics", checks.error_budget, when=_systematic_parts),
    ],
    previews=["corner"],
    credits=lambda run: credits.of_run(run.summary),
    html=_html,
)
