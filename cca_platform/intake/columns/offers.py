"""Finds the columns that could plausibly hold a field which no header names, and builds the refusal that offers them.

A column is offered only if both its header and its values fit the field. It is not enough that the file would load.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from datetime import date
from statistics import median

from cca_platform.core.text import abridged
from cca_platform.intake.columns.header import ENOUGH_MAIN_FIELDS, NoHeaderError
from cca_platform.intake.columns.table import Column, InputTable
from cca_platform.intake.lexicon import hints, kinds, statuses
from cca_platform.intake.lexicon.currencies import CURRENCY_CODES
from cca_platform.intake.lexicon.fields import Field
from cca_platform.intake.lexicon.words import NO, NOTHING, YES, plain
from cca_platform.intake.suggestions import Choice, SettingNeededError
from cca_platform.intake.values.date_forms import is_a_date, read_date

NUMBER = r"\W{0,3}([A-Z]{3} ?)?[0-9][0-9.,' \u00a0\u202f]*\W{0,3}([A-Za-z]{2,3})?"
CENTS = r"[.,][0-9]{1,2}\D*$"
LONGEST_FIRM_NAME = 70
LISTED_COLUMNS = 30
# With these meanings, a column may still be all that a file has for the amount.
STAND_INS_FOR_THE_AMOUNT = (
    Field.AMOUNT,
    Field.LOCAL_AMOUNT,
    Field.FOREIGN_AMOUNT,
    Field.LINE_AMOUNT,
    Field.OPEN_AMOUNT,
    Field.NET_AMOUNT,
    Field.PAID_AMOUNT,
    Field.UNIT_PRICE,
)


def _mostly(values: Sequence[str], test: Callable[[str], object]) -> bool:
    return sum(bool(test(value)) for value in values) > len(values) / 2


def says(column: Column, hint: str) -> bool:
    return bool(re.search(hint, plain(column.label or "")))


def _free_columns(table: InputTable, *also: Field) -> list[Column]:
    """Return the columns with values that no setting names, and whose header is unknown or means one of `also`."""
    return [
        column
        for column in table.columns
        if column.has_values and not column.is_named and column.usual_field in (None, *also)
    ]


def has_known_headers(table: InputTable) -> bool:
    """Return whether the header is in a language that cca knows, so that a fitting column would have a hint."""
    return sum(column.usual_meaning is not None for column in table.columns) >= ENOUGH_MAIN_FIELDS


def holds_numbers(column: Column) -> bool:
    """Return whether most of the column's values are numbers that are not written as dates."""
    is_written_date = r"[0-9]+[-/.][0-9]+[-/.][0-9]{2}(\D|$|\d\d)"
    return _mostly(column.sample, lambda value: re.fullmatch(NUMBER, value) and not re.match(is_written_date, value))


def has_cents(column: Column) -> bool:
    return any(re.search(CENTS, value) for value in column.sample)


def _size(value: str) -> float:
    return float("0" + re.sub(r"[^0-9]", "", re.sub(CENTS, "", value))[:30])


def _holds_serial_numbers(column: Column) -> bool:
    """Return whether whole numbers look like record numbers, years or codes, and not like money."""
    digits = [value for value in column.sample if value.isascii() and value.isdecimal()]
    if len(digits) <= len(column.sample) / 2:
        return False
    sizes = [_size(value) for value in digits]
    are_close_together = len(digits) > 1 and max(sizes) - min(sizes) <= max(len(digits), max(sizes) / 50)
    return are_close_together or median(sizes) >= 10**8 or any(re.match("0[0-9]", value) for value in digits)


def amount_choices(table: InputTable) -> list[Choice]:
    """Offer the columns that could hold the amount: first those whose header hints at money, and the largest first."""
    found = []
    for column in _free_columns(table, *STAND_INS_FOR_THE_AMOUNT):
        says_money = bool(column.usual_meaning) or says(column, hints.MONEY)
        is_a_tax = says(column, hints.TAX) and not says(column, hints.WITH_TAX) and not column.usual_meaning
        if not holds_numbers(column) or is_a_tax or says(column, hints.NOT_THE_AMOUNT):
            continue
        is_plausible = not has_known_headers(table) and (has_cents(column) or not _holds_serial_numbers(column))
        if (says_money or is_plausible) and (total := sum(map(_size, column.sample))):
            found.append((not says_money, not has_cents(column), -total, column.position, column))
    any_has_cents = any(has_cents(column) for *_, column in found)
    columns = [each for *_, each in sorted(found) if has_cents(each) or says(each, hints.MONEY) or not any_has_cents]
    return [table.choice(Field.AMOUNT_CENTS if says(each, hints.IN_CENTS) else Field.AMOUNT, each) for each in columns]


