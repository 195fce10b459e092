"""What each of our processes does about the garbage collector."""

import atexit
import gc


def spare_the_collector() -> None:
    """The libraries make a million lasting objects as they load. It would keep walking them, at exit too."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
