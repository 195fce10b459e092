"""Measures how much debt was cleared from the invoices that each buyer-supplier pair issued in a window (a period)."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from cca_platform.clearing.policies import PAPER_POLICIES
from cca_platform.core.money import from_half_cents, to_half_cents
from cca_platform.core.terms import DELAYS, MAX_LEAD_DAYS
from cca_platform.core.windows import Window
from cca_platform.study.activity import Activity, labelled

RELIEF_COLUMNS = {"relief": "relief_cents"} | {f"relief_{days}d": f"relief_{days}d_cents" for days in DELAYS}
DAY_COLUMNS = {"relief_days": "relief_cent_days", "delay_days": "delay_cent_days"}


def outcome_rows(activity: Activity, window: Window, policies: Sequence[str]) -> pl.DataFrame:
    """Return, for each policy and each buyer-supplier pair that traded in `window`, the debt cleared from its invoices.

    Cleared debt (relief) counts until the end of the window's follow-up period. `persistent` marks the pairs that also
    traded in the months before the window, and so have a score.
    """
    seen = activity.outcome(window)
    half_cents = pl.col("half_cents")
    delay = pl.col("delay_days")
    half_cents_128 = half_cents.cast(pl.Int128)
    earned = seen.fragments.select(
        "relation",
        "policy",
        *((half_cents * (delay <= days)).alias(f"relief_{days}d_cents") for days in DELAYS),
        relief_cents=half_cents,
        relief_cent_days=half_cents_128 * pl.col("lead_days").clip(upper_bound=MAX_LEAD_DAYS),
        delay_cent_days=half_cents_128 * delay,
    )
    rows = (
        seen.invoices.group_by("relation")
        .agg(invoices=pl.len(), issued_cents=pl.col("amount_cents").sum())
        .join(activity.relations.select("relation", "debtor", "creditor"), on="relation")
        .join(pl.DataFrame({"policy": policies}, schema={"policy": earned["policy"].dtype}), how="cross")
        .join(earned.group_by("relation", "policy").sum(), on=["relation", "policy"], how="left")
        .sort("relation", "policy")
        .with_columns(
            pl.col("policy").cast(pl.String),
            from_half_cents(pl.col(RELIEF_COLUMNS.values()).fill_null(0)),
            from_half_cents(pl.col(DAY_COLUMNS.values()).fill_null(0), pl.Decimal(38, 1)),
            persistent=pl.col("relation").is_in(activity.history(window).invoices["relation"].unique().implode()),
        )
    )
    return labelled(window, rows.drop("relation"))


def outcome_values(outcomes: pl.DataFrame, others: Sequence[str] = ()) -> pl.DataFrame:
    """Pivot the `outcomes` table to one row for each buyer-supplier pair and window, with amounts in currency units.

    The columns are named `policy.outcome`, such as `path.relief`. They cover the policies `path` and `cycle`, their sum
    `integrated`, and the policies in `others`. The sum is taken in integers and divided once, so that equal outcomes
    tie exactly.
    """
    keys = ["origin_date", "debtor", "creditor"]
    sources = RELIEF_COLUMNS | DAY_COLUMNS
    combined, *other_frames = (
        outcomes.filter(policy=policy).select(
            *keys,
            "persistent",
            "issued_cents",
            *(to_half_cents(pl.col(column), pl.Int128).alias(f"{policy}.{name}") for name, column in sources.items()),
        )
        for policy in (*PAPER_POLICIES, *others)
    )
    for frame in other_frames:
        combined = combined.join(frame.drop("persistent", "issued_cents"), on=keys, maintain_order="left")
    combined = combined.with_columns(
        (pl.col(f"path.{name}") + pl.col(f"cycle.{name}")).alias(f"integrated.{name}") for name in sources
    )
    issued = 2.0 * combined["issued_cents"].to_numpy()
    values = {}
    for column in combined.select(pl.col(pl.Int128)):
        # numpy divides; Polars would multiply by a rounded reciprocal.
        half_cents = column.cast(pl.Float64).to_numpy()
        values[column.name] = half_cents / 200
        if column.name.endswith(".relief"):
            values[f"{column.name}_rate"] = half_cents / issued
    for environment in (*PAPER_POLICIES, "integrated", *others):
        waited = combined[f"{environment}.delay_days"].cast(pl.Float64).to_numpy()
        relief = combined[f"{environment}.relief"].cast(pl.Float64).to_numpy()
        values[f"{environment}.mean_delay"] = waited / np.where(relief > 0, relief, np.nan)
    return combined.select(*keys, "persistent", "issued_cents").hstack(pl.DataFrame(values))
