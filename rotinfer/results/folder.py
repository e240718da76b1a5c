"""The run folder: claiming it, checkpoints, and the finished run. docs/formats.md describes it.

Every file is written atomically and summary.json comes last, so a folder with one is complete.
"""

import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from rotinfer.errors import InputError
from rotinfer.inference.sampler import Block
from rotinfer.inference.target import Target
from rotinfer.results import integrity, legacy, netcdf, ownership, records, schemas
from rotinfer.results.ownership import (
    ARRAYS,
    BLOCKS,
    CALIBRATION,
    CHECKPOINT,
    POSTERIOR,
    RUN_DATA,
    SETTINGS,
    SUMMARY,
)
from rotinfer.results.run import Run
from rotinfer.results.user_tables import track_arrays, user_tables
from rotinfer.system.cache import digest
from rotinfer.system.files import (
    clear_abandoned,
    read_arrays,
    remove,
    to_json,
    write_arrays,
    write_atomic,
)

_KIND = "rotinfer-run"
_CONTENT_CHANGED = "the stars, a prior, the torque law or a table of the model has changed"


def default_folder(stem: Path, settings: Mapping[str, Any], target: Target) -> Path:
    """A folder named for the settings, unless an earlier release left this run under another."""
    old, new = legacy.default_folder(stem, settings), Path(f"{stem}-{digest(settings)[:8]}")
    is_there = old != new and (old / SUMMARY).exists() and not differences(old, settings, target)
    return old if is_there else new


def check_claim(
    folder: Path,
    settings: Mapping[str, Any],
    report: Iterable[str],
    *,
    overwrite: bool,
    target: Target | None = None,
) -> Literal["new", "open", "finished"]:
    """How far the run with these settings has come in a folder. Nothing is written.

    The folder is refused if it belongs to another run, or if a run that has yet to write its
    files, with those of its `report`, would lose something there.
    """
    is_run = folder.is_dir() and SETTINGS in ownership.contents(folder).run_data
    if is_run and not overwrite:
        if changes := differences(folder, settings, target):
            raise InputError(
                f"{folder} holds a run with other data or settings: {'; '.join(changes)}. "
                f"{ownership.overwrite_cure()}"
            )
        if (folder / SUMMARY).exists():
            return "finished"
    found = check_writable(folder, report, overwrite=overwrite)
    if found.kind == "run" and not (is_run or overwrite):
        raise InputError(f"The run in {folder} has no {SETTINGS}. {ownership.overwrite_cure()}")
    return "open" if is_run and not overwrite else "new"


def check_writable(
    folder: Path, report: Iterable[str], *, overwrite: bool = False
) -> ownership.Contents:
    """Refuse a folder in which the files of a run and of its `report` would lose something."""
    return ownership.check(folder, "run", [*RUN_DATA, CALIBRATION, *report], overwrite=overwrite)


def claim(
    folder: Path,
    settings: Mapping[str, Any],
    report: Iterable[str],
    *,
    overwrite: bool,
    target: Target | None = None,
    tables: Mapping[str, Any] | None = None,
) -> Literal["open", "finished"]:
    """Make a locked folder the home of the run with these settings, if `check_claim` allows.

    The user's `tables`, by default the target's, are stored so that it can resume without them.
    """
    state = check_claim(folder, settings, report, overwrite=overwrite, target=target)
    if state != "new":
        return state
    clear(folder)
    record: dict[str, Any] = {"settings": settings}
    if target:
        model = target.likelihood.model
        record["probe"] = target.probe()
        tables = user_tables(records.model_record(model), track_arrays(model))
    if tables:
        record["tables"] = tables
    write_atomic(folder / SETTINGS, to_json(records.stamped(_KIND) | record))
    return "open"


def clear(folder: Path) -> None:
    """Remove the run or the report in a locked folder."""
    ownership.replace(folder, "run", {})
    remove(*(folder / name for name in ownership.contents(folder).run_data))
    clear_checkpoint(folder)


def holds(folder: Path, run: Run) -> bool:
    """Whether the folder stores this very run, finished."""
    if not (folder / SUMMARY).is_file():
        return False
    stored = records.read_record(folder / SUMMARY, _KIND, schemas.SUMMARY)
    unsigned = {"checksums": None}  # which a run gains when it is stored
    ours = json.loads(to_json(run.summary))
    return legacy.with_unrun_checks_null(stored) | unsigned == ours | unsigned


def is_settled(folder: Path) -> bool:
    """Whether a finished run has converged and has its report, so that nothing need be written."""
    summary = records.read_record(folder / SUMMARY, _KIND, schemas.SUMMARY)
    return summary["converged"] and (folder / "report.html").exists()


def has_stars(folder: Path, settings: Mapping[str, Any]) -> bool:
    """Whether the run in a folder is of the same stars as one with these settings."""
    stored = records.read_record(folder / SETTINGS, _KIND, schemas.SETTINGS)["settings"]
    keys = [key for key in settings if key == "clusters" or key.startswith("data of ")]
    return all(stored.get(key) == settings[key] for key in keys)


def write_calibration(folder: Path, record: Mapping[str, Any]) -> None:
    """Add calibration.json to a locked folder."""
    others = ownership.contents(folder).files.keys() - {CALIBRATION}
    ownership.replace(folder, "run", {CALIBRATION: to_json(record, compact=True)}, keep=others)


