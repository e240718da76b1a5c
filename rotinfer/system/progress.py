"""Progress on standard error, or in a notebook's cell."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any, TextIO

from rotinfer.system import status

Report = Callable[[float], None]


def use_utf8() -> None:
    """Make a command's output UTF-8 if it goes to a file or a pipe. A terminal keeps its own."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="replace")


def emit(text: str, stream: TextIO) -> None:
    """Print at once. If the reader has gone, as `head` does, the work goes on in silence."""
    if stream is sys.stdout:  # the work is done, and its result must not be drawn over
        status.clear()
    try:
        stream.write(text)
        stream.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def note(message: str) -> None:
    if display := _notebook_display():  # where standard error looks like an alarm
        display({"text/plain": message}, raw=True)
    else:
        emit(f"{message}\n", sys.stderr)


def progress_bar(label: str, *, show: bool) -> AbstractContextManager[Report]:
    """Yield a function that takes the fraction of the work done. A log file gets one line."""
    if show:
        if display := _notebook_display():
            return _in_notebook(label, display)
        if sys.stderr.isatty():
            return status.activity(label)
        note(f"{label} ...")
    return nullcontext(lambda done: None)


def _notebook_display() -> Any:
    """IPython's `display`, if this process is a notebook's kernel. Nothing is imported."""
    ipython = sys.modules.get("IPython")
    in_kernel = ipython is not None and hasattr(ipython.get_ipython(), "kernel")
    return sys.modules["IPython.display"].display if in_kernel else None


@contextmanager
def _in_notebook(label: str, display: Any) -> Iterator[Report]:
    """The browser's own bar, which needs no widget. It is redrawn once for each percent."""
    from rotinfer.system.text import escaped

    def bar(value: str) -> dict[str, str]:
        page = f'<label><progress max="100"{value}></progress> {escaped(label)}</label>'
        return {"text/html": page, "text/plain": f"{label} ..."}

    handle, shown = display(bar(""), raw=True, display_id=True), ""

    def report(done: float) -> None:
        nonlocal shown
        if (percent := f"{100 * done:.0f}") != shown:
            shown = percent
            handle.update(bar(f' value="{percent}"'), raw=True)

    try:
        yield report
    finally:
        handle.update({"text/html": "", "text/plain": ""}, raw=True)
