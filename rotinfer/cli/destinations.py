"""Checks, before any work, on the files that one command is to write."""

import os
import sys
from collections.abc import Iterable, Sequence
from itertools import combinations
from pathlib import Path, PurePath

from rotinfer.errors import InputError
from rotinfer.results import manifest
from rotinfer.results.ownership import check_unowned


def check_destinations(
    paths: Iterable[Path | None], folder: Path | None = None, names: Sequence[str] = ()
) -> None:
    """Refuse two outputs at one place, and one that would replace part of a stored result.

    The command may also write a report, with files of these `names` (glob patterns) in `folder`.
    """
    # Any number of outputs can share a pipe or a device.
    files = [path for path in paths if path and (path.is_file() or not path.exists())]
    for first, second in combinations(files, 2):
        if _contains(first, second) or _contains(second, first):
            raise InputError(
                f"Two outputs, {first} and {second}, would be written at one place. "
                "Give each its own file."
            )
    for path in files:
        if folder and any(_collides(path, folder / name) for name in [*names, manifest.NAME]):
            raise InputError(
                f"The report in {folder} needs the place of {path}. Name another file."
            )
        check_unowned(path)


def _collides(path: Path, pattern: Path) -> bool:
    """Whether a file would be one of a report's, or stand where the report needs a folder."""
    place = _real(path)
    beside = place.parent == _real(pattern.parent)
    return (beside and place.match(pattern.name)) or _contains(path, pattern)


def _contains(outer: Path, inner: Path) -> bool:
    """Whether `outer` is `inner` by another spelling, or a folder on the way to it."""
    if outer.exists() and inner.exists() and outer.samefile(inner):
        return True
    return _real(inner).is_relative_to(_real(outer))


def _real(path: Path) -> PurePath:
    """The path without links or "..", and in lower case where file systems usually ignore case."""
    real = os.path.realpath(path)
    return PurePath(real.lower() if sys.platform in ("darwin", "win32") else real)