def differences(folder: Path, settings: Mapping[str, Any], target: Target | None) -> list[str]:
    """In words, how the run in a folder differs from that of a `target` with these settings."""
    record = records.read_record(folder / SETTINGS, _KIND, schemas.SETTINGS)
    stored = record.get("settings", {})
    by_results = target is not None and "probe" not in record and (folder / SUMMARY).exists()
    wanted = legacy.comparable(settings, stored, by_results=by_results)
    changes = integrity.differences(stored, wanted)
    if changes or target is None:
        return changes
    if by_results:
        same = legacy.reproduces(read(folder), target)
    else:
        same = "probe" not in record or integrity.same_probe(record["probe"], target.probe())
    return [] if same else [_CONTENT_CHANGED]


def has_work(folder: Path) -> bool:
    """Whether the folder contains any draws."""
    return (folder / SUMMARY).exists() or any(folder.glob(f"{CHECKPOINT}/*.npz"))


def is_idle(folder: Path) -> bool:
    """Whether a run has claimed the folder, but has stored nothing."""
    return folder.is_dir() and ownership.contents(folder).run_data == [SETTINGS]


def release(folder: Path) -> None:
    """Give up the claim of a run that has no draws, so that another may take the folder."""
    if is_idle(folder):
        remove(folder / SETTINGS)


def save_block(folder: Path, index: int, block: Block) -> None:
    write_arrays(folder / CHECKPOINT / f"{index:05}.npz", vars(block))


def saved_blocks(folder: Path) -> list[Block]:
    """The blocks of an unfinished run, up to the first that is missing or damaged."""
    blocks: list[Block] = []
    while arrays := read_arrays(folder / CHECKPOINT / f"{len(blocks):05}.npz"):
        whole = arrays.keys() == {field.name for field in fields(Block)}
        if not (whole and np.isfinite(arrays["points"]).all()):
            break
        blocks.append(Block(**arrays))
    return blocks


def clear_checkpoint(folder: Path) -> None:
    """Remove the blocks, and whatever a killed writer left."""
    remove(*folder.glob(BLOCKS))
    for place in (folder, folder / CHECKPOINT, folder / "figures"):
        clear_abandoned(place)
    with suppress(OSError):
        (folder / CHECKPOINT).rmdir()


def write(folder: Path, run: Run) -> Run:
    """Store a run. It comes back with the checksums of its files in its summary."""
    stars = {
        f"stars/{index}/{name}": column.to_numpy(dtype=str if name == "id" else float)
        for index, cluster in enumerate(run.clusters)
        for name, column in cluster.stars.items()
    }
    ownership.replace(folder, "run", {})  # the report goes before what it describes
    remove(folder / SUMMARY)
    write_atomic(folder / POSTERIOR, netcdf.to_bytes(netcdf.groups(run.draws, run.ln_posterior)))
    write_arrays(folder / ARRAYS, run.arrays | stars, compress=True)
    return _sealed(folder, run)


def write_summary(folder: Path, run: Run) -> Run:
    """Store a fuller summary of the same draws. The report of the earlier one is removed."""
    ownership.replace(folder, "run", {})
    return _sealed(folder, run)


def _sealed(folder: Path, run: Run) -> Run:
    """Store summary.json, with the checksums of the run's files. It marks the run as finished."""
    summary = json.loads(to_json(run.summary))
    summary["checksums"] = _checksums(folder, summary)
    write_atomic(folder / SUMMARY, to_json(summary))
    return replace(run, summary=summary)


def _checksums(folder: Path, summary: Mapping[str, Any]) -> dict[str, str]:
    return integrity.checksums(folder / SUMMARY, summary, folder / POSTERIOR, folder / ARRAYS)


def read(folder: Path) -> Run:
    if not (folder / SUMMARY).is_file():
        if (folder / SETTINGS).is_file():
            raise InputError(f"The run in {folder} is unfinished. Repeat its fit to resume it.")
        raise InputError(f"{folder} is not a run folder: it has no {SUMMARY}.")
    summary = records.read_record(folder / SUMMARY, _KIND, schemas.SUMMARY)
    for name in (POSTERIOR, ARRAYS):
        if not (folder / name).is_file():
            raise InputError(f"{folder / name} is missing.")
    if "checksums" in summary or summary["format_version"] >= 3:
        for name, checksum in _checksums(folder, summary).items():
            if summary.get("checksums", {}).get(name) != checksum:
                raise InputError(
                    f"{folder / name} is damaged: it has changed since it was written."
                )
    names, about = list(summary["parameters"]), summary["clusters"]
    with records.reading(folder / POSTERIOR):
        draws, ln_posterior = netcdf.read(folder / POSTERIOR, names)
        integrity.check_draws(summary, draws, ln_posterior)
    with records.reading(folder / ARRAYS):
        arrays = read_arrays(folder / ARRAYS)
        if arrays is None:
            raise ValueError("it cannot be unpacked")
        clusters = []
        for index, record in enumerate(about):
            keys = [key for key in arrays if key.startswith(f"stars/{index}/")]
            stars = {key.rpartition("/")[2]: arrays.pop(key) for key in keys}
            clusters.append(records.cluster_from(record, stars))
            if len(clusters[-1]) != record["n_stars"] or f"{index}/observed" not in arrays:
                raise ValueError(f"it lacks the stars of {record['name']}")
    return Run(legacy.with_unrun_checks_null(summary), draws, ln_posterior, clusters, arrays)
