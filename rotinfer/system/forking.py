"""Spreading work that holds the GIL, such as drawing, over this machine's cores."""

import ctypes
import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from typing import Any

from rotinfer.errors import on_command_line
from rotinfer.system.parallel import Result, Task, thread_count

_ON_PARENTS_DEATH = 1  # Linux's PR_SET_PDEATHSIG
_function: Any = None


def map_forked(function: Callable[[Task], Result], tasks: Sequence[Task]) -> Iterator[Result]:
    """`map`, in copies of this process, which need not import anything again.

    Only a command on Linux is copied: elsewhere, or under a user's program, a fork is not safe.
    """
    workers, done = min(thread_count(), len(tasks)), 0
    if workers > 1 and on_command_line() and sys.platform == "linux":
        context = multiprocessing.get_context("fork")
        with (
            suppress(OSError, BrokenProcessPool),  # no semaphores or no memory: do it here
            ProcessPoolExecutor(workers, context, _adopt, (function,)) as pool,
        ):
            for result in pool.map(_call, tasks):
                yield result
                done += 1
    yield from map(function, tasks[done:])


def _adopt(function: Callable[..., Any]) -> None:
    global _function
    _function = function
    os.environ["ROTINFER_THREADS"] = "1"  # the other copies have the other cores
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # the parent reports an interruption
    with suppress(OSError, AttributeError):
        ctypes.CDLL(None).prctl(_ON_PARENTS_DEATH, signal.SIGKILL)  # or it would keep the lock


def _call(task: Any) -> Any:
    return _function(task)
