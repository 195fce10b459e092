"""Whether a ledger's last months, fed one at a time in order and out of order, end like one load."""

import argparse
import random
import shutil
import sys
from pathlib import Path

import polars as pl
from measuring import load, new_home, read_ledger, show, table

from cca_platform.pipeline.graph import NODES

RESULTS = sorted(
    {name for node in NODES.values() if not node.on_request for name in node.tables} - {"batches", "source_rows"}
)


def differing(one: Path, other: Path) -> list[str]:
    def rows(home: Path, name: str) -> pl.DataFrame:
        return table(home, name).drop("batch_id", "source_row", strict=False)

    return [name for name in RESULTS if not rows(one, name).equals(rows(other, name))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ledger", type=Path)
    parser.add_argument("--months", type=int, default=12)
    parser.add_argument("--orders", nargs="+", choices=("in order", "shuffled"), default=["in order", "shuffled"])
    arguments = parser.parse_args()
    invoices, month, faults = read_ledger(arguments.ledger), pl.col("issue_date").dt.month_start(), []
    months = invoices.select(month).to_series().unique().sort().to_list()[-arguments.months :]
    with new_home() as whole, new_home() as start:
        load(whole, invoices)
        load(start, invoices.filter(month < months[0]))
        for order in arguments.orders:
            with new_home() as home:
                shutil.copytree(start, home, dirs_exist_ok=True)
                fed = months if order == "in order" else random.Random(0).sample(months, len(months))
                show(f"each month, {order}", [load(home, invoices.filter(month == each)) for each in fed])
                faults += (found := differing(home, whole))
                print(
                    f"{order}: {len(RESULTS) - len(found)} of {len(RESULTS)} tables are identical", *found, flush=True
                )
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()
