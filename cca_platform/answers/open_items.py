"""Works out what was really owed on a day, by the loaded invoices, credit notes and payments, with no clearing."""

from datetime import date

import polars as pl


def owed_on(day: date, invoices: pl.DataFrame, adjustments: pl.DataFrame) -> pl.DataFrame:
    """Return the `uid` and `open_cents` of each invoice that was issued by `day`, as it stood at the end of that day.

    `settled_date` is the day on which the invoice was paid or credited in full, and is null while it is open. Neither
    its due date nor the closing of its cohort ends a debt.
    """
    paid_date = pl.when(pl.col("paid_date") <= day).then("paid_date")
    issued = invoices.filter(pl.col("issue_date") <= day).select("uid", "amount_cents", paid_date)
    is_covered = pl.col("cents").cum_sum() >= pl.col("amount_cents")
    lowered = (
        adjustments.filter(pl.col("adjustment_date") <= day)
        .select("adjustment_date", uid="invoice_uid", cents="amount_cents")
        .join(issued, on="uid")
        .sort("adjustment_date")
        .group_by("uid")
        .agg(pl.col("cents").sum(), covered_date=pl.col("adjustment_date").filter(is_covered).min())
    )
    settled_date = pl.min_horizontal("paid_date", "covered_date")
    left = pl.col("amount_cents") - pl.col("cents").fill_null(0)
    return issued.join(lowered, on="uid", how="left").select(
        "uid", open_cents=pl.when(settled_date.is_null()).then(left).otherwise(0), settled_date=settled_date
    )
