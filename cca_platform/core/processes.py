"""Tunes the garbage collection and memory use of a cca process."""

import atexit
import ctypes
import gc
from contextlib import suppress


def relax_gc() -> None:
    """Make Python's garbage collector run less often, and skip existing objects when the process exits.

    The libraries create about a million long-lived objects on import, which the collector would scan again and again.
    """
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def return_freed_memory() -> None:
    """Give memory that this process has freed back to the operating system.

    glibc and Arrow keep freed memory for reuse. Polars and DuckDB have allocators of their own, so they cannot use it.
    """
    import pyarrow

    gc.collect(1)
    pyarrow.default_memory_pool().release_unused()
    with suppress(AttributeError, OSError, TypeError):  # only glibc has malloc_trim
        ctypes.CDLL(None).malloc_trim(0)
