"""Parses the numbers in a table's columns, with one decimal mark for the table where a column cannot decide."""

from dataclasses import dataclass

import polars as pl

from cca_platform.intake.columns.table import Column, InputTable
from cca_platform.intake.lexicon.fields import MONEY_FIELDS, Field
from cca_platform.intake.suggestions import SettingNeededError
from cca_platform.intake.values.amounts import ParsedAmounts, parse_amounts, proven_mark
from cca_platform.intake.values.conventions import UndecidedError
from cca_platform.intake.values.text import constant, only_where

CENT_PLACES = 2
# Quantities, prices and percentages are read in millionths.
FINE_PLACES = 6
ONE = 10**FINE_PLACES
VAT_RATES = (2.1, 2.5, 2.6, 3, 3.8, 4, 5, 5.5, 6, 7, 7.7, 8, 8.1, 9, 10, 11, 12, 13, 13.5, *range(14, 26), 25.5, 27, 28)


def is_at_a_usual_rate(tax: pl.Expr, net: pl.Expr) -> pl.Expr:
    """Return whether `tax` is a usual VAT rate of `net`, to within the rounding of cents."""
    tax_size = tax.cast(pl.Float64).abs()
    net_size = net.cast(pl.Float64).abs()
    return pl.any_horizontal((tax_size - net_size * rate / 100).abs() <= 1.5 for rate in VAT_RATES)


@dataclass(frozen=True)
class NumberReader:
    """Reads numbers from the `usable` rows only, because a total or a shifted cell may be written in any style."""

    table: InputTable
    usable: pl.Series
    decimal_mark: str | None = None  # if it is known from other rows

    def _frame(self, column: Column) -> pl.DataFrame:
        return pl.DataFrame(
            {
                "source_row": self.table.source_row,
                "text": only_where(column.cells, self.usable),
                "is_number": self.table.grid.is_number(column.position),
            }
        )

    def read(
        self, column: Column, places: int = CENT_PLACES, rounds: bool = True, currencies: pl.Series | None = None
    ) -> ParsedAmounts:
        """Parse a column with `parse_amounts`. If it cannot decide its decimal mark, it follows the table's others."""
        frame = self._frame(column)
        if places == FINE_PLACES:
            frame = frame.with_columns(pl.col("text").str.strip_chars_end("% "))
        mark = self.table.rules.decimal_mark or self.decimal_mark
        try:
            return parse_amounts(frame, column.name, places, mark, rounds, currencies)
        except UndecidedError:
            others = self.table.find(*MONEY_FIELDS, Field.QUANTITY, Field.TAX)
            marks = {proven_mark(self._frame(other)) for other in others} - {None}
            if len(marks) != 1:
                raise
            return parse_amounts(frame, column.name, places, marks.pop(), rounds, currencies)

    def peek(self, column: Column, places: int = CENT_PLACES) -> pl.Series:
        """Return the numbers of a column that is only evidence. It gives nulls where `read` would ask."""
        try:
            return self.read(column, places).rows["value"]
        except SettingNeededError:
            return constant(None, self.table.height, pl.Int64)
