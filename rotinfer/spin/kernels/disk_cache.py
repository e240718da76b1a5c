"""Keeps numba's disk cache true to the source, and clear of stale and damaged files.

numba looks only at the file that defines a function, though it compiles in the functions and
constants of other files too. It names its cache files after the function's qualified name, so that
name is given a digest of them all.
"""

import atexit
import inspect
import pickle
import pickletools
import re
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba import njit

from rotinfer.system.cache import source_digest
from rotinfer.system.files import write_atomic


def keyed(function: Callable[..., Any]) -> Callable[..., Any]:
    """Make `function` ready to be compiled with ``cache=True``, and return it."""
    source = Path(inspect.getfile(function))
    key = source_digest(function.__module__)[:16]
    function.__qualname__ = f"{function.__name__}_{key}"
    folder = Path(str(njit(cache=True)(function).stats.cache_path))
    _drop_stale(folder, source, key)
    pattern = f"{source.stem}.{function.__qualname__}-*"
    _drop_damaged(folder, pattern)
    atexit.register(_drop_damaged, folder, pattern)  # to note the checksums of new files
    return function


@cache
def _drop_stale(folder: Path, source: Path, key: str) -> None:
    """Delete what was compiled from other versions of `source`, or from files that are gone."""
    for path in folder.glob("*.nb[ic]*"):
        origin = source.with_name(f"{path.name.partition('.')[0]}.py")
        if not origin.exists() or (origin == source and key not in path.name):
            with suppress(OSError):
                path.unlink()


def _drop_damaged(folder: Path, pattern: str) -> None:
    """Delete all of a function's files if one is damaged, so that numba compiles it again."""
    try:
        for path in folder.glob(f"{pattern}.nb[ic]"):
            with suppress(FileNotFoundError):  # another process may be deleting them too
                _check(path)
    except Exception:  # a damaged pickle can raise almost anything
        for path in [*folder.glob(f"{pattern}.nb[ic]"), *folder.glob(f"{pattern}.crc")]:
            with suppress(OSError):
                path.unlink()


def _check(path: Path) -> None:
    """Raise an exception if an index (.nbi) or a file of code (.nbc) is damaged."""
    if path.suffix == ".nbi":
        with path.open("rb") as stream:
            _version, (_stamp, entries) = pickle.load(stream), pickle.load(stream)
        for name in entries.values():
            if not re.fullmatch(rf"{re.escape(path.stem)}\.\d+\.nbc", name):
                raise ValueError(f"{path} names a file that is not its own.")
        return
    # Damaged machine code would load and then crash, so it needs a checksum.
    code, note = path.read_bytes(), path.with_suffix(".nbc.crc")
    checksum = b"%d" % zlib.crc32(code)
    if not note.exists():
        list(pickletools.genops(code))
        with suppress(OSError):
            write_atomic(note, checksum)
    elif note.read_bytes() != checksum:
        raise ValueError(f"{path} has changed since it was written.")
