"""The command line's grammar."""

import argparse
from pathlib import Path

from cca_platform import __version__


def _port(text: str) -> int:
    if not text.isdecimal() or not 0 < int(text) < 65536:
        raise argparse.ArgumentTypeError(f"{text!r} is not a port from 1 to 65535")
    return int(text)


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="cca",
        description="Clear an invoice ledger, score how much of each payable can be offset, and back-test the scores.",
        epilog="Exit codes: 0 fine, 1 failure or refused input, 2 usage, 3 a drift alert or an audit finding.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"cca-platform {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(name: str, handler: str, summary: str, answers: bool = False) -> argparse.ArgumentParser:
        sub = commands.add_parser(
            name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.", allow_abbrev=False
        )
        sub.set_defaults(handler=handler, usage_error=sub.error)
        sub.add_argument("--home", metavar="FOLDER", help="the home (default: $CCA_HOME, else ./cca_home)")
        if answers:
            sub.add_argument("--json", action="store_true", help="print JSON")
        return sub

    command("demo", "run:demo", "run everything on a synthetic ledger")

    run = command("run", "run:run", "load files, and bring everything up to date")
    run.add_argument("files", nargs="*", type=Path, metavar="FILE", help="a file, a zip or a folder of invoices")
    run.add_argument("--dry-run", action="store_true", help="show how the files would be read, and write nothing")
    run.add_argument("--amend", action="store_true", help="their rows replace earlier ones with the same uid")
    run.add_argument("--rebuild", action="store_true", help="also recompute what is up to date")

    ui = command("ui", "ui:ui", "start the Dagster UI, sensors and schedules on loopback")
    ui.add_argument("--port", type=_port, default=3000, help="default: 3000")
    return parser
