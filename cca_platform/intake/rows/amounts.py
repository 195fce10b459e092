"""Reads each row's amount: as the file states it, or worked out from its parts."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import polars as pl

from cca_platform.intake.columns import offers
from cca_platform.intake.columns.numeric import CENT_PLACES, FINE_PLACES, ONE, is_at_a_usual_rate
from cca_platform.intake.columns.table import Column, no_column
from cca_platform.intake.files.grid import MAX_AMOUNT_DIGITS, quoted
from cca_platform.intake.lexicon import hints
from cca_platform.intake.lexicon.fields import AMOUNT_BASES, Confidence, Field, Meaning
from cca_platform.intake.lexicon.layout import CREDIT_MARK, DEBIT_MARK
from cca_platform.intake.lexicon.words import YES
from cca_platform.intake.rows.cells import Cells, Step
from cca_platform.intake.suggestions import SettingNeededError, either
from cca_platform.intake.values.amounts import ParsedAmounts, currency_code
from cca_platform.intake.values.text import constant, first_filled, rows_where, translated

# For each field of numbers, its decimal places.
PLACES = {
    Field.AMOUNT_CENTS: 0,
    **dict.fromkeys((Field.AMOUNT, Field.DEBIT, Field.CREDIT, Field.LINE_AMOUNT, Field.NET_AMOUNT), CENT_PLACES),
    **dict.fromkeys((Field.DISCOUNT, Field.TAX, Field.LOCAL_AMOUNT), CENT_PLACES),
    **dict.fromkeys((Field.QUANTITY, Field.UNIT_PRICE, Field.DISCOUNT_RATE, Field.TAX_RATE), FINE_PLACES),
}
# These must be whole cents. The parts of an amount may be finer, and are rounded on their line.
EXACT = (Field.AMOUNT_CENTS, Field.AMOUNT, Field.DEBIT, Field.CREDIT, Field.LOCAL_AMOUNT)
NEUTRAL_AMOUNT = Meaning(Field.AMOUNT, Confidence.POSSIBLE)


class _Amounts(NamedTuple):
    cents: pl.Series
    tax: pl.Series | None = None  # the part of `cents` that cca added as tax
    fault: pl.Series | None = None


@dataclass(frozen=True)
class _Numbers:
    """Holds the parsed columns of each field that goes into the amount."""

    cells: Cells
    parsed: dict[Field, list[ParsedAmounts]]

    def __getitem__(self, field: Field) -> pl.Series:
        """Return the field's numbers, added up if it has several columns. They are null if it has none."""
        columns = [each.rows["value"] for each in self.parsed.get(field, [])]
        if len(columns) > 1:
            return pl.select(pl.sum_horizontal(columns)).to_series()
        return columns[0] if columns else constant(None, self.cells.table.height, pl.Int64)

    def column(self, name: str, fields: Sequence[Field] = tuple(PLACES)) -> list[pl.Series]:
        return [each.rows[name] for field in fields for each in self.parsed.get(field, [])]


