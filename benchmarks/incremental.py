"""Checks that loading a ledger's last months one at a time gives the same tables as loading the whole ledger at once.

The months are loaded first in calendar order, and then again in a shuffled order. For each order, the script prints the
median time to load a month and how many tables are identical, followed by the names of those that differ. It exits
with 1 if any table differs.
"""

import random
import shutil
import sys
from pathlib import Path

import polars as pl
from measuring import (
    LEDGER_HELP,
    add_settings_option,
    given_or_generated,
    load,
    new_home,
    new_parser,
    print_median,
    read_table,
)
from synthetic import positive_integer

from cca_platform.pipeline.graph import NODES

ORDERS = ("in order", "shuffled")
BUILT_IN_SETTINGS = "first_origin = 2022-12-31"
# These tables and columns record which file each invoice came from, so they are expected to differ.
SOURCE_TABLES = {"batches", "source_rows"}
SOURCE_COLUMNS = ("batch_id", "source_row")
TABLES_OF_A_RUN = {name for node in NODES.values() if not node.on_request for name in node.tables}
COMPARED_TABLES = sorted(TABLES_OF_A_RUN - SOURCE_TABLES)


def differing_tables(home: Path, other_home: Path) -> list[str]:
    """Return the names of the result tables whose rows differ between two folders in which `cca` has run."""
    names = []
    for name in COMPARED_TABLES:
        rows = read_table(home, name).drop(SOURCE_COLUMNS, strict=False)
        other_rows = read_table(other_home, name).drop(SOURCE_COLUMNS, strict=False)
        if not rows.equals(other_rows):
            names.append(name)
    return names


def main() -> None:
    parser = new_parser(__doc__, invoices=10_000)
    parser.add_argument("ledger", type=Path, nargs="?", help=LEDGER_HELP)
    parser.add_argument(
        "--months",
        type=positive_integer,
        default=12,
        help="how many months are loaded one at a time (default: 12, or 3 with the built-in ledger)",
    )
    parser.add_argument(
        "--orders", nargs="+", choices=ORDERS, default=ORDERS, help="the orders to load them in (default: both)"
    )
    add_settings_option(parser, BUILT_IN_SETTINGS)
    if parser.parse_args().ledger is None:
        parser.set_defaults(months=3, settings=BUILT_IN_SETTINGS)
    arguments = parser.parse_args()
    invoices = given_or_generated(arguments.ledger, arguments.invoices)
    issue_month = pl.col("issue_date").dt.month_start()
    all_months = invoices.select(issue_month).to_series().unique().sort()
    months = all_months.tail(arguments.months).to_list()
    any_differs = False
    with new_home(arguments.settings) as loaded_at_once, new_home(arguments.settings) as before_the_months:
        load(loaded_at_once, invoices)
        load(before_the_months, invoices.filter(issue_month < months[0]))
        for order in arguments.orders:
            ordered_months = months if order == "in order" else random.Random(0).sample(months, len(months))
            with new_home() as home:
                shutil.copytree(before_the_months, home, dirs_exist_ok=True)
                loads = [load(home, invoices.filter(issue_month == month)) for month in ordered_months]
                differing = differing_tables(home, loaded_at_once)
            print_median(f"each month, {order}", loads)
            identical = len(COMPARED_TABLES) - len(differing)
            print(f"{order}: {identical} of {len(COMPARED_TABLES)} tables are identical", *differing, flush=True)
            any_differs = any_differs or bool(differing)
    sys.exit(1 if any_differs else 0)


if __name__ == "__main__":
    main()
