"""Sums the stored clearing logs by year: what each year's invoices earned, and what was carried past each February."""

from datetime import date

import polars as pl

from cca_platform.core.money import CENTS
from cca_platform.replay.comparison import Comparison
from cca_platform.replay.identities import february_end


def cohort_rows(issued: pl.DataFrame, earned: pl.DataFrame, as_of: date) -> pl.DataFrame:
    """Return one row for each policy and issue year, with that year's invoices and the relief that they earned.

    `issued` has totals by `policy` and `issue_date`. `earned` has totals by those two and `operation_date`.
    """
    year = pl.col("issue_date").dt.year().alias("issue_year")
    relief = pl.col("relief_cents")
    relief_by_year = earned.group_by("policy", year).agg(
        relief.sum(),
        pl.col("adjusted_cents").sum(),
        post_year_relief_cents=relief.filter(pl.col("operation_date").dt.year() > year).sum(),
    )
    closing = february_end(pl.col("issue_year") + 1)
    observed = pl.min_horizontal(closing, pl.lit(as_of)) - pl.date("issue_year", 12, 31)
    return (
        issued.group_by("policy", year)
        .agg(pl.col("invoices").sum(), mass_cents=pl.col("amount_cents").sum())
        .join(relief_by_year, on=["policy", "issue_year"], how="left")
        .with_columns(
            pl.col("relief_cents", "post_year_relief_cents").fill_null(0).cast(CENTS),
            pl.col("adjusted_cents").fill_null(0),
        )
        .with_columns(
            complete=closing <= as_of,
            follow_up_days=observed.dt.total_days().clip(lower_bound=0),
            relief_share=relief.cast(pl.Float64) / pl.col("mass_cents"),
        )
        .sort("policy", "issue_year")
    )


def boundary_rows(issued: pl.DataFrame, earned: pl.DataFrame, as_of: date) -> pl.DataFrame:
    """Return one row for each policy and year, with what had become of January's and February's invoices by March."""
    year = pl.col("issue_date").dt.year().alias("bridge_year")
    consumed = (
        earned.filter(pl.col("operation_date") <= february_end(year))
        .group_by("policy", year)
        .agg(pl.col("consumed_cents", "adjusted_cents").sum())
    )
    return (
        issued.filter(pl.col("issue_date") <= february_end(year))
        .group_by("policy", year)
        .agg(pl.col("invoices", "carried_cents").sum(), original_cents=pl.col("amount_cents").sum())
        .join(consumed, on=["policy", "bridge_year"], how="left")
        .with_columns(
            pl.col("consumed_cents", "adjusted_cents").fill_null(0),
            complete=february_end(pl.col("bridge_year")) <= as_of,
        )
        .sort("policy", "bridge_year")
    )


def bridge_comparison(boundaries: pl.DataFrame) -> Comparison:
    """Compare the value of each year's January and February invoices with what was consumed, adjusted or carried."""
    sides = boundaries.select(
        "policy",
        "bridge_year",
        left="original_cents",
        right=pl.sum_horizontal("consumed_cents", "adjusted_cents", "carried_cents"),
    )
    return Comparison("bridge", "pool", "original cents", "=", "cents consumed + adjusted + carried", sides)
