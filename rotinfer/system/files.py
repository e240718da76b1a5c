"""The one place that replaces or deletes a file.

A write either happens whole or leaves the old file alone, and never replaces an input.
"""

import atexit
import errno
import io
import json
import os
import re
import shutil
import stat
import sys
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from rotinfer.errors import InputError

#: What a file is to contain: bytes, text (as UTF-8), or a function that writes to the open file.
Content = bytes | str | Callable[[BinaryIO], object]

#: A file that is still being written. Version 0.1.0 left out the prefix.
_PARTIAL = re.compile(r"\.(rotinfer-)?[0-9a-f]{32}\.partial")
#: The files that have been read as inputs, and the permissions of those that have been removed.
_inputs: set[tuple[int, ...]] = set()
_former_modes: dict[Path, int] = {}
#: The folders that this thread has locked.
_locked: ContextVar[tuple[Path, ...]] = ContextVar("locked", default=())


@cache
def scratch_folder() -> str:
    """A temporary folder that lasts as long as this process."""
    folder = tempfile.mkdtemp(prefix="rotinfer-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def protect(path: Path) -> None:
    """Mark a file as an input, which nothing may then replace, by any name or link."""
    with suppress(OSError):
        if path.is_file():
            _inputs.add(_identity(path))


def forget_inputs() -> None:
    """Begin a new command, whose outputs may replace what an earlier one read."""
    _inputs.clear()


def check_replaceable(path: Path) -> None:
    """Refuse to lose an input or a read-only file, and a place where no file can be made."""
    if path.is_file():
        if _identity(path) in _inputs:
            raise InputError(f"{path} is an input, and would be lost. Write somewhere else.")
        if not os.access(path, os.W_OK):
            raise OSError(errno.EACCES, os.strerror(errno.EACCES), str(path))
    elif path.exists():  # a pipe or a device
        return
    nearest = next(place for place in Path(os.path.realpath(path)).parents if place.exists())
    if not nearest.is_dir():
        raise OSError(errno.ENOTDIR, os.strerror(errno.ENOTDIR), str(nearest))
    if not os.access(nearest, os.W_OK):
        raise OSError(errno.EACCES, os.strerror(errno.EACCES), str(nearest))


def write_atomic(path: Path, content: Content) -> None:
    """Replace `path` by `content` in one step, creating its folder if need be.

    A symbolic link is followed, and a file that exists keeps its permissions.
    """
    if path.exists() and not path.is_file():  # a pipe or a device cannot be renamed over
        with path.open("wb") as stream:
            _fill(stream, content)
    else:
        with staged(path, content):
            pass


@contextmanager
def staged(path: Path, content: Content) -> Iterator[None]:
    """Write `content` under a temporary name now, and rename it to `path` if the block succeeds."""
    check_replaceable(path)
    target = Path(os.path.realpath(path))
    target.parent.mkdir(parents=True, exist_ok=True)
    clear_abandoned(target.parent)
    mode = stat.S_IMODE(target.stat().st_mode) if target.exists() else _former_modes.get(target)
    partial = target.with_name(f".rotinfer-{uuid.uuid4().hex}.partial")
    with _blamed_on(path):
        stream = partial.open("xb")
    try:
        with _blamed_on(path):
            _lock(stream.fileno())
            if mode is not None:
                partial.chmod(mode)
            _fill(stream, content)
            stream.flush()
            os.fsync(stream.fileno())
        yield
        with _blamed_on(path):
            if sys.platform == "win32":  # which cannot rename an open file
                stream.close()
            partial.replace(target)
    finally:
        with suppress(OSError):  # on a full disk it would fail again, and hide the first error
            stream.close()
        partial.unlink(missing_ok=True)


def _fill(stream: BinaryIO, content: Content) -> None:
    if callable(content):
        content(stream)
    else:
        stream.write(content.encode() if isinstance(content, str) else content)


@contextmanager
def _blamed_on(path: Path) -> Iterator[None]:
    """Make a failure name the user's file, and not its temporary stand-in."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None


def remove(*paths: Path) -> None:
    """Delete these files, or none if one is an input.

    A symbolic link stays while its target goes, and `write_atomic` restores the permissions.
    """
    for path in paths:
        check_replaceable(path)
    for target in (Path(os.path.realpath(path)) for path in paths if path.is_file()):
        _former_modes[target] = stat.S_IMODE(target.stat().st_mode)
        target.unlink()


def clear_abandoned(folder: Path) -> None:
    """Delete what `write_atomic` left in this folder when its process was killed."""
    for path in folder.glob(".*.partial"):
        with suppress(OSError):
            status = path.stat()
            just_opened = not status.st_size and time.time() - status.st_mtime < 60
            if _PARTIAL.fullmatch(path.name) and not just_opened:
                with path.open("rb") as stream:
                    abandoned = _lock(stream.fileno())
                if abandoned:
                    path.unlink()


def _lock(descriptor: int) -> bool:
    """Try to lock an open file until it is closed. Windows needs no lock to keep it from harm."""
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return False
    return True


def _identity(path: Path) -> tuple[int, ...]:
    """What identifies a file. The inode is not enough: a new file can reuse a deleted one's."""
    status = path.stat()
    return status.st_dev, status.st_ino, status.st_mtime_ns, status.st_size


def write_arrays(path: Path, arrays: Mapping[str, Any], *, compress: bool = False) -> None:
    """Store arrays as an .npz file, which carries a checksum for each of them."""
    buffer = io.BytesIO()
    (np.savez_compressed if compress else np.savez)(buffer, allow_pickle=False, **arrays)
    write_atomic(path, buffer.getvalue())


def read_arrays(path: Path) -> dict[str, np.ndarray] | None:
    """The arrays of an .npz file, or None if it is missing or damaged."""
    try:
        with path.open("rb") as stream, np.load(stream, allow_pickle=False) as stored:
            return dict(stored)
    except Exception:  # damage surfaces as a dozen different zip, zlib and header errors
        return None


@contextmanager
def exclusive(folder: Path, *, reentrant: bool = False) -> Iterator[None]:
    """Keep other processes out of a folder. The system frees the lock if this one is killed.

    A `reentrant` call is a step of some larger work, which may have the lock already.
    """
    from filelock import FileLock, Timeout

    if reentrant and folder.resolve() in _locked.get():
        yield
        return
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / ".rotinfer.lock", timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(
            f"Another process is writing to {folder}. Wait, or choose another folder."
        ) from None
    token = _locked.set((*_locked.get(), folder.resolve()))
    try:
        yield
    finally:
        _locked.reset(token)
        lock.release()


def to_json(value: Any, *, compact: bool = False) -> str:
    """Strict JSON: numpy values become plain ones, and NaN or infinity becomes null."""
    with suppress(TypeError, ValueError):  # plain values need no slow pass
        return json.dumps(value, indent=None if compact else 2, allow_nan=False) + "\n"
    return json.dumps(_plain(value), indent=None if compact else 2, allow_nan=False) + "\n"


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not np.isfinite(value):
        return None
    return value
