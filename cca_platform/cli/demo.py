"""`cca demo`."""

import shlex
import shutil
import sys
import tempfile
from argparse import Namespace
from pathlib import Path

from cca_platform.cli import FINE
from cca_platform.cli.run import update_and_summarise
from cca_platform.core.home import Home
from cca_platform.core.text import printable
from cca_platform.pipeline.load.changes import LedgerChange


def demo(arguments: Namespace, home: Home) -> int:
    from cca_platform.cli.demo_ledger import BUYER, FILE_NAME, NEXT_MONTH, demo_files

    files = demo_files()
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / FILE_NAME
        file.write_text(files.pop(FILE_NAME), newline="")
        update_and_summarise(home, "demo", LedgerChange((file,), synthetic=True))
    later = home.root / "next_months"
    later.mkdir(exist_ok=True)
    for name, text in files.items():
        (later / name).write_text(text, newline="")
    at = f" --home {shlex.quote(arguments.home)}" if arguments.home else ""
    # After `make demo`, the virtual environment is not on the PATH.
    program = "cca" if shutil.which("cca") else shlex.quote(sys.argv[0])
    print("\nTry next:")
    for command, purpose in (
        (f'cca rank --buyer "{BUYER}" --amount 50000{at}', "what an order adds, and who gains it"),
        (f'cca statement --firm "{BUYER}"{at}', "its set-off notice for the last month"),
        (f"cca report{at}", "one HTML page with the answer and the figures"),
        (f"cca audit{at}", "recompute it all from the source file"),
        (f"cca ui{at}", "the lineage graph, partitions and checks"),
        ("cca run invoices.csv --home my_home", "your own ledger, in a home of its own"),
    ):
        print(f"  {program}{command.removeprefix('cca'):<{50 + len(at)}} # {purpose}")
    print("\n" + printable(f"With the UI running, copy {later / NEXT_MONTH} into {home.inbox}."))
    print("The file beside it is a month after that, and raises a drift alert.")
    return FINE
