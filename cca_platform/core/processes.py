"""What each of our processes does about its memory."""

import atexit
import ctypes
import gc
from contextlib import suppress


def relax_gc() -> None:
    """The libraries make a million lasting objects as they load. It would keep walking them, at exit too."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def return_freed_memory() -> None:
    """glibc and Arrow keep what was freed, and Polars and DuckDB, which have allocators of their own, cannot use it."""
    import pyarrow

    gc.collect(1)
    pyarrow.default_memory_pool().release_unused()
    with suppress(AttributeError, OSError, TypeError):  # on another system
        ctypes.CDLL(None).malloc_trim(0)
