"""Runs the role stage: finds the rows that are totals, notes or headings, and those that continue the row above."""

import re
from dataclasses import dataclass, replace
from enum import StrEnum

import polars as pl

from cca_platform.core.errors import InputError
from cca_platform.intake.columns.column_map import ColumnMap, Scope
from cca_platform.intake.columns.header import count_main_fields
from cca_platform.intake.columns.table import InputTable
from cca_platform.intake.lexicon import hints
from cca_platform.intake.lexicon.fields import AMOUNT_BASES, PARTIES, Field
from cca_platform.intake.lexicon.layout import TOTAL
from cca_platform.intake.lexicon.words import plain
from cca_platform.intake.rows.headings import WRONGLY_SPLIT, find_headings, nested_headings
from cca_platform.intake.suggestions import SettingNeededError, either
from cca_platform.intake.values.text import first_filled, only_where

NUMBERS = (Field.UID, Field.INVOICE_NUMBER, Field.DOCUMENT)
# A row that continues the one above leaves these empty, or repeats them.
OF_THE_DOCUMENT = (*NUMBERS, *PARTIES, Field.DUE_DATE, Field.PAID_DATE, Field.TYPE, Field.STATUS)
ONLY_TOTAL = rf"{TOTAL}\W*$"


class Role(StrEnum):
    """Names what a row is, if it is no part of a document. The value is what the user is told."""

    TOTAL = "a total, not an invoice"
    HEADER = "the header again"
    HEADING = "a heading"
    NOTE = "a note below the table"
    STRAY = "it has no date, firm or number"


@dataclass(frozen=True)
class RowRoles:
    """Says what each row of a table is. Each field has a value for every row."""

    role: pl.Series  # a `Role`, or null for a row of a document
    is_dated: pl.Series
    continues: pl.Series  # whether the row is a further line of the document that starts at `head`
    head: pl.Series  # the index of the row that starts its document
    heading: pl.Series  # the innermost heading above the row
    outer_heading: pl.Series

    def marking(self, role: Role, rows: pl.Series) -> "RowRoles":
        """Return the roles with `role` given to those of the `rows` that have none yet."""
        if not rows.any():
            return self
        return replace(self, role=self.role.fill_null(pl.select(pl.when(rows).then(pl.lit(role.value))).to_series()))

    @property
    def index(self) -> pl.Series:
        return pl.int_range(len(self.role), eager=True)

    @property
    def is_below_last_date(self) -> pl.Series:
        return self.index > (self.is_dated.arg_true().max() if self.is_dated.any() else len(self.role))


def _has_any(table: InputTable, columns: ColumnMap, *fields: Field) -> pl.Series:
    """Return for each row whether it has a value for any of the fields."""
    found = [columns[field] for field in fields if field in columns and field not in PARTIES]
    for party in (field for field in fields if field in PARTIES):
        found += [*columns.all(party), *filter(None, [columns.firm_names.get(party)])]
    return first_filled([table.nulls, *(column.cells for column in found)]).is_not_null()


def _is_header_again(table: InputTable, columns: ColumnMap) -> pl.Series:
    same = ~table.nowhere
    for column in columns.all(Field.ISSUE_DATE, columns.base, *NUMBERS, *PARTIES, Field.DUE_DATE):
        same &= column.cells.eq_missing(column.name)
    return same


def _refuse_second_header(table: InputTable, columns: ColumnMap, roles: RowRoles) -> None:
    """Refuse a second table, whose rows would be read by the first header, perhaps with buyer and supplier swapped."""
    if not table.header.has_labels or table.main_fields < 3:
        return
    suspects = table.grid.keep(~roles.is_dated & roles.role.is_null() & _has_any(table, columns, Field.ISSUE_DATE))
    for row, cells in zip(suspects.rows["source_row"].head(1000), suspects.cells.iter_rows(), strict=False):
        words = [cell if cell and not cell[0].isdigit() else None for cell in cells]
        named = {field: name for field, name in table.named.items() if isinstance(name, str) and name}
        if count_main_fields(words, named) >= table.main_fields - 1:
            raise InputError(f"row {row} starts a second table with another header; save each in a file of its own")


def total_labels(table: InputTable) -> pl.Series:
    """Return each row's first cell that calls it a total. In a description, `Total Quartz oil` does not."""
    described = {column.position for column in table.find_usual(Field.ITEM, Field.DESCRIPTION)}
    labels = (
        pl.when(pl.nth(position).str.contains(ONLY_TOTAL if position in described else rf"{TOTAL}|\btotal$")).then(
            pl.nth(position)
        )
        for position in range(len(table.columns))
    )
    return table.grid.cells.select(pl.coalesce(labels)).to_series()