def rounded(numerator: pl.Expr, denominator: int) -> pl.Expr:
    """Divide whole numbers, and round half away from zero."""
    size = (numerator.abs() + denominator // 2) // denominator
    return pl.when(numerator < 0).then(0 - size).otherwise(size)


def _parse(cells: Cells) -> _Numbers:
    columns = cells.columns
    stated = translated(cells.text(Field.CURRENCY), currency_code)
    currencies = first_filled(
        [stated, constant(columns[columns.base].currency or cells.rules.home_currency, len(stated))]
    )
    parsed = {}
    for field, places in PLACES.items():
        rounds = cells.rules.round_amounts or field not in EXACT
        own_currencies = None if field == Field.LOCAL_AMOUNT else currencies
        if field in columns and not (field == Field.TAX_RATE and Field.TAX in columns):
            parsed[field] = [cells.numbers.read(each, places, rounds, own_currencies) for each in columns.all(field)]
    return _Numbers(cells, parsed)


def _percentages(cells: Cells, field: Field, values: pl.Series) -> pl.Series:
    """Return a rate in millionths of a percent. A spreadsheet keeps 20% as 0.2, and so do some exports."""
    column = cells.columns.get(field)
    if column is None or cells.rules.percentages == "percent":
        return values
    is_bare = ~column.cells.str.contains("%", literal=True).fill_null(True)
    if cells.rules.percentages != "fractions":
        is_typed = cells.table.grid.sheet and cells.table.grid.is_number(column.position).any()
        may_be_fractions = is_typed or field == Field.TAX_RATE or "%" not in column.name
        is_small = is_bare & (values > 0) & (values < ONE + (field == Field.DISCOUNT_RATE))
        if not (may_be_fractions and is_small.any()):
            return values
        has_large = (is_bare & (values > ONE)).any()
        if has_large and not (is_small & (values < ONE)).any():
            return values
        if (is_bare & (values >= ONE)).any():
            example = cells.table.example(column, is_small.fill_null(False))
            cause = f"{column.name!r} has {example}, which may be a percentage or a fraction of one"
            raise SettingNeededError(cause, *either("percentages", "percent", "fractions"))
    return (values * 100).zip_with(is_bare, values)


def _tax_rates(cells: Cells, numbers: _Numbers) -> pl.Series:
    """Return the rate of tax. Beside a column of tax it only fills the gaps, and so need not be readable."""
    columns = cells.columns
    if Field.TAX_RATE in columns and Field.TAX in columns and (numbers[Field.TAX].is_null() & cells.is_document).any():
        return _percentages(cells, Field.TAX_RATE, cells.numbers.peek(columns[Field.TAX_RATE], FINE_PLACES))
    return (
        numbers[Field.TAX_RATE]
        if Field.TAX in columns
        else _percentages(cells, Field.TAX_RATE, numbers[Field.TAX_RATE])
    )


def _from_parts(cells: Cells, numbers: _Numbers) -> _Amounts:
    """Work out the net amount and the tax, each rounded on its line, and add them."""
    fields = (Field.LINE_AMOUNT, Field.NET_AMOUNT, Field.DISCOUNT, Field.TAX, Field.QUANTITY, Field.UNIT_PRICE)
    parts = pl.DataFrame(
        {
            **{field.value: numbers[field] for field in fields},
            "discount_rate": _percentages(cells, Field.DISCOUNT_RATE, numbers[Field.DISCOUNT_RATE]),
            "tax_rate": _tax_rates(cells, numbers),
        }
    ).cast(pl.Int128)
    kept = 100 * ONE - pl.col("discount_rate").fill_null(0).clip(-100 * ONE, 100 * ONE)
    priced = rounded(rounded(pl.col("quantity") * pl.col("unit_price"), ONE) * kept, ONE**2)
    net = pl.coalesce("line_amount", "net_amount", priced - pl.col("discount").fill_null(0).abs())
    parts = parts.with_columns(net=pl.when(net.abs() < 10**MAX_AMOUNT_DIGITS).then(net))
    tax = pl.coalesce("tax", rounded(pl.col("net") * pl.col("tax_rate").clip(0, 100 * ONE), 100 * ONE))
    if cells.columns.base != Field.NET_AMOUNT:
        says_included = rows_where(cells.text(Field.TAX_INCLUDED), lambda text: re.match(f"{YES}|^inclusive$", text))
        tax = pl.when(~says_included).then(tax)
    is_partial = pl.col("net").is_null() & (pl.coalesce("unit_price", "quantity", tax).fill_null(0) != 0)
    found = parts.select(
        cents=(pl.col("net") + tax.fill_null(0)).cast(pl.Int64),
        tax=tax.cast(pl.Int64),
        fault=pl.when(is_partial).then(pl.lit("its amount cannot be worked out")),
    )
    return _Amounts(*found)


def _by_side(cells: Cells, cents: pl.Series) -> _Amounts:
    """Give each amount the sign of its mark: a debit is positive."""
    column = cells.columns[Field.SIDE]
    side = pl.lit(column.cells)
    is_known = (side.str.contains(DEBIT_MARK) | side.str.contains(CREDIT_MARK)).fill_null(False)
    fault = pl.lit(f"{column.name} ") + quoted(side.fill_null("")) + " is neither debit nor credit"
    found = pl.select(
        cents=pl.when(side.str.contains(CREDIT_MARK)).then(-cents.abs()).otherwise(cents.abs()),
        fault=pl.when(cents.is_not_null() & ~is_known).then(fault),
    )
    return _Amounts(found["cents"], fault=found["fault"])


def _amounts(cells: Cells, numbers: _Numbers) -> _Amounts:
    base = cells.columns.base
    if base in (Field.DEBIT, Field.CREDIT):
        debit = numbers[Field.DEBIT]
        credit = numbers[Field.CREDIT]
        return _Amounts(first_filled([debit - credit, debit, -credit]))
    if base in (Field.AMOUNT_CENTS, Field.AMOUNT):
        return _by_side(cells, numbers[base]) if Field.SIDE in cells.columns else _Amounts(numbers[base])
    return _from_parts(cells, numbers)


def _is_mostly_at_a_usual_rate(tax: pl.Series, net: pl.Series) -> bool:
    taxed = pl.DataFrame({"tax": tax, "net": net}).drop_nulls().filter(pl.col("tax") != 0)
    return bool(taxed.height) and taxed.select(is_at_a_usual_rate(pl.col("tax"), pl.col("net")).mean()).item() > 0.8


def _refuse_doubtful_tax(cells: Cells, amounts: _Amounts) -> None:
    """Ask if the tax beside an amount suggests that it was left out, or added twice.

    A header such as `Amount` or `Line total` does not say whether tax is included.
    """
    table = cells.table
    base = cells.columns.base
    taxes = cells.columns.all(Field.TAX) or table.find(Field.TAX)[:1]
    is_settled = table.is_set(base) or table.is_set(Field.TAX) or Field.TAX_INCLUDED in cells.columns
    if not taxes or is_settled or base not in (Field.AMOUNT, Field.LINE_AMOUNT, Field.UNIT_PRICE):
        return
    column = cells.columns[base]
    tax = cells.numbers.peek(taxes[0]) if amounts.tax is None else amounts.tax
    stated = amounts.cents if amounts.tax is None else amounts.cents - amounts.tax.fill_null(0)
    looks_net = _is_mostly_at_a_usual_rate(tax, stated)
    if Field.TAX in cells.columns and not looks_net and _is_mostly_at_a_usual_rate(tax, stated - tax):
        cause = f"{column.name!r} seems to include the tax in {taxes[0].name!r} already"
        without_tax = {**no_column(Field.TAX), **no_column(Field.TAX_RATE)}
        raise SettingNeededError(cause, without_tax, table.choice(base, column))
    is_neutral = column.usual_meaning == NEUTRAL_AMOUNT and not table.find(Field.NET_AMOUNT)
    if is_neutral and looks_net and not any(_adds_up(cells, each, tax, stated) for each in table.find(Field.AMOUNT)):
        cause = f"{column.name!r} seems to be net of the tax in {taxes[0].name!r}"
        raise SettingNeededError(cause, table.choice(Field.NET_AMOUNT, column), table.choice(Field.AMOUNT, column))


def _adds_up(cells: Cells, net: Column, tax: pl.Series, stated: pl.Series) -> bool:
    """Return whether the `stated` amounts are those of the column `net` plus the tax, which they then include."""
    return ((cells.numbers.peek(net) + tax) == stated).sum() > 0.9 * stated.count()


def _refuse_other_money(cells: Cells, cents: pl.Series) -> None:
    """Ask if an amount that is worked out would ignore a column that may be the total, or a charge."""
    table = cells.table
    base = cells.columns.base
    if table.is_set(base):
        return
    for column in cells.columns.others:
        is_a_charge = offers.says(column, hints.CHANGES_THE_AMOUNT)
        if column.usual_field not in (None, Field.TAX_NAME) or not offers.holds_numbers(column):
            continue
        values = cells.numbers.peek(column)
        if not (is_a_charge or offers.has_cents(column)) or not (values != 0).any() or values.equals(cents):
            continue
        ignored = table.choice(base, cells.columns[base])
        cause = f"its amounts would be worked out without {column.name!r}"
        if is_a_charge:
            cause += (
                ", which cca cannot allow for. Export each invoice's total too, or accept amounts that leave it out"
            )
            raise SettingNeededError(cause, ignored)
        choices = [table.choice(Field.AMOUNT, column), ignored]
        if values.abs().cast(pl.Float64).sum() < cents.abs().cast(pl.Float64).sum() / 2:
            has_tax = cells.columns.all(Field.TAX, Field.TAX_RATE)
            choices = [ignored] if has_tax else [table.choice(Field.TAX, column), ignored]
        raise SettingNeededError(f"{cause}, which may be the total, a tax or a charge", *choices)


def _formula(cells: Cells) -> tuple[str, ...]:
    """Return a note on how the amounts were worked out, unless they are simply those of the lines."""
    columns = cells.columns
    factors = [each.name for each in columns.all(Field.LINE_AMOUNT, Field.NET_AMOUNT, Field.QUANTITY, Field.UNIT_PRICE)]
    discounts = "".join(f" - {each.name}" for each in columns.all(Field.DISCOUNT_RATE, Field.DISCOUNT))
    taxes = "".join(f" + {each.name}" for each in columns.all(Field.TAX) or columns.all(Field.TAX_RATE))
    if columns.base == Field.LINE_AMOUNT and not taxes:
        return ()
    return (f"each amount is {' x '.join(factors)}{discounts}{taxes or ', with no tax'}",)


def read_amounts(cells: Cells) -> Step:
    """Return `amount_cents` with its `extra_mills`, the `tax_cents` that were added to it, and `local_cents`.

    `written_currency` is the currency beside the amount. `amount_fault` and `is_too_precise` say what is unreadable.
    """
    numbers = _parse(cells)
    amounts = _amounts(cells, numbers)
    _refuse_doubtful_tax(cells, amounts)
    if amounts.tax is not None:
        _refuse_other_money(cells, amounts.cents)
    no_cents = constant(None, cells.table.height, pl.Int64)
    mills = [each for each in numbers.column("extra_mills", (*AMOUNT_BASES, Field.TAX)) if each.count()]
    faults = [*numbers.column("fault"), *([] if amounts.fault is None else [amounts.fault])]
    is_too_precise = cells.table.nowhere
    for each in numbers.column("is_too_precise"):
        is_too_precise |= each
    values = {
        "amount_cents": amounts.cents,
        "extra_mills": pl.select(pl.sum_horizontal(mills).replace(0, None)).to_series() if mills else no_cents,
        "tax_cents": no_cents if amounts.tax is None else amounts.tax,
        "local_cents": numbers[Field.LOCAL_AMOUNT],
        "written_currency": first_filled(numbers.column("currency", AMOUNT_BASES)),
        "amount_fault": first_filled(faults),
        "is_too_precise": is_too_precise,
    }
    marks = [each.decimal_mark for columns in numbers.parsed.values() for each in columns if each.decimal_mark]
    notes = () if amounts.tax is None else _formula(cells)
    if mills:
        notes += ("amounts with three decimals are converted exactly, but are stored and shown to two decimals",)
    return Step(values, notes, conventions={"decimal mark": marks[0]} if marks else {})


def priced_cents(cells: Cells) -> pl.Series | None:
    """Return each row's quantity times its price, if the file has both but the amount comes from another column."""
    quantities = cells.table.find_usual(Field.QUANTITY)
    prices = cells.table.find_usual(Field.UNIT_PRICE)
    if not (quantities and prices) or cells.columns.base == Field.UNIT_PRICE:
        return None
    quantity = cells.numbers.peek(quantities[0], FINE_PLACES).cast(pl.Int128)
    price = cells.numbers.peek(prices[0], FINE_PLACES).cast(pl.Int128)
    return pl.select(rounded(pl.lit(quantity * price), ONE**2 // 100).cast(pl.Int64, strict=False)).to_series()
