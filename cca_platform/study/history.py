"""Summarises each buyer-supplier pair's trade and clearing before a window, as input for the forecasts."""

import polars as pl

from cca_platform.clearing.policies import PAPER_POLICIES
from cca_platform.core.money import from_half_cents
from cca_platform.core.terms import MAX_LEAD_DAYS
from cca_platform.core.windows import Window, add_months
from cca_platform.study.activity import Activity, labelled

RECENT_MONTHS = 3


def history_rows(history: Activity, window: Window, cycle_cap: int | None) -> pl.DataFrame:
    """Return one row for each buyer-supplier pair in `history`, with totals of its invoices and cleared debt.

    `history` is the activity in the months before `window`. The column `cycles` counts the cycles of at most
    `cycle_cap` edges through the pair. It is null unless the window is a quarter and `cycle_cap` is given.
    """
    amount = pl.col("amount_cents")
    half_cents = pl.col("half_cents")
    recent = pl.col("issue_date") >= add_months(window.start, -RECENT_MONTHS)
    terms = (pl.col("due_date") - pl.col("issue_date")).dt.total_days().clip(upper_bound=MAX_LEAD_DAYS)
    issued = (
        history.invoices.with_columns(recent_cents=amount * recent, term_cent_days=amount.cast(pl.Int128) * terms)
        .group_by("relation")
        .agg(
            pl.col("recent_cents", "term_cent_days").sum(),
            invoices=pl.len(),
            issued_cents=amount.sum(),
            first_issue_date=pl.col("issue_date").min(),
            last_issue_date=pl.col("issue_date").max(),
        )
    )
    sums = {f"relief_{days}d_cents": half_cents * (pl.col("delay_days") <= days) for days in (7, 30)}
    for policy in PAPER_POLICIES:
        sums[f"{policy}_relief_cents"] = half_cents * (pl.col("policy") == policy)
        sums[f"recent_{policy}_relief_cents"] = sums[f"{policy}_relief_cents"] * recent
    lead = half_cents.cast(pl.Int128) * pl.col("lead_days").clip(upper_bound=MAX_LEAD_DAYS)
    earned = history.fragments.select("relation", **sums, relief_cent_days=lead).group_by("relation").sum()
    rows = (
        issued.join(earned, on="relation", how="left")
        .join(history.relations, on="relation")
        .sort("relation")
        .with_columns(
            from_half_cents(pl.col(sums).fill_null(0), pl.Decimal(38, 1)),
            from_half_cents(pl.col("relief_cent_days").fill_null(0), pl.Decimal(38, 1)),
            pl.col("term_cent_days").cast(pl.Decimal(38, 0)),
        )
    )
    cycles = pl.Series(dtype=pl.Int64).clear(rows.height)
    if window.horizon == "quarter" and cycle_cap:
        from cca_platform.study.network import cycles_through_each

        cycles = pl.Series(cycles_through_each(rows["tail"].to_numpy(), rows["head"].to_numpy(), cycle_cap))
    return labelled(window, rows.drop("relation", "tail", "head").with_columns(cycles=cycles))
