"""A size-capped disk cache of arrays that processes can share.

Entries are written atomically and named by a hash of all they depend on, so no lock is needed:
two processes that build the same entry write the same bytes.
"""

import ast
import hashlib
import os
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.util import resolve_name
from pathlib import Path

import numpy as np
import platformdirs

from rotinfer._version import __version__
from rotinfer.errors import InputError, warn
from rotinfer.system.files import read_arrays, write_arrays

DEFAULT_CAP_MB = 1000.0
#: Finding the import statements first is far quicker than parsing whole files.
_IMPORT = re.compile(r"^ *((?:from \S+ )?import (?:\([^)]*\)|.*))", re.MULTILINE)


def digest(*parts: object) -> str:
    """A SHA-256 of arrays and of plain values."""
    sha = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            sha.update(f"{part.dtype}{part.shape}".encode() + part.tobytes())
        else:
            sha.update(repr(part).encode())
    return sha.hexdigest()


def source_digest(module: str) -> str:
    """A SHA-256 of the code that an imported module runs, as `sources` finds it."""
    file = getattr(sys.modules.get(module), "__file__", None)
    return digest(*sorted(sources(module, Path(file)).items())) if file else ""


def sources(module: str, source: Path) -> dict[str, str]:
    """The text of a module, and of those in its package that it imports, however indirectly.

    Each file is read once, so a later edit is not mistaken for the code that is running.
    """
    root = source.parents[module.count(".") + (source.stem == "__init__")]
    package, texts, waiting = module.partition(".")[0], {}, [module]
    while waiting:
        name = waiting.pop()
        if name not in texts and name.partition(".")[0] == package:
            texts[name], imported = _read(root, name)
            waiting += imported
    return {name: text for name, text in texts.items() if text}


@cache
def _read(root: Path, module: str) -> tuple[str, list[str]]:
    """A module's text and the dotted names that it imports. Both are empty if it is no module."""
    path = root.joinpath(*module.split("."))
    path = path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
    text = path.read_text(encoding="utf-8") if path.is_file() else ""
    package = module if path.stem == "__init__" else module.rpartition(".")[0]
    names = []
    for statement in _IMPORT.findall(text):
        with suppress(SyntaxError):  # a line of prose
            match ast.parse(statement).body[0]:
                case ast.Import(aliases):
                    names += [alias.name for alias in aliases]
                case ast.ImportFrom(origin, aliases, level):
                    parent = resolve_name("." * level + (origin or ""), package)
                    names += [parent, *(f"{parent}.{alias.name}" for alias in aliases)]
    return text, names


def cached(key: str, build: Callable[[], dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    """The arrays stored under `key`, built and stored first if they are absent or damaged.

    A change to the code behind `build` makes a new entry.
    """
    folder = Path(os.environ.get("ROTINFER_CACHE") or platformdirs.user_cache_dir("rotinfer"))
    name = digest(__version__, key, source_digest(getattr(build, "__module__", None) or ""))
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
    """Delete the least recently used entries beyond the cap."""
    entries = []
    for path in folder.glob("tracks-*.npz"):
        with suppress(FileNotFoundError):  # another process may be trimming too
            status = path.stat()
            entries.append((status.st_mtime, status.st_size, path))
    total = 0
    for _, size, path in sorted(entries, reverse=True):
        total += size
        if total > cap:
            path.unlink(missing_ok=True)
