"""Recognises a double-entry journal, which has each amount at least twice and so cannot be read as invoices."""

import polars as pl

from cca_platform.core.errors import InputError
from cca_platform.intake.columns.numeric import NumberReader
from cca_platform.intake.columns.offers import holds_numbers, says
from cca_platform.intake.columns.table import Column, InputTable
from cca_platform.intake.lexicon import hints
from cca_platform.intake.lexicon.fields import ALTERNATIVES, Field


def _side(table: InputTable, hint: str) -> Column | None:
    columns = (column for column in table.columns if says(column, hint) and holds_numbers(column))
    return min(columns, key=lambda column: column.name, default=None)


def refuse_journal(table: InputTable) -> None:
    """Refuse a table in which, on most days, the debits and credits of several ledger accounts balance.

    A supplier's own account also has debits and credits, but they are not booked in pairs on different accounts.
    """
    debit = _side(table, hints.DEBIT)
    credit = _side(table, hints.CREDIT) if debit else None
    if not debit or not credit or debit is credit:
        return
    accounts = [column.cells for column in table.columns if says(column, hints.LEDGER_ACCOUNT) and column.has_values]
    dates = table.find(*ALTERNATIVES[Field.ISSUE_DATE])
    if not accounts or not dates:
        return
    numbers = NumberReader(table, dates[0].is_date)
    rows = pl.DataFrame({"day": dates[0].cells, "debit": numbers.peek(debit), "credit": numbers.peek(credit)})
    days = (
        rows.with_columns(account=pl.concat_str(accounts, separator="|", ignore_nulls=True))
        .filter(dates[0].is_date)
        .group_by("day")
        .agg(pl.col("debit", "credit").cast(pl.Int128).sum().abs(), accounts=pl.col("account").n_unique())
    )
    balanced = days.filter(pl.col("debit") == pl.col("credit"), pl.col("debit") > 0, pl.col("accounts") > 1)
    if balanced.height > days.height / 2:
        raise InputError(
            f"it is a double-entry journal, in which {debit.name!r} and {credit.name!r} balance, so it has each"
            " amount more than once. Export a list of invoices or of open items instead"
        )
