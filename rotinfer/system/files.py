"""Writes that either happen whole or leave the old file alone."""

import atexit
import io
import json
import os
import shutil
import tempfile
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from rotinfer.errors import InputError, spelt

PARTIAL = ".partial"


@cache
def scratch_folder() -> str:
    """A temporary folder that lasts as long as this process."""
    folder = tempfile.mkdtemp(prefix="rotinfer-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def write_atomic(path: Path, content: bytes | str) -> None:
    """Replace `path` by `content` in one step, creating its folder if need be."""
    data = content.encode() if isinstance(content, str) else content
    if path.exists() and not path.is_file():  # a pipe or a device cannot be renamed over
        path.write_bytes(data)
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{uuid.uuid4().hex}{PARTIAL}")
    try:
        with partial.open("wb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        partial.unlink(missing_ok=True)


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
def exclusive(folder: Path) -> Iterator[None]:
    """Keep other processes out of a folder. The system frees the lock if this one is killed."""
    from filelock import FileLock, Timeout

    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, and a run needs a folder.")
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / ".lock", timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(
            f"Another process is writing to {folder}. Wait, or choose another {spelt('out')}."
        ) from None
    try:
        yield
    finally:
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
