"""Defines the commands of `cca`, with their arguments, help texts and examples.

docs/commands.md is generated from these definitions. After changing one, run `make docs`.
"""

import argparse
import re
import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from cca_platform.core.errors import InputError
from cca_platform.core.terms import HORIZONS, MONTH_PATTERN, RANK_ORDERS, USUAL_TERMS
from cca_platform.core.text import checked_firm_name
from cca_platform.core.version import __version__

DESCRIPTION = (
    "Find the debts between firms that can be offset instead of paid, and the suppliers with which an order would"
    " offset the most."
)
EXIT_CODES = {
    0: "success",
    1: "a failure, or an input file was refused",
    2: "a mistake in the command's arguments",
    3: "a drift alert, a failed audit, or no recent invoice (--fail-if-stale)",
    130: "interrupted, as by Ctrl-C",
}
PARAGRAPH_WIDTH = 78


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
    """Parse a positive amount of money. A comma may only group thousands, so 1,50 is refused, and so is 50.000."""
    is_plain = re.fullmatch(r"([0-9]+|[1-9][0-9]{0,2}(,[0-9]{3})+)(\.[0-9]{1,2})?", text)
    amount = float(text.replace(",", "")) if is_plain else 0
    if not amount:
        raise argparse.ArgumentTypeError(f"{text!r} is not an amount such as 50000, 50,000 or 1250.50")
    return amount


def _fraction(text: str) -> float:
    try:
        return float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a fraction such as 0.08 or 8%") from None


def _firm(text: str) -> str:
    try:
        return checked_firm_name(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _add_own_firm_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--own-firm",
        type=_firm,
        metavar="NAME",
        help="your firm, for files that name only the other firm; overrides own_firm in cca.toml for these files",
    )


def _add_verbose_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--verbose", action="store_true", help="list every file; with --dry-run, also show how each one is read"
    )


def _add_json_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def _add_stale_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--fail-if-stale",
        action="store_true",
        help="exit with code 3 if the latest invoice is older than the setting stale_after_days allows",
    )


def _no_arguments(parser: argparse.ArgumentParser) -> None:
    """Add nothing, for a command whose only argument is --home."""


def _run_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="*", type=Path, metavar="FILE", help="a file of invoices, or a zip or a folder of such files")
    add(
        "--source",
        action="append",
        default=[],
        metavar="NAME",
        help="also load invoices from the database that [sources.NAME] in cca.toml describes; may be repeated",
    )
    _add_own_firm_flag(parser)
    add("--dry-run", action="store_true", help="show how the files would be read, and change nothing")
    _add_verbose_flag(parser)
    add("--json", action="store_true", help="with --dry-run, print the result as JSON")
    add(
        "--amend",
        action="store_true",
        help="treat the files as corrections: each invoice replaces the loaded one with the same uid (unique id)",
    )
    add("--rebuild", action="store_true", help="also recompute the results that are up to date")
    add(
        "--decisions",
        action="store_true",
        help="also test how well `cca rank` would have chosen suppliers in past quarters, which takes longer",
    )
    _add_stale_flag(parser)


def _ui_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--port", type=_port, default=3000, help="the port to listen on (default: %(default)s)")


def _status_arguments(parser: argparse.ArgumentParser) -> None:
    _add_json_flag(parser)
    _add_stale_flag(parser)


