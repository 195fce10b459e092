"""Decides whether a whole table holds something other than invoices, such as credit notes or payments.

The rows may confirm what a name or a header says, or lead to a question. They never choose between two readings, so
that a part of a file is not read differently from the whole.
"""

from collections.abc import Sequence
from typing import NamedTuple

from cca_platform.intake.columns.offers import has_known_headers
from cca_platform.intake.columns.table import InputTable
from cca_platform.intake.lexicon import kinds, statuses
from cca_platform.intake.lexicon.fields import ALTERNATIVES, Field
from cca_platform.intake.suggestions import SettingNeededError, either
from cca_platform.intake.values.text import distinct

# The kind that each value of the setting `documents` gives to every row.
KIND_OF_SETTING = {"invoices": None, "credit_notes": kinds.CREDIT_NOTE, "payments": kinds.PAYMENT, "other": kinds.OTHER}
SETTING_OF_KIND = {kind: setting for setting, kind in KIND_OF_SETTING.items()}
FIELDS_OF_KIND = {
    kinds.CREDIT_NOTE: (Field.CREDIT_NOTE_NUMBER, Field.CREDIT_NOTE_DATE),
    kinds.PAYMENT: (Field.PAYMENT_NUMBER, Field.PAID_DATE, Field.PAID_AMOUNT, Field.APPLIED_AMOUNT),
    kinds.OTHER: (Field.ORDER_NUMBER,),
}
NEGATIVE = r"^\W*[-(−]|-$"


class TableKind(NamedTuple):
    """Holds the kind of every document in a table, or None if its rows are invoices unless they say otherwise."""

    kind: str | None
    notes: tuple[str, ...] = ()


def _question(cause: str, *likely_kinds: str | None) -> SettingNeededError:
    return SettingNeededError(cause, *either("documents", *(SETTING_OF_KIND[kind] for kind in likely_kinds)))


def _negative_share(table: InputTable) -> float:
    amounts = table.find(Field.AMOUNT_CENTS, Field.AMOUNT)
    return int(amounts[0].cells.str.contains(NEGATIVE).sum()) / amounts[0].cells.count() if amounts else 0


def _rows_differ_in_kind(table: InputTable) -> bool:
    """Return whether the rows' signs, statuses or references look like those of invoices among other documents."""
    references = table.find(Field.APPLIES_TO)
    return (
        0 < _negative_share(table) < 1
        or any(statuses.is_cancelled(text) for column in table.find(Field.STATUS) for text in distinct(column.cells))
        or bool(references and references[0].cells.count() < 0.9 * table.height)
    )


def _header_agrees(table: InputTable, kind: str, is_in_a_title: bool) -> bool:
    """Return whether the header is that of documents of this kind, and not one that invoices could have."""
    if table.levels(Field.APPLIES_TO):
        return True
    if table.levels(Field.DUE_DATE) or is_in_a_title:
        return False
    return bool(table.levels(*FIELDS_OF_KIND[kind]))


def _by_name(table: InputTable, is_one_of_several: bool) -> TableKind | None:
    """Decide by the name of the sheet or the file, or by a title. Return None if none of them says anything."""
    names = table.names[:1] if is_one_of_several else table.names
    name = next(filter(kinds.kind_in_name, [*names, *table.titles]), "")
    kind = kinds.kind_in_name(name)
    if kind is None:
        return None
    is_the_sheets = name == table.grid.sheet
    cause = f"its name or title, {name!r}, is not that of invoices"
    if not (is_one_of_several and is_the_sheets):
        if table.find(Field.TYPE):
            return None
        is_of_credit_notes = kind == kinds.CREDIT_NOTE
        is_weak = not (is_of_credit_notes and is_the_sheets) and not _header_agrees(table, kind, name in table.titles)
        if _rows_differ_in_kind(table):
            if is_weak:
                return None
            raise _question(cause, None, kind)
        if is_weak and not (is_of_credit_notes and _negative_share(table) == 1):
            says_invoices = table.levels(Field.ISSUE_DATE) or any(
                kinds.names_invoices(column.name) for column in table.find(Field.AMOUNT)
            )
            raise _question(cause, *((None, kind) if says_invoices and kind == kinds.PAYMENT else (kind, None)))
    return TableKind(kind, (f'its rows are no invoices, by the name {name!r}; documents = "invoices" overrules that',))


