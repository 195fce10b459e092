"""Finds the bookings that are made again after a reversal.

A booking in DATEV is corrected by reversing it and booking it again, mostly with the same number and date. The new
booking would then get the uid of the old, and count as its duplicate, while the reversal took the old one away. So it
gets a uid of its own. That uid is the same whether or not the file also holds the old booking.
"""

from bisect import bisect_left, insort
from collections import Counter
from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

import polars as pl

from cca_platform.core.terms import REVERSAL
from cca_platform.intake.lexicon.kinds import CREDIT_NOTE, INVOICE, OTHER

# DATEV keeps the bookings with one personal account and one number together, as an *open item*.
OPEN_ITEM = ("partner", "number")


class Booking(NamedTuple):
    """Holds what is needed of one booking of an open item."""

    source_row: int
    read_as: str
    is_reversed: bool
    other_account: str | None
    issue_date: date
    amount_cents: int


def _invoice_reversals(item: list[Booking]) -> Iterator[tuple[Booking, bool]]:
    """Yield each booking that reverses an invoice, and whether that invoice must be in an earlier file.

    Some programs do not mark a reversal, and book the whole invoice on the other side instead.
    """
    whole: Counter[date] = Counter()
    for booking in item:
        if booking.read_as == INVOICE:
            whole[booking.issue_date] += booking.amount_cents
    so_far: Counter[date] = Counter()
    totals = set()
    accounts = set()
    for booking in item:
        day = booking.issue_date
        if booking.read_as == INVOICE:
            totals.discard(so_far[day])
            so_far[day] += booking.amount_cents
            totals.add(so_far[day])
            accounts.add(booking.other_account)
        elif booking.read_as == CREDIT_NOTE and booking.is_reversed:
            yield booking, booking.other_account not in accounts
        elif booking.read_as == CREDIT_NOTE and booking.amount_cents in (totals or {whole[day]}):
            yield booking, False


def _corrections_before(item: list[Booking]) -> Iterator[tuple[int, int]]:
    """Yield the row of each booking of an open item, and the number of reversals that it follows.

    A booking follows a reversal that stands above it and is not dated before it. An invoice also follows a reversal of
    its own day that stands below it, if that cannot be meant for any invoice of this file.
    """
    reversals = dict(_invoice_reversals(item))
    still_to_come = Counter(
        booking.issue_date for booking, is_of_earlier_file in reversals.items() if is_of_earlier_file
    )
    days_of_invoice_reversals: list[date] = []
    days_of_other_reversals: list[date] = []
    for booking in item:
        day = booking.issue_date
        if booking in reversals:
            insort(days_of_invoice_reversals, day)
            still_to_come[day] -= reversals[booking]
        if booking.read_as == REVERSAL:
            insort(days_of_other_reversals, day)
        elif booking.read_as == INVOICE:
            above = len(days_of_invoice_reversals) - bisect_left(days_of_invoice_reversals, day)
            yield booking.source_row, above + still_to_come[day]
        else:
            yield booking.source_row, len(days_of_other_reversals) - bisect_left(days_of_other_reversals, day)


def with_corrections(bookings: pl.DataFrame) -> pl.DataFrame:
    """Add the column `corrections`: the number of reversals that each booking follows, which is 0 for most."""
    kind = pl.col("read_as")
    items = (
        bookings.filter(pl.col("fault").is_null(), pl.col("number").is_not_null(), kind != OTHER)
        .filter(kind.is_in([CREDIT_NOTE, REVERSAL]).any().over(OPEN_ITEM), pl.len().over(OPEN_ITEM) > 1)
        .group_by(OPEN_ITEM)
        .agg(bookings=pl.struct(Booking._fields))
    )
    counts = [
        count for item in items["bookings"].to_list() for count in _corrections_before([Booking(**row) for row in item])
    ]
    found = pl.DataFrame(counts, {"source_row": pl.Int64, "corrections": pl.Int64}, orient="row")
    # A sale that is booked again on another customer keeps its number and its creditor, and so would keep its uid.
    is_reversed_sale = pl.col("is_customer") & (kind == CREDIT_NOTE) & pl.col("is_reversed")
    reversed_until = pl.when(is_reversed_sale).then("issue_date").forward_fill().over("number")
    is_moved = pl.col("is_customer") & (kind == INVOICE) & (pl.col("issue_date") <= reversed_until)
    return bookings.join(found, on="source_row", how="left", maintain_order="left").with_columns(
        pl.col("corrections").fill_null((is_moved & pl.col("number").is_not_null()).cast(pl.Int64)).fill_null(0)
    )


def with_rebooked_uids(documents: pl.DataFrame) -> pl.DataFrame:
    """Give a `uid` to each document that was booked again, and say of each invoice whether it `is_rebooked`.

    `documents` has the row of each one's first booking in `first_row`, and its whole amount in `total_cents`.
    """
    is_rebooked = pl.col("corrections") > 0
    facts = pl.concat_str("partner", "number", "issue_date", pl.lit("rebooked"), "total_cents", separator="|")
    occurrence = pl.col("first_row").rank("dense").over("uid", "read_as")
    return documents.with_columns(uid=pl.when(is_rebooked).then(facts)).with_columns(
        uid=pl.concat_str("uid", occurrence, separator="|"),
        is_rebooked=pl.when(pl.col("read_as") == INVOICE).then(is_rebooked),
    )