def _with_undated_roles(table: InputTable, columns: ColumnMap, roles: RowRoles) -> RowRoles:
    """Find the repeated headers, the headings and the totals that say what they are."""
    roles = roles.marking(Role.HEADER, _is_header_again(table, columns))
    _refuse_second_header(table, columns, roles)
    has_amount = _has_any(table, columns, *AMOUNT_BASES)
    headings = only_where(find_headings(table, roles.is_dated, has_amount), ~roles.is_below_last_date)
    roles = roles.marking(Role.HEADING, headings.is_not_null())
    labels = total_labels(table)
    has_both_parties = _has_any(table, columns, Field.DEBTOR) & _has_any(table, columns, Field.CREDITOR)
    roles = roles.marking(Role.TOTAL, ~roles.is_dated & labels.is_not_null() & ~has_both_parties)
    if not headings.count():
        return roles
    heading, outer_heading = nested_headings(headings, only_where(labels, roles.role == Role.TOTAL.value))
    return replace(roles, heading=heading, outer_heading=outer_heading)


def _with_continuations(table: InputTable, columns: ColumnMap, roles: RowRoles) -> RowRoles:
    """Find the undated rows that name no document of their own, or that repeat the number of the one above."""
    last_dated = only_where(roles.index, roles.is_dated).forward_fill()
    repeats_it = _has_any(table, columns, *NUMBERS)
    for cells in (columns[field].cells for field in OF_THE_DOCUMENT if field in columns):
        repeats_it &= cells.is_null() | cells.eq_missing(cells.gather(last_dated))
    follows = ~_has_any(table, columns, Field.ISSUE_DATE) & (~_has_any(table, columns, *OF_THE_DOCUMENT) | repeats_it)
    is_wrongly_split = table.grid.cells.to_series().str.contains(WRONGLY_SPLIT).fill_null(False)
    follows &= roles.role.is_null() & table.is_well_shaped & ~is_wrongly_split
    head = only_where(roles.index, ~follows).forward_fill()
    return replace(roles, head=head, continues=follows & head.is_not_null() & roles.role.gather(head).is_null())


def find_roles(table: InputTable, columns: ColumnMap) -> RowRoles:
    """Return the roles that the rows' words and empty cells show. `settle_roles` finishes them with the amounts."""
    is_dated = columns[Field.ISSUE_DATE].is_date
    index = pl.int_range(table.height, eager=True)
    roles = RowRoles(table.nulls, is_dated, table.nowhere, index, table.nulls, table.nulls)
    if not is_dated.all():
        roles = _with_continuations(table, columns, _with_undated_roles(table, columns, roles))
    parties = [party for party in PARTIES if party in columns]
    if len(parties) == 1:
        cells = columns.firm_names.get(parties[0], columns[parties[0]]).cells
        if (is_total := cells.str.contains(ONLY_TOTAL)).any():
            roles = roles.marking(Role.TOTAL, is_total & ~_has_any(table, columns, *NUMBERS))
    return roles


def _are_sums(cents: pl.Series, is_dated: pl.Series) -> pl.Series:
    """Return for each undated row whether its amount is the sum of the dated rows since the last undated one."""
    rows = pl.DataFrame({"cents": cents.cast(pl.Int128), "is_dated": is_dated})
    block = (~pl.col("is_dated") & pl.col("cents").is_not_null()).shift(fill_value=False).cum_sum()
    above = (pl.col("cents") * pl.col("is_dated").cast(pl.Int128)).sum().over(block)
    return rows.select((above == pl.col("cents")) & ~pl.col("is_dated")).to_series().fill_null(False)


def _has_own_reference(table: InputTable, columns: ColumnMap, roles: RowRoles) -> pl.Series:
    """Return for each row whether it has a reference or a date that is not that of the row which it continues."""
    found = table.nowhere
    for column in (*columns.others, *columns.all(Field.REFERENCE)):
        if column.usual_field in (Field.REFERENCE, Field.PAYMENT_NUMBER, Field.PLAIN_DATE) or (
            column.usual_field is None and re.search(hints.OF_A_PAYMENT, plain(column.name))
        ):
            found |= column.cells.is_not_null() & column.cells.ne_missing(column.cells.gather(roles.head))
    return found


