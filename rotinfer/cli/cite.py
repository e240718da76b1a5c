"""`cite`: BibTeX for rotinfer, and for the papers that a result rests on."""

import json
from pathlib import Path
from typing import Annotated

import typer

from rotinfer.cli.options import AsJson
from rotinfer.cli.output import print_json, say

_HELP = "The folder of a run or of a report, or a calibration such as bundled."


def cite(
    source: Annotated[Path | None, typer.Argument(metavar="RUN", help=_HELP)] = None,
    *,
    as_json: AsJson = False,
) -> None:
    """Print BibTeX for rotinfer and its method, or for all that a run used."""
    from rotinfer.report.references import bibtex

    text = _of(source) if source else bibtex()
    if as_json:
        print_json({"bibtex": text})
    else:
        say(*text.splitlines())


def _of(source: Path) -> str:
    from rotinfer.errors import InputError
    from rotinfer.report import credits
    from rotinfer.report.references import BIBLIOGRAPHY, bibtex
    from rotinfer.results import folder, ranking_summary, records
    from rotinfer.results.calibrations import NAMED, load_calibration

    if source.name == "report.html" and source.is_file():
        source = source.parent
    if (source / ranking_summary.SUMMARY).is_file():
        from rotinfer.workflows.candidates import folder_name

        with records.reading(source / ranking_summary.SUMMARY):
            rows = json.loads((source / ranking_summary.SUMMARY).read_bytes())["ranking"]
            homes = sorted(source / folder_name(row["run"]) for row in rows)
        if all((home / folder.SUMMARY).is_file() for home in homes):
            used = credits.of_ranking(folder.read(home).summary for home in homes)
            return bibtex(credits.by_paper(used))
    if (source / folder.SETTINGS).is_file():
        return bibtex(credits.by_paper(credits.of_run(folder.read(source).summary)))
    if (source / BIBLIOGRAPHY).is_file():
        return (source / BIBLIOGRAPHY).read_text(encoding="utf-8", errors="replace")
    if (source.is_file() and source.suffix == ".json") or str(source) in NAMED:
        return bibtex(credits.by_paper(credits.of_calibration(load_calibration(source))))
    if not source.exists():
        raise InputError(f"There is no folder {source}. Give that of a run or of a report.")
    inside = sorted(source.glob(f"*/{folder.SETTINGS}"))
    guess = f" Did you mean {inside[0].parent}?" if inside else ""
    raise InputError(
        f"{source} is not the folder of a run or of a report, nor a calibration.{guess}"
    )
