"""Prints a command's messages on stderr. A terminal also gets a line for each finished step, and a progress bar."""

import logging
import sys
import threading
import time
from typing import Any, Self

from cca_platform.core.processes import relax_gc
from cca_platform.core.terms import STEPS_LOGGER
from cca_platform.core.text import printable

ERASE_LINE = "\r\x1b[K"
BAR_WIDTH = 24
REDRAW_SECONDS = 0.5


class _StderrHandler(logging.Handler):
    steps_done: Any = None

    def emit(self, record: logging.LogRecord) -> None:
        if record.name == STEPS_LOGGER and self.steps_done is not None:
            self.steps_done.value += 1
        if sys.stderr.isatty():
            print(ERASE_LINE + printable(record.getMessage()) + "\n", end="", file=sys.stderr, flush=True)
        elif record.name != STEPS_LOGGER:
            print(printable(record.getMessage()), file=sys.stderr, flush=True)


_HANDLER = _StderrHandler()


def set_up_process() -> None:
    """Send this package's log messages to stderr, and tune the garbage collector for a short-lived process."""
    log = logging.getLogger("cca_platform")
    log.handlers = [_HANDLER]
    log.propagate = False
    log.setLevel(logging.INFO)
    relax_gc()


def count_steps_in(shared: Any) -> None:
    """Add 1 to `shared.value` for each step that this process finishes from now on. None stops the counting."""
    _HANDLER.steps_done = shared


class Progress:
    """Draws a progress bar below the other lines, on a terminal. Worker processes add their steps to `done`."""

    def __init__(self) -> None:
        self.done: Any = None
        self._total = 0
        self._started = time.monotonic()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._draw, daemon=True)

    def __enter__(self) -> Self:
        if sys.stderr.isatty():
            import multiprocessing

            # It has no lock, which a killed worker could keep for ever. A missed step only leaves the bar short.
            self.done = multiprocessing.get_context("spawn").RawValue("i", 0)
            count_steps_in(self.done)
            self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self.done is not None:
            self._stopping.set()
            self._thread.join()
            count_steps_in(None)
            print(ERASE_LINE, end="", file=sys.stderr, flush=True)

    def expect(self, steps: int) -> None:
        """Tell the bar how many steps are still to come."""
        if self.done is not None:
            self._total = self.done.value + steps

    def _draw(self) -> None:
        while not self._stopping.wait(REDRAW_SECONDS):
            what = "Loading"
            seconds = time.monotonic() - self._started
            if total := self._total:
                done = min(self.done.value, total)
                what = f"[{'#' * (BAR_WIDTH * done // total):<{BAR_WIDTH}}] {done} of {total} steps"
            print(f"{ERASE_LINE}{what}, {seconds:.0f} s", end="", file=sys.stderr, flush=True)
