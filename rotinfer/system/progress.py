"""Progress on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


def note(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


@contextmanager
def progress_bar(label: str, *, show: bool) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the fraction of the work done. A log file gets one line."""
    if not (show and sys.stderr.isatty()):
        if show:
            note(f"{label} ...")
        yield lambda done: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done: bar.update(task, completed=done, total=1.0)
