"""Chooses the columns that identify a document, and those by which it names an invoice."""

import re

from cca_platform.intake.columns import offers
from cca_platform.intake.columns.column_map import Chosen, chosen
from cca_platform.intake.columns.table import Column, InputTable, no_column
from cca_platform.intake.lexicon import kinds
from cca_platform.intake.lexicon.fields import ALTERNATIVES, Field
from cca_platform.intake.suggestions import SettingNeededError

NUMBERS = ALTERNATIVES[Field.INVOICE_NUMBER]
# Under these headers, a payment's number is that of the invoice which it pays.
OF_AN_INVOICE = (Field.INVOICE_NUMBER, Field.INVOICE_REFERENCE)
OWN_NUMBER_OF_KIND = {kinds.CREDIT_NOTE: Field.CREDIT_NOTE_NUMBER, kinds.PAYMENT: Field.PAYMENT_NUMBER}


def _own_numbers(table: InputTable) -> tuple[Column, ...]:
    """Return the columns of a document's own number. A row takes the first of them that it has a value in.

    The header alone decides, so that a row gets the same number in every file. The exception is a bare `Number`, which
    may count lines: it is used only if no better column has any value.
    """
    levels = table.levels(Field.INVOICE_NUMBER, Field.DOCUMENT_NUMBER)
    if not any(column.has_values for level in levels for column in level):
        best = table.best(Field.INVOICE_NUMBER)
        if best is None or best.has_values or not levels:
            return (best,) if best else ()
    first, *others = levels
    return (table.one_of(Field.INVOICE_NUMBER, first), *(level[0] for level in others if len(level) == 1))


def _refuse_other_number_named(table: InputTable, numbers: tuple[Column, ...], applies_to: Column) -> None:
    """Ask if the file has two kinds of number, and its credit notes and payments name the kind that is not used."""
    rivals = [column for column in table.find(*NUMBERS, Field.DOCUMENT) if column not in (numbers[0], applies_to)]
    if not rivals or not applies_to.has_values or table.is_set(Field.INVOICE_NUMBER):
        return
    named = applies_to.cells.drop_nulls().implode()
    if numbers[0].cells.is_in(named).any():
        return
    for rival in rivals:
        if rival.cells.is_in(named).any() and (rival not in numbers or numbers[0].has_values):
            cause = f"{applies_to.name!r} names the numbers in {rival.name!r}, and not those in {numbers[0].name!r}"
            raise SettingNeededError(cause, *offers.choices(table, Field.INVOICE_NUMBER, [rival, numbers[0]]))


def _refuse_unnumbered(table: InputTable) -> None:
    """Ask about a table without a header, in which a column that differs in every row is probably the number."""
    if table.header.has_labels or table.is_set(Field.UID) or table.is_set(Field.INVOICE_NUMBER) or table.height < 2:
        return
    unique = [
        column
        for column in table.columns
        if not column.is_named
        and column.cells.n_unique() == column.cells.count() == table.height
        and all(re.search("[0-9]", value) for value in column.sample)
        and not (offers.holds_numbers(column) and offers.has_cents(column))
        and not column.is_date.all()
    ]
    if unique:
        choices = [*offers.choices(table, Field.INVOICE_NUMBER, unique), no_column(Field.INVOICE_NUMBER)]
        raise offers.missing(table, Field.INVOICE_NUMBER, choices)


def _other_key(table: InputTable) -> Column | None:
    """Return a column such as `Transaction no` or `Reference`, if most of its values have a digit."""
    for column in table.find(Field.DOCUMENT, Field.REFERENCE):
        with_digits = sum(bool(re.search("[0-9]", value)) for value in column.sample)
        if table.is_set(Field.DOCUMENT) or with_digits > len(column.sample) / 2:
            return column
    return None


def _numbers_and_target(table: InputTable, kind: str | None) -> tuple[tuple[Column, ...], Column | None]:
    """Return the columns of a document's own number, and the column in which it names an invoice."""
    applies_to = table.best(Field.APPLIES_TO)
    own_field = OWN_NUMBER_OF_KIND.get(kind or "")
    own = table.best(Field.INVOICE_NUMBER, own_field) if own_field else None
    says_invoice = bool(table.levels(*OF_AN_INVOICE)) and not table.is_set(Field.INVOICE_NUMBER)
    if applies_to is None and (own or (kind == kinds.PAYMENT and says_invoice)):
        applies_to = table.best(Field.APPLIES_TO, *OF_AN_INVOICE, Field.DOCUMENT_NUMBER, Field.PLAIN_NUMBER)
        return (own,) if own else (), applies_to
    return (own,) if own else _own_numbers(table), applies_to


def choose_numbers(table: InputTable, kind: str | None) -> Chosen:
    """Return the columns of numbers and references, for a table whose rows are all of `kind` if that is not None."""
    _refuse_unnumbered(table)
    numbers, applies_to = _numbers_and_target(table, kind)
    document = None
    if numbers and applies_to:
        _refuse_other_number_named(table, numbers, applies_to)
    elif not numbers and (document := _other_key(table)) and applies_to and not table.is_set(Field.INVOICE_NUMBER):
        numbers = (document,)
        document = None
    references = [
        column
        for column in table.find_usual(Field.INVOICE_REFERENCE) + table.find(Field.REFERENCE)
        if column not in (*numbers, document) and not column.is_named
    ]
    has_weak_references = references and not applies_to and not table.is_set(Field.APPLIES_TO)
    return {
        **chosen(uid=table.best(Field.UID)),
        **({Field.INVOICE_NUMBER: numbers} if numbers else {}),
        **chosen(
            series=table.best(Field.SERIES) if numbers else None,
            document=document,
            applies_to=applies_to,
            reference=references[0] if has_weak_references else None,
        ),
    }
