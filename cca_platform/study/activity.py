"""Holds invoices and their clearing results sorted by issue date, so that any period can be sliced out cheaply."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from cca_platform.clearing.policies import POLICIES
from cca_platform.core.firms import number_relations
from cca_platform.core.money import to_half_cents
from cca_platform.core.windows import Window


def _issued_between(frame: pl.DataFrame, first: date, last: date) -> pl.DataFrame:
    """Return the rows issued from `first` to `last`, inclusive. `frame` must be sorted by `issue_date`."""
    days = frame["issue_date"]
    return frame[days.search_sorted(first, "left") : days.search_sorted(last, "right")]


@dataclass(frozen=True)
class Activity:
    """Holds invoices and the amounts cleared from them (fragments), both sorted by the invoice's issue date.

    Each row refers by number to one of the `relations`, which are the distinct debtor-creditor pairs. A fragment has
    the debt that it removed in `half_cents`, the days since its invoice's issue in `delay_days`, and the days until its
    due date in `lead_days`.
    """

    relations: pl.DataFrame
    invoices: pl.DataFrame
    fragments: pl.DataFrame

    @classmethod
    def of(cls, invoices: pl.DataFrame, contributions: pl.DataFrame) -> "Activity":
        """Build an `Activity` from invoices and `contributions`, the table of amounts that clearing took from invoices.

        Contributions of invoices that are not in `invoices` are left out. An amount cleared after its due date, during
        the days of grace, counts as 0 days early.
        """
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
        """Return the invoices issued from `first` to `last`, with what was cleared from them by `observed_through`."""
        fragments = _issued_between(self.fragments, first, last).filter(pl.col("operation_date") <= observed_through)
        return Activity(self.relations, _issued_between(self.invoices, first, last), fragments)

    def history(self, window: Window) -> "Activity":
        """Return the invoices of the months before `window`, with what was cleared from them before it started.

        This is all the data that a score or a model feature for that window may use.
        """
        return self.during(window.history_start, window.origin, window.origin)

    def outcome(self, window: Window) -> "Activity":
        """Return the invoices issued in `window`, with what was cleared from them by the end of its follow-up."""
        return self.during(window.start, window.end, window.follow_up_end)


def labelled(window: Window, rows: pl.DataFrame) -> pl.DataFrame:
    """Return `rows` with two added columns that identify `window`.

    `horizon` is the window's length, such as "quarter", and `origin_date` is the day before it starts.
    """
    return rows.with_columns(horizon=pl.lit(window.horizon), origin_date=pl.lit(window.origin))
