"""Progress lines on stderr."""

import gc
import logging
import sys

from cca_platform.core.text import printable


class _Progress(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print(printable(record.getMessage()), file=sys.stderr, flush=True)


def set_up_process() -> None:
    log = logging.getLogger("cca_platform")
    log.handlers, log.propagate = [_Progress()], False
    log.setLevel(logging.INFO)
    # The libraries make a million lasting objects as they load, and the collector would keep walking them.
    gc.set_threshold(100_000)
