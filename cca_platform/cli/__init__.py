"""The `cca` command. Each subcommand's module is imported only when it runs."""

import os
import sys
from collections.abc import Sequence
from importlib import import_module

from cca_platform.cli.parser import build_parser
from cca_platform.errors import CcaError
from cca_platform.home import Home
from cca_platform.progress import set_up_process
from cca_platform.text import printable

FINE, FAILURE, FINDING, INTERRUPTED = 0, 1, 3, 130


def main(argv: Sequence[str] | None = None) -> int:
    arguments = build_parser().parse_args(argv)
    set_up_process()
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    module, function = arguments.handler.split(":")
    try:
        code: int = getattr(import_module(f"cca_platform.cli.{module}"), function)(arguments, Home.find(arguments.home))
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILURE
    except (CcaError, OSError) as error:
        print(f"cca: {printable(error)}", file=sys.stderr)
        return FAILURE
    except KeyboardInterrupt:
        print("cca: interrupted. What was committed is whole; `cca run` goes on from there.", file=sys.stderr)
        return INTERRUPTED
    return code
