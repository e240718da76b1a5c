"""The report of a ranking."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from rotinfer.io.output import write_table
from rotinfer.plots import law_ranking as figures
from rotinfer.report import credits, page
from rotinfer.results import ranking_summary
from rotinfer.results.residuals import largest_residual
from rotinfer.results.run import Run
from rotinfer.results.verdict import rounded
from rotinfer.system import text
from rotinfer.system.files import to_json, write_atomic


def write_report(
    summary: Mapping[str, Any], runs: Mapping[str, Run], folder: Path, home: Callable[[str], str]
) -> Path:
    """Write the summary, the tables, the figures and, last, report.html.

    `home` names the folder in which a law's own report may lie.
    """
    rows, best = summary["ranking"], next(iter(runs.values()))
    write_atomic(folder / ranking_summary.SUMMARY, to_json(summary))
    write_table(folder / "ranking.csv", ranking_summary.table(summary).reset_index())
    latex = [
        [text.latex(cell).replace("±", r"$\pm$") for cell in ranking_summary.cells(r)] for r in rows
    ]
    write_atomic(
        folder / "ranking.tex", page.latex_table(ranking_summary.HEADER, latex, summary["version"])
    )
    maps = [f"misses-{i + 1}-{text.identifier(c.name)}" for i, c in enumerate(best.clusters)]
    makers: dict[str, Any] = {
        "scores": partial(figures.scores, rows),
        "torques": partial(figures.torques, runs),
    } | {name: partial(figures.residuals, runs, index) for index, name in enumerate(maps)}
    used = credits.of_ranking(run.summary for run in runs.values())
    report = page.html(
        "ranking.html",
        page.draw(makers, folder),
        used,
        maps=maps,
        residuals={law: largest_residual(run) for law, run in runs.items()},
        links={law: home(law) for law in runs if (folder / home(law) / "report.html").exists()},
        rounded=rounded,
        settings=best.settings,
        model=best.summary["model"],
        **_words(summary),
    )
    return page.write(folder, report, used)


def _words(summary: Mapping[str, Any]) -> dict[str, Any]:
    return dict(summary) | {
        "headline": ranking_summary.headline(summary),
        "header": ranking_summary.HEADER,
        "cells": [ranking_summary.cells(row) for row in summary["ranking"]],
        "ties": ranking_summary.ties(summary),
    }
