"""A progress bar on stderr that appears only on a terminal, and only once the work has proved long."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress

_DELAY_S = 1.5


class ProgressBar:
    """Counts inputs, of which the one in hand may be partly done."""

    def __init__(self, inputs: int) -> None:
        self._inputs = inputs
        self._done = 0.0
        self._bar: Progress | None = None
        self._lock = threading.Lock()
        self._timer = threading.Timer(_DELAY_S, self._appear)

    def __enter__(self) -> "ProgressBar":
        if sys.stderr.isatty():
            self._timer.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._timer.cancel()
        if self._timer.is_alive():
            self._timer.join()
        if self._bar:
            self._bar.stop()

    def update(self, done: float) -> None:
        self._done = done
        if self._bar:
            self._bar.update(self._bar.task_ids[0], completed=done)

    @contextmanager
    def hidden(self) -> Iterator[None]:
        """Take the bar away while something else is printed."""
        with self._lock:
            if self._bar:
                self._bar.stop()
            yield
            if self._bar:
                self._bar.start()

    def _appear(self) -> None:
        from rich.console import Console
        from rich.progress import Progress

        bar = Progress(
            console=Console(stderr=True), transient=True, redirect_stdout=False, redirect_stderr=False
        )
        title = "Analysing" if self._inputs == 1 else f"Analysing {self._inputs:,} recordings"
        bar.add_task(title, total=self._inputs, completed=int(self._done))
        if bar.console.is_interactive:
            with self._lock:
                bar.start()
                self._bar = bar
