"""Compares the ledger, the scores and the outcomes with totals that were reached in another way."""

from collections.abc import Iterator, Mapping

import polars as pl

from cca_platform.core.terms import ROW_COUNT_COLUMNS
from cca_platform.replay.comparison import TOTAL, Comparison


def rows_accounted_for(tables: Mapping[str, pl.DataFrame]) -> Comparison:
    """Compare the number of rows in each loaded batch with what became of them, so that no row is lost.

    Invoices, adjustments and rejected rows are counted in their own tables, and not taken from the batch's counts.
    """
    counts = tables["batches"].select("batch_id", "data_rows", "lines", "duplicates", "withdrawn")
    for name in ("invoices", "adjustments", "rejected_rows"):
        rows = tables[name].select("batch_id", "source_row")
        if name == "adjustments" and rows.height:
            # One source row may lower several instalments, or may be an invoice and its part payment at once.
            rows = rows.unique().join(tables["invoices"], on=rows.columns, how="anti")
            # A set-off lowers two invoices. It is listed as rejected if the ledger can apply only one of its sides.
            unapplied = pl.col("reason").is_in(["unknown_invoice", "other_currency", "zero_amount"])
            rows = rows.join(tables["rejected_rows"].filter(unapplied), on=rows.columns, how="anti")
        counts = counts.join(rows.group_by("batch_id").len(name), on="batch_id", how="full", coalesce=True)
    sides = counts.select(
        "batch_id", left=pl.col("data_rows").fill_null(0), right=pl.sum_horizontal(pl.exclude("batch_id", "data_rows"))
    )
    return Comparison("rows_accounted_for", "batch", "data rows", "=", " + ".join(ROW_COUNT_COLUMNS), sides)


def _beside_totals(totals: pl.DataFrame, rows: pl.DataFrame, **sums: pl.Expr) -> pl.DataFrame:
    found = rows.group_by("origin_date").agg(**sums)
    return totals.join(found, on="origin_date", how="full", coalesce=True).fill_null(0)


def no_look_ahead(scores: pl.DataFrame, history: pl.DataFrame, totals: pl.DataFrame) -> Iterator[Comparison]:
    """Check that the scores hold exactly what was known on their origin date, and nothing from after it.

    `totals` are the store's own sums of the cents issued and of their relief, through each origin date.
    """

    def cents(name: str) -> pl.Expr:
        return ((pl.col(name) * 200).round().cast(pl.Int128).sum().cast(TOTAL)) / 2

    both = _beside_totals(totals, scores, volume=cents("past_volume"), relief=cents("past_relief"))
    # Scores are floats, which hold half cents exactly only below 2^51. Past that, they may be off by this much.
    tolerance = (pl.col("issued_cents").cast(pl.Float64) / 2**49).floor().cast(TOTAL)

    def sides(scored: str, stored: str) -> pl.DataFrame:
        is_near = (pl.col(scored) - pl.col(stored)).abs() <= tolerance
        return both.select("origin_date", left=pl.when(is_near).then(stored).otherwise(scored), right=stored)

    days_after = (pl.col("last_issue_date") - pl.col("origin_date")).dt.total_days()
    lateness = history.group_by("origin_date").agg(left=days_after.max().clip(lower_bound=0))
    lateness = lateness.with_columns(right=pl.lit(0, pl.Int64))
    for left_side, right_side, values in (
        ("days by which the history's last invoice is after it", "none", lateness),
        ("cents of volume in the scores", "cents issued in the history", sides("volume", "issued_cents")),
        ("cents of relief in the scores", "cents earned by the origin", sides("relief", "relief_cents")),
    ):
        yield Comparison("no_look_ahead", "origin", left_side, "=", right_side, values)


def outcomes_conserved(outcomes: pl.DataFrame, totals: pl.DataFrame, policy: str) -> Iterator[Comparison]:
    """Check that the outcomes of each window add up to the ledger's invoices and to the logs' relief.

    The table repeats every invoice under each of its policies, so the invoices are summed under one `policy` only.
    """
    both = _beside_totals(
        totals,
        outcomes,
        volume=pl.col("issued_cents").filter(pl.col("policy") == policy).sum().cast(TOTAL),
        relief=pl.col("relief_cents").cast(TOTAL).sum(),
    )
    volume = both.select("origin_date", left="volume", right="issued_cents")
    relief = both.select("origin_date", left="relief", right="relief_cents")
    for left_side, right_side, values in (
        (f"cents issued in the outcomes of {policy}", "cents issued in the ledger", volume),
        (f"cents of relief in the table with {policy}", "cents of relief in the logs", relief),
    ):
        yield Comparison("conservation", "window", left_side, "=", right_side, values)
