"""Decides whether each document that was read is an invoice, an adjustment or a row to set aside, and says why.

Every reader ends here, so a document gets the same verdict in a table as in an e-invoice.
"""

from datetime import date
from functools import lru_cache
from typing import NamedTuple

import polars as pl

from cca_platform.core.terms import REVERSAL
from cca_platform.intake.files.grid import quoted
from cca_platform.intake.lexicon.kinds import CREDIT_NOTE, INVOICE, OTHER, PAYMENT, UNKNOWN
from cca_platform.intake.schema import SOURCE_ROW_SCHEMA, with_missing_columns

# What a reader says about each document, beside the columns of a source row. It may leave any of them out.
FINDINGS: dict[str, type[pl.DataType]] = {
    "type": pl.String,  # the document's type, as the file writes it
    "read_as": pl.String,  # the kind of document that this type means; see `lexicon/kinds.py`
    "is_cancelled": pl.Boolean,  # whether its status says that it is no debt
    "fault": pl.String,  # why it cannot be read
    "objection": pl.String,  # why a readable credit note or payment must not lower the invoice that it names
}
NEVER_ADJUSTS = (INVOICE, OTHER, UNKNOWN)


class Verdict(NamedTuple):
    """Sets aside the rows for which `applies` is true, with one of the `REJECTION_REASONS` and a message."""

    applies: pl.Expr
    reason: str
    detail: pl.Expr


def _verdicts(today: date) -> list[Verdict]:
    """Return the verdicts in the order in which they are tried."""
    kind = pl.col("kind")
    is_unlinked = pl.col("applies_to").is_null()
    has_objection = pl.col("objection").is_not_null()
    the_type = "the type is " + quoted(pl.col("type"))
    typed = pl.coalesce(the_type, pl.lit("its status, heading, sheet or file says so"))
    unlinked = pl.coalesce("objection", the_type + ", and it names no invoice", pl.lit("it names no invoice"))
    return [
        Verdict(pl.col("is_cancelled"), "status", "the status is " + quoted(pl.col("status"))),
        Verdict(kind == OTHER, "not_an_invoice", typed),
        Verdict(kind == UNKNOWN, "unknown_type", typed + "; invoice_types under [input] makes it an invoice"),
        Verdict(is_unlinked & (pl.col("read_as") == CREDIT_NOTE), "credit_note", unlinked),
        Verdict(is_unlinked & (kind == PAYMENT), "payment", unlinked),
        Verdict((is_unlinked | has_objection) & (kind == REVERSAL), "reversal", unlinked),
        Verdict(pl.col("fault").is_not_null(), "unreadable", pl.col("fault")),
        Verdict(
            is_unlinked & (kind == CREDIT_NOTE),
            "credit_note",
            pl.coalesce("objection", pl.lit("the amount has a credit note's sign")),
        ),
        Verdict(pl.col("amount_cents") == 0, "zero_amount", pl.lit("the amount is zero")),
        Verdict(has_objection & (kind == CREDIT_NOTE), "credit_note", pl.col("objection")),
        Verdict(has_objection & (kind == PAYMENT), "payment", pl.col("objection")),
        Verdict(
            (kind == INVOICE) & (pl.col("due_date") < pl.col("issue_date")),
            "due_before_issue",
            pl.lit("it is due before it is issued"),
        ),
        Verdict(
            pl.col("issue_date") > today, "future_issue", pl.lit(f"it is issued after the day of loading, {today}")
        ),
    ]


@lru_cache(maxsize=4)
def _reason_and_detail(today: date) -> tuple[pl.Expr, pl.Expr]:
    """Return the expressions for the first verdict that applies. Building them takes longer than a small file."""
    verdicts = _verdicts(today)
    return (
        pl.coalesce("reason", *(pl.when(each.applies).then(pl.lit(each.reason)) for each in verdicts)),
        pl.coalesce("detail", *(pl.when(each.applies).then(each.detail) for each in verdicts)),
    )


def with_verdicts(documents: pl.DataFrame, today: date) -> pl.DataFrame:
    """Return source rows for `documents`, which has any of the columns of `SOURCE_ROW_SCHEMA` and of `FINDINGS`.

    A `reason` and a `detail` that the reader has already given are kept. An invoice with a negative amount is a credit
    note. A further line of a document gets no verdict, because the document's first row has it.
    """
    read_as = pl.col("read_as")
    rows = with_missing_columns(documents, {**SOURCE_ROW_SCHEMA, **FINDINGS}).with_columns(
        kind=pl.when((read_as == INVOICE) & (pl.col("amount_cents") < 0)).then(pl.lit(CREDIT_NOTE)).otherwise(read_as)
    )
    reason, detail = _reason_and_detail(today)
    is_first_row = pl.col("part_of").is_null()
    rows = rows.with_columns(reason=pl.when(is_first_row).then(reason))
    if rows["reason"].count() or rows["detail"].count():
        rows = rows.with_columns(detail=pl.when(pl.col("reason").is_not_null()).then(detail))
    adjusts = is_first_row & ~pl.col("kind").is_in(NEVER_ADJUSTS) & pl.col("applies_to").is_not_null()
    rows = rows.with_columns(pl.when(adjusts).then(pl.col("kind", "applies_to", "applies_to_date")))
    return rows[list(SOURCE_ROW_SCHEMA)]
