"""Process-wide settings that speed up a command. A library must not impose them on its caller."""

import atexit
import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

#: Allocations between garbage collections. Python's default rescans imported modules too often.
_COLLECT_AFTER = 200_000


@contextmanager
def quick_process() -> Iterator[None]:
    """Start BLAS with one thread, and collect garbage seldom, and not at all on exit."""
    if "numpy" not in sys.modules:  # BLAS would start threads that `one_blas_thread` leaves idle
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        atexit.register(gc.freeze)
    before = gc.get_threshold()
    gc.set_threshold(_COLLECT_AFTER)
    try:
        yield
    finally:
        gc.set_threshold(*before)