def _rank_arguments(parser: argparse.ArgumentParser) -> None:
    _add_json_flag(parser)
    add = parser.add_argument
    add("--buyer", required=True, help="the firm that places the order, by its name or identifier")
    add("--amount", required=True, type=_amount, help="the value of the order, such as 50000, 50,000 or 1250.50")
    add(
        "--terms",
        type=int,
        default=USUAL_TERMS,
        metavar="DAYS",
        help="the days that the buyer has to pay each of the order's invoices (default: %(default)s)",
    )
    add(
        "--by",
        choices=RANK_ORDERS,
        default=RANK_ORDERS[0],
        help="what to sort by: how much less all firms together would pay (added_relief, the default), how much less"
        " the buyer would pay (buyer_pays_less), a model's forecast of the offsets credited to the order (forecast), or"
        " a score from past trade (log_cca)",
    )
    add("--all", action="store_true", help="show every supplier, not only the first ten; JSON always has them all")
    add(
        "--suppliers",
        action="append",
        metavar="B,C,...",
        help="the suppliers to compare, which may be any firms in the ledger (default: the buyer's recent suppliers);"
        " put double quotes around a name that has a comma",
    )
    add(
        "--horizon",
        choices=HORIZONS,
        default="quarter",
        help="the period that the order covers; it is billed as one invoice a month (default: %(default)s)",
    )
    add(
        "--origin",
        type=_day,
        metavar="DATE",
        help="rank with only what was known on this day, which is the day before the order's period starts"
        " (default: the latest such day)",
    )
    add(
        "--funding-rate",
        type=_fraction,
        metavar="RATE",
        help="also show the interest that the buyer would save if it borrows at this yearly rate, such as 0.08 or 8%%",
    )
    add(
        "--funded-share",
        type=_fraction,
        default=1,
        metavar="SHARE",
        help="with --funding-rate, the share of the avoided payments that the buyer would have borrowed"
        " (default: %(default)s)",
    )
    add(
        "--funding-days",
        type=float,
        default=30,
        metavar="DAYS",
        help="with --funding-rate, for how many days the buyer would have borrowed (default: %(default)s)",
    )


def _statement_arguments(parser: argparse.ArgumentParser) -> None:
    _add_json_flag(parser)
    firms = parser.add_mutually_exclusive_group(required=True)
    firms.add_argument("--firm", metavar="NAME", help="the firm, by its name or identifier")
    firms.add_argument("--all", action="store_true", help="write a file for each firm")
    add = parser.add_argument
    add(
        "--from",
        dest="first",
        type=_day,
        metavar="DATE",
        help="the period's first day (default: the 1st of the month in which the period ends)",
    )
    add(
        "--to",
        dest="last",
        type=_day,
        metavar="DATE",
        help="the period's last day (default: as_of, the last day that the ledger covers)",
    )
    add(
        "--output",
        type=Path,
        metavar="PATH",
        help="the .html, .xlsx, .json or .txt file to write; with --all, the folder to write into",
    )
    add("--format", choices=("html", "xlsx", "json", "txt"), help="with --all, the files' format (default: html)")


def _drift_arguments(parser: argparse.ArgumentParser) -> None:
    _add_json_flag(parser)
    parser.add_argument(
        "--month", type=_month, metavar="YYYY-MM", help="the month to show (default: the latest that has been checked)"
    )
    _add_stale_flag(parser)


def _audit_arguments(parser: argparse.ArgumentParser) -> None:
    _add_json_flag(parser)
    add = parser.add_argument
    add(
        "--expect",
        type=_digest,
        metavar="DIGEST",
        help="the digest that an earlier audit printed on its last line; check that the records behind it are"
        " unchanged",
    )
    add("--refit", action="store_true", help="also fit every forecast model again, and compare it with the stored one")


def _trace_arguments(parser: argparse.ArgumentParser) -> None:
    _add_json_flag(parser)
    add = parser.add_argument
    add("--buyer", help="the buyer whose score with --supplier is to be explained")
    add("--supplier", help="the supplier whose score with --buyer is to be explained")
    add("--origin", type=_day, metavar="DATE", help="the day as of which the score was computed (default: the latest)")
    add(
        "--horizon",
        choices=HORIZONS,
        help="the length of the period that the score is for (default: quarter, or else one that starts the day after"
        " --origin)",
    )
    add("--uid", help="the unique id of an invoice to follow; cannot be combined with the four options above")
    add("--all", action="store_true", help="show long lists in full; JSON always does")


def _report_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--to", type=Path, metavar="FILE", help="the .html file to write (default: reports/report.html in the home)")
    add(
        "--buyer",
        action="append",
        default=[],
        help="make sure that the report ranks this buyer's suppliers, and opens on that ranking; may be repeated",
    )


