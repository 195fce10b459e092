"""The command line's grammar."""

import argparse
import re
from datetime import date
from pathlib import Path

from cca_platform.core.terms import HORIZONS, MONTH_PATTERN, RANK_ORDERS, USUAL_TERMS
from cca_platform.core.version import __version__


def _port(text: str) -> int:
    if not text.isdecimal() or not 0 < int(text) < 65536:
        raise argparse.ArgumentTypeError(f"{text!r} is not a port from 1 to 65535")
    return int(text)


def _day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a date such as 2025-03-31") from None


def _month(text: str) -> str:
    if not re.fullmatch(MONTH_PATTERN, text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a month such as 2025-03")
    return text


def _digest(text: str) -> str:
    if not re.fullmatch(r"[0-9a-fA-F]{64}", text.strip()):
        raise argparse.ArgumentTypeError("a digest has 64 hexadecimal digits")
    return text.strip().lower()


def _amount(text: str) -> float:
    """A comma only groups thousands: 1,50 is refused, and so is 50.000."""
    is_plain = re.fullmatch(r"([0-9]+|[1-9][0-9]{0,2}(,[0-9]{3})+)(\.[0-9]{1,2})?", text)
    if not is_plain or not (amount := float(text.replace(",", ""))):
        raise argparse.ArgumentTypeError(f"{text!r} is not an amount such as 50000, 50,000 or 1250.50")
    return amount


def _fraction(text: str) -> float:
    try:
        return float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a fraction such as 0.08 or 8%") from None


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="cca",
        description="Clear an invoice ledger, score how much of each payable can be offset, and back-test the scores.",
        epilog="Exit codes: 0 fine, 1 failure or refused input, 2 usage, 3 an alert, a stale feed or an audit finding.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"cca-platform {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(name: str, summary: str, answers: bool = False) -> argparse.ArgumentParser:
        sub = commands.add_parser(
            name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.", allow_abbrev=False
        )
        sub.set_defaults(command=name, usage_error=sub.error)
        sub.add_argument("--home", metavar="FOLDER", help="the home (default: $CCA_HOME, else ./cca_home)")
        if answers:
            sub.add_argument("--json", action="store_true", help="print JSON")
        return sub

    command("demo", "run everything on a synthetic ledger")

    run = command("run", "load files, and bring everything up to date")
    run.add_argument("files", nargs="*", type=Path, metavar="FILE", help="a file, a zip or a folder of invoices")
    run.add_argument("--source", action="append", default=[], metavar="NAME", help="pull [sources.NAME] of cca.toml")
    run.add_argument("--dry-run", action="store_true", help="show how the files would be read, and write nothing")
    run.add_argument("--json", action="store_true", help="with --dry-run, print JSON")
    run.add_argument("--amend", action="store_true", help="their rows replace earlier ones with the same uid")
    run.add_argument("--rebuild", action="store_true", help="also recompute what is up to date")
    run.add_argument(
        "--decisions", action="store_true", help="also back-test the ranking's choices, which takes longer"
    )

    ui = command("ui", "start the Dagster UI, sensors and schedules on loopback")
    ui.add_argument("--port", type=_port, default=3000, help="default: 3000")

    status = command("status", "show the batches, and what is complete, censored or out of date", answers=True)

    rank = command(
        "rank", "rank a buyer's suppliers by the relief that an order adds, and show who gains it", answers=True
    )
    rank.add_argument("--buyer", required=True)
    rank.add_argument("--amount", required=True, type=_amount, help="the order, in currency units")
    rank.add_argument(
        "--terms", type=int, default=USUAL_TERMS, metavar="DAYS", help="to pay each invoice (default: 30)"
    )
    rank.add_argument("--by", choices=RANK_ORDERS, default=RANK_ORDERS[0], help="the order (default: added_relief)")
    rank.add_argument("--all", action="store_true", help="show more than the top ten; JSON always does")
    rank.add_argument(
        "--suppliers",
        action="append",
        metavar="B,C,...",
        help='any firms in the ledger (default: those that it buys from); "quote" a name with a comma',
    )
    rank.add_argument("--horizon", choices=HORIZONS, default="quarter", help="default: quarter")
    rank.add_argument("--origin", type=_day, metavar="DATE", help="default: the latest")
    rank.add_argument(
        "--funding-rate", type=_fraction, metavar="RATE", help="add a funding scenario: 0.08 or 8%% a year"
    )
    rank.add_argument(
        "--funded-share", type=_fraction, default=1, metavar="SHARE", help="of the buyer's part (default: 1)"
    )
    rank.add_argument("--funding-days", type=float, default=30, metavar="DAYS", help="default: 30")

    statement = command("statement", "give a firm its set-off notice under the joint policy", answers=True)
    whose = statement.add_mutually_exclusive_group(required=True)
    whose.add_argument("--firm", metavar="NAME")
    whose.add_argument("--all", action="store_true", help="write a file for each firm")
    statement.add_argument("--from", dest="first", type=_day, metavar="DATE", help="default: the 1st of --to's month")
    statement.add_argument("--to", dest="last", type=_day, metavar="DATE", help="default: as_of")
    statement.add_argument(
        "--output", type=Path, metavar="PATH", help="an .html, .xlsx, .json or .txt file; with --all, a folder"
    )
    statement.add_argument("--format", choices=("html", "xlsx", "json", "txt"), help="with --all (default: html)")

    drift = command("drift", "show a month's drift signals; exit 3 on an alert", answers=True)
    drift.add_argument("--month", type=_month, metavar="YYYY-MM", help="default: the latest judged month")
    for each in (run, status, drift):
        each.add_argument("--fail-if-stale", action="store_true", help="exit 3 if the feed is past stale_after_days")

    audit = command("audit", "recompute everything from the source files; exit 3 on a finding", answers=True)
    audit.add_argument(
        "--expect", type=_digest, metavar="DIGEST", help="prove that what an earlier audit saw still stands"
    )

    audit.add_argument("--refit", action="store_true", help="also fit every model again, and compare")

    trace = command("trace", "follow a score down to its invoices, or an invoice up", answers=True)
    trace.add_argument("--buyer")
    trace.add_argument("--supplier")
    trace.add_argument("--origin", type=_day, metavar="DATE", help="default: the latest")
    trace.add_argument("--horizon", choices=HORIZONS, help="default: quarter, or one that has that origin")
    trace.add_argument("--uid", help="an invoice, in place of the four above")
    trace.add_argument("--all", action="store_true", help="do not shorten long lists; JSON never does")

    report = command("report", "write the report as one HTML file")
    report.add_argument("--to", type=Path, metavar="FILE", help="default: reports/report.html in the home")
    report.add_argument("--buyer", action="append", default=[], help="replay this buyer's orders, and open on it")

    export = command("export", "write a table as CSV, Parquet or xlsx")
    export.add_argument("table", metavar="TABLE")
    export.add_argument("--to", type=Path, required=True, metavar="FILE", help="its ending gives the format")
    export.add_argument("--horizon", choices=HORIZONS)
    export.add_argument("--origin", type=_day, metavar="DATE")

    aliases = command("aliases", "list the firms that look alike, or write them as a draft aliases.csv", answers=True)
    aliases.add_argument("files", nargs="*", type=Path, metavar="FILE", help="as if these were loaded too")
    aliases.add_argument("--to", type=Path, metavar="FILE", help="a new CSV file, to check and then use as aliases.csv")

    retract = command("retract", "take batches out of the ledger, and bring everything up to date")
    retract.add_argument("batches", nargs="+", type=int, metavar="BATCH", help="a number from `cca status`")

    reread = command("reread", "read archived files again with today's reader, as a recorded restatement")
    reread.add_argument("batches", nargs="*", type=int, metavar="BATCH", help="default: those that `cca status` names")
    reread.add_argument("--new-settings", action="store_true", help="use today's [input], not that of their loading")
    reread.add_argument("--dry-run", action="store_true", help="show the new reading, and write nothing")

    command("worker", "take steps of a cluster's runs, until stopped")
    command("move-to-cluster", "move the home's store to the cluster that cca.toml names")
    return parser
