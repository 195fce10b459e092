"""Lets a row that was dated after its day of loading into the ledger, once its day has come."""

from datetime import date
from typing import NamedTuple

import polars as pl


class Admission(NamedTuple):
    """Holds the rows after post-dated ones were let in, and the issue date of the earliest that still waits."""

    rows: pl.DataFrame
    post_dated_from: date | None


def _in_order_of_entry(rows: pl.DataFrame, batches: pl.DataFrame) -> pl.DataFrame:
    """Move each row that `was_post_dated` behind the batches that were loaded while it waited.

    If one of those has the same uid, as when it corrects a mistyped year, the invoice in the ledger then stays.
    """
    days = rows.filter("was_post_dated").select(pl.col("issue_date").unique())
    turns = rows.select("batch_id", "turn").unique().join(batches.select("batch_id", "loaded_on"), on="batch_id")
    last_turns = (
        days.join(turns, how="cross")
        .filter(pl.col("loaded_on") < pl.col("issue_date"))
        .group_by("issue_date")
        .agg(pl.col("turn").max())
    )
    last_turn = pl.col("issue_date").replace_strict(last_turns["issue_date"], last_turns["turn"], default=None)
    entry = pl.max_horizontal("turn", pl.when("was_post_dated").then(last_turn))
    return rows.sort(entry, "was_post_dated", maintain_order=True)


def admit_post_dated(rows: pl.DataFrame, batches: pl.DataFrame, today: date) -> Admission:
    """Clear the reason of each row that was set aside as `future_issue` and is dated `today` or earlier."""
    is_post_dated = pl.col("reason").eq_missing("future_issue")
    if not rows.select(is_post_dated.any()).item():
        return Admission(rows, None)
    # Earlier releases stored a post-dated e-invoice without its due date, or without the invoice that it credits.
    is_incomplete = is_post_dated & pl.col("kind").is_null() & pl.col("due_date").is_null()
    hint = pl.format("{}; `cca reread {}` lets it enter the ledger on its day", "detail", "batch_id")
    can_enter = is_post_dated & ~is_incomplete
    has_come = can_enter & (pl.col("issue_date") <= today)
    post_dated_from = rows.select(pl.col("issue_date").filter(can_enter & ~has_come).min()).item()
    rows = rows.with_columns(
        was_post_dated=has_come,
        reason=pl.when(~has_come).then("reason"),
        detail=pl.when(is_incomplete).then(hint).when(~has_come).then("detail"),
    )
    if rows["was_post_dated"].any():
        rows = _in_order_of_entry(rows, batches)
    return Admission(rows.drop("was_post_dated"), post_dated_from)
