"""Converts amounts to the home's currency, by the file's own converted amount or at the rate of the issue date."""

import polars as pl

from cca_platform.intake.files.grid import MAX_AMOUNT_DIGITS, quoted
from cca_platform.intake.lexicon.currencies import spellings_of
from cca_platform.intake.rates_file import NO_RATES

# No rate is published on weekends and holidays. The longest such gap, at Easter, is four days.
MAX_AGE_DAYS = 7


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
    mills = 10 * pl.col("amount_cents").abs() + pl.col("extra_mills").fill_null(0)
    return rows.select(
        "index",
        home_cents=pl.when(is_known).then(scaled(mills, pl.col("home_units"), 10 * pl.col("units").cast(pl.Int128))),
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
        waiting.select("index", "currency", "issue_date", "amount_cents", "extra_mills"),
        NO_RATES if rates is None else rates,
        home,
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
