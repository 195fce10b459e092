"""Both sides of an identity, as columns for Great Expectations to compare."""

from dataclasses import dataclass, replace
from decimal import Decimal

import polars as pl


@dataclass(frozen=True)
class Comparison:
    """`sides` has the columns that name each item, then `left` and `right`."""

    identity: str
    item: str
    left_side: str
    relation: str
    right_side: str
    sides: pl.DataFrame

    def violations(self) -> pl.DataFrame:
        left, right = pl.col("left"), pl.col("right")
        return self.sides.filter(~(left == right if self.relation == "=" else left <= right).fill_null(False))

    def total(self, side: str) -> Decimal:
        column = self.sides[side]
        return Decimal((column.cast(pl.Int128) if column.dtype.is_integer() else column).sum())

    def compacted(self) -> "Comparison":
        """A log has millions of items. Only those that fail need their names, and most sides are just 1 or 0."""
        if self.violations().height:
            return self
        return replace(self, sides=pl.DataFrame([self.sides[side].shrink_dtype() for side in ("left", "right")]))