def _refuse_unknown_sheet(table: InputTable, other_sheets: Sequence[str]) -> None:
    """Ask what a sheet holds if its name could be a word for credit notes that cca does not know."""
    name = table.grid.sheet
    if not name or not other_sheets or table.find(Field.TYPE) or kinds.is_a_neutral_name(name):
        return
    if kinds.names_invoices(name) and kinds.CREDIT_NOTE in map(kinds.kind_in_name, other_sheets):
        return
    is_beside_invoices = any(kinds.names_invoices(each) and kinds.is_a_neutral_name(each) for each in other_sheets)
    is_a_code = kinds.kind_of(name).name in (kinds.CREDIT_NOTE, kinds.PAYMENT) and len(name) > 1
    if is_beside_invoices or is_a_code or not has_known_headers(table):
        cause = "cca cannot tell from its name whether this sheet holds invoices or, say, credit notes"
        likely = kinds.kind_of(name).name if is_a_code else None
        raise _question(cause, *dict.fromkeys([likely, None, kinds.CREDIT_NOTE, kinds.PAYMENT, kinds.OTHER]))


def _by_credit_note_dates(table: InputTable) -> str | None:
    """Tell a list of credit notes from a list of invoices that gives the date on which each was credited."""
    [column, *_] = table.find(Field.CREDIT_NOTE_DATE)
    is_filled = not (table.find(*ALTERNATIVES[Field.ISSUE_DATE]) and column.cells.has_nulls())
    has_due_dates = bool(table.levels(Field.DUE_DATE)) and bool(table.levels(Field.ISSUE_DATE))
    if is_filled != has_due_dates:
        return kinds.CREDIT_NOTE if is_filled else None
    likely = (kinds.CREDIT_NOTE, None) if is_filled else (None, kinds.CREDIT_NOTE)
    raise _question(f"it has {column.name!r}, so its rows may be invoices or credit notes", *likely)


def _by_header(table: InputTable) -> str | None:
    if table.levels(Field.TYPE):
        return None
    has_invoice_dates = bool(table.levels(Field.ISSUE_DATE))
    orders = table.find(Field.ORDER_NUMBER)
    if orders and not has_invoice_dates and not table.levels(Field.UID, *ALTERNATIVES[Field.INVOICE_NUMBER]):
        raise _question(f"it has {orders[0].name!r} but no invoice number", kinds.OTHER, None)
    if table.levels(Field.CREDIT_NOTE_NUMBER) and not has_invoice_dates:
        return kinds.CREDIT_NOTE
    if table.find(Field.CREDIT_NOTE_DATE):
        return _by_credit_note_dates(table)
    names_invoices = table.levels(Field.PAYMENT_NUMBER, Field.APPLIED_AMOUNT) or (
        table.levels(Field.APPLIES_TO) and table.levels(Field.PAID_DATE)
    )
    return kinds.PAYMENT if names_invoices and not has_invoice_dates and not table.levels(Field.DUE_DATE) else None


def kind_of_table(table: InputTable, other_sheets: Sequence[str]) -> TableKind:
    """Decide by the settings, the profile, the table's names or its header.

    `other_sheets` are the names of the workbook's other sheets that look like invoices.
    """
    if table.rules.documents:
        return TableKind(KIND_OF_SETTING[table.rules.documents])
    if table.profile.documents:
        return TableKind(table.profile.documents)
    if by_name := _by_name(table, is_one_of_several=bool(other_sheets)):
        return by_name
    kind = _by_header(table)
    if kind is None:
        _refuse_unknown_sheet(table, other_sheets)
    return TableKind(kind)