def _export_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("table", metavar="TABLE", help="the table's name, such as scores; docs/tables.md lists them all")
    add("--to", type=Path, required=True, metavar="FILE", help="the .csv, .parquet or .xlsx file to write")
    add("--horizon", choices=HORIZONS, help="write only the rows for periods of this length")
    add("--origin", type=_day, metavar="DATE", help="write only the rows for periods that start the day after DATE")


def _aliases_arguments(parser: argparse.ArgumentParser) -> None:
    _add_json_flag(parser)
    add = parser.add_argument
    add("files", nargs="*", type=Path, metavar="FILE", help="also look at the firms in this file, without loading it")
    _add_own_firm_flag(parser)
    add(
        "--to",
        type=Path,
        metavar="FILE",
        help="write the list to this new CSV file; check it, then save it as aliases.csv in the home to merge them",
    )


def _retract_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("batches", nargs="+", type=int, metavar="BATCH", help="a batch's number, from `cca status`")


def _reread_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "batches",
        nargs="*",
        type=int,
        metavar="BATCH",
        help="a batch's number, from `cca status` (default: the batches that this release would read differently)",
    )
    add(
        "--new-settings",
        action="store_true",
        help="use the current [input] settings of cca.toml, not those with which the batch was loaded; needs a BATCH",
    )
    _add_own_firm_flag(parser)
    add("--dry-run", action="store_true", help="show how the files would be read, and change nothing")
    _add_verbose_flag(parser)


@dataclass(frozen=True)
class Command:
    """Describes one command of `cca`, such as `cca run`."""

    name: str
    summary: str  # a line in the list of commands
    description: str  # a paragraph at the top of the command's own help
    example: str
    add_arguments: Callable[[argparse.ArgumentParser], None] = _no_arguments

    def configure(self, parser: argparse.ArgumentParser) -> None:
        """Give an empty parser this command's description, arguments and example."""
        parser.description = textwrap.fill(self.description, PARAGRAPH_WIDTH, break_on_hyphens=False)
        parser.epilog = f"example:\n  {self.example}"
        parser.set_defaults(command=self.name, usage_error=parser.error)
        parser.add_argument(
            "--home",
            metavar="FOLDER",
            help="the folder that holds the data and settings (default: $CCA_HOME, else ./cca_home)",
        )
        self.add_arguments(parser)


