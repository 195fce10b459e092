"""Reads each row's dates, and decides what its payment date means."""

import re

import polars as pl

from cca_platform.core.text import counted
from cca_platform.intake.columns import offers
from cca_platform.intake.files.grid import quoted
from cca_platform.intake.lexicon import statuses
from cca_platform.intake.lexicon.fields import Field
from cca_platform.intake.lexicon.kinds import INVOICE, PAYMENT
from cca_platform.intake.lexicon.words import NO
from cca_platform.intake.rows.cells import Cells, Step
from cca_platform.intake.suggestions import either
from cca_platform.intake.values.dates import DateColumn, parse_dates
from cca_platform.intake.values.text import constant, first_filled, only_where, rows_where

DATES = (Field.ISSUE_DATE, Field.DUE_DATE, Field.PAID_DATE, Field.PAYMENT_DATE)
USUAL_TERMS_DAYS = 30


def _faults(column: DateColumn, is_unreadable: pl.Series, order: str | None) -> pl.Series:
    fault = pl.lit(f"{column.label} ") + quoted(pl.lit(column.text)) + f" is not a {order + ' ' if order else ''}date"
    return pl.select(pl.when(is_unreadable).then(fault)).to_series()


def read_dates(cells: Cells, read_as: pl.Series) -> Step:
    """Return `issue_date`, `due_date`, `paid_date` and `date_fault`. A payment is dated on the day it was made."""
    table = cells.table
    is_payment = read_as == PAYMENT
    system = cells.rules.date_system or table.grid.date_system
    columns = {}
    for field in (field for field in DATES if field in cells.columns):
        rows = cells.has_no_role & is_payment if field == Field.PAYMENT_DATE else cells.has_no_role
        text = only_where(cells.text(field), rows)
        columns[field] = DateColumn(cells.columns.label(field), text, table.source_row, system)
    parsed = dict(zip(columns, parse_dates(list(columns.values()), cells.rules.date_order), strict=True))
    dates = {
        field: parsed[field].dates if field in parsed else constant(None, table.height, pl.Date) for field in DATES
    }
    issue_date = dates[Field.ISSUE_DATE]
    if is_payment.any():
        paid_on = first_filled([dates[Field.PAID_DATE], dates[Field.PAYMENT_DATE], issue_date])
        issue_date = paid_on.zip_with(is_payment, issue_date)
    faults = [
        _faults(columns[field], each.is_unreadable, each.order)
        for field, each in parsed.items()
        if each.is_unreadable is not None
    ]
    values = {
        "issue_date": issue_date,
        "due_date": dates[Field.DUE_DATE],
        "paid_date": dates[Field.PAID_DATE],
        "date_fault": first_filled([table.nulls, *faults]),
    }
    return Step(values, conventions={f"{field} order": each.order for field, each in parsed.items() if each.order})


def read_paid_amounts(cells: Cells, cents: pl.Series) -> Step:
    """Return `paid_cents`, from a column of paid or of open amounts, and whether a status `says_unpaid`."""
    paid = constant(None, cells.table.height, pl.Int64)
    if column := cells.columns.get(Field.PAID_AMOUNT):
        paid = cells.numbers.peek(column).abs()
    elif column := cells.columns.get(Field.OPEN_AMOUNT):
        paid = cents.abs() - cells.numbers.peek(column).abs()
    says_unpaid = cells.table.nowhere
    for column in cells.columns.all(Field.STATUS, Field.PAYMENT_STATUS) if Field.PAID_DATE in cells.columns else ():
        texts = cells.continued(column.cells)
        says_unpaid |= rows_where(texts, statuses.is_unpaid)
        if column.usual_field == Field.PAID:
            says_unpaid |= rows_where(texts, lambda text: re.match(NO, text))
    return Step({"paid_cents": paid, "says_unpaid": says_unpaid})


def settle_paid_dates(cells: Cells, rows: pl.DataFrame) -> Step:
    """Keep `paid_cents` only for a part payment, and remove a `paid_date` on which the invoice was not paid.

    A date is only planned if the row says that nothing is paid, or gives no paid amount and has an unpaid status.
    """
    if not rows["paid_date"].count():
        return Step({"paid_cents": constant(None, rows.height, pl.Int64)})
    paid = pl.col("paid_cents")
    is_dated_invoice = (pl.col("read_as") == INVOICE) & pl.col("paid_date").is_not_null()
    is_planned = is_dated_invoice & (pl.col("amount_cents") > 0) & (paid == 0).fill_null(pl.col("says_unpaid"))
    found = rows.select(
        paid_cents=pl.when(is_dated_invoice & paid.is_between(0, pl.col("amount_cents"), "none")).then(paid),
        paid_date=pl.when(~is_planned.fill_null(False)).then("paid_date"),
    )
    planned = rows["paid_date"].count() - found["paid_date"].count()
    note = (
        f"{counted(planned, 'invoice is', 'invoices are')} unpaid by status or amount, so the date in"
        f" {cells.columns.label(Field.PAID_DATE)!r} is taken as only planned"
    )
    return Step(found.to_dict(), (note,) if planned else ())


def fill_due_dates(cells: Cells, rows: pl.DataFrame) -> Step:
    """Return `due_date` with its gaps filled by `payment_terms_days`. Ask if invoices would have none at all."""
    if (terms := cells.rules.payment_terms_days) is not None:
        by_terms = pl.when(pl.col("date_fault").is_null()).then(pl.col("issue_date") + pl.duration(days=terms))
        filled = rows.select(pl.col("due_date").fill_null(by_terms))
        return Step(filled.to_dict(), conventions={"missing due dates": f"{terms} days after issue"})
    has_invoices = (cells.is_document & (rows["read_as"] == INVOICE) & (rows["amount_cents"] > 0)).any()
    if Field.DUE_DATE in cells.columns or not has_invoices:
        return Step({})
    table = cells.table
    choices = [
        *(either("documents", "payments") if table.find(Field.PAYMENT_NUMBER) else []),
        *offers.choices(table, Field.DUE_DATE, offers.due_date_columns(table, cells.columns[Field.ISSUE_DATE])),
        *either("payment_terms_days", USUAL_TERMS_DAYS),
    ]
    raise offers.missing(table, Field.DUE_DATE, choices)