def _refuse_doubtful_lines(
    table: InputTable, columns: ColumnMap, roles: RowRoles, is_line: pl.Series, has_words: pl.Series
) -> None:
    """Ask about undated rows with an amount, unless something shows that they are lines of the invoice above."""
    if table.rules.lines or not is_line.any():
        return
    quantities = first_filled([table.nulls, *(column.cells for column in table.find_usual(Field.QUANTITY))])
    documents_with_lines = roles.head.filter(is_line).n_unique()
    lines_are_usual = documents_with_lines > max(1, roles.is_dated.sum() / 2)
    is_shown = quantities.is_not_null() | (has_words & (columns.scope == Scope.LINE)) | lines_are_usual
    is_foreign = _has_own_reference(table, columns, roles)
    doubtful = is_line & (~is_shown | is_foreign) & ~_has_any(table, columns, *NUMBERS)
    if columns.scope != Scope.LINE and not (is_line & ~roles.is_below_last_date).any():
        cause = f"row {table.source_row.filter(is_line)[0]} may be a further line of the last invoice, or a total"
        raise SettingNeededError(cause, *either("lines", "sum", "separate"))
    if doubtful.any():
        cause = (
            f"row {table.source_row.filter(doubtful)[0]} has an amount but no date, firm or number. It may be a line of"
            " the invoice above it (sum), or belong to no invoice (separate)"
        )
        is_alone = documents_with_lines == 1 and (roles.is_dated.sum() > 2 or not table.find_usual(Field.ITEM))
        likely = ("separate", "sum") if is_alone or (doubtful & is_foreign).any() else ("sum", "separate")
        raise SettingNeededError(cause, *either("lines", *likely))


def _with_lines_told_from_totals(table: InputTable, columns: ColumnMap, roles: RowRoles, cents: pl.Series) -> RowRoles:
    is_last = roles.is_below_last_date
    has_amount = cents.is_not_null()
    texts = [pl.nth(column.position).str.contains(r"\p{L}") for column in columns.others]
    described = [pl.nth(each.position).str.contains(TOTAL) for each in table.find_usual(Field.ITEM, Field.DESCRIPTION)]
    has_words, mentions_total, filled_cells = table.grid.cells.select(
        has_words=pl.any_horizontal(table.nowhere, *texts).fill_null(False),
        mentions_total=pl.any_horizontal(table.nowhere, *described).fill_null(False),
        filled_cells=pl.sum_horizontal(pl.all().is_not_null()),
    )
    has_words |= _has_any(table, columns, *NUMBERS, Field.QUANTITY)
    wide = cents.cast(pl.Int128)
    is_priced = roles.continues & has_amount
    is_sum = _are_sums(cents, roles.is_dated)
    is_grand_total = (is_last & (wide + wide == wide.cum_sum()) & (roles.is_dated.sum() > 1)).fill_null(False)
    all_are_sums = (is_priced & ~is_grand_total).sum() > 1 and (is_sum | is_grand_total).filter(is_priced).all()
    is_grand_total |= mentions_total & (is_sum | is_last)
    is_grand_total |= is_last & ~has_words & has_words.any()
    can_have_lines = not all_are_sums and table.rules.lines != "separate"
    is_line = is_priced & (has_words | (columns.scope == Scope.LINE)) & ~is_grand_total & can_have_lines
    _refuse_doubtful_lines(table, columns, roles, is_line, has_words)

    is_total = (is_last | is_sum) & has_amount & ~_has_any(table, columns, *PARTIES) & ~is_line
    roles = roles.marking(Role.TOTAL, is_total & ~roles.is_dated & (roles.continues | is_last))
    if table.rules.lines == "separate":
        roles = roles.marking(Role.STRAY, is_priced)
    has_lines = (roles.continues & ~is_last & ~has_amount).any() or is_line.any()
    is_plain = ~table.grid.rows["raw"].str.contains(WRONGLY_SPLIT)
    roles = roles.marking(
        Role.NOTE, is_last & (filled_cells == 1) & is_plain & ~is_line & ~(roles.continues & has_lines)
    )
    continues = roles.continues & roles.role.is_null() & (is_line | ~has_amount)
    return replace(roles, continues=continues, head=roles.head.zip_with(continues, roles.index))


def settle_roles(table: InputTable, columns: ColumnMap, roles: RowRoles, cents: pl.Series) -> RowRoles:
    """Return the final roles. The rows' amounts tell a further line from a total that is not called one."""
    return roles if roles.is_dated.all() else _with_lines_told_from_totals(table, columns, roles, cents)
