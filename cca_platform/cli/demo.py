"""Implements `cca demo`, which runs everything on a synthetic ledger and suggests commands to try next."""

import shlex
import shutil
import sys
import tempfile
from argparse import Namespace
from pathlib import Path

from cca_platform.cli import FINE
from cca_platform.cli.demo_ledger import BUYER, FILE_NAME, NEXT_MONTH, demo_files
from cca_platform.cli.run import update_and_summarise
from cca_platform.core.home import Home
from cca_platform.core.text import printable
from cca_platform.pipeline.load.changes import LedgerChange


def _print_next_commands(home_argument: str | None) -> None:
    home_option = f" --home {shlex.quote(home_argument)}" if home_argument else ""
    # After `make demo`, the virtual environment is not on the PATH.
    program = "cca" if shutil.which("cca") else shlex.quote(sys.argv[0])
    print("\nTry next:")
    for command, purpose in (
        (f'rank --buyer "{BUYER}" --amount 50000{home_option}', "which supplier would offset the most debt"),
        (f'statement --firm "{BUYER}"{home_option}', "this firm's offsets in the last month"),
        (f"report{home_option}", "one HTML page with the results and charts"),
        (f"audit{home_option}", "recompute it all from the source file"),
        (f"ui{home_option}", "the pipeline's steps and checks, in a browser"),
        ("run invoices.csv --home my_home", "your own invoices, in a new home (data folder)"),
    ):
        print(f"  {program} {command:<{49 + len(home_option)}} # {purpose}")


def demo(arguments: Namespace, home: Home) -> int:
    files = demo_files()
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / FILE_NAME
        file.write_text(files.pop(FILE_NAME), newline="")
        update_and_summarise(home, "demo", LedgerChange((file,), synthetic=True))
    next_months = home.root / "next_months"
    next_months.mkdir(exist_ok=True)
    for name, text in files.items():
        (next_months / name).write_text(text, newline="")
    _print_next_commands(arguments.home)
    print("\nTo see a new month loaded automatically, keep `cca ui` running and")
    print(printable(f"copy {next_months / NEXT_MONTH} into {home.inbox}."))
    print("The other file in that folder is the month after. Most buyers are missing, so it raises a drift alert.")
    return FINE
