"""Measures how soon debt is cleared after invoicing, and how much earlier redirected payments would have to be made."""

from collections.abc import Sequence
from decimal import Decimal

import numpy as np
import polars as pl

from cca_platform.clearing.policies import POLICIES
from cca_platform.core.terms import DELAYS, MAX_LEAD_DAYS
from cca_platform.core.windows import Window
from cca_platform.study.activity import Activity, labelled


def instruction_parts(fragments: pl.DataFrame) -> pl.DataFrame:
    """Split redirected payments into parts, and return for each part how many days earlier its payer would have to pay.

    In an open path, A owes B and B owes C, and the payer A is told to pay the payee C. C expects its money when B's
    invoice is due. If A's invoice was due later, A is asked to pay that many days earlier. The amounts of the two debts
    are matched cent by cent, each in the order of its due dates.

    `fragments` has the amounts that whole open paths took from invoices. `is_payer` marks those of the debt from A to
    B.
    """
    ordered = fragments.sort("operation_id", "due_date", "issue_date")
    payer = ordered.filter("is_payer")
    payee = ordered.filter(~pl.col("is_payer"))
    # Both legs of each operation add up to its amount, so the two running totals meet at every operation's end.
    payer_ends, payee_ends = (leg["consumed_cents"].cum_sum().to_numpy() for leg in (payer, payee))
    ends = np.union1d(payer_ends, payee_ends)
    parts = payer[np.searchsorted(payer_ends, ends)]
    expected = payee["due_date"].gather(np.searchsorted(payee_ends, ends))
    return parts.select(
        "issue_date",
        "operation_date",
        cents=pl.Series(np.diff(ends, prepend=0)),
        days_earlier=(pl.col("due_date") - expected).dt.total_days().clip(lower_bound=0),
    )


def _weighted_mean_and_median(rows: pl.DataFrame, days: pl.Expr, weight: str) -> tuple[float | None, int | None]:
    """Return the mean and the median of `days` over `rows`, weighted by the column `weight`.

    Both are None if there are no rows.
    """
    totals = rows.group_by(days.alias("days")).agg(pl.col(weight).sum()).sort("days").rows()
    total_weight = sum(size for _, size in totals)
    running = 0
    for value, size in totals:
        running += size
        if 2 * running >= total_weight:
            return sum(each * mass for each, mass in totals) / total_weight, value
    return None, None


def _acceleration(parts: pl.DataFrame, window: Window) -> dict[str, object]:
    """Return how much of the redirected payments for `window`'s invoices would be due earlier, and by how many days.

    `parts` is the result of `instruction_parts`.
    """
    in_window = parts.filter(
        pl.col("issue_date").is_between(window.start, window.end), pl.col("operation_date") <= window.follow_up_end
    )
    early = in_window.filter(pl.col("days_earlier") > 0)
    mean, median = _weighted_mean_and_median(early, pl.col("days_earlier"), "cents")
    instructed = int(in_window["cents"].sum())
    accelerated = int(early["cents"].sum())
    return {
        "instruction_cents": instructed,
        "accelerated_cents": accelerated,
        "accelerated_share": accelerated / instructed if instructed else None,
        "mean_days_earlier": mean,
        "median_days_earlier": median,
    }


def timing_rows(
    seen: Activity, parts: pl.DataFrame, window: Window, complete: bool, policies: Sequence[str]
) -> pl.DataFrame:
    """Return one row for each policy, with how long after issue and how long before the due date debt was cleared.

    Each row also says how much earlier redirected payments would be due. `seen` is `Activity.outcome(window)`, the
    window's invoices and what was cleared from them. `parts` is the result of `instruction_parts`.
    """
    rows = []
    for policy in policies:
        fragments = seen.fragments.filter(policy=policy)
        half_cents = int(fragments["half_cents"].sum())
        row: dict[str, object] = {"policy": policy, "complete": complete, "relief_cents": Decimal(half_cents) / 2}
        lead = pl.col("lead_days").clip(upper_bound=MAX_LEAD_DAYS)
        for name, days in (("delay_days", pl.col("delay_days")), ("days_before_due", lead)):
            row[f"mean_{name}"], row[f"median_{name}"] = _weighted_mean_and_median(fragments, days, "half_cents")
        for limit in DELAYS:
            soon = int(fragments["half_cents"].filter(fragments["delay_days"] <= limit).sum())
            row[f"share_within_{limit}d"] = soon / half_cents if half_cents else None
        own_parts = parts if "open_path" in POLICIES[policy].kinds else parts.clear()
        rows.append(row | _acceleration(own_parts, window))
    return labelled(window, pl.DataFrame(rows).cast({"relief_cents": pl.Decimal(18, 1)}))