def _middle_date(column: Column) -> date:
    dates = sorted(filter(None, (read_date(value).likeliest for value in column.sample)))
    return dates[len(dates) // 2]


def _date_columns(table: InputTable, *also: Field) -> list[Column]:
    """Return the free columns of dates, the earliest first. Plain numbers count only under a header for dates."""
    found = []
    for column in _free_columns(table, *also):
        if not _mostly(column.sample, is_a_date):
            continue
        are_numbers = _mostly(column.sample, lambda value: re.fullmatch(r"[0-9]{5}([.,][0-9]+)?", value))
        if not (are_numbers and (says(column, hints.MONEY) or says(column, hints.NOT_THE_AMOUNT))):
            found.append((are_numbers, _middle_date(column), column.position, column))
    return [column for *_, column in sorted(found)]


def issue_date_columns(table: InputTable) -> list[Column]:
    """Return the columns that could hold the issue date."""
    columns = _date_columns(table, Field.ISSUE_DATE, Field.PLAIN_DATE)
    return [column for column in columns if not says(column, hints.DUE) and not says(column, hints.OTHER_DATE)]


def due_date_columns(table: InputTable, issue_date: Column) -> list[Column]:
    """Return the columns that could hold the due date: their header hints at it, or their dates are later."""
    return [
        column
        for column in _date_columns(table)
        if says(column, hints.DUE)
        or (
            not has_known_headers(table)
            and not says(column, hints.OTHER_DATE)
            and _middle_date(column) > _middle_date(issue_date)
        )
    ]


def _is_no_firm(value: str) -> bool:
    """Return whether a value is a mark, a type, a status, a currency, a way to pay, a date or an amount."""
    return bool(
        any(re.match(pattern, value) for pattern in (NOTHING, YES, NO))
        or re.fullmatch(r"\W*[0-9][0-9.,]*[.,][0-9]{2}\W*|\S+@\S+|https?:.*", value)
        or value in CURRENCY_CODES
        or len(value) > LONGEST_FIRM_NAME
        or (len(value.split()) <= 3 and re.search(hints.PAYMENT_METHOD, plain(value)))
        or re.fullmatch(hints.NAME_OF_AN_ACCOUNT, plain(value))
        or kinds.is_a_type(value)
        or statuses.is_a_status(value)
        or is_a_date(value)
    )


def hinted_party(column: Column) -> Field | None:
    """Return the party that the column's header hints at, as `Nombre del proveedor` does."""
    is_debtor = says(column, hints.DEBTOR)
    if is_debtor == says(column, hints.CREDITOR):
        return None
    return Field.DEBTOR if is_debtor else Field.CREDITOR


def firm_columns(table: InputTable) -> list[Column]:
    """Return the columns that could name a firm: first those whose header hints at one, and names before codes."""
    found = []
    for column in _free_columns(table):
        values = list(dict.fromkeys(column.sample))
        if column.cells.count() <= table.height / 2 or _mostly(values, _is_no_firm) or says(column, hints.NOT_A_FIRM):
            continue
        is_hinted = bool(hinted_party(column)) or says(column, hints.FIRM)
        has_legal_forms = sum(bool(re.search(rf". {hints.LEGAL_FORM}$", plain(value))) for value in values)
        is_code = _mostly(values, lambda value: re.search("[0-9]", value))
        is_row_key = is_code and len(values) == len(column.sample)
        is_likely = is_hinted or has_legal_forms > len(values) / 5
        are_common_nouns = all(value.isalpha() and value.islower() for value in values)
        if is_likely or not (has_known_headers(table) or is_row_key or are_common_nouns):
            found.append((not is_likely, is_code, not hinted_party(column), column.position, column))
    return [column for *_, column in sorted(found)]


def choices(table: InputTable, field: Field, columns: Iterable[Column]) -> list[Choice]:
    """Return the settings that give each of these columns to the field."""
    return [table.choice(field, column) for column in columns]


def _with_sample_values(column: Column) -> str:
    values = [repr(value[:24]) for value in list(dict.fromkeys(column.sample))[:2]]
    return f"{column.name[:40]!r} ({', '.join(values)})"


def missing(table: InputTable, field: Field, offers: Sequence[Choice]) -> SettingNeededError:
    """Return the error for a field without a column. If there is nothing to offer, it lists the file's columns."""
    header = table.header
    given = table.named.get(field)
    if given:
        cause = f"no column {given!r}, which columns.{field} names"
    elif not header.has_labels:
        cause = f"it has no header, so its {field} needs a position"
    else:
        cause = f"no {field} column"
    if not offers:
        listed = abridged(
            [_with_sample_values(column) for column in table.columns if column.has_values], LISTED_COLUMNS
        )
        cause += f", and none looks like one. If one is, name it with columns.{field}. Its columns are {listed}"
    elif header.has_labels and (given or not (table.looks_like_invoices or any(table.named.values()))):
        seen = abridged([repr(label[:40]) for label in header.labels if label], 15)
        cause += f". The likeliest header{f', row {header.source_row},' if header.source_row else ''} has {seen}"
    return (SettingNeededError if table.looks_like_invoices else NoHeaderError)(cause, *offers)
