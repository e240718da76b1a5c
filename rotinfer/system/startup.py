"""Settings that shorten a command, and that a library may not impose on a user's program."""

import atexit
import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from rotinfer.errors import on_command_line

#: New objects between two collections. Python's own few make it search every import many times.
_COLLECT_AFTER = 200_000


@contextmanager
def quick_process() -> Iterator[None]:
    """Collect garbage seldom, and not at all on exit."""
    if "numpy" not in sys.modules:  # BLAS would start threads that `one_blas_thread` leaves idle
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        atexit.register(gc.freeze)
    before = gc.get_threshold()
    gc.set_threshold(_COLLECT_AFTER)
    try:
        yield
    finally:
        gc.set_threshold(*before)


@contextmanager
def without(module: str) -> Iterator[None]:
    """In a command, hide a slow module from a library that can do without it."""
    hidden = on_command_line() and module not in sys.modules
    if hidden:
        sys.modules[module] = None  # type: ignore[assignment]
    try:
        yield
    finally:
        if hidden:
            del sys.modules[module]
