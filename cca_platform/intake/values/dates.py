"""Dates from text. Day and month order is decided once for a column, from all its values."""

from collections.abc import Mapping
from datetime import date

import polars as pl

from cca_platform.core.errors import InputError
from cca_platform.core.settings import Rules
from cca_platform.intake.files.grid import per_distinct
from cca_platform.intake.lexicon.words import MONTHS
from cca_platform.intake.suggestions import either
from cca_platform.intake.values.conventions import UndecidedError, decide

FIRST_YEAR = 1950
TIME = r"(?:t|,? +(?:at +)?)[0-9]{1,2}:[0-9]{2}(?::[0-9]{2}(?:[.,][0-9]+)?)? ?(?:[ap]\.? ?m\.?)? ?(?:z|utc|gmt|[a-z]{1,2}[sd]?t)? ?(?:[+-][0-9]{2}(?::?[0-9]{2})?)?$"  # noqa: E501
WEEKDAY = r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +|^[a-z]+, +"
NO_DATE = (
    r"(?i)^(null|none|infinity|nat|nan|n/a|\\n|-+|[0./ :-]+|(1899-12-3[01]|1900-01-0[01]|0001-01-01)( 00:00:00)?)$"
)
SERIAL_EPOCHS = {1900: date(1899, 12, 30), 1904: date(1904, 1, 1)}
DAY_MILLISECONDS = 86_400_000


def _date(year: pl.Expr, month: pl.Expr, day: pl.Expr) -> pl.Expr:
    century = (
        pl.when(year.str.len_bytes() == 4)
        .then(pl.lit(""))
        .when(year >= "69")
        .then(pl.lit("19"))
        .otherwise(pl.lit("20"))
    )
    text = pl.format("{}{}-{}-{}", century, year, month.str.zfill(2), day.str.zfill(2))
    return pl.when(year.str.len_bytes() > 1).then(text.str.to_date("%Y-%m-%d", strict=False))


def _readings(distinct: pl.DataFrame, date_system: int) -> pl.DataFrame:
    """Each text's date under each order. A form that names its own order gives the same in all three."""
    bare = pl.col("text").str.to_lowercase().str.normalize("NFKD").str.replace_all(r"\p{M}|^'", "")
    bare = bare.str.replace_all(r"\s+", " ").str.replace(TIME, "").str.replace(WEEKDAY, "")
    bare = bare.str.replace(r"^[0-9]{4}-0[0-9]-[0-9]$", "cut short")
    distinct = distinct.with_columns(bare=bare)

    def groups(pattern: str) -> list[pl.Expr]:
        return [pl.col("bare").str.extract(f"^{pattern}$", group) for group in (1, 2, 3)]

    def named(year: pl.Expr, month: pl.Expr, day: pl.Expr) -> pl.Expr:
        return _date(year, month.replace_strict(MONTHS, default=None).cast(pl.String), day)

    small, any_year, gap, ordinal = "([0-9]{1,2})", "([0-9]{4}|[0-9]{2})", "(?: de |[-/., ]*)", "(?:st|nd|rd|th|er|o)?"
    day, month, year = groups(f"{small}{ordinal}?(?: of | de |[-/., ]*)([a-z]{{3,}}?)\\.?{gap}{any_year}")
    leading_month, later_day, later_year = groups(f"([a-z]{{3,}}){gap}{small}{ordinal}[-/., ]+{any_year}")
    serial = pl.col("bare").str.extract(r"^([2-7][0-9]{4})(?:[.,][0-9]+)?$").cast(pl.Int32)
    milliseconds = pl.col("bare").str.extract(r"^([0-9]{12,13})$").cast(pl.Int64)
    certain = pl.coalesce(
        _date(*groups(f"([0-9]{{4}})[-/. ] ?{small}[-/. ] ?{small}\\.?(?:z|[+-][0-9]{{2}}:[0-9]{{2}})?")),
        _date(*groups(r"([0-9]{4})([0-9]{2})([0-9]{2})(?:\.0+|t[0-9]{6}z?)?")),
        named(year, month, day),
        named(later_year, leading_month, later_day),
        named(*groups(f"([0-9]{{4}}){gap}([a-z]{{3,}}){gap}{small}")),
        pl.lit(SERIAL_EPOCHS[date_system]) + pl.duration(days=serial),
        pl.when(milliseconds % DAY_MILLISECONDS == 0).then((milliseconds // DAY_MILLISECONDS).cast(pl.Date)),
    )
    first, second, third = groups(f"{small}[-/. ] ?{small}[-/. ] ?{any_year}\\.?")
    orders = {
        "day-first": _date(third, second, first),
        "month-first": _date(third, first, second),
        "year-first": _date(first, second, third),
    }
    found = distinct.select("text", certain=certain, **orders)
    found = found.with_columns(pl.coalesce("certain", order).alias(order) for order in orders)
    return found.with_columns(
        pl.when(pl.col(order).dt.year() >= FIRST_YEAR).then(order).alias(order) for order in orders
    )


def likely_dates(text: pl.Series) -> pl.Series:
    """Each text's date in any order that it fits: enough to tell what a row or a column is."""
    found = per_distinct(text, lambda distinct: _readings(distinct, 1900))
    return found.select(pl.coalesce("day-first", "month-first", "year-first")).to_series()


def _refuse_hidden_orders(values: pl.DataFrame, label: str) -> None:
    loose = values.filter(pl.col("certain").is_null() & pl.coalesce("day-first", "month-first").is_not_null())
    if loose.is_empty():
        return
    where = f"{loose['text'][0]!r} in row {loose['source_row'][0]}"
    years = loose.select(pl.coalesce("day-first", "month-first").dt.year().n_unique()).item()
    if not loose["year-first"].has_nulls() and loose["year-first"].dt.year().n_unique() < years:
        raise UndecidedError(
            f"column {label!r} is ambiguous: {where} may start with the year",
            *either("date_order", "year-first", "day-first", "month-first"),
        )
    # A spreadsheet in the other locale converts the dates that fit it, swapped, and leaves the rest as text.
    converted = values["certain"].drop_nulls().unique()
    all_decisive = loose.select((pl.col("day-first").is_null() | pl.col("month-first").is_null()).all()).item()
    if all_decisive and len(converted) >= 8 and (converted.dt.day() <= 12).all():
        raise InputError(
            f"column {label!r} has text dates such as {where}, and converted dates only on days 1 to 12. A spreadsheet"
            " has probably swapped their day and month. Export the file again from its source"
        )


def parse_dates(
    columns: Mapping[str, pl.Series], source_row: pl.Series, rules: Rules, date_system: int
) -> dict[str, tuple[pl.Series, str | None]]:
    """For each labelled column, its dates and their order. One that cannot decide follows the file's others."""
    readings = {
        label: per_distinct(text, lambda distinct: _readings(distinct, date_system)).with_columns(source_row)
        for label, text in columns.items()
    }
    orders: dict[str, str | None] = {}
    undecided: dict[str, UndecidedError] = {}
    for label, values in readings.items():
        if rules.date_order:
            orders[label] = rules.date_order
            continue
        _refuse_hidden_orders(values, label)
        try:
            orders[label] = decide(values, ("day-first", "month-first"), label, "date_order")
        except UndecidedError as error:
            undecided[label] = error
    proven = set(orders.values()) - {None}
    for label, doubt in undecided.items():
        if len(proven) != 1:
            raise doubt
        orders[label] = next(iter(proven))
    return {label: (values[orders[label] or "day-first"], orders[label]) for label, values in readings.items()}
