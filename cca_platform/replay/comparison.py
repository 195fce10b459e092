"""Holds the two sides of an accounting identity, item by item, and sums them up."""

from dataclasses import dataclass
from decimal import Decimal

import polars as pl

TOTAL = pl.Decimal(38, 1)
# In the comparisons of a clearing log, this column says on which day each item is counted.
COUNTED_ON = "counted_on"


def sides_of(rows: pl.DataFrame, keys: list[str], left: pl.Expr, right: pl.Expr, day: str | None) -> pl.DataFrame:
    """Return the `sides` of a Comparison with one item for each row. A missing value counts as 0.

    `keys` are the columns that name an item, and `day` is the column that says when it is counted, if there is one.
    """
    counted_on = [pl.col(day).alias(COUNTED_ON)] if day else []
    return rows.select(
        *keys, *counted_on, left=left.cast(pl.Int64).fill_null(0), right=right.cast(pl.Int64).fill_null(0)
    )


def daily_sums(
    rows: pl.DataFrame,
    day: str,
    items: pl.Expr | int = 0,
    left: pl.Expr | int = 0,
    right: pl.Expr | int = 0,
) -> pl.DataFrame:
    """Return one row for each day, with the sums of `items`, `left` and `right` over that day's rows."""
    return (
        rows.with_columns(day=day, items=items, left=left, right=right)
        .group_by("day")
        .agg(pl.col("items").sum().cast(pl.Int64), pl.col("left", "right").sum().cast(TOTAL))
    )


@dataclass(frozen=True)
class Claim:
    """States an identity in words: for each `item`, `left_side` is equal to, or at most, `right_side`."""

    identity: str
    item: str
    left_side: str
    relation: str
    right_side: str

    @property
    def sentence(self) -> str:
        return f"for each {self.item}, {self.left_side} {self.relation} {self.right_side}"


@dataclass(frozen=True)
class ComparisonSummary(Claim):
    """Keeps the totals of a comparison and the items that fail it, without the millions of items that pass."""

    items: int
    left_total: Decimal
    right_total: Decimal
    violations: pl.DataFrame
    by_day: pl.DataFrame | None


@dataclass(frozen=True)
class Comparison(Claim):
    """Holds the values of both sides of an identity for every item, such as every invoice.

    `sides` has the columns that name each item, then `left` and `right`. A comparison of a clearing log also says what
    each day adds to its totals. Usually each item has one day, in the column COUNTED_ON. Where an item's values build
    up over many days, `by_day` gives the daily sums instead.
    """

    sides: pl.DataFrame
    by_day: pl.DataFrame | None = None

    def violations(self) -> pl.DataFrame:
        """Return the items for which the identity does not hold."""
        left, right = pl.col("left"), pl.col("right")
        holds = left == right if self.relation == "=" else left <= right
        return self.sides.filter(~holds.fill_null(False)).drop(COUNTED_ON, strict=False)

    def total(self, side: str) -> Decimal:
        column = self.sides[side]
        return Decimal((column.cast(pl.Int128) if column.dtype.is_integer() else column).sum())

    def summary(self) -> ComparisonSummary:
        by_day = self.by_day
        if COUNTED_ON in self.sides.columns:
            by_day = daily_sums(self.sides, COUNTED_ON, items=1, left=pl.col("left"), right=pl.col("right"))
        return ComparisonSummary(
            self.identity,
            self.item,
            self.left_side,
            self.relation,
            self.right_side,
            items=self.sides.height,
            left_total=self.total("left"),
            right_total=self.total("right"),
            violations=self.violations(),
            by_day=by_day,
        )
