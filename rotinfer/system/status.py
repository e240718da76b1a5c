"""The line on a terminal that says what a slow step is doing."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

#: Nothing is shown for work that takes less than this many seconds.
_DELAY = 1.0


@dataclass(eq=False)
class _Activity:
    label: str
    began: float = field(default_factory=time.monotonic)
    done: float | None = None

    def __str__(self) -> str:
        done = "" if self.done is None else f" {min(self.done, 1):.0%}"
        return f"{self.label}{done} ({time.monotonic() - self.began:.0f} s)"


class _Line:
    """Shows the latest of the activities that are under way, on any thread."""

    def __init__(self) -> None:
        self._lock, self._activities = threading.RLock(), list[_Activity]()
        self._timer: threading.Timer | None = None
        self._live: Any = None

    def begin(self, activity: _Activity) -> None:
        with self._lock:
            self._activities.append(activity)
            if self._timer is None:
                self._timer = threading.Timer(_DELAY, self._show)
                self._timer.daemon = True
                self._timer.start()

    def end(self, activity: _Activity) -> None:
        with self._lock:
            self._activities.remove(activity)
            if not self._activities:
                self.clear()

    def clear(self) -> None:
        """Take the line away until the next activity begins."""
        with self._lock:
            if self._timer:
                self._timer.cancel()
            if self._live:
                self._live.stop()
            self._timer = self._live = None

    def _show(self) -> None:
        from rich.console import Console
        from rich.live import Live
        from rich.spinner import Spinner
        from rich.text import Text

        console, spinner = Console(stderr=True, force_interactive=True), Spinner("line")

        def current() -> Spinner:
            for activity in self._activities[-1:]:
                spinner.text = Text(str(activity))
            return spinner

        with self._lock:
            if self._timer is not threading.current_thread():  # it was cleared meanwhile
                return
            if console.is_dumb_terminal:
                console.print(f"{self._activities[-1].label} ...", markup=False)
                self._timer = None
                return
            options = {"transient": True, "redirect_stdout": False, "get_renderable": current}
            self._live = Live(console=console, **options)  # type: ignore[arg-type]
            self._live.start(refresh=True)


_LINE = _Line()
clear = _LINE.clear


@contextmanager
def activity(label: str) -> Iterator[Callable[[float], None]]:
    """On a terminal, show `label` if the block is slow. It yields a taker of the fraction done.

    It is also a decorator.
    """
    current, processes = _Activity(label), sys.modules.get("multiprocessing")
    is_worker = processes is not None and processes.parent_process() is not None
    shown = sys.stderr is not None and sys.stderr.isatty() and not is_worker
    if shown:
        _LINE.begin(current)
    try:
        yield lambda done: setattr(current, "done", done)
    finally:
        if shown:
            _LINE.end(current)
