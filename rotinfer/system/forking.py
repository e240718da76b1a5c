"""Spreading work that holds the GIL, such as drawing, over this machine's cores."""

import ctypes
import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from typing import Any

from rotinfer.errors import on_command_line
from rotinfer.system.parallel import Result, Task, thread_count

_ON_PARENTS_DEATH = 1  # Linux's PR_SET_PDEATHSIG
_GIVING_WAY = 10
_function: Any = None


def map_forked(function: Callable[[Task], Result], tasks: Sequence[Task]) -> Iterator[Result]:
    """`map`, in copies of this process, which need not import anything again.

    Only a command on Linux is copied: elsewhere, or under a user's program, a fork is not safe.
    """
    workers, done = min(thread_count(), len(tasks)), 0
    if workers > 1 and _may_fork():
        context = multiprocessing.get_context("fork")
        with (
            suppress(OSError, BrokenProcessPool),  # no semaphores or no memory: do it here
            ProcessPoolExecutor(workers, context, _adopt, (function,)) as pool,
        ):
            for result in pool.map(_call, tasks):
                yield result
                done += 1
    yield from map(function, tasks[done:])


@contextmanager
def standing_by(
    function: Callable[[Task], Result], prepare: Callable[[], None]
) -> Iterator[Callable[[Task], Result]]:
    """Yield `function`, for one call, in a copy of this process that meanwhile runs `prepare`.

    If the copy fails in any way, the call is made here, so an error is raised as it always is.
    """
    if not _may_fork():
        yield function
        return
    ours, theirs = multiprocessing.Pipe()
    copy = multiprocessing.get_context("fork").Process(
        target=_stand_by, args=(function, prepare, theirs)
    )
    with suppress(OSError), theirs:
        copy.start()

    def call(task: Task) -> Result:
        with suppress(OSError, EOFError):
            ours.send(task)
            return ours.recv()
        return function(task)

    try:
        yield call
    finally:
        ours.close()
        if copy.pid:
            copy.kill()
            copy.join()


def _may_fork() -> bool:
    return thread_count() > 1 and on_command_line() and sys.platform == "linux"


def _stand_by(function: Callable[..., Any], prepare: Callable[[], None], pipe: Connection) -> None:
    _follow_parent()
    with suppress(Exception):
        # Only a thread gives way to the sampling, since a process could not take its priority back.
        with ThreadPoolExecutor(1, initializer=os.nice, initargs=(_GIVING_WAY,)) as thread:
            thread.submit(prepare).result()
        pipe.send(function(pipe.recv()))


def _adopt(function: Callable[..., Any]) -> None:
    global _function
    _function = function
    os.environ["ROTINFER_THREADS"] = "1"  # the other copies have the other cores
    _follow_parent()


def _follow_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # the parent reports an interruption
    with suppress(OSError, AttributeError):
        ctypes.CDLL(None).prctl(_ON_PARENTS_DEATH, signal.SIGKILL)  # or it would keep the lock


def _call(task: Any) -> Any:
    return _function(task)
