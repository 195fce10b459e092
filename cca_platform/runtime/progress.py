"""What a command says on stderr while it works. A terminal also gets a line for each step, and overall progress."""

import logging
import sys
import threading
import time
from typing import Any, Self

from cca_platform.core.processes import relax_gc
from cca_platform.core.terms import STEPS_LOGGER
from cca_platform.core.text import printable

ERASE_LINE, BAR_WIDTH, REDRAW_SECONDS = "\r\x1b[K", 24, 0.5


class _Lines(logging.Handler):
    steps_done: Any = None

    def emit(self, record: logging.LogRecord) -> None:
        if record.name == STEPS_LOGGER and self.steps_done is not None:
            self.steps_done.value += 1
        if sys.stderr.isatty():
            print(ERASE_LINE + printable(record.getMessage()) + "\n", end="", file=sys.stderr, flush=True)
        elif record.name != STEPS_LOGGER:
            print(printable(record.getMessage()), file=sys.stderr, flush=True)


_LINES = _Lines()


def set_up_process() -> None:
    log = logging.getLogger("cca_platform")
    log.handlers, log.propagate = [_LINES], False
    log.setLevel(logging.INFO)
    relax_gc()


def count_steps_in(shared: Any) -> None:
    _LINES.steps_done = shared


class Progress:
    """A bar under the other lines, on a terminal. Helper processes count their steps in `done` too."""

    def __init__(self) -> None:
        self.done: Any = None
        self._total, self._started, self._stopping = 0, time.monotonic(), threading.Event()
        self._thread = threading.Thread(target=self._draw, daemon=True)

    def __enter__(self) -> Self:
        if sys.stderr.isatty():
            import multiprocessing

            # Without a lock, which a killed helper could keep for ever. A missed step only leaves the bar short.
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
        """So many are still to come."""
        if self.done is not None:
            self._total = self.done.value + steps

    def _draw(self) -> None:
        while not self._stopping.wait(REDRAW_SECONDS):
            what, seconds = "Loading", time.monotonic() - self._started
            if total := self._total:
                done = min(self.done.value, total)
                what = f"[{'#' * (BAR_WIDTH * done // total):<{BAR_WIDTH}}] {done} of {total} steps"
            print(f"{ERASE_LINE}{what}, {seconds:.0f} s", end="", file=sys.stderr, flush=True)
