"""Chooses the columns that a row's amount comes from, and asks where their headers leave its meaning in doubt."""

import re
from typing import NamedTuple

import polars as pl

from cca_platform.intake.columns import offers
from cca_platform.intake.columns.column_map import Chosen, Scope, amount_base, chosen
from cca_platform.intake.columns.numeric import VAT_RATES, NumberReader
from cca_platform.intake.columns.table import Column, InputTable, no_column
from cca_platform.intake.lexicon.fields import Field
from cca_platform.intake.lexicon.headers import names_a_whole_document
from cca_platform.intake.lexicon.words import plain
from cca_platform.intake.profiles.profile import is_among
from cca_platform.intake.suggestions import SettingNeededError

# In hundredths, the values that a column could hold if it were one of percentages. A tax of 20% may be written as 0.2.
POSSIBLE_RATES = {
    Field.TAX: [0, *(round(scale * rate) for rate in VAT_RATES for scale in (1, 100))],
    Field.DISCOUNT: list(range(10_001)),
}
RATE_FIELDS = {Field.TAX: Field.TAX_RATE, Field.DISCOUNT: Field.DISCOUNT_RATE}


class AmountColumns(NamedTuple):
    """Holds the columns of a row's amount."""

    fields: Chosen
    is_in_local_currency: bool = False


def _largest_amount(table: InputTable, numbers: NumberReader) -> Column:
    """Return the likeliest amount. Of two rivals, one may be the other plus the tax; if not, the user must choose."""
    level = next(level for level in table.levels(Field.AMOUNT) if any(column.has_values for column in level))
    rivals = [column for column in level if column.has_values]
    if len(rivals) > 1:
        rivals.sort(key=lambda column: -numbers.peek(column).abs().cast(pl.Float64).sum())
        gap = numbers.peek(rivals[0]) - numbers.peek(rivals[1])
        taxes = (numbers.peek(tax) for tax in table.find(Field.TAX))
        if len(rivals) == 2 and any((gap == tax).sum() > 0.9 * gap.count() for tax in taxes):
            return rivals[0]
    return table.one_of(Field.AMOUNT, rivals)


def _stated(table: InputTable, numbers: NumberReader, issue_date: Column) -> AmountColumns | None:
    """Return a column that states the amount, and any column that gives it in the currency of the firm's books."""
    if in_cents := table.best(Field.AMOUNT_CENTS):
        return AmountColumns(chosen(amount_cents=in_cents))
    amounts = table.find(Field.AMOUNT)
    local = table.find(Field.LOCAL_AMOUNT)
    has_currency = bool(table.levels(Field.CURRENCY))
    if table.find(Field.FOREIGN_AMOUNT) and (amounts or local or has_currency):
        local_amount = table.best(Field.LOCAL_AMOUNT, Field.LOCAL_AMOUNT if local else Field.AMOUNT)
        return AmountColumns(chosen(amount=table.best(Field.AMOUNT, Field.FOREIGN_AMOUNT), local_amount=local_amount))
    labelled = [column for column in amounts if column.currency]
    if has_currency and len(labelled) == 1 and len(amounts) == 2:
        [unlabelled] = [column for column in amounts if not column.currency]
        return AmountColumns(chosen(amount=unlabelled, local_amount=labelled[0]))
    if amounts:
        uses_local = has_currency or table.is_set(Field.LOCAL_AMOUNT) or not table.is_set(Field.AMOUNT)
        local_amount = table.best(Field.LOCAL_AMOUNT) if uses_local else None
        return AmountColumns(chosen(amount=_largest_amount(table, numbers), local_amount=local_amount))
    if local and not table.is_set(Field.AMOUNT):
        is_in_every_row = local[0].cells.count() >= issue_date.cells.count()
        if is_in_every_row or not table.find(Field.LINE_AMOUNT):
            return AmountColumns(chosen(amount=table.best(Field.AMOUNT, Field.LOCAL_AMOUNT)), is_in_local_currency=True)
    return None


def _is_written_as_money(column: Column) -> bool:
    return (
        all(re.search("[1-9][0-9]*[.,][0-9]{2}$|^0", value) for value in column.sample) and len(set(column.sample)) > 1
    )


