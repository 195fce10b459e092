"""Reads each document's own number, and the number of the invoice that a credit note or a payment names."""

import polars as pl

from cca_platform.core.terms import ADJUSTMENT_KINDS
from cca_platform.intake.columns.number_columns import OF_AN_INVOICE
from cca_platform.intake.lexicon.fields import Field
from cca_platform.intake.lexicon.kinds import INVOICE, PAYMENT
from cca_platform.intake.lexicon.words import NOTHING
from cca_platform.intake.rows.cells import Cells, Step, first_identifier
from cca_platform.intake.suggestions import SettingNeededError, either
from cca_platform.intake.values.identifiers import ParsedIdentifiers, normalised
from cca_platform.intake.values.text import first_filled, only_where

NO_REFERENCE = rf"(?:{NOTHING})|^(0|False)$"


def _identifiers(cells: Cells, field: Field) -> ParsedIdentifiers:
    parsed = [cells.identifiers(column) for column in cells.columns.all(field)]
    return first_identifier(parsed) if parsed else ParsedIdentifiers(cells.table.nulls, cells.table.nulls)


def read_numbers(cells: Cells) -> Step:
    """Return `uid`, `invoice_number`, `series` and `number_fault`. A ruined number matters only without a uid."""
    uid = _identifiers(cells, Field.UID)
    number = _identifiers(cells, Field.INVOICE_NUMBER)
    series = _identifiers(cells, Field.SERIES).values
    if Field.SERIES in cells.columns:
        series = series.fill_null("")  # An empty cell is a series of its own, and not an unknown one.
    return Step(
        {
            "uid": uid.values,
            "invoice_number": number.values,
            "series": only_where(series, number.values.is_not_null()) if series.count() else series,
            "number_fault": uid.faults if Field.UID in cells.columns else number.faults,
        }
    )


def _references(cells: Cells, field: Field) -> pl.Series:
    if field not in cells.columns:
        return cells.table.nulls
    text = normalised(cells.columns[field].cells)
    if pattern := cells.table.profile.patterns.reference:
        text = text.str.replace(pattern, "${1}${2}")
    return only_where(text, ~text.str.contains(NO_REFERENCE))


def _payments_go_by_number(cells: Cells, rows: pl.DataFrame, number: pl.Series, reference: pl.Series) -> bool:
    """Return whether a payment that has both an `Invoice number` and a `Reference` names its invoice by the first.

    The invoices of the same file must show which it is.
    """
    if cells.rules.payment_link:
        return cells.rules.payment_link == "invoice_number"
    has_both = (number != reference).fill_null(False)
    if not has_both.any():
        return True
    invoices = rows.filter(read_as=INVOICE)["invoice_number"].implode()
    by_number = number.is_in(invoices).any()
    if by_number != only_where(reference, rows["read_as"] == PAYMENT).is_in(invoices).any():
        return by_number
    labels = [cells.columns.label(field) for field in (Field.INVOICE_NUMBER, Field.REFERENCE)]
    cause = (
        f"the payment in row {rows['source_row'].filter(has_both)[0]} may name its invoice in {labels[0]!r} or in"
        f" {labels[1]!r}"
    )
    raise SettingNeededError(cause, *either("payment_link", "invoice_number", "reference"))


def _refuse_untyped_references(cells: Cells, rows: pl.DataFrame, applies_to: pl.Series) -> None:
    """Ask about a positive row that names another invoice and has no type, because it may be a credit note."""
    if cells.table.is_set(Field.APPLIES_TO) or cells.rules.documents:
        return
    is_untyped = cells.is_document & rows["type"].is_null() & (rows["amount_cents"] > 0) & (rows["read_as"] == INVOICE)
    is_doubtful = (is_untyped & (applies_to != rows["invoice_number"].fill_null(""))).fill_null(False)
    if is_doubtful.any():
        index = is_doubtful.arg_true()[0]
        whole = either("documents", "credit_notes", "payments") if is_doubtful.sum() == is_untyped.sum() else []
        raise SettingNeededError(
            f"row {rows['source_row'][index]} names the invoice {applies_to[index][:40]!r}, but nothing says whether"
            " it is a credit note, a payment or an invoice",
            *whole,
            *either("documents", "invoices"),
        )


def read_references(cells: Cells, rows: pl.DataFrame) -> Step:
    """Return `applies_to`. A payment that names its invoice under `Invoice number` loses that as its own number."""
    if Field.APPLIES_TO in cells.columns:
        applies_to = _references(cells, Field.APPLIES_TO)
        _refuse_untyped_references(cells, rows, applies_to)
        return Step({"applies_to": applies_to})
    adjusts = rows["amount_cents"] < 0
    for kind in ADJUSTMENT_KINDS:
        adjusts |= rows["read_as"] == kind
    if not adjusts.any() or cells.table.is_set(Field.APPLIES_TO):
        return Step({"applies_to": cells.table.nulls})
    reference = _references(cells, Field.REFERENCE)
    reference = only_where(reference, adjusts & reference.str.contains("[0-9]"))
    of_invoices = [each for each in cells.columns.all(Field.INVOICE_NUMBER) if each.usual_field in OF_AN_INVOICE]
    if not of_invoices:
        return Step({"applies_to": reference})
    is_payment = rows["read_as"] == PAYMENT
    number = only_where(first_filled(cells.identifiers(column).values for column in of_invoices), is_payment)
    if not _payments_go_by_number(cells, rows, number, reference):
        number = only_where(number, reference.is_null())
    return Step(
        {
            "applies_to": first_filled([number, reference]),
            "invoice_number": only_where(rows["invoice_number"], number.is_null()),
            "series": only_where(rows["series"], number.is_null()),
        }
    )