COMMANDS = (
    Command(
        name="demo",
        summary="try cca on made-up invoices",
        description="Load made-up invoices, compute every result, and suggest commands to try next.",
        example="cca demo --home demo_home",
    ),
    Command(
        name="run",
        summary="load invoices, and bring all results up to date",
        description="Load files of invoices, work out which debts could have been offset, and bring the scores and the"
        " report up to date. A file that is already loaded is skipped. With no file, only apply changed settings and"
        " compute what is out of date.",
        example="cca run invoices.xlsx --home my_home",
        add_arguments=_run_arguments,
    ),
    Command(
        name="ui",
        summary="start the web interface, and load new files as they arrive",
        description="Start Dagster's web interface on 127.0.0.1. Until you stop it, it also loads each file that"
        " arrives in the home's inbox folder, and runs the scheduled jobs.",
        example="cca ui --port 3001",
        add_arguments=_ui_arguments,
    ),
    Command(
        name="status",
        summary="show what is loaded, and which results are out of date",
        description="List the loaded files with their batch numbers, and show which results are final, which still"
        " wait for later invoices, and which are out of date.",
        example="cca status --json",
        add_arguments=_status_arguments,
    ),
    Command(
        name="rank",
        summary="rank a buyer's suppliers by how much debt an order would offset",
        description="Estimate, for each supplier, how much more debt would be offset if the buyer placed an order with"
        " it, and who would then pay less: the buyer, the supplier or other firms.",
        example='cca rank --buyer "Birch Energy" --amount 50,000',
        add_arguments=_rank_arguments,
    ),
    Command(
        name="statement",
        summary="show a firm which of its invoices could have been offset",
        description="Show one firm, invoice by invoice, what the joint policy would have offset or redirected to"
        " another firm in a period, and what would be left to pay. It is a simulation, and settles nothing.",
        example='cca statement --firm "Birch Energy" --from 2024-06-01 --to 2024-06-30',
        add_arguments=_statement_arguments,
    ),
    Command(
        name="drift",
        summary="show whether a month's trade differs from earlier months",
        description="Compare a month with earlier months on measures such as the number of invoices, and show each"
        " measure with its limit. Exit with code 3 if a change is large enough to raise an alert.",
        example="cca drift --month 2025-03",
        add_arguments=_drift_arguments,
    ),
    Command(
        name="audit",
        summary="check the stored results by recomputing them from the source files",
        description="Recompute the results from the archived copies of the loaded files, and compare them with the"
        " stored results. Exit with code 3 if anything differs.",
        example="cca audit --refit",
        add_arguments=_audit_arguments,
    ),
    Command(
        name="trace",
        summary="explain a score, or show what happened to an invoice",
        description="With --buyer and --supplier, show the arithmetic of that pair's score and the invoices behind it."
        " With --uid, show where one invoice came from and how it was offset.",
        example='cca trace --buyer "Birch Energy" --supplier "Kestrel Packaging" --origin 2024-06-30',
        add_arguments=_trace_arguments,
    ),
    Command(
        name="report",
        summary="write the report as one HTML file",
        description="Write the results, with charts and rankings of suppliers, as one HTML file, and print its path.",
        example='cca report --buyer "Birch Energy" --to birch.html',
        add_arguments=_report_arguments,
    ),
    Command(
        name="export",
        summary="write a table as CSV, Parquet or xlsx",
        description="Write one of the stored tables to a file. The ending of the file's name chooses the format.",
        example="cca export scores --to scores.xlsx --horizon quarter",
        add_arguments=_export_arguments,
    ),
    Command(
        name="aliases",
        summary="list the firm names that may be spellings of one firm",
        description="List the names and identifiers that look like spellings of the same firm, such as RO 123.456 and"
        " ro123456. They count as different firms until aliases.csv in the home merges them.",
        example="cca aliases --to draft.csv",
        add_arguments=_aliases_arguments,
    ),
    Command(
        name="retract",
        summary="take a loaded file out again",
        description="Take the invoices of a batch out of the ledger, and bring all results up to date. A batch is one"
        " loaded file, or one sheet or zip member of it.",
        example="cca retract 3",
        add_arguments=_retract_arguments,
    ),
    Command(
        name="reread",
        summary="read a loaded file again, after an upgrade or a change of settings",
        description="Read the archived copy of a loaded file again, and bring all results up to date. The new reading"
        " becomes a new batch that replaces the old one, and the change is recorded for the audit.",
        example="cca reread 3 --new-settings --dry-run",
        add_arguments=_reread_arguments,
    ),
    Command(
        name="worker",
        summary="do a share of the work of a cluster of machines",
        description="Take steps of runs from a cluster's queue, and compute them on this machine until stopped. The"
        " home's cca.toml must have a [cluster] section.",
        example="cca worker --home /srv/cca",
    ),
    Command(
        name="move-to-cluster",
        summary="move a home's tables to a cluster of machines",
        description="Move the tables from the home's cca.duckdb file to the cluster that the [cluster] section of"
        " cca.toml names. The old file is kept as cca.duckdb.moved. Stop `cca ui` first.",
        example="cca move-to-cluster --home /srv/cca",
    ),
)


def build_parser() -> argparse.ArgumentParser:
    """Return the parser of the whole `cca` command line."""
    exit_codes = [f"  {code:<3}  {meaning}" for code, meaning in EXIT_CODES.items()]
    parser = argparse.ArgumentParser(
        prog="cca",
        description=textwrap.fill(DESCRIPTION, PARAGRAPH_WIDTH),
        epilog="\n".join(["exit codes:", *exit_codes]),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"cca-platform {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in COMMANDS:
        subparser = subparsers.add_parser(
            command.name, help=command.summary, formatter_class=argparse.RawDescriptionHelpFormatter, allow_abbrev=False
        )
        command.configure(subparser)
    return parser
