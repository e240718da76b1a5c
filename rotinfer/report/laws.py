"""The report of a ranking."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from rotinfer.plots import law_ranking as figures
from rotinfer.report import credits, page
from rotinfer.report.layout import Plot, Report, Series
from rotinfer.results import ranking_summary
from rotinfer.results.numbers import rounded
from rotinfer.results.residuals import largest_residual
from rotinfer.results.run import Run
from rotinfer.system import text
from rotinfer.system.files import to_json


@dataclass(frozen=True)
class RankedLaws:
    """The content of ranking.json, and by law its run and the folder of any report of its own."""

    summary: Mapping[str, Any]
    runs: Mapping[str, Run]
    links: Mapping[str, str]

    @property
    def best(self) -> Run:
        return next(iter(self.runs.values()))


_MAPS = Series[RankedLaws](
    "misses",
    lambda ranked, index: figures.residuals(ranked.runs, index),
    lambda ranked: [cluster.name for cluster in ranked.best.clusters],
)


def _html(ranked: RankedLaws, pictures: Mapping[str, bytes]) -> str:
    return page.html(
        "ranking.html",
        pictures,
        _credits(ranked),
        maps=_MAPS.names(ranked),
        residuals={law: largest_residual(run) for law, run in ranked.runs.items()},
        links=ranked.links,
        rounded=rounded,
        settings=ranked.best.settings,
        model=ranked.best.summary["model"],
        **_words(ranked.summary),
    )


def _latex(ranked: RankedLaws) -> str:
    rows = [
        [text.latex(cell).replace("±", r"$\pm$") for cell in ranking_summary.cells(row)]
        for row in ranked.summary["ranking"]
    ]
    return page.latex_table(ranking_summary.HEADER, rows, ranked.summary["version"])


def _credits(ranked: RankedLaws) -> credits.Credits:
    return credits.of_ranking(run.summary for run in ranked.runs.values())


def _words(summary: Mapping[str, Any]) -> dict[str, Any]:
    return dict(summary) | {
        "headline": ranking_summary.headline(summary),
        "header": ranking_summary.HEADER,
        "cells": [ranking_summary.cells(row) for row in summary["ranking"]],
        "ties": ranking_summary.ties(summary),
    }


REPORT = Report[RankedLaws](
    files={
        ranking_summary.SUMMARY: lambda ranked: to_json(ranked.summary),
        "ranking.csv": lambda ranked: ranking_summary.table(ranked.summary).reset_index(),
        "ranking.tex": _latex,
    },
    figures=[
        Plot("scores", lambda ranked: figures.scores(ranked.summary["ranking"])),
        Plot("torques", lambda ranked: figures.torques(ranked.runs)),
        _MAPS,
    ],
    credits=_credits,
    html=_html,
)
