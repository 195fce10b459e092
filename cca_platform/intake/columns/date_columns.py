"""Chooses the columns of a table's dates."""

import re

from cca_platform.intake.columns import offers
from cca_platform.intake.columns.column_map import Chosen, chosen
from cca_platform.intake.columns.table import Column, InputTable
from cca_platform.intake.lexicon import kinds
from cca_platform.intake.lexicon.fields import ALTERNATIVES, Field
from cca_platform.intake.suggestions import either
from cca_platform.intake.values.date_forms import is_a_date

OWN_DATE_OF_KIND = {kinds.CREDIT_NOTE: Field.CREDIT_NOTE_DATE, kinds.PAYMENT: Field.PAID_DATE}


def _issue_date(table: InputTable, kind: str | None) -> Column:
    """Return the column of each document's own date."""
    own = OWN_DATE_OF_KIND.get(kind or "")
    if own and not table.is_set(Field.ISSUE_DATE) and (column := table.best(Field.ISSUE_DATE, own)):
        return column
    if column := table.best(Field.ISSUE_DATE):
        return column
    choices = offers.choices(table, Field.ISSUE_DATE, offers.issue_date_columns(table))
    if table.levels(Field.PAID_DATE) and table.levels(*ALTERNATIVES[Field.INVOICE_NUMBER]):
        choices += either("documents", "payments")
    raise offers.missing(table, Field.ISSUE_DATE, choices)


def _payment_date(table: InputTable, issue_date: Column) -> Column | None:
    """Return a plain `Date` beside `Invoice date`, which in a payment's row is the day of the payment."""
    if issue_date.usual_field != Field.ISSUE_DATE or issue_date.is_named:
        return None
    return next(iter(table.find(Field.PLAIN_DATE)), None)


def _holds_dates(column: Column) -> bool:
    """Return whether a column called `Paid` holds dates, and not amounts or yes and no."""
    has_amounts = any(re.fullmatch(r"[0-9.,]{1,7}|[0-9]+[.,][0-9]+", value) for value in column.sample)
    return not has_amounts and any(map(is_a_date, column.sample))


def _paid_date(table: InputTable) -> Column | None:
    if (column := table.best(Field.PAID_DATE)) or table.is_set(Field.PAID_DATE):
        return column
    return next(filter(_holds_dates, table.find(Field.PAID)), None)


def choose_dates(table: InputTable, kind: str | None) -> Chosen:
    """Return the columns of the dates, for a table whose rows are all of `kind` if that is not None."""
    issue_date = _issue_date(table, kind)
    if kind == kinds.PAYMENT:
        return chosen(issue_date=_payment_date(table, issue_date) or issue_date)
    if kind is not None:
        return chosen(issue_date=issue_date)
    paid_date = _paid_date(table)
    may_have_payments = paid_date is None and bool(table.find(Field.TYPE))
    return chosen(
        issue_date=issue_date,
        due_date=table.best(Field.DUE_DATE),
        paid_date=paid_date,
        payment_date=_payment_date(table, issue_date) if may_have_payments else None,
    )
