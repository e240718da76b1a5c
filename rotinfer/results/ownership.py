"""The rule for every folder that rotinfer writes: it replaces only what it wrote there.

A file is rotinfer's if the folder's manifest lists it, with the checksum that it still has. Any
other file is the user's, and so is one that has been edited since. A result that needs the name of
such a file is refused, whatever `overwrite` says. A new result takes the place of all of the old
one, so that a folder describes one result.

The draws and the summary of a run need no manifest. Its run.json is written before them, and only
where they are absent, so it is their record. They are never edited: a change to them is damage.
"""

import glob
import json
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

from rotinfer.errors import InputError, option_text
from rotinfer.results import legacy_folders, manifest
from rotinfer.results.manifest import Kind, Manifest
from rotinfer.system.files import check_replaceable, remove, staged
from rotinfer.system.text import listed

SETTINGS = "run.json"
SUMMARY = "summary.json"
POSTERIOR = "posterior.nc"
ARRAYS = "arrays.npz"
CALIBRATION = "calibration.json"
CHECKPOINT = "checkpoint"
BLOCKS = f"{CHECKPOINT}/{'[0-9]' * 5}.npz"
#: The data of a run, in the order in which they can be removed without leaving a false folder.
RUN_DATA = (SUMMARY, POSTERIOR, ARRAYS, BLOCKS, SETTINGS)

_RUN_STAMP = re.compile(rb'"format":\s*"rotinfer-run"')
_HOLDINGS = {"run": "a fit's folder", "ranking": "a ranking's folder", "grid": "a grid's folder"}
_NAMED_UP_TO = 4


@dataclass(frozen=True)
class Contents:
    """What rotinfer has in a folder now. Each name is a path within the folder."""

    #: None if it has nothing there.
    kind: Kind | None
    #: The files of the manifest that are still there, with the checksums that they had.
    files: dict[str, str]
    run_data: list[str]
    runs: list[str]
    #: Whether the folder has no manifest, so that `files` is inferred.
    inferred: bool


def contents(folder: Path) -> Contents:
    """What rotinfer has in a folder, which need not exist."""
    run_data = _run_data(folder)
    stored = manifest.read(folder)
    record = stored or legacy_folders.inferred_manifest(folder, is_run=bool(run_data))
    files = {name: digest for name, digest in record.files.items() if (folder / name).is_file()}
    runs = [name for name in record.runs if (folder / name / SETTINGS).is_file()]
    kind: Kind | None = None
    if run_data or CALIBRATION in files:  # which is of use without its run, and cannot be redrawn
        kind = "run"
    elif runs:
        kind = "ranking"
    elif files:
        kind = "grid" if record.kind == "grid" else "report"
    return Contents(kind, files, run_data, runs, inferred=stored is None)


def check(
    folder: Path,
    kind: Kind,
    names: Iterable[str],
    *,
    overwrite: bool = False,
    keep: Collection[str] = (),
) -> Contents:
    """Refuse a folder in which a result would lose something. Nothing is written.

    `names` are the files that the result may have, and can be glob patterns. The files to `keep`
    are neither written nor removed. With `overwrite`, stored work may take the folder of a
    report. It never takes that of other work, such as a grid that of a run.
    """
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, and a {kind} needs a folder.")
    found = contents(folder)
    if found.kind in _HOLDINGS and found.kind != kind:
        raise InputError(f"{folder} is {_HOLDINGS[found.kind]}. A {kind} needs one of its own.")
    names = list(names)
    wanted = _present(folder, names)
    old = [name for name in found.files if name not in keep]
    for name in dict.fromkeys([*wanted, *old]):
        if not (folder / name).is_dir():
            check_replaceable(folder / name)
        if (folder / name).resolve() != folder.resolve() / name:  # a link, perhaps into another run
            check_unowned(folder / name, but=folder)
    if theirs := [name for name in wanted if name not in {*found.files, *found.run_data}]:
        raise _in_the_way(folder, theirs, "which rotinfer has no record of writing")
    if edited := [name for name in old if manifest.checksum(folder / name) != found.files[name]]:
        raise _in_the_way(folder, edited, "changed since rotinfer wrote there")
    if found.kind == "report" and kind != "report" and not overwrite:
        raise InputError(f"{folder} holds a report, and no {kind}. {overwrite_cure()}")
    for place in {(folder / name).parent for name in [*names, manifest.NAME]}:
        check_replaceable(place / manifest.NAME)  # which needs a folder that can be written
    return found


