"""The manifest that a folder lacks if rotinfer 0.2 or earlier wrote it.

Those releases are fixed, and so is this list of what they wrote: a new file never belongs in it.
A file counts only if it has the name and the form that they gave it, and stands beside the rest of
its result. That misses a small edit, so such files are copied before they are replaced.
"""

import io
import json
import re
import zipfile
from contextlib import suppress
from pathlib import Path

from rotinfer.results.manifest import Kind, Manifest, checksum
from rotinfer.system.files import write_atomic
from rotinfer.system.progress import note
from rotinfer.system.text import identifier, printable

BACKUP = ".rotinfer-earlier.zip"

_PNG = rb"(?s)\A\x89PNG.{0,100}Software\x00Matplotlib"
_PDF = rb"/Producer \(Matplotlib pdf backend"
_LATEX = (
    rb"\A\\begin\{tabular\}\{lc+\}\n(\\hline\n|.* \\\\\n)+\\end\{tabular\}\n(% From rot.*\n)?\Z"
)
_REPORT = {
    "report.html": rb"(?s)\A\s*<!DOCTYPE html>.{0,200}<title>rotinfer: .*</html>\s*\Z",
    "references.bib": rb"\A(?=@misc\{rotinfer,)(@\w+\{\w+,\n(  \w+ = \{.*\},\n)+\}\n\n?)+\Z",
}
#: For each result, patterns for the names of its files and for their contents. The first file
#: was written first, and shows that the result is there.
_FIT = {
    "intervals.csv": rb"\Aparameter,median,ci68_low,",
    "intervals.tex": _LATEX,
    "torque.csv": rb"\Amass,rossby,torque_erg",
    "corner.png": _PNG,
    r"figures/(corner|torque|surface|systematics|traces|predictive|cluster-\d+-\w*)\.pdf": _PDF,
}
_AGES = {
    "ages.csv": rb"\Aname,n_stars,.*\bage_myr,",
    "ages.tex": _LATEX,
    "posterior.csv": rb"\Aname,age_myr,density_per_dex",
    "outlier_probabilities.csv": rb"\Agroup,id,period,mass,outlier_probability",
    r"figures/(ages|age-\d+-\w*)\.pdf": _PDF,
}
_RANKING = {
    "ranking.json": rb'\A\{\s*"format": "rotinfer-ranking"',
    "ranking.csv": rb"\Arun,elpd,se,",
    "ranking.tex": _LATEX,
    r"figures/(scores|torques|misses-\d+-\w*)\.pdf": _PDF,
}
_GRID = {"tau2.nc": rb"rotinfer_grid_format", "surfaces.png": _PNG, "surfaces.pdf": _PDF}
_CALIBRATION = {"calibration.json": rb'\A\{\s*"format":\s*"rotinfer-calibration"'}


def inferred_manifest(folder: Path, *, is_run: bool) -> Manifest:
    """What an earlier release wrote in this folder, which may be nothing."""
    grid = _recognised(folder, _GRID)
    reports = _recognised(folder, _RANKING)
    runs = _runs_of_ranking(folder) if reports else []
    if is_run:
        reports += _recognised(folder, _FIT)
    elif _recognised(folder, _REPORT):  # or these tables are copies that a user keeps
        reports += _recognised(folder, _FIT) + _recognised(folder, _AGES)
    if reports:
        reports += [name for name, form in _REPORT.items() if _has_form(folder / name, form)]
    calibration = _recognised(folder, _CALIBRATION) if is_run else []
    kind: Kind = "run" if is_run else "ranking" if runs else "grid" if grid else "report"
    # A grid could share its folder with a run or a ranking. It is no part of them, and stays.
    names = grid if kind == "grid" else reports + calibration
    return Manifest(kind, {name: checksum(folder / name) for name in names}, runs)


def back_up(folder: Path, names: list[str]) -> None:
    """Keep a copy of files that may have been edited. One that was kept before stays too."""
    path = folder / BACKUP
    buffer = io.BytesIO(path.read_bytes() if path.is_file() else b"")
    with zipfile.ZipFile(buffer, "a", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        place = f"copy-{len({name.partition('/')[0] for name in archive.namelist()}) + 1}"
        for name in names:
            archive.write(folder / name, f"{place}/{name}")
    write_atomic(path, buffer.getvalue())
    note(printable(f"The files of an earlier rotinfer are kept in {path}, in case you edited any."))


def _recognised(folder: Path, result: dict[str, bytes]) -> list[str]:
    """Those files of a result that are in the folder. There are none without its first."""
    first = next(iter(result))
    if not _has_form(folder / first, result[first]):
        return []
    figures = [f"figures/{path.name}" for path in sorted(folder.glob("figures/*.pdf"))]
    found = []
    for pattern, form in result.items():
        names = filter(re.compile(pattern).fullmatch, figures) if "/" in pattern else [pattern]
        found += [name for name in names if _has_form(folder / name, form)]
    return found


def _has_form(path: Path, form: bytes) -> bool:
    return path.is_file() and re.search(form, path.read_bytes()) is not None


def _runs_of_ranking(folder: Path) -> list[str]:
    with suppress(ValueError, LookupError, TypeError):
        rows = json.loads((folder / "ranking.json").read_bytes())["ranking"]
        names = [identifier(row["run"]).replace("_", "-") or "law" for row in rows]
        return [name for name in names if (folder / name / "run.json").is_file()]
    return []
