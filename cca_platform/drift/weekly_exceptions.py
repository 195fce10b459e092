"""Finds the buyers, and the buyer-supplier pairs, whose week differed most from their own preceding weeks."""

from datetime import date

import numpy as np
import polars as pl

from cca_platform.clearing.policies import PAPER_POLICIES
from cca_platform.core.arrays import Floats
from cca_platform.core.firms import in_firm_order
from cca_platform.core.windows import DAY, monday_of
from cca_platform.study.activity import Activity

REPORTED_WEEKS = 8
REFERENCE_WEEKS = 26  # each reported week is compared with this many weeks before it
MIN_ACTIVE_WEEKS = 4  # a buyer or pair is listed only if it has invoices in this many of those
LIST_LENGTH = 10


def first_day_needed(as_of: date) -> date:
    """Return the first day of data needed to compare each of the last 8 whole weeks with the 26 weeks before it."""
    return monday_of(as_of + DAY) - 7 * (REPORTED_WEEKS + REFERENCE_WEEKS) * DAY


def _amounts_with_weeks(activity: Activity, first: date) -> pl.DataFrame:
    """Return a row for each invoice and each offset against one, with its week of issue counted from the day `first`.

    An offset counts only if it came in the week in which its invoice was issued. So a week's totals are final as soon
    as the week ends.
    """

    def week(column: str) -> pl.Expr:
        return (pl.col(column) - first).dt.total_days() // 7

    issued = activity.invoices.select(
        "relation", week=week("issue_date"), measure=pl.lit("issued"), half_cents=2 * pl.col("amount_cents")
    )
    relief = activity.fragments.filter(week("issue_date") == week("operation_date")).select(
        "relation",
        week=week("issue_date"),
        measure=pl.col("policy").cast(pl.String) + "_relief",
        half_cents="half_cents",
    )
    return pl.concat([issued, relief]).filter(pl.col("week") >= 0).join(activity.relations, on="relation")


def _largest_deviations(rows: pl.DataFrame, key_columns: list[str], week: int) -> pl.DataFrame:
    """Return the ten buyers or pairs whose amounts in `week` were furthest from expected, for each kind of amount.

    `rows` has weekly totals for that week and the 26 before it, and `key_columns` says whether to group them by buyer
    or by pair. The amount invoiced is expected to equal its weekly mean. The amount offset is expected to be the same
    share of the week's invoices as in the past. Each gap is divided by the usual gap of that buyer or pair.
    """
    firm_order = pl.Enum(in_firm_order(pl.concat([rows[name] for name in key_columns])))
    keys = rows.select(key_columns).unique().sort(pl.col(name).cast(firm_order) for name in key_columns)
    keys = keys.with_row_index("key")
    rows = rows.join(keys, on=key_columns)

    def weekly_amounts(measure: str) -> Floats:
        """Return a matrix of amounts in currency units, with a row for each key and a column for each week."""
        selected = rows.filter(measure=measure)
        columns = selected["week"].to_numpy() - week + REFERENCE_WEEKS
        half_cents = np.zeros((keys.height, REFERENCE_WEEKS + 1), np.int64)
        np.add.at(half_cents, (selected["key"].to_numpy(), columns), selected["half_cents"].to_numpy())
        return half_cents / 200

    # In each matrix, the last column is the reported week and the others are its reference.
    issued = weekly_amounts("issued")
    past_issued = issued[:, :-1].sum(axis=1, keepdims=True)
    active_weeks = (issued[:, :-1] > 0).sum(axis=1)
    # This minimum keeps a perfectly regular pair from topping the list for a gap of one cent.
    min_spread = 0.1 * past_issued[:, 0] / np.maximum(active_weeks, 1)
    frames = []
    for measure in ("issued", *(f"{policy}_relief" for policy in PAPER_POLICIES)):
        actual = weekly_amounts(measure)
        past = actual[:, :-1].sum(axis=1, keepdims=True)
        if measure == "issued":
            expected = np.broadcast_to(past / REFERENCE_WEEKS, actual.shape)
        else:
            expected = issued * past / np.maximum(past_issued, 0.01)
        gaps = actual - expected
        usual_gap = np.sqrt((gaps[:, :-1] ** 2).mean(axis=1))
        spread = np.maximum(usual_gap, min_spread).clip(min=0.01)
        deviations = keys.select(key_columns).with_columns(
            measure=pl.lit(measure), actual=actual[:, -1], expected=expected[:, -1], deviation=gaps[:, -1] / spread
        )
        deviations = deviations.filter(active_weeks >= MIN_ACTIVE_WEEKS, pl.col("deviation").abs() > 1e-9)
        largest = deviations.sort(pl.col("deviation").abs(), descending=True, maintain_order=True).head(LIST_LENGTH)
        frames.append(largest.with_row_index("place", offset=1))
    return pl.concat(frames)


def exception_rows(activity: Activity, covered_from: date, as_of: date) -> pl.DataFrame:
    """Return the rows of `weekly_exceptions`: the most unusual buyers and pairs in each of the last 8 whole weeks.

    A week is left out if the ledger, which starts on `covered_from`, does not reach back over the 26 weeks before it.
    """
    first = first_day_needed(as_of)
    amounts = _amounts_with_weeks(activity, first)
    weekly = amounts.group_by("debtor", "creditor", "week", "measure").agg(pl.col("half_cents").sum())
    frames = []
    for week in range(REFERENCE_WEEKS, REFERENCE_WEEKS + REPORTED_WEEKS):
        rows = weekly.filter(pl.col("week").is_between(week - REFERENCE_WEEKS, week))
        week_start = first + 7 * week * DAY
        reference_start = week_start - 7 * REFERENCE_WEEKS * DAY
        if reference_start < monday_of(covered_from) or rows.is_empty():
            continue
        for level, key_columns in (("relation", ["debtor", "creditor"]), ("buyer", ["debtor"])):
            largest = _largest_deviations(rows, key_columns, week)
            frames.append(largest.with_columns(week_start=pl.lit(week_start), level=pl.lit(level)))
    return pl.concat(frames, how="diagonal") if frames else pl.DataFrame()
