"""Implements the `cca` command. Slow imports wait until the arguments are parsed, so that `--help` is quick."""

import os
import sys
from collections.abc import Sequence
from contextlib import suppress

from cca_platform.cli.parser import build_parser
from cca_platform.core.errors import CcaError
from cca_platform.core.home import Home
from cca_platform.core.text import printable
from cca_platform.runtime.progress import set_up_process

# Exit codes. argparse exits with 2 on a usage error.
FINE = 0
FAILURE = 1
FINDING = 3  # the command worked, and found a drift alert, a stale invoice feed or an audit failure
INTERRUPTED = 130


def _message_for(error: Exception, given_home: str | None) -> list[str] | None:
    """Return the lines that explain an error to the user, or None for a bug, which needs its traceback."""
    from cca_platform.cli.storage_errors import explain_storage_error

    with suppress(OSError):
        if lines := explain_storage_error(error, Home.find(given_home)):
            return lines
    if isinstance(error, CcaError):
        return error.lines()
    return [str(error)] if isinstance(error, OSError) else None


def main(argv: Sequence[str] | None = None) -> int:
    """Run the `cca` command with the arguments `argv`, by default those of the process, and return its exit code."""
    arguments = build_parser().parse_args(argv)
    set_up_process()
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    from cca_platform.cli.commands import HANDLERS

    try:
        code = HANDLERS[arguments.command](arguments, Home.find(arguments.home))
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader, such as `head`, has gone. Discard the rest, or Python's last flush would fail too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILURE
    except Exception as error:
        lines = _message_for(error, arguments.home)
        if lines is None:
            raise
        print("cca: " + "\n".join(map(printable, lines)), file=sys.stderr)
        return FAILURE
    except KeyboardInterrupt:
        print("cca: interrupted. Finished steps are saved, and `cca run` continues from there.", file=sys.stderr)
        return INTERRUPTED
    return code
