"""Reads the home's rates.csv, which has exchange rates in the layout of the European Central Bank."""

import polars as pl

from cca_platform.core.errors import InputError
from cca_platform.core.settings import Rules
from cca_platform.intake.files.format import InputFile
from cca_platform.intake.files.formats.delimited import read_grid
from cca_platform.intake.lexicon.words import NOTHING
from cca_platform.intake.suggestions import SettingNeededError
from cca_platform.intake.values.amounts import parse_amounts
from cca_platform.intake.values.dates import DateColumn, parse_dates

BASE, PLACES = "EUR", 9
NO_RATES = pl.DataFrame(schema={"currency": pl.String, "rate_date": pl.Date, "units": pl.Int64})
LAYOUT = "the header must be Date and currency codes, such as Date,USD,JPY; each rate is what one euro buys"


def read_rates(data: bytes) -> pl.DataFrame:
    """`units` is what one euro bought of `currency` on `rate_date`, x 10^9."""
    grid = read_grid(InputFile(data, Rules()))
    first = grid.cells.to_series().str.to_lowercase().eq("date").arg_true().first()
    if not isinstance(first, int):
        raise InputError(LAYOUT)
    labels = {column.name: column[first].upper() for column in grid.cells.get_columns()[1:] if column[first]}
    codes = list(labels.values())
    if not codes or len(set(codes)) < len(codes) or not all(len(code) == 3 and code.isalpha() for code in codes):
        raise InputError(f"line {grid.rows['source_row'][first]}: {LAYOUT}")
    rows, cells = grid.rows[first + 1 :], grid.cells[first + 1 :]
    try:
        days = parse_dates([DateColumn("Date", cells.to_series(), rows["source_row"])])[0].dates
    except SettingNeededError as error:
        raise InputError(f"{error}. Write its dates as 2025-01-31") from None
    is_shifted = cells.select(pl.any_horizontal(False, pl.exclude(cells.columns[0], *labels).is_not_null())).to_series()
    is_shifted |= rows["fields"] < max(map(int, labels)) + 1
    for wrong, cause in (
        (days.is_null(), "has no date"),
        (days.is_duplicated(), "repeats a date"),
        (is_shifted, "has not one field for each currency"),
    ):
        if wrong.any():
            raise InputError(f"line {rows['source_row'].filter(wrong)[0]} {cause}")
    long = cells.select(list(labels)).rename(labels).with_columns(rows["source_row"], rate_date=days)
    long = long.unpivot(index=["source_row", "rate_date"], variable_name="currency", value_name="text")
    long = long.filter(~pl.col("text").str.contains(NOTHING)).with_columns(is_number=False)
    mark = "," if long["text"].str.contains(",").any() and not long["text"].str.contains(r"\.[0-9]*$").any() else "."
    long = long.with_columns(units=parse_amounts(long, "", PLACES, mark, rounds=True).rows["value"])
    if (bad := long.filter(pl.col("units").fill_null(0) <= 0)).height:
        raise InputError(f"line {bad['source_row'][0]}: {bad['text'][0][:40]!r} is no rate for {bad['currency'][0]}")
    if long.filter(pl.col("units") != 10**PLACES, currency=BASE).height:
        raise InputError(f"its {BASE} column is not 1; {LAYOUT}")
    euros = pl.DataFrame({"rate_date": days}).select(
        currency=pl.lit(BASE), rate_date="rate_date", units=pl.lit(10**PLACES, pl.Int64)
    )
    return pl.concat([long.filter(pl.col("currency") != BASE).select(NO_RATES.columns), euros])
