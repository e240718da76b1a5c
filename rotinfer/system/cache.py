"""A size-capped disk cache of arrays that processes can share.

Entries are written atomically and named by a hash of all they depend on, so no lock is needed:
two processes that build the same entry write the same bytes.
"""

import hashlib
import os
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np
import platformdirs

from rotinfer._version import __version__
from rotinfer.errors import InputError, warn
from rotinfer.system.files import PARTIAL, read_arrays, write_arrays

DEFAULT_CAP_MB = 1000.0
_ABANDONED_SECONDS = 3600


def digest(*parts: object) -> str:
    """A SHA-256 of arrays and of plain values."""
    sha = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            sha.update(f"{part.dtype}{part.shape}".encode() + part.tobytes())
        else:
            sha.update(repr(part).encode())
    return sha.hexdigest()


def cached(key: str, build: Callable[[], dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    """The arrays stored under `key`, built and stored first if they are absent or damaged."""
    folder = Path(os.environ.get("ROTINFER_CACHE") or platformdirs.user_cache_dir("rotinfer"))
    name = digest(__version__, key)
    path = folder.expanduser() / f"tracks-{name[:32]}.npz"
    stored = read_arrays(path)
    if stored is not None and str(stored.pop("key", "")) == name:
        with suppress(OSError):
            path.touch()
        return stored
    if os.path.exists(path):  # noqa: PTH110 (Path.exists raises in a folder we may not enter)
        warn(f"{path} is damaged and will be rebuilt.")
    cap = _cap_bytes()
    arrays = build()
    try:
        write_arrays(path, {"key": name, **arrays})
        _trim(path.parent, cap)
    except OSError as error:
        warn(
            f"Cannot write to the cache {folder} ({error.strerror}); going on without it. "
            "Set ROTINFER_CACHE to a writable folder."
        )
    return arrays


def _cap_bytes() -> float:
    text = os.environ.get("ROTINFER_CACHE_MB") or DEFAULT_CAP_MB
    try:
        return float(text) * 1e6
    except ValueError:
        raise InputError(
            f"ROTINFER_CACHE_MB must be a number of megabytes, not {text!r}."
        ) from None


def _trim(folder: Path, cap: float) -> None:
    """Delete the least recently used entries beyond the cap, and what killed writers left."""
    entries = []
    for path in [*folder.glob("tracks-*.npz"), *folder.glob(f".*{PARTIAL}")]:
        with suppress(FileNotFoundError):  # another process may be trimming too
            status = path.stat()
            if path.suffix != PARTIAL:
                entries.append((status.st_mtime, status.st_size, path))
            elif time.time() - status.st_mtime > _ABANDONED_SECONDS:
                path.unlink()
    total = 0
    for _, size, path in sorted(entries, reverse=True):
        total += size
        if total > cap:
            path.unlink(missing_ok=True)
