"""The `cca` command. Nothing heavy is imported until the arguments have been read."""

import os
import sys
from collections.abc import Sequence

from cca_platform.cli.parser import build_parser
from cca_platform.core.errors import CcaError
from cca_platform.core.home import Home
from cca_platform.core.text import printable
from cca_platform.runtime.progress import set_up_process

FINE, FAILURE, FINDING, INTERRUPTED = 0, 1, 3, 130


def main(argv: Sequence[str] | None = None) -> int:
    arguments = build_parser().parse_args(argv)
    set_up_process()
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    from cca_platform.cli.commands import HANDLERS

    try:
        code = HANDLERS[arguments.command](arguments, Home.find(arguments.home))
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILURE
    except (CcaError, OSError) as error:
        lines = error.lines() if isinstance(error, CcaError) else [str(error)]
        print("cca: " + "\n".join(map(printable, lines)), file=sys.stderr)
        return FAILURE
    except KeyboardInterrupt:
        print("cca: interrupted. What was committed is whole; `cca run` goes on from there.", file=sys.stderr)
        return INTERRUPTED
    return code
