"""`cca run --dry-run`: how files would be read."""

import json

import polars as pl

from cca_platform.cli.summary import print_batches, print_look_alikes, print_rejections
from cca_platform.core.batches import source_name
from cca_platform.core.home import Home
from cca_platform.core.text import money, printable, terminal_table
from cca_platform.pipeline.changes import LedgerChange
from cca_platform.pipeline.loading import prepare_load
from cca_platform.store.database import Store

SHOWN_ROWS = 5


def _print_reading(batch: dict[str, str], invoices: pl.DataFrame, rows: pl.DataFrame) -> None:
    print(printable(source_name(batch)))
    how = json.loads(batch["reading"])
    columns = how.pop("columns")
    for name, value in how.items():
        if value:
            print(printable(f"  {name}: {', '.join(value) if isinstance(value, list) else value}"))
    print("\n" + terminal_table(["Field", "Column"], columns.items()))
    first = (
        rows.filter(pl.col("reason").is_null())
        .head(SHOWN_ROWS)
        .update(invoices.select("source_row", "uid", "debtor", "creditor"), on="source_row")
        .select("source_row", "uid", "debtor", "creditor", "amount_cents", "issue_date", "due_date", "paid_date")
    )
    shown = [(*row[:4], money(row[4]), *row[5:]) for row in first.rows()]
    print("\n" + terminal_table(["Row", "uid", "Debtor", "Creditor", "Amount", "Issued", "Due", "Paid"], shown) + "\n")


def print_dry_run(home: Home, change: LedgerChange) -> None:
    load = prepare_load(Store(home), change, "dry run")
    new = pl.col("batch_id").is_in(load.tables["source_rows"]["batch_id"].unique().implode())
    batches, invoices, rejected = (load.tables[name].filter(new) for name in ("batches", "invoices", "rejected_rows"))
    for batch in batches.iter_rows(named=True):
        own = pl.col("batch_id") == batch["batch_id"]
        _print_reading(batch, invoices.filter(own), load.tables["source_rows"].filter(own))
    if batches.height:
        print_batches(batches.to_dicts())
        print_rejections(rejected)
        print_look_alikes(load.tables["invoices"])
    else:
        print("The same content is already loaded, so loading it would change nothing.")
    print("Dry run: nothing was written.")
