"""Parses columns of dates. The order of day and month is decided once for a column, from all its values."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import polars as pl

from cca_platform.core.errors import InputError
from cca_platform.intake.suggestions import either
from cca_platform.intake.values.conventions import UndecidedError, decide, first_example
from cca_platform.intake.values.date_forms import NO_DATE, TIME, DateReadings, is_a_date, read_date
from cca_platform.intake.values.text import distinct, looked_up, rows_where

# A column with more distinct values than this has times of day in it. Polars removes those faster than Python.
MANY_DAYS = 20_000
# With this many converted dates, it is no accident that none has a day above 12.
ENOUGH_CONVERTED_DATES = 8


def _without_times(text: pl.Series) -> pl.Series:
    return text.str.replace(TIME, "") if len(text) > MANY_DAYS and text.n_unique() > MANY_DAYS else text


def are_dates(text: pl.Series) -> pl.Series:
    """Return for each cell whether it is a date in any order."""
    return rows_where(_without_times(text), is_a_date)


@dataclass(frozen=True)
class DateColumn:
    """Holds a column of dates as text, and parses each distinct text once."""

    label: str
    text: pl.Series
    source_row: pl.Series
    date_system: int = 1900

    @cached_property
    def days(self) -> pl.Series:
        return _without_times(self.text)

    @cached_property
    def readings(self) -> dict[str, DateReadings]:
        return {text: read_date(text, self.date_system) for text in distinct(self.days)}

    @property
    def frame(self) -> pl.DataFrame:
        return pl.DataFrame({"text": self.text, "source_row": self.source_row})

    def under(self, order: str) -> pl.Series:
        """Return each row's date under a value of the setting `date_order`."""
        return looked_up(self.days, {text: each.under(order) for text, each in self.readings.items()}, pl.Date)


class ParsedDates(NamedTuple):
    """Holds the dates of one column."""

    dates: pl.Series
    order: str | None  # None if no value depends on the order of day and month
    is_unreadable: pl.Series | None  # marks the cells that are neither empty nor a date; None if there are none


def _refuse_hidden_orders(column: DateColumn, loose: dict[str, DateReadings]) -> None:
    """Refuse a column that may start with the year, or that a spreadsheet has half converted.

    `loose` has the texts that do not show their order.
    """

    def example() -> str:
        return first_example(column.frame, column.days.is_in(list(loose)))

    years_if_last = {each.likeliest.year for each in loose.values() if each.likeliest}
    years_if_first = {each.year_first and each.year_first.year for each in loose.values()}
    if None not in years_if_first and len(years_if_first) < len(years_if_last):
        raise UndecidedError(
            f"column {column.label!r} is ambiguous: {example()} may start with the year",
            *either("date_order", "year-first", "day-first", "month-first"),
        )
    # A spreadsheet in the other locale converts the dates that fit it, swapped, and leaves the rest as text.
    converted = {each.day_first for each in column.readings.values() if each.shows_its_order and each.day_first}
    fit_one_order = not any(each.day_first and each.month_first for each in loose.values())
    if fit_one_order and len(converted) >= ENOUGH_CONVERTED_DATES and all(each.day <= 12 for each in converted):
        raise InputError(
            f"column {column.label!r} has text dates such as {example()}, and converted dates only on days 1 to 12. A"
            " spreadsheet has probably swapped their day and month. Export the file again from its source"
        )


def _proven_order(column: DateColumn) -> str | UndecidedError | None:
    """Return the order that the column's values prove, or None if none is needed, or else the question to ask."""
    loose = {
        text: each
        for text, each in column.readings.items()
        if not each.shows_its_order and (each.day_first or each.month_first)
    }
    if not loose:
        return None
    _refuse_hidden_orders(column, loose)
    readings = {order: column.under(order) for order in ("day-first", "month-first")}
    try:
        return decide(column.frame, readings, column.label, "date_order")
    except UndecidedError as question:
        return question


def _parsed(column: DateColumn, order: str | None) -> ParsedDates:
    used = order or "day-first"
    bad = [text for text, each in column.readings.items() if not each.under(used) and not NO_DATE.fullmatch(text)]
    return ParsedDates(column.under(used), order, column.days.is_in(bad) if bad else None)


def parse_dates(columns: Sequence[DateColumn], date_order: str | None = None) -> list[ParsedDates]:
    """Parse the columns of one file. A column that cannot decide its order follows the others, if they agree."""
    outcomes = [date_order or _proven_order(column) for column in columns]
    proven = {outcome for outcome in outcomes if isinstance(outcome, str)}
    orders = []
    for outcome in outcomes:
        if isinstance(outcome, UndecidedError) and len(proven) != 1:
            raise outcome
        orders.append(min(proven) if isinstance(outcome, UndecidedError) else outcome)
    return [_parsed(column, order) for column, order in zip(columns, orders, strict=True)]