def replace(
    folder: Path,
    kind: Kind,
    files: Mapping[str, bytes | str],
    *,
    keep: Collection[str] = (),
    runs: Sequence[str] | None = None,
) -> None:
    """Put `files` in place of all that the manifest lists, but for those to `keep`.

    The caller holds the folder's lock. A ranking gives its `runs`, when they change.

    The new files are first written under temporary names, so a full disk leaves the old result
    whole. Then the old files go, the last first. The manifest arrives, and then the new files in
    their order. So an interruption leaves part of one result, all of it on record, and a folder
    that has a result's last file has all of them.
    """
    # The work may have taken hours, so the folder is checked again.
    found = check(folder, kind, map(glob.escape, files), overwrite=True, keep=keep)
    if found.inferred and found.files:
        legacy_folders.back_up(folder, list(found.files))
    new = {name: data.encode() if isinstance(data, str) else data for name, data in files.items()}
    checksums = {name: digest for name, digest in found.files.items() if name in keep}
    checksums |= {name: manifest.checksum(data) for name, data in new.items()}
    record = Manifest(kind, checksums, list(found.runs if runs is None else runs))
    with ExitStack() as arrivals:  # which puts the last that was staged in place first
        for name, data in reversed(new.items()):
            arrivals.enter_context(staged(folder / name, data))
        arrivals.enter_context(staged(folder / manifest.NAME, record.to_json()))
        for name in reversed(found.files):
            if name in new or (name not in keep and not files):
                remove(folder / name)  # a link stays, for the file that is to come
            elif name not in keep:
                (folder / name).unlink()
    if any(name.startswith("figures/") for name in found.files):
        with suppress(OSError):
            (folder / "figures").rmdir()  # only if it is empty


def check_unowned(path: Path, but: Path | None = None) -> None:
    """Refuse to write over a file that is part of the result in any folder `but` this one."""
    if not path.is_file():
        return
    for folder in dict.fromkeys([*path.absolute().parents[:2], *path.resolve().parents[:2]]):
        if not (but and folder.samefile(but)) and _owns(folder, path):
            raise InputError(f"{path} is part of the result in {folder}. Write somewhere else.")


def overwrite_cure() -> str:
    overwrite = option_text("overwrite", True)
    return f"Choose another folder, or replace it with {overwrite}."


def _owns(folder: Path, path: Path) -> bool:
    try:
        found = contents(folder)
    except (InputError, OSError):  # a folder that cannot be read claims nothing
        return False
    if found.inferred and found.kind == "report":  # these may be files that were named one by one
        return False
    return any(path.samefile(folder / name) for name in [*found.files, *found.run_data])


def _present(folder: Path, names: Iterable[str]) -> list[str]:
    """What the folder has under these names or patterns. A link to nothing has nothing to lose."""
    paths = [path for name in names for path in sorted(folder.glob(name))]
    return [path.relative_to(folder).as_posix() for path in paths if path.exists()]


def _run_data(folder: Path) -> list[str]:
    """The data of the run in this folder. One of its two JSON files may be damaged."""
    records = {name: folder / name for name in (SETTINGS, SUMMARY)}
    texts = {name: path.read_bytes() for name, path in records.items() if path.is_file()}
    unstamped = [name for name, text in texts.items() if not _RUN_STAMP.search(text)]
    if len(unstamped) == len(texts):
        return []

    def is_the_runs(name: str) -> bool:
        path = folder / name
        if name in texts:
            return name not in unstamped or not (path.is_symlink() or _is_json(texts[name]))
        if path.is_symlink():  # which could lead anywhere, so the summary must vouch for it
            return manifest.checksum(path).encode() in texts.get(SUMMARY, b"")
        return True

    files = [name for name in _present(folder, RUN_DATA) if (folder / name).is_file()]
    return list(filter(is_the_runs, files))


def _is_json(text: bytes) -> bool:
    try:
        json.loads(text)
    except ValueError:
        return False
    return True


def _in_the_way(folder: Path, names: list[str], why: str) -> InputError:
    shown = names[:_NAMED_UP_TO]
    if names[_NAMED_UP_TO:]:
        shown.append(f"{len(names) - _NAMED_UP_TO} more")
    them = "them" if names[1:] else "it"
    return InputError(
        f"{folder} has {listed(shown)}, {why}. Move {them} away, or choose another folder."
    )
