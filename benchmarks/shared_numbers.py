"""Measures the memory that matching payments to invoices needs when many invoices have the same number.

The script makes files in which every invoice has one payment, and runs `cca run --dry-run` on each. For each file it
prints the peak memory, and its ratio to that of the first file, in which all invoice numbers differ.
"""

import json
from collections.abc import Iterator
from datetime import date

import polars as pl
from measuring import cca, new_home, new_parser

DAYS = 700


def with_payments(invoices: pl.DataFrame, names_firms: bool = True) -> pl.DataFrame:
    """Return `invoices`, followed by a payment of each one on its issue date."""
    payments = invoices.with_columns(uid="P" + pl.col("uid"), type=pl.lit("Payment"), applies_to="invoice_number")
    payments = payments.drop("invoice_number", *([] if names_firms else ["debtor", "creditor"]))
    return pl.concat([invoices, payments], how="diagonal")


def files(count: int) -> Iterator[tuple[str, pl.DataFrame]]:
    """Yield the description and the rows of each file, which has `count` invoices."""
    index = pl.int_range(count)
    issue_date = date(2021, 1, 1) + pl.duration(days=index % DAYS)
    distinct = pl.select(
        uid=pl.format("U{}", index),
        type=pl.lit("Invoice"),
        invoice_number=pl.format("N{}", index),
        debtor=pl.lit("Oak"),
        creditor=pl.format("Supplier {}", index // 4),
        amount_cents=1000 + index,
        issue_date=issue_date,
        due_date=issue_date + pl.duration(days=30),
    )
    shared = distinct.with_columns(invoice_number=pl.format("N{}", index % 4))
    reused = distinct.with_columns(invoice_number=pl.lit("N1"), creditor=pl.lit("Elm"))
    yield "distinct numbers", with_payments(distinct)
    yield "suppliers share four numbers", with_payments(shared)
    yield "the same, payments name no firm", with_payments(shared, names_firms=False)
    yield "one supplier reuses one number", with_payments(reused)
    yield "the same, payments name no firm", with_payments(reused, names_firms=False)
    yield "the same, all on one day", with_payments(reused.with_columns(pl.col("issue_date", "due_date").first()))


def main() -> None:
    arguments = new_parser(__doc__, invoices=20_000).parse_args()
    baseline = None
    with new_home() as home:
        file = home / "payments.csv"
        for description, rows in files(arguments.invoices):
            rows.write_csv(file)
            run = cca("run", "--dry-run", "--json", file, "--home", home)
            matched = json.loads(run.output)["adjustments"]
            baseline = baseline or run.gigabytes
            print(
                f"{description:<32} {matched:>7,} payments matched {run.seconds:6.1f} s {run.gigabytes:5.2f} GB"
                f"  ratio {run.gigabytes / baseline:.2f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
