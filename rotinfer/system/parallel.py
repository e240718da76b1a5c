"""Spreading work over this machine's cores, or over a user's executor.

There are two ways, because there are two kinds of work.

`over_rows` splits one call of a compiled kernel among threads. Such a call takes a millisecond and
writes into shared arrays, so it cannot be sent to another process. The kernels release the GIL, so
plain threads use every core. Unlike numba's threading layers, they also work inside process pools
and Dask workers, and may be entered from several threads at once.

`map_tasks` runs whole tasks, such as a refit, on any `concurrent.futures.Executor`. These take
seconds, hold the GIL for much of that time, and can be pickled, so they can go to other machines.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cache
from itertools import pairwise
from typing import TypeVar

from rotinfer.errors import InputError, warn

Task = TypeVar("Task")
Result = TypeVar("Result")

_TASKS_IN_FLIGHT, _CONNECT_SECONDS = 256, 10
_NESTED = ContextVar("nested", default=False)


def thread_count() -> int:
    """ROTINFER_THREADS, or else the number of cores that this process may use."""
    text = os.environ.get("ROTINFER_THREADS")
    if not text:
        affinity = getattr(os, "sched_getaffinity", None)
        return len(affinity(0)) if affinity else os.cpu_count() or 1
    if not text.isdigit() or int(text) < 1:
        raise InputError(f"ROTINFER_THREADS must be a whole number from 1 up, not {text!r}.")
    return int(text)


@cache
def _pool(process: int, workers: int) -> ThreadPoolExecutor:
    """One pool per process id, because a forked child does not inherit its parent's threads."""
    return ThreadPoolExecutor(workers, thread_name_prefix="rotinfer")


def over_rows(work: Callable[[slice], None], n_rows: int, *, grain: int = 1) -> None:
    """Call `work` on slices that cover `n_rows`, one per thread. A nested call stays on its thread.

    `grain` is the least number of rows that repays waking a thread.
    """
    threads = 1 if _NESTED.get() or n_rows < 2 * grain else thread_count()
    if threads == 1:
        work(slice(0, n_rows))
        return

    def run_unsplit(rows: slice) -> None:
        token = _NESTED.set(True)
        try:
            work(rows)
        finally:
            _NESTED.reset(token)

    parts = min(threads, n_rows // grain)
    first, *rest = (
        slice(*ends) for ends in pairwise(n_rows * i // parts for i in range(parts + 1))
    )
    futures = [_pool(os.getpid(), threads - 1).submit(run_unsplit, rows) for rows in rest]
    run_unsplit(first)
    for future in futures:
        future.result()


def map_tasks(
    function: Callable[[Task], Result], tasks: Iterable[Task], executor: Executor | None
) -> Iterator[Result]:
    """`map`, in order, on `executor` if there is one. Tasks are submitted as results are taken."""
    if executor is None:
        yield from map(function, tasks)
        return
    pending: deque[Future[Result]] = deque()
    try:
        for task in tasks:
            pending.append(executor.submit(function, task))
            if len(pending) >= _TASKS_IN_FLIGHT:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


@contextmanager
def dask_executor(address: str | None) -> Iterator[Executor | None]:
    """The executor of the Dask scheduler at `address`, or None without an address."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install rotinfer with its `dask` extra."
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address} ({error}).") from None
    with client:
        if not client.nthreads():
            warn(f"The scheduler at {address} has no workers yet. Waiting for one.")
        yield client.get_executor(pure=False)


def chunks(n_rows: int, size: int) -> list[slice]:
    """Consecutive slices of at most `size` rows."""
    return [slice(start, min(start + size, n_rows)) for start in range(0, n_rows, size)]


_lock, _limits, _users = threading.Lock(), ExitStack(), 0


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread, so that its rounding does not depend on the number of cores.

    Also a decorator. The limit applies to the whole process, so the last thread out lifts it.
    """
    from threadpoolctl import threadpool_limits

    global _users
    with _lock:
        if not _users:
            _limits.enter_context(threadpool_limits(1, "blas"))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limits.close()
