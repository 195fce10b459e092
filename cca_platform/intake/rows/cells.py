"""Gives the steps of the row stage their input, and declares what each of them returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import polars as pl

from cca_platform.core.settings import Rules
from cca_platform.intake.columns.column_map import ColumnMap
from cca_platform.intake.columns.numeric import NumberReader
from cca_platform.intake.columns.table import Column, InputTable
from cca_platform.intake.lexicon.fields import Field
from cca_platform.intake.rows.roles import RowRoles
from cca_platform.intake.values.identifiers import ParsedIdentifiers, parse_identifiers
from cca_platform.intake.values.text import first_filled


@dataclass(frozen=True)
class Cells:
    """Holds the results of the earlier stages, and gives each field's text."""

    table: InputTable
    columns: ColumnMap
    roles: RowRoles

    @property
    def rules(self) -> Rules:
        return self.table.rules

    @cached_property
    def has_no_role(self) -> pl.Series:
        return self.roles.role.is_null()

    @cached_property
    def is_document(self) -> pl.Series:
        """Return for each row whether it is part of a document, and has its cells in the right columns."""
        return self.has_no_role & self.table.is_well_shaped

    @cached_property
    def numbers(self) -> NumberReader:
        return NumberReader(self.table, self.is_document)

    def continued(self, values: pl.Series) -> pl.Series:
        """Return `values` with each further line's empty cell filled from the first row of its document."""
        if not self.roles.continues.any():
            return values
        return first_filled([values, values.gather(self.roles.head)])

    def text(self, field: Field) -> pl.Series:
        """Return the cells of a field that belongs to the whole document. They are null if it has no column."""
        return self.continued(self.columns[field].cells) if field in self.columns else self.table.nulls

    def identifiers(self, column: Column) -> ParsedIdentifiers:
        """Return the checked identifiers in a column that belongs to the whole document."""
        grid = self.table.grid
        sheet_numbers = grid.is_number(column.position) if grid.sheet else None
        return parse_identifiers(self.continued(column.cells), column.name, sheet_numbers)


@dataclass(frozen=True)
class Step:
    """Holds the result of one step: new values for each row, by column name, and what to tell the user."""

    values: Mapping[str, pl.Series]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    conventions: Mapping[str, str] = field(default_factory=dict)

    def __getitem__(self, name: str) -> pl.Series:
        return self.values[name]


def first_identifier(parsed: list[ParsedIdentifiers]) -> ParsedIdentifiers:
    """Return each row's first identifier among these columns, with the fault of that one."""
    values, faults = parsed[0]
    for other in parsed[1:]:
        has_one = values.is_not_null()
        values = values.zip_with(has_one, other.values)
        faults = faults.zip_with(has_one, other.faults)
    return ParsedIdentifiers(values, faults)
