"""Runs the column stage: from a table's header, and a look at its values, to a `ColumnMap`."""

from collections.abc import Sequence

from cca_platform.core.terms import ADJUSTMENT_KINDS
from cca_platform.intake.columns import offers
from cca_platform.intake.columns.amount_columns import choose_amounts, scope_of
from cca_platform.intake.columns.column_map import Chosen, ColumnMap, chosen
from cca_platform.intake.columns.date_columns import choose_dates
from cca_platform.intake.columns.infer_from_values import infer_from_values, with_flags_spelled_out
from cca_platform.intake.columns.journals import refuse_journal
from cca_platform.intake.columns.number_columns import choose_numbers
from cca_platform.intake.columns.party_columns import choose_parties, refuse_recharged_costs
from cca_platform.intake.columns.table import Column, InputTable, no_column
from cca_platform.intake.columns.table_kind import kind_of_table
from cca_platform.intake.lexicon.fields import STANDS_FOR, Field
from cca_platform.intake.profiles.profile import is_among


def _refuse_absent_columns(table: InputTable) -> None:
    """Refuse a table that lacks a column which the settings name."""
    for field, name in table.named.items():
        if not name or table.levels(field):
            continue
        if field == Field.ISSUE_DATE:
            choices = offers.choices(table, field, offers.issue_date_columns(table))
        elif field == Field.AMOUNT:
            choices = offers.amount_choices(table)
        else:
            usual = [
                column
                for column in table.columns
                if column.usual_field and STANDS_FOR.get(column.usual_field, column.usual_field) == field
                if column.has_values and not column.is_named
            ]
            choices = [*offers.choices(table, field, usual), no_column(field)]
        raise offers.missing(table, field, choices)


def _type(table: InputTable) -> Column | None:
    """Return the column of types. Of two rivals, the one that tells documents apart is offered first."""
    levels = [level for level in table.levels(Field.TYPE) if any(column.has_values for column in level)]
    if not levels:
        return None
    column = table.one_of(Field.TYPE, sorted(levels[0], key=lambda column: -column.cells.n_unique()))
    return with_flags_spelled_out(column)


def _choose_marks(table: InputTable, is_in_local_currency: bool) -> Chosen:
    """Return the columns whose header says that they hold types, statuses or currencies."""
    statuses = table.find(Field.STATUS, Field.SECOND_STATUS)
    if table.is_set(Field.STATUS) and table.levels(Field.STATUS):
        statuses = [table.one_of(Field.STATUS, table.levels(Field.STATUS)[0]), *table.find(Field.SECOND_STATUS)]
    return {
        **({Field.STATUS: tuple(map(with_flags_spelled_out, statuses))} if statuses else {}),
        **chosen(
            type=_type(table),
            currency=None if is_in_local_currency else table.best(Field.CURRENCY),
            local_currency=table.best(Field.LOCAL_CURRENCY),
        ),
    }


def _paid_amounts(table: InputTable, unused: Sequence[Column]) -> list[Column]:
    """Return the unused columns of paid amounts. One that is only called `Paid` may hold 1 and 0 for yes and no."""
    by_values = [
        column
        for column in table.find(Field.PAID)
        if offers.holds_numbers(column) and not column.cells.drop_nulls().is_in(("0", "1", "-1")).all()
    ]
    return [column for column in (*table.find(Field.PAID_AMOUNT), *by_values) if column in unused]


def _undated_payment_notes(table: InputTable, fields: Chosen, kind: str | None) -> list[str]:
    """Return a note if a table of invoices says what was paid but not when, so that nothing can be taken off."""
    if Field.PAID_DATE in fields or kind in ADJUSTMENT_KINDS:
        return []
    unused = _unused(table, fields)
    return [
        f"{column.name!r} is not used, because no column gives the date of payment, so it lowers no invoice"
        for column in table.find(Field.PAID_AMOUNT, Field.PAID)
        if column in unused
    ][:1]


def _choose_payment_progress(table: InputTable, unused: Sequence[Column]) -> Chosen:
    """Return the columns that say how much of an invoice was paid on its `paid_date`, if anything."""
    paid = _paid_amounts(table, unused)
    still_open, flags = (
        [column for column in table.find(*fields) if column in unused and column not in paid]
        for fields in ([Field.OPEN_AMOUNT], [Field.PAYMENT_STATUS, Field.PAID])
    )
    return {
        **(chosen(paid_amount=paid[0]) if paid else chosen(open_amount=next(iter(still_open), None))),
        **({Field.PAYMENT_STATUS: tuple(flags)} if flags else {}),
    }


def _unused(table: InputTable, fields: Chosen) -> list[Column]:
    used = {column.position for columns in fields.values() for column in columns}
    return [column for column in table.columns if column.position not in used and column.has_values]


def _profile_notes(table: InputTable) -> list[str]:
    notes = table.profile.notes.items()
    return [note for header, note in notes if any(is_among(label, [header]) for label in table.header.labels)]


def map_columns(table: InputTable, other_sheets: Sequence[str] = ()) -> ColumnMap:
    """Decide which columns hold each field, or raise SettingNeededError with the settings that would decide it.

    `other_sheets` are the names of the workbook's other sheets that look like invoices.
    """
    table_kind = kind_of_table(table, other_sheets)
    _refuse_absent_columns(table)
    refuse_journal(table)
    dates = choose_dates(table, table_kind.kind)
    parties = choose_parties(table)
    refuse_recharged_costs(table, parties.fields)
    amounts = choose_amounts(table, dates[Field.ISSUE_DATE][0], of_adjustments=table_kind.kind in ADJUSTMENT_KINDS)
    fields: Chosen = {
        **dates,
        **parties.fields,
        **choose_numbers(table, table_kind.kind),
        **_choose_marks(table, amounts.is_in_local_currency),
        **amounts.fields,
    }
    fields, inferred = infer_from_values(table, fields, _unused(table, fields), amounts.is_in_local_currency)
    if Field.PAID_DATE in fields:
        fields = {**fields, **_choose_payment_progress(table, _unused(table, fields))}
    return ColumnMap(
        fields=fields,
        firm_names=parties.names,
        others=tuple(_unused(table, fields)),
        table_kind=table_kind.kind,
        scope=scope_of(table, fields),
        is_in_local_currency=amounts.is_in_local_currency,
        notes=(
            *_profile_notes(table),
            *table_kind.notes,
            *inferred,
            *_undated_payment_notes(table, fields, table_kind.kind),
        ),
    )
