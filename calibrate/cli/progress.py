"""The progress of long work: a bar on a terminal, or a line now and then in a log."""

import math
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress as Bars
from rich.progress import TaskID

from calibrate.cli.streams import printable
from calibrate.executors import Progress

#: Work that ends within this many seconds shows no progress.
_QUIET_SECONDS = 1.0
#: In seconds: the least time between two lines of a log.
_LOG_EVERY = 10.0


class _Display:
    """Shows the latest report of progress, but nothing until it is started. Any thread may report."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._latest = "Building the model", 0, 0
        #: Nothing is shown before this time of the monotonic clock.
        self._silent_until = math.inf
        self._bar: Bars | None = None

    def start(self) -> None:
        self._silent_until = 0.0
        self.report(*self._latest)

    def report(self, stage: str, done: int, total: int) -> None:
        with self._lock:
            self._latest = stage, done, total
            if time.monotonic() < self._silent_until:
                return
            if not sys.stderr.isatty():
                self._silent_until = time.monotonic() + _LOG_EVERY
                print(printable(f"{stage}: {done:,} of {total:,}" if total else f"{stage}…"), file=sys.stderr)
                return
            if self._bar is None:
                self._bar = Bars(console=Console(stderr=True), transient=True)
                self._bar.add_task(stage)
                self._bar.start()
            self._bar.update(TaskID(0), description=stage, completed=done, total=total or None)

    def stop(self) -> None:
        if self._bar is not None:
            self._bar.stop()


@contextmanager
def showing_progress() -> Iterator[Progress]:
    """Give the function to which the block reports its progress.

    A timer starts the display, so that a long first step does not keep the user waiting without a word.
    """
    display = _Display()
    timer = threading.Timer(_QUIET_SECONDS, display.start)
    timer.start()
    try:
        yield display.report
    finally:
        timer.cancel()
        timer.join()
        display.stop()
