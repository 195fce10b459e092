"""Finds the row of a grid that is its header, and the meanings of that row's labels."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from cca_platform.core.settings import Rules
from cca_platform.intake.files.grid import HEADER_SEARCH_ROWS, Grid
from cca_platform.intake.lexicon.fields import (
    AMOUNT_BASES,
    MONEY_FIELDS,
    PARTIES,
    STANDS_FOR,
    Confidence,
    Field,
    Meaning,
)
from cca_platform.intake.lexicon.headers import LONGEST_HEADER, meaning
from cca_platform.intake.lexicon.words import key
from cca_platform.intake.suggestions import SettingNeededError
from cca_platform.intake.values.date_forms import is_a_date

Labels = Sequence[str | None]
# For each field that the settings name, a header or a position counted from 1. "" says that there is no such column.
NamedColumns = Mapping[Field, str | int]
MAIN_FIELDS = {
    Field.UID,
    Field.INVOICE_NUMBER,
    Field.ISSUE_DATE,
    Field.DUE_DATE,
    Field.PAID_DATE,
    Field.STATUS,
    Field.TYPE,
    Field.CURRENCY,
    Field.AMOUNT,
    *PARTIES,
}
ENOUGH_MAIN_FIELDS = 3


class NoHeaderError(SettingNeededError):
    """Says that nothing in a grid looks like a table of invoices. In a workbook, such a sheet is skipped."""


@dataclass(frozen=True)
class Header:
    """Holds a table's header. The table's rows are those after `source_row`."""

    source_row: int  # 0 if there is none, or if the format names its columns outside the rows
    field_count: int  # how many fields a whole row has
    labels: tuple[str | None, ...]

    @property
    def has_labels(self) -> bool:
        return any(self.labels)


def named_columns(rules: Rules) -> NamedColumns:
    """Return the columns that the settings name. An amount that they name has no rival."""
    named = {Field(field): name for field, name in rules.columns if name is not None}
    if not any(named.get(field) for field in AMOUNT_BASES):
        return named
    rivals = {*AMOUNT_BASES, Field.FOREIGN_AMOUNT, Field.APPLIED_AMOUNT}
    if named.get(Field.DEBIT) or named.get(Field.CREDIT):
        rivals -= {Field.DEBIT, Field.CREDIT}
    return dict.fromkeys(sorted(rivals), "") | named


def meanings_of(label: str | None, position: int, named: NamedColumns) -> list[Meaning]:
    """Return what one column could hold. One that the settings name has no other meaning."""
    found = []
    for field, name in named.items():
        if name == position + 1 or (label and name == label):
            found.append(Meaning(field, Confidence.SET))
        elif isinstance(name, str) and label and len(label) <= LONGEST_HEADER and key(name) == key(label) != "":
            found.append(Meaning(field, Confidence.SET_LOOSELY))
    usual = meaning(label) if label and not found else None
    if usual and STANDS_FOR.get(usual.field, usual.field) not in named:
        return [usual]
    return found


def count_main_fields(labels: Labels, named: NamedColumns) -> int:
    """Return for how many of the main fields of an invoice there is a column among these labels."""
    fields = {
        Field.AMOUNT if each.field in MONEY_FIELDS else STANDS_FOR.get(each.field, each.field)
        for position, label in enumerate(labels)
        for each in meanings_of(label, position, named)
    }
    return len(fields & MAIN_FIELDS)


def _has_several_numbers(row: Labels) -> bool:
    return sum(bool(cell and cell[0].isdigit()) for cell in row) >= 2


def _looks_like_data(row: Labels) -> bool:
    """Return whether the row has a date and another number among three cells or more."""
    cells = [cell for cell in row if cell]
    with_digits = [cell for cell in cells if re.search("[0-9]", cell)]
    return len(cells) >= 3 and len(with_digits) >= 2 and any(map(is_a_date, with_digits))


def _index_by_position(top: Sequence[Labels], named: NamedColumns) -> int:
    """Return the index of the row above the first that has a number where the settings put the date or the amount."""
    positions = [name - 1 for name in (named.get(Field.ISSUE_DATE), named.get(Field.AMOUNT)) if isinstance(name, int)]
    for index, row in enumerate(top):
        cells = [row[position] or "" for position in positions if position < len(row)]
        if any(re.search(r"^\W*[0-9]|[0-9]{4}", cell) for cell in cells):
            return index - 1
    return -1


def _header_index(top: Sequence[Labels], named: NamedColumns) -> int:
    """Return the header's index among the first rows, or -1 if the table starts without a header."""
    if isinstance(named.get(Field.ISSUE_DATE), int):
        return _index_by_position(top, named)
    best = 0
    most_fields = 0
    is_sure = False
    for index, row in enumerate(top[: HEADER_SEARCH_ROWS + 1]):
        if is_sure and _has_several_numbers(row):
            continue
        if (fields := count_main_fields(row, named)) > most_fields:
            best = index
            most_fields = fields
            is_sure = fields >= ENOUGH_MAIN_FIELDS and not _has_several_numbers(row)
    if is_sure:
        return best
    first_data = next((index for index, row in enumerate(top) if _looks_like_data(row)), None)
    if first_data is None and len(top) > HEADER_SEARCH_ROWS + 1 and most_fields < 2:
        raise NoHeaderError(f"it has no header, or more than the limit of {HEADER_SEARCH_ROWS} rows above its header")
    if first_data is None or (best < first_data and most_fields >= 2):
        return best
    return first_data - 1


def find_header(grid: Grid, rules: Rules) -> Header:
    """Return the grid's header, which has no labels if the table starts without one."""
    # These are the rows that may stand above the header, the header itself, and one row of data.
    top = grid.cells.head(HEADER_SEARCH_ROWS + 2).rows()
    if not top:
        raise NoHeaderError("it is empty")
    index = _header_index(top, named_columns(rules))
    source_row = grid.rows["source_row"][index] if index >= 0 else 0
    if grid.rows["source_row"][-1] == source_row:
        raise NoHeaderError("it has a header but no rows")
    if index >= 0 and sum(map(bool, top[index])) >= 2:
        return Header(source_row, grid.rows["fields"][index], top[index])
    return Header(source_row, grid.rows["fields"].mode().sort()[0], (None,) * grid.cells.width)
