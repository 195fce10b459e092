"""Each row's currency, from wherever the file says it, and its amount in the currency of the firm's own books."""

import re

import polars as pl

from cca_platform.intake.columns.table import Table
from cca_platform.intake.lexicon.words import CURRENCY_NUMBERS, SHARED_SIGNS
from cca_platform.intake.rows.figures import BASES
from cca_platform.intake.suggestions import SettingNeededError
from cca_platform.intake.values.amounts import currency_code, currency_codes

# Only the common codes, since a title may hold ALL or TOP.
CODE = "|".join(CURRENCY_NUMBERS.values())
IN_A_NAME = rf"(?<![A-Za-z])({CODE})(?![A-Za-z])"
IN_A_TITLE = rf"(?:^|\b(?i:in|en|currency|währung|moneda|valuta|devise):? +|\()({CODE}|€|£)(?:\)|\W*$)"


def _of_the_table(table: Table, names: list[str]) -> str | None:
    """From a title such as `All amounts in GBP`, or else the name of the sheet or the file."""
    for pattern, texts in ((IN_A_TITLE, table.titles), *((IN_A_NAME, [name]) for name in names)):
        if len(codes := {code for text in texts for code in re.findall(pattern, text)}) == 1:
            return str(codes.pop())
    return None


def _hinted(table: Table, position: int, names: list[str], headings: pl.Series) -> pl.Series:
    """For a table without a column of currencies: by the cell's format, the heading above it, or the table's name."""
    formats = table.grid.currencies
    hints = pl.select(
        pl.coalesce(
            pl.lit(None, pl.String) if formats is None else formats.to_series(position),
            headings.str.extract(IN_A_TITLE),
            pl.lit(_of_the_table(table, names), pl.String),
        )
    ).to_series()
    if hints.count():
        table.notes.append('currencies are taken from formats, headings or names; columns.currency = "" ignores those')
    return currency_codes(hints)


def _named(table: Table, rows: pl.DataFrame, names: list[str], headings: pl.Series) -> pl.DataFrame:
    position = table.positions[next(filter(table.has, BASES))]
    stated, sign = currency_codes(table.text("currency")), pl.col("sign")
    labelled = pl.select(currency_code(pl.lit(table.currency_in_label(position), pl.String))).item()
    others = (
        rows["amount_cents"].is_not_null() & (stated != labelled) if labelled and labelled not in SHARED_SIGNS else None
    )
    if others is not None and others.any() and not table.is_set("currency"):
        column = table.positions["currency"]
        example = table.example(others, column)
        cause = f"the header {table.name(position)!r} names a currency, but {table.name(column)!r} has {example}"
        raise SettingNeededError(cause, {"columns.currency": ""}, table.choice("currency", column))
    has_no_word = not (labelled or table.has("currency") or table.is_set("currency") or table.has("local_amount"))
    hinted = _hinted(table, position, names, headings) if has_no_word else pl.lit(None, pl.String)
    clash = (sign != pl.lit(stated)) & ~sign.is_in(list(SHARED_SIGNS))
    return rows.with_columns(
        currency=pl.coalesce(stated, sign, pl.lit(labelled, pl.String), hinted),
        amount_fault=pl.coalesce(
            "amount_fault", pl.when(clash).then(pl.lit("the amount and the currency column disagree"))
        ),
    ).drop("sign")


def _with_local(table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    """A row without a currency has only its local amount. Rows where the two agree name the local currency."""
    amount, local = pl.col("amount_cents"), pl.col("local_cents")
    labelled = table.has("local_amount") and table.currency_in_label(table.positions["local_amount"])
    agreeing = rows.filter(amount.abs() == local.abs(), amount != 0)["currency"].drop_nulls().unique()
    named = pl.coalesce(
        currency_codes(table.text("local_currency")),
        currency_code(pl.lit(labelled or None, pl.String)),
        pl.lit(agreeing[0] if len(agreeing) == 1 else None, pl.String),
    )
    only_local = local.is_not_null() & (pl.col("currency").is_null() | amount.is_null())
    # Ledgers often sign only the local amount, by the side of the booking.
    signed = pl.when(amount < 0).then(-local.abs()).otherwise(local.abs())
    is_foreign = ~only_local & (local != 0) & pl.col("currency").ne_missing(named)
    return rows.with_columns(
        amount_cents=pl.when(only_local)
        .then(pl.when(amount.is_null()).then(local).otherwise(signed))
        .otherwise(amount),
        currency=pl.when(only_local | pl.col("currency").is_null()).then(named).otherwise("currency"),
        local_cents=pl.when(is_foreign).then(signed),
        local_currency=pl.when(is_foreign).then(named),
    )


def with_currencies(table: Table, figures: pl.DataFrame, names: list[str], headings: pl.Series) -> pl.DataFrame:
    rows = _named(table, figures, names, headings)
    if table.has("local_amount") or table.has("local_currency"):
        return _with_local(table, rows)
    return rows.with_columns(local_currency=pl.lit(None, pl.String))
