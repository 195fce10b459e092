"""The relations and buyers whose week was furthest from their own expectation."""

from datetime import date

import numpy as np
import polars as pl

from cca_platform.clearing.policies import PAPER_POLICIES
from cca_platform.core.arrays import Floats
from cca_platform.core.firms import in_firm_order
from cca_platform.core.windows import DAY, monday_of
from cca_platform.study.activity import Activity

WEEKS, REFERENCE_WEEKS, MIN_ACTIVE_WEEKS, NAMED = 8, 26, 4, 10


def first_day_needed(as_of: date) -> date:
    return monday_of(as_of + DAY) - 7 * (WEEKS + REFERENCE_WEEKS) * DAY


def _weekly(activity: Activity, first: date) -> pl.DataFrame:
    """Relief counts in the week of issue, if it came by that week's end; so a whole week is final."""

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


def _furthest(rows: pl.DataFrame, names: list[str], week: int) -> pl.DataFrame:
    """Issuing is held against the weekly mean, and relief against the past rate on what was issued that week."""
    order = in_firm_order(pl.concat([rows[name] for name in names]))
    keys = rows.select(names).unique().sort(pl.col(name).cast(pl.Enum(order)) for name in names).with_row_index("key")
    rows = rows.join(keys, on=names)

    def matrix(measure: str) -> Floats:
        own, sums = rows.filter(measure=measure), np.zeros((keys.height, REFERENCE_WEEKS + 1), np.int64)
        np.add.at(
            sums, (own["key"].to_numpy(), own["week"].to_numpy() - week + REFERENCE_WEEKS), own["half_cents"].to_numpy()
        )
        return sums / 200

    issued, frames = matrix("issued"), []
    total, active = issued[:, :-1].sum(axis=1, keepdims=True), (issued[:, :-1] > 0).sum(axis=1)
    for measure in ("issued", *(f"{policy}_relief" for policy in PAPER_POLICIES)):
        actual = matrix(measure)
        past = actual[:, :-1].sum(axis=1, keepdims=True)
        expected = (
            np.broadcast_to(past / REFERENCE_WEEKS, actual.shape)
            if measure == "issued"
            else issued * past / np.maximum(total, 0.01)
        )
        gaps = actual - expected
        # The floor keeps a perfectly regular relation from topping the list for a cent.
        spread = np.maximum(np.sqrt((gaps[:, :-1] ** 2).mean(axis=1)), 0.1 * total[:, 0] / np.maximum(active, 1)).clip(
            min=0.01
        )
        found = keys.select(names).with_columns(
            measure=pl.lit(measure), actual=actual[:, -1], expected=expected[:, -1], deviation=gaps[:, -1] / spread
        )
        found = found.filter(active >= MIN_ACTIVE_WEEKS, pl.col("deviation").abs() > 1e-9)
        top = found.sort(pl.col("deviation").abs(), descending=True, maintain_order=True).head(NAMED)
        frames.append(top.with_row_index("place", offset=1))
    return pl.concat(frames)


def exception_rows(activity: Activity, covered_from: date, as_of: date) -> pl.DataFrame:
    first = first_day_needed(as_of)
    weekly = _weekly(activity, first).group_by("debtor", "creditor", "week", "measure").agg(pl.col("half_cents").sum())
    frames = []
    for week in range(REFERENCE_WEEKS, REFERENCE_WEEKS + WEEKS):
        rows = weekly.filter(pl.col("week").is_between(week - REFERENCE_WEEKS, week))
        if first + 7 * (week - REFERENCE_WEEKS) * DAY >= monday_of(covered_from) and rows.height:
            for level, names in (("relation", ["debtor", "creditor"]), ("buyer", ["debtor"])):
                labels = {"week_start": pl.lit(first + 7 * week * DAY), "level": pl.lit(level)}
                frames.append(_furthest(rows, names, week).with_columns(**labels))
    return pl.concat(frames, how="diagonal") if frames else pl.DataFrame()