def _as_amount_or_rate(table: InputTable, numbers: NumberReader, field: Field) -> Chosen:
    """Return the column of a tax or a discount, under that field or under the field of its rate."""
    column = table.best(field)
    if column is None or not column.has_values:
        return {}
    rate = RATE_FIELDS[field]
    if table.is_set(field):
        return {field: (column,)}
    if column.cells.str.ends_with("%").any():
        return {rate: (column,)}
    if len(plain(column.name).split()) == 1 and not column.name.lower().endswith("betrag"):
        values = numbers.peek(column).drop_nulls()
        if (values != 0).any() and values.is_in(POSSIBLE_RATES[field]).all():
            cause = f"column {column.name!r} may hold percentages or amounts"
            as_rate = {**table.choice(rate, column), **no_column(field)}
            choices = [as_rate, table.choice(field, column)]
            raise SettingNeededError(cause, *(reversed(choices) if _is_written_as_money(column) else choices))
    return {field: (column,)}


def _filled(table: InputTable, field: Field) -> Column | None:
    return table.best(field) if table.find(field) else None


def _tax(table: InputTable, numbers: NumberReader) -> Chosen:
    """Return the columns of the tax to add. A row takes the rate only if it has no amount of tax."""
    parts = () if table.is_set(Field.TAX) else tuple(table.find(Field.TAX_PART))
    tax = _as_amount_or_rate(table, numbers, Field.TAX) or ({Field.TAX: parts} if parts else {})
    rates = table.find(Field.TAX_RATE)
    has_one_rate = len(rates) == 1 and not table.is_set(Field.TAX)
    rate = _filled(table, Field.TAX_RATE) if has_one_rate or not tax else None
    return {**chosen(tax_rate=rate, tax_included=_filled(table, Field.TAX_INCLUDED)), **tax}


def _from_parts(table: InputTable, numbers: NumberReader) -> Chosen | None:
    """Return the columns from which the amount can be worked out, for a table that does not state it."""
    has_tax = table.find(Field.TAX, Field.TAX_RATE, Field.TAX_PART) or table.is_set(Field.NET_AMOUNT)
    if line_amount := _filled(table, Field.LINE_AMOUNT):
        return {**chosen(line_amount=line_amount, local_amount=table.best(Field.LOCAL_AMOUNT)), **_tax(table, numbers)}
    if has_tax and (net_amount := _filled(table, Field.NET_AMOUNT)):
        return {**chosen(net_amount=net_amount, local_amount=table.best(Field.LOCAL_AMOUNT)), **_tax(table, numbers)}
    if table.find(Field.UNIT_PRICE) and table.find(Field.QUANTITY):
        return {
            **chosen(
                quantity=table.best(Field.QUANTITY),
                unit_price=table.best(Field.UNIT_PRICE),
                discount_rate=_filled(table, Field.DISCOUNT_RATE),
            ),
            **_as_amount_or_rate(table, numbers, Field.DISCOUNT),
            **_tax(table, numbers),
        }
    return None


def choose_amounts(table: InputTable, issue_date: Column, of_adjustments: bool) -> AmountColumns:
    """Return the columns of the amount. `of_adjustments` says that the table holds only credit notes or payments."""
    numbers = NumberReader(table, table.is_well_shaped)
    if of_adjustments and table.find(Field.APPLIED_AMOUNT):
        return AmountColumns(chosen(amount=table.best(Field.AMOUNT, Field.APPLIED_AMOUNT)))
    if stated := _stated(table, numbers, issue_date):
        return stated._replace(fields={**stated.fields, **chosen(side=_filled(table, Field.SIDE))})
    if parts := _from_parts(table, numbers):
        return AmountColumns(parts)
    if table.find(Field.DEBIT, Field.CREDIT):
        return AmountColumns(chosen(debit=table.best(Field.DEBIT), credit=table.best(Field.CREDIT)))
    paid = table.best(Field.AMOUNT, Field.PAID_AMOUNT) if of_adjustments else None
    if amount := paid or table.best(Field.AMOUNT):
        return AmountColumns(chosen(amount=amount))
    raise offers.missing(table, Field.AMOUNT, offers.amount_choices(table))


def scope_of(table: InputTable, fields: Chosen) -> Scope:
    """Return whether the header says that a row's amount is that of one line or of a whole document."""
    base = amount_base(fields)
    [column] = fields[base]
    if base in (Field.LINE_AMOUNT, Field.UNIT_PRICE) or column.usual_field in (Field.APPLIED_AMOUNT, Field.LINE_AMOUNT):
        return Scope.LINE
    is_beside_lines = base == Field.AMOUNT and table.find_usual(Field.LINE_AMOUNT)
    if is_beside_lines or names_a_whole_document(column.name) or is_among(column.label, table.profile.document_totals):
        return Scope.DOCUMENT
    return Scope.UNKNOWN
