"""Garbage collection for a short-lived command. A library must not impose this on its caller."""

import atexit
import gc
from collections.abc import Iterator
from contextlib import contextmanager

#: Allocations between garbage collections. Python's default rescans imported modules too often.
_COLLECT_AFTER = 200_000


@contextmanager
def quick_process() -> Iterator[None]:
    """Collect garbage seldom, and not at all on exit."""
    atexit.unregister(gc.freeze)
    atexit.register(gc.freeze)
    before = gc.get_threshold()
    gc.set_threshold(_COLLECT_AFTER)
    try:
        yield
    finally:
        gc.set_threshold(*before)
