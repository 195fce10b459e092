"""`cca report` and `cca export`."""

from argparse import Namespace

from cca_platform.cli import FINE
from cca_platform.core.home import Home
from cca_platform.core.text import printable
from cca_platform.pipeline.plan import plan_of
from cca_platform.store.database import Store


def report(arguments: Namespace, home: Home) -> int:
    from cca_platform.report.gathering import QUICK, THOROUGH, write_report

    if arguments.to and arguments.to.suffix.lower() not in (".html", ".htm"):
        arguments.usage_error("--to must end in .html")
    store, most_work = Store(home), QUICK if arguments.buyer else THOROUGH
    print(printable(write_report(store, plan_of(store), arguments.to or home.report_file, arguments.buyer, most_work)))
    return FINE
