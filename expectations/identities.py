"""The identities outside clearing. Each sets a result against totals that were reached another way."""

from collections.abc import Mapping

import polars as pl

from cca_platform.core.terms import ENDINGS
from cca_platform.expectations.suite import Suite, comparison_suite
from cca_platform.replay.comparison import Comparison


def _suite(item: str, left_side: str, relation: str, right_side: str, sides: pl.DataFrame) -> Suite:
    return comparison_suite(Comparison("", item, left_side, relation, right_side, sides))


def rows_accounted_for(tables: Mapping[str, pl.DataFrame]) -> list[Suite]:
    """Invoices, adjustments and rejected rows are counted in their own tables, not taken from the batch's counts."""
    counted = tables["batches"].select("batch_id", "data_rows", "lines", "duplicates", "withdrawn")
    for name in ("invoices", "adjustments", "rejected_rows"):
        rows = tables[name].select("batch_id", "source_row")
        if name == "adjustments":  # one may lower several instalments, or stand on its invoice's own row
            rows = rows.unique().join(tables["invoices"], on=rows.columns, how="anti") if rows.height else rows
        counted = counted.join(rows.group_by("batch_id").len(name), on="batch_id", how="full", coalesce=True)
    sides = counted.select(
        "batch_id", left=pl.col("data_rows").fill_null(0), right=pl.sum_horizontal(pl.exclude("batch_id", "data_rows"))
    )
    return [_suite("batch", "data rows", "=", " + ".join(ENDINGS), sides)]


def _against(totals: pl.DataFrame, rows: pl.DataFrame, sums: dict[str, pl.Expr]) -> pl.DataFrame:
    found = rows.group_by("origin_date").agg(**sums)
    return totals.join(found, on="origin_date", how="full", coalesce=True).fill_null(0)


def no_look_ahead(scores: pl.DataFrame, history: pl.DataFrame, totals: pl.DataFrame) -> list[Suite]:
    """`totals` are the store's own sums through each origin."""

    def cents(name: str) -> pl.Expr:
        return ((pl.col(name) * 200).round().cast(pl.Int128).sum().cast(pl.Decimal(38, 1))) / 2

    both = _against(totals, scores, {"volume": cents("past_volume"), "relief": cents("past_relief")})
    # Scores are floats, which hold half cents exactly only below 2^51. Past that, they may be off by this much.
    slack = (pl.col("issued_cents").cast(pl.Float64) / 2**49).floor().cast(pl.Decimal(38, 1))

    def sides(scored: str, stored: str) -> pl.DataFrame:
        near = (pl.col(scored) - pl.col(stored)).abs() <= slack
        return both.select("origin_date", left=pl.when(near).then(stored).otherwise(scored), right=stored)

    passed = (pl.col("last_issue_date") - pl.col("origin_date")).dt.total_days()
    late = history.group_by("origin_date").agg(left=passed.max().clip(lower_bound=0))
    late = late.with_columns(right=pl.col("left") * 0)
    volume, relief = sides("volume", "issued_cents"), sides("relief", "relief_cents")
    return [
        _suite("origin", "days by which the history's last invoice is after it", "=", "none", late),
        _suite("origin", "cents of volume in the scores", "=", "cents issued in the history", volume),
        _suite("origin", "cents of relief in the scores", "=", "cents earned by the origin", relief),
    ]


def outcomes_conserved(outcomes: pl.DataFrame, totals: pl.DataFrame, policy: str) -> list[Suite]:
    """`policy` is any one of those in the table, each of which has every invoice."""
    wide = pl.Decimal(38, 1)
    sums = {
        "volume": pl.col("issued_cents").filter(pl.col("policy") == policy).sum().cast(wide),
        "relief": pl.col("relief_cents").cast(wide).sum(),
    }
    both = _against(totals, outcomes, sums)
    volume = both.select("origin_date", left="volume", right="issued_cents")
    relief = both.select("origin_date", left="relief", right="relief_cents")
    return [
        _suite("window", f"cents issued in the outcomes of {policy}", "=", "cents issued in the ledger", volume),
        _suite("window", f"cents of relief in the table with {policy}", "=", "cents of relief in the logs", relief),
    ]
