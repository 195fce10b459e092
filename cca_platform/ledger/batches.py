"""Selects the source rows that the ledger is built from, and puts them in the order in which they count."""

from collections.abc import Mapping

import polars as pl

from cca_platform.ledger.uids import AS_READ, IDENTITY, full_number

PLACE = ("batch_id", "source_row")


def active_rows(rows: pl.DataFrame, batches: pl.DataFrame) -> pl.DataFrame:
    """Return the rows of the batches that are not retracted, in the order of loading.

    Each row gets its batch's position in that order (`turn`), whether the batch `amends`, and a number for its `file`.
    A file that was read again keeps its position.
    """
    active = (
        batches.filter(pl.col("retracted_at").is_null())
        .sort(pl.coalesce("rereads", "batch_id"), "batch_id")
        .select("batch_id", "amends", file=pl.col("batch_id").min().over("sha256", "member"))
        .with_row_index("turn")
    )
    # A join would copy every column of every row.
    rows = rows.filter(pl.col("batch_id").is_in(active["batch_id"].implode()))
    rows = rows.hstack(rows.select("batch_id").join(active, on="batch_id", maintain_order="left").drop("batch_id"))
    return rows if rows["turn"].is_sorted() else rows.sort("turn", maintain_order=True)


def with_first_readings(
    rows: pl.DataFrame, all_rows: pl.DataFrame, batches: pl.DataFrame, aliases: Mapping[str, str]
) -> pl.DataFrame:
    """Set the `_as_read` columns of rows that `cca reread` made to what an earlier release read in the same place.

    The invoices then keep their uids. This applies only where both readings plainly give the same document.
    """
    if not batches["rereads"].count():
        return rows
    table = ["sha256", "member", "sheet"]
    readings = batches.select("batch_id", "rereads", *table, reader=pl.col("reader_version").fill_null(1))
    pairs = (
        readings.join(readings, on=table, nulls_equal=True, suffix="_first")
        .filter(pl.col("reader_first") < pl.col("reader"), pl.col("batch_id_first") >= pl.col("rereads"))
        .group_by("batch_id")
        .agg(pl.col("batch_id_first").min())
    )
    if pairs.is_empty():
        return rows
    same = ["issue_date", "amount_cents", "kind", "creditor_name"]
    first = (
        all_rows.select("source_row", *same, *IDENTITY, batch_id_first="batch_id")
        .join(pairs, on="batch_id_first")
        .with_columns(pl.col("debtor", "creditor").replace(dict(aliases)))
        .rename({name: f"{name}_first" for name in IDENTITY})
    )
    both = rows.select(*PLACE, *same, "invoice_number", "series", "creditor_as_read").with_row_index()
    number = pl.col("invoice_number_first")
    both = both.join(first, on=[*PLACE, *same], nulls_equal=True).filter(
        number.eq_missing(pl.col("invoice_number")) | (number == full_number()),
        pl.col("creditor_name").is_not_null() | (pl.col("creditor_first") == pl.col("creditor_as_read")),
    )
    return rows.with_columns(
        rows[name + AS_READ].clone().scatter(both["index"], both[f"{name}_first"]) for name in IDENTITY
    )
