"""Joins the bookings of one invoice, which has one for each of its revenue or expense accounts and rates of tax."""

import polars as pl

from cca_platform.intake.lexicon.kinds import INVOICE
from cca_platform.intake.profiles.datev.rebookings import OPEN_ITEM

SAME_INVOICE = (*OPEN_ITEM, "issue_date", "currency", "corrections")
ROW = pl.col("source_row")
AMOUNT = pl.col("amount_cents")


def _with_first_rows(lines: pl.DataFrame) -> pl.DataFrame:
    """Add to the `lines` of invoices the `first_row` of each one's invoice.

    An invoice whose bookings all stand in the file equally often was exported several times. Its copies stay apart, and
    so count as duplicates. That is not so for a run of equal bookings, nor where the file also reverses a booking.
    """
    lines = lines.with_columns(first_row=ROW.min().over(SAME_INVOICE))
    lines = lines.with_columns(
        copies=pl.len().over("first_row", "raw"), copy=pl.int_range(pl.len()).over("first_row", "raw")
    )
    copies = pl.col("copies")
    index = pl.col("index")
    is_a_run = (copies.min() == pl.len()) & (index.max() - index.min() + 1 == pl.len())
    is_repeated = ((copies.min() == copies.max()) & ~is_a_run).over("first_row") & ~pl.col("has_reversal")
    return lines.with_columns(first_row=ROW.min().over("first_row", pl.when(is_repeated).then("copy")))


def _added_up(lines: pl.DataFrame) -> pl.DataFrame:
    """Put the amount of each invoice in its first row. Bookings with a later due date are a further instalment."""
    due_date = pl.col("due_date")
    first_due_date = due_date.min().over("first_row")
    lines = lines.with_columns(
        due_date=due_date.fill_null(first_due_date),
        part=pl.when(due_date != first_due_date).then(due_date.cast(pl.String)),
    )
    instalment = ("first_row", "part")
    head = ROW.min().over(instalment)
    is_head = head == ROW
    local = pl.col("local_cents")
    return lines.with_columns(
        part_of=pl.when(~is_head).then(head),
        line_cents=AMOUNT,
        total_cents=AMOUNT.sum().over("first_row"),
        amount_cents=pl.when(is_head).then(AMOUNT.sum().over(instalment)),
        local_cents=pl.when(is_head & local.is_not_null().all().over(instalment)).then(local.sum().over(instalment)),
    )


def _with_line_faults(documents: pl.DataFrame) -> pl.DataFrame:
    """Add `line_fault` to each invoice of which another booking cannot be read, because its sum would be too small."""
    may_be_invoice = pl.col("read_as").fill_null(INVOICE) == INVOICE
    is_faulty = pl.coalesce("layout_fault", "fault").is_not_null()
    lost = documents.filter(may_be_invoice, is_faulty, pl.col("number").is_not_null())
    known = ("number", "partner", "issue_date")
    lost = lost.group_by(known).agg(lost_row=ROW.min())
    readable = documents.filter(may_be_invoice, ~is_faulty).select("source_row", *known)
    found = []
    # What is missing from the unreadable booking may be anything.
    for missing in ([], ["partner"], ["issue_date"], ["partner", "issue_date"]):
        lacking = lost.filter(True, *(pl.col(name).is_null() for name in missing))
        present = [name for name in known if name not in missing]
        found.append(readable.join(lacking, on=present).select("source_row", "lost_row"))
    faults = (
        pl.concat(found)
        .group_by("source_row")
        .agg(line_fault=pl.format("its line in row {} cannot be read", pl.col("lost_row").min()))
    )
    return documents.join(faults, on="source_row", how="left", maintain_order="left")


def with_joined_lines(bookings: pl.DataFrame, keeps_apart: bool) -> pl.DataFrame:
    """Return `bookings` with the source row columns for lines, and each document's `first_row` and `total_cents`."""
    documents = bookings.with_row_index("index").with_columns(
        first_row=ROW,
        total_cents=AMOUNT,
        part_of=pl.lit(None, pl.Int64),
        line_cents=pl.lit(None, pl.Int64),
        part=pl.lit(None, pl.String),
        line_fault=pl.lit(None, pl.String),
    )
    if keeps_apart:
        return documents
    lines = (
        documents.with_columns(has_reversal=pl.col("is_reversed").any().over(OPEN_ITEM))
        .filter(pl.col("fault").is_null(), pl.col("number").is_not_null(), read_as=INVOICE)
        .filter(pl.len().over(SAME_INVOICE) > 1)
    )
    lines = _added_up(_with_first_rows(lines).filter(pl.col("first_row").is_duplicated()))
    others = documents.join(lines, on="index", how="anti")
    return _with_line_faults(pl.concat([others, lines.select(documents.columns)]).sort("index").drop("line_fault"))
