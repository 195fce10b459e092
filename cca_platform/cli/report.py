"""Implements `cca report`, which writes the results as one HTML page."""

from argparse import Namespace

from cca_platform.cli import FINE
from cca_platform.core.home import Home
from cca_platform.core.text import printable
from cca_platform.pipeline.plan import plan_of
from cca_platform.store.database import Store


def report(arguments: Namespace, home: Home) -> int:
    from cca_platform.report.writer import QUICK, THOROUGH, write_report

    if arguments.to and arguments.to.suffix.lower() not in (".html", ".htm"):
        arguments.usage_error("--to must end in .html")
    store = Store(home)
    # Buyers named with --buyer are always simulated. The user is waiting for those, so little time goes to the rest.
    work_budget = QUICK if arguments.buyer else THOROUGH
    written = write_report(store, plan_of(store), arguments.to or home.report_file, arguments.buyer, work_budget)
    print(printable(written))
    return FINE
