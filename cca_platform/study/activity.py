"""Invoices and fragments on numbered relations, sorted so that any span of issue dates is a slice."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from cca_platform.clearing.policies import POLICIES
from cca_platform.core.firms import number_relations
from cca_platform.core.money import to_half_cents
from cca_platform.core.windows import Window


def _issued_between(frame: pl.DataFrame, first: date, last: date) -> pl.DataFrame:
    days = frame["issue_date"]
    return frame[days.search_sorted(first, "left") : days.search_sorted(last, "right")]


@dataclass(frozen=True)
class Activity:
    relations: pl.DataFrame
    invoices: pl.DataFrame
    fragments: pl.DataFrame

    @classmethod
    def of(cls, invoices: pl.DataFrame, contributions: pl.DataFrame) -> "Activity":
        """Fragments of invoices that are not given are left out. Relief in the days of grace is no day early."""
        numbering = number_relations(invoices)
        numbered = invoices.select("uid", "amount_cents", "issue_date", "due_date", relation=numbering.relation_of_row)
        fragments = (
            contributions.select(
                "uid",
                "operation_date",
                pl.col("policy").cast(pl.Enum(list(POLICIES))),
                half_cents=to_half_cents(pl.col("relief_cents")),
            )
            .join(numbered.drop("amount_cents"), on="uid")
            .drop("uid")
            .with_columns(
                delay_days=(pl.col("operation_date") - pl.col("issue_date")).dt.total_days().cast(pl.Int32),
                lead_days=(pl.col("due_date") - pl.col("operation_date")).dt.total_days().clip(0).cast(pl.Int32),
            )
            .drop("due_date")
        )
        return cls(numbering.relations, numbered.drop("uid").sort("issue_date"), fragments.sort("issue_date"))

    def during(self, first: date, last: date, observed_through: date) -> "Activity":
        fragments = _issued_between(self.fragments, first, last).filter(pl.col("operation_date") <= observed_through)
        return Activity(self.relations, _issued_between(self.invoices, first, last), fragments)

    def history(self, window: Window) -> "Activity":
        """All that a score or a feature may see."""
        return self.during(window.history_start, window.origin, window.origin)

    def outcome(self, window: Window) -> "Activity":
        return self.during(window.start, window.end, window.follow_up_end)


def labelled(window: Window, rows: pl.DataFrame) -> pl.DataFrame:
    return rows.with_columns(horizon=pl.lit(window.horizon), origin_date=pl.lit(window.origin))
