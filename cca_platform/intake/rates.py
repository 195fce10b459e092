"""Amounts in the home's currency: the file's own, or else at the issue date's rate in the ECB's layout."""

import polars as pl

from cca_platform.core.errors import InputError
from cca_platform.core.settings import Rules
from cca_platform.intake.amounts import parse_amounts
from cca_platform.intake.dates import parse_dates
from cca_platform.intake.format import Source
from cca_platform.intake.formats.delimited import read_grid
from cca_platform.intake.grid import MAX_AMOUNT_DIGITS, quoted
from cca_platform.intake.remedies import SettingNeededError
from cca_platform.intake.vocabulary import NOTHING, spellings_of

BASE, PLACES = "EUR", 9
# No rate is published on weekends and holidays. The longest such gap, at Easter, is four days.
MAX_AGE_DAYS = 7
NO_RATES = pl.DataFrame(schema={"currency": pl.String, "rate_date": pl.Date, "units": pl.Int64})
LAYOUT = "the header must be Date and currency codes, such as Date,USD,JPY; each rate is what one euro buys"


def read_rates(data: bytes) -> pl.DataFrame:
    """`units` is what one euro bought of `currency` on `rate_date`, x 10^9."""
    grid = read_grid(Source(data, Rules()))
    first = grid.cells.to_series().str.to_lowercase().eq("date").arg_true().first()
    if not isinstance(first, int):
        raise InputError(LAYOUT)
    labels = {column.name: column[first].upper() for column in grid.cells.get_columns()[1:] if column[first]}
    codes = list(labels.values())
    if not codes or len(set(codes)) < len(codes) or not all(len(code) == 3 and code.isalpha() for code in codes):
        raise InputError(f"line {grid.rows['source_row'][first]}: {LAYOUT}")
    rows, cells = grid.rows[first + 1 :], grid.cells[first + 1 :]
    try:
        days, _ = parse_dates({"Date": cells.to_series()}, rows["source_row"], Rules(), 1900)["Date"]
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
    long = long.with_columns(units=parse_amounts(long, "", PLACES, mark, rounds=True)[0]["value"])
    if (bad := long.filter(pl.col("units").fill_null(0) <= 0)).height:
        raise InputError(f"line {bad['source_row'][0]}: {bad['text'][0][:40]!r} is no rate for {bad['currency'][0]}")
    if long.filter(pl.col("units") != 10**PLACES, currency=BASE).height:
        raise InputError(f"its {BASE} column is not 1; {LAYOUT}")
    euros = pl.DataFrame({"rate_date": days}).select(
        currency=pl.lit(BASE), rate_date="rate_date", units=pl.lit(10**PLACES, pl.Int64)
    )
    return pl.concat([long.filter(pl.col("currency") != BASE).select(NO_RATES.columns), euros])


def scaled(cents: pl.Expr, numerator: pl.Expr, denominator: pl.Expr) -> pl.Expr:
    """Exactly, and then half up. Null if that is too large for an amount."""
    above, below = cents.abs().cast(pl.Int128) * numerator.cast(pl.Int128), denominator.cast(pl.Int128)
    size = (2 * above + below) // (2 * below)
    return pl.when(size < 10**MAX_AMOUNT_DIGITS).then(size).cast(pl.Int64)


def _at_the_rate(rows: pl.DataFrame, rates: pl.DataFrame, home: str) -> pl.DataFrame:
    """The latest rate on or before the day. After the file's end that is known only over a weekend."""
    ours = rates.filter(currency=home).select("rate_date", home_units="units")
    crossed = rates.join(ours, on="rate_date").sort("rate_date")
    rows = rows.sort("issue_date").join_asof(
        crossed,
        left_on="issue_date",
        right_on="rate_date",
        by="currency",
        tolerance=f"{MAX_AGE_DAYS}d",
        check_sortedness=False,
    )
    last, issue = pl.lit(rates["rate_date"].max(), pl.Date), pl.col("issue_date")
    is_known = (issue <= last) | ((issue.dt.weekday() > 5) & ((issue - last).dt.total_days() <= issue.dt.weekday() - 5))
    return rows.select(
        "index",
        home_cents=pl.when(is_known).then(scaled(pl.col("amount_cents"), pl.col("home_units"), pl.col("units"))),
        rate=pl.col("units") / pl.col("home_units"),
        rate_date="rate_date",
    )


def with_home_amounts(rows: pl.DataFrame, rates: pl.DataFrame | None, home: str) -> pl.DataFrame:
    """Adds `foreign`, a currency that is not the home's; `home_cents`, null without a rate; `rate`; `rate_date`."""
    ours, currency = spellings_of(home), pl.col("currency")
    foreign = pl.when(~currency.is_in(ours)).then(currency)
    rows = rows.with_columns(
        foreign=foreign,
        home_cents=pl.when(foreign.is_null()).then(pl.col("amount_cents").abs()),
        rate=pl.lit(None, pl.Float64),
        rate_date=pl.lit(None, pl.Date),
    )
    if not rows["foreign"].count() and not rows["local_cents"].count():
        return rows
    local = pl.col("local_cents").abs()
    # An unnamed local currency is the home's, unless the batch converts amounts in the home's currency too.
    converts_ours = (pl.col("foreign").is_null() & (local != pl.col("home_cents"))).any().over("batch_id")
    is_ours = (
        pl.col("local_currency").is_in(ours).fill_null(~converts_ours) & pl.col("foreign").is_not_null() & (local > 0)
    )
    is_in_theirs = converts_ours & currency.is_null()
    rows = rows.with_columns(
        home_cents=pl.when(is_ours).then(local).when(~is_in_theirs).then("home_cents"),
        rate=pl.when(is_ours).then(pl.col("amount_cents").abs() / local),
    ).with_row_index("index")
    waiting = rows.filter(pl.col("home_cents").is_null(), pl.col("reason").is_null())
    converted = _at_the_rate(
        waiting.select("index", "currency", "issue_date", "amount_cents"), NO_RATES if rates is None else rates, home
    )
    return rows.update(converted.drop_nulls("home_cents"), on="index").drop("index")


def why_unconverted(rates: pl.DataFrame | None, home: str) -> pl.Expr:
    cause = "the currency is " + quoted(pl.col("currency")) + f", not {home}, and "
    lack = (
        pl.lit("the home has no rates.csv")
        if rates is None
        else "rates.csv has no rate for " + pl.col("issue_date").cast(pl.String)
    )
    return (cause + lack).fill_null(f"it is in the file's local currency, which is not {home} and is not named")
