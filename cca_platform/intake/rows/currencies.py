"""Reads each row's currency, from wherever the file says it, and its amount in the currency of the firm's books."""

import re

import polars as pl

from cca_platform.core.terms import WITH_THREE_DECIMALS, WITHOUT_DECIMALS
from cca_platform.core.text import abridged
from cca_platform.intake.columns.table import InputTable, no_column
from cca_platform.intake.lexicon.currencies import (
    CURRENCY_IN_NAME,
    CURRENCY_IN_TITLE,
    SHARED_SIGNS,
)
from cca_platform.intake.lexicon.fields import Field
from cca_platform.intake.rows.amounts import rounded
from cca_platform.intake.rows.cells import Cells, Step
from cca_platform.intake.suggestions import SettingNeededError
from cca_platform.intake.values.amounts import currency_code
from cca_platform.intake.values.text import constant, distinct, first_filled, translated

AMOUNT = pl.col("amount_cents")
CURRENCY = pl.col("currency")


def _of_the_table(table: InputTable) -> str | None:
    """Return the currency in a title such as `All amounts in GBP`, or else in the name of the sheet or the file."""
    for pattern, texts in ((CURRENCY_IN_TITLE, table.titles), *((CURRENCY_IN_NAME, [name]) for name in table.names)):
        if len(codes := {code for text in texts for code in re.findall(pattern, text)}) == 1:
            return str(codes.pop())
    return None


def _in_heading(heading: str) -> str | None:
    named = re.search(CURRENCY_IN_TITLE, heading)
    return named[1] if named else None


def _hinted(cells: Cells) -> pl.Series:
    """Return the currency that the cell's format, the heading above it or the table's name gives."""
    table = cells.table
    formats = table.grid.currencies
    hints = [
        table.nulls if formats is None else formats.to_series(cells.columns[cells.columns.base].position),
        translated(cells.roles.heading, _in_heading),
        constant(_of_the_table(table), table.height),
    ]
    return translated(first_filled(hints), currency_code)


def _refuse_contradicted_header(cells: Cells, stated: pl.Series, has_amount: pl.Series) -> None:
    amount = cells.columns[cells.columns.base]
    if not amount.currency or amount.currency in SHARED_SIGNS or cells.table.is_set(Field.CURRENCY):
        return
    if (differs := (has_amount & (stated != amount.currency)).fill_null(False)).any():
        column = cells.columns[Field.CURRENCY]
        example = cells.table.example(column, differs)
        cause = f"the header {amount.name!r} names a currency, but {column.name!r} has {example}"
        raise SettingNeededError(cause, no_column(Field.CURRENCY), cells.table.choice(Field.CURRENCY, column))


def _with_local_amounts(cells: Cells, rows: pl.DataFrame) -> pl.DataFrame:
    """Keep the local amount only where the row is in another currency. A row without a currency has only that amount.

    If nothing names the local currency, it is that of the rows in which the two amounts agree.
    """
    local = pl.col("local_cents")
    column = cells.columns.get(Field.LOCAL_AMOUNT)
    agreeing = distinct(rows.filter(AMOUNT.abs() == local.abs(), AMOUNT != 0)["currency"])
    named = pl.coalesce(
        translated(cells.text(Field.LOCAL_CURRENCY), currency_code),
        pl.lit((column and column.currency) or (agreeing[0] if len(agreeing) == 1 else None), pl.String),
    )
    is_only_local = local.is_not_null() & (CURRENCY.is_null() | AMOUNT.is_null())
    # Ledgers often sign only the local amount, by the side of the booking.
    signed = pl.when(AMOUNT < 0).then(-local.abs()).otherwise(local.abs())
    is_foreign = ~is_only_local & (local != 0) & CURRENCY.ne_missing(named)
    return rows.with_columns(
        amount_cents=pl.when(is_only_local & AMOUNT.is_null())
        .then(local)
        .when(is_only_local)
        .then(signed)
        .otherwise(AMOUNT),
        extra_mills=pl.when(~is_only_local).then("extra_mills"),
        currency=pl.when(is_only_local | CURRENCY.is_null()).then(named).otherwise(CURRENCY),
        local_cents=pl.when(is_foreign).then(signed),
        local_currency=pl.when(is_foreign).then(named),
    )


def _from_minor_units(rows: pl.DataFrame, currencies: pl.Series) -> pl.DataFrame:
    """Convert amounts that count each currency's smallest unit, such as the yen or the fils, to hundredths."""
    has_mills = currencies.is_in(WITH_THREE_DECIMALS)
    cents = pl.when(currencies.is_in(WITHOUT_DECIMALS)).then(AMOUNT * 100).when(has_mills).then(rounded(AMOUNT, 10))
    extra = AMOUNT.abs() - 10 * rounded(AMOUNT.abs(), 10)
    return rows.with_columns(
        amount_cents=cents.otherwise(AMOUNT), extra_mills=pl.when(has_mills & (extra != 0)).then(extra)
    )


def _minor_unit_warnings(cells: Cells, currencies: pl.Series) -> tuple[str, ...]:
    unusual = sorted(set(distinct(currencies)) & {*WITHOUT_DECIMALS, *WITH_THREE_DECIMALS})
    if not unusual or cells.rules.minor_units is not None:
        return ()
    return (
        f"{cells.columns.label(Field.AMOUNT_CENTS)!r} is read as hundredths in {abridged(unusual)}. If it counts"
        " each currency's smallest unit, set minor_units = true; if not, set it to false",
    )


def read_currencies(cells: Cells, amounts: Step) -> Step:
    """Return `currency` and `local_currency`, and those values of `amounts` that depend on them."""
    table = cells.table
    columns = cells.columns
    base = columns[columns.base]
    stated = translated(cells.text(Field.CURRENCY), currency_code)
    written = amounts["written_currency"]
    _refuse_contradicted_header(cells, stated, amounts["amount_cents"].is_not_null())
    notes = []
    is_said = (
        base.currency or Field.CURRENCY in columns or table.is_set(Field.CURRENCY) or Field.LOCAL_AMOUNT in columns
    )
    hinted = table.nulls if is_said or columns.is_in_local_currency else _hinted(cells)
    if hinted.count():
        notes.append('currencies are taken from formats, headings or names; columns.currency = "" ignores those')
    if columns.is_in_local_currency and Field.LOCAL_CURRENCY not in columns and not base.currency:
        notes.append(f"{base.name!r} is taken to be in the home's currency")
    rows = pl.DataFrame(
        {
            **{name: amounts[name] for name in ("amount_cents", "extra_mills", "local_cents", "amount_fault")},
            "currency": first_filled([stated, written, constant(base.currency, table.height), hinted]),
            "local_currency": table.nulls,
        }
    )
    if stated.count() and written.count():
        disagree = (written != stated) & ~written.is_in(list(SHARED_SIGNS))
        fault = pl.when(disagree).then(pl.lit("the amount and the currency column disagree"))
        rows = rows.with_columns(pl.col("amount_fault").fill_null(fault))
    warnings: tuple[str, ...] = ()
    if columns.base == Field.AMOUNT_CENTS:
        currencies = first_filled([rows["currency"], constant(cells.rules.home_currency, table.height)])
        warnings = _minor_unit_warnings(cells, currencies)
        rows = _from_minor_units(rows, currencies) if cells.rules.minor_units else rows
    if Field.LOCAL_AMOUNT in columns or Field.LOCAL_CURRENCY in columns:
        rows = _with_local_amounts(cells, rows)
    return Step(rows.to_dict(), tuple(notes), warnings)
