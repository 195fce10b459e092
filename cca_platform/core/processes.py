"""Starting a side process, and what each of our processes does about its memory."""

import atexit
import ctypes
import gc
import signal
import threading
from contextlib import suppress
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from multiprocessing.process import BaseProcess


def spare_the_collector() -> None:
    """The libraries make a million lasting objects as they load. It would keep walking them, at exit too."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def return_freed_memory() -> None:
    """glibc keeps what numpy has freed, and Polars and DuckDB, which have allocators of their own, cannot use it."""
    gc.collect(1)
    with suppress(AttributeError, OSError, TypeError):  # on another system
        ctypes.CDLL(None).malloc_trim(0)


def start_ignoring_ctrl_c(process: "BaseProcess") -> None:
    """A terminal sends that to every process, and only the first should answer. A child inherits the ignoring."""
    if threading.current_thread() is not threading.main_thread():
        process.start()
        return
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        process.start()
    finally:
        signal.signal(signal.SIGINT, handler)
