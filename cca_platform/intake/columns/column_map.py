"""Holds the result of the column stage: which columns hold each field. No later stage changes it."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property

from cca_platform.intake.columns.table import Column
from cca_platform.intake.lexicon.fields import AMOUNT_BASES, Field

# For each field its columns. Several taxes add up, and every status counts. Otherwise a row's first value counts.
Chosen = Mapping[Field, tuple[Column, ...]]


class Scope(Enum):
    """Says what the amount in one row is the amount of."""

    LINE = auto()
    DOCUMENT = auto()
    UNKNOWN = auto()


def chosen(**columns: Column | None) -> Chosen:
    """Return one column for each field that is given by its name, leaving out those that have none."""
    return {Field(field): (column,) for field, column in columns.items() if column}


def amount_base(fields: Chosen) -> Field:
    """Return the field from which each row's amount starts."""
    return next(field for field in AMOUNT_BASES if field in fields)


@dataclass(frozen=True)
class ColumnMap:
    """Says which columns of a table hold each field, and what the table's header says about its rows."""

    fields: Chosen
    firm_names: Mapping[Field, Column]  # for each party that is known by an id, the column of its name
    others: tuple[Column, ...]  # the columns with values that hold no field
    table_kind: str | None  # the kind of every document, if the table is known to hold no invoices
    scope: Scope
    is_in_local_currency: bool  # whether the amounts are in the currency of the firm's books, whatever a row names
    notes: tuple[str, ...]

    def __contains__(self, field: Field) -> bool:
        return field in self.fields

    def __getitem__(self, field: Field) -> Column:
        """Return the field's main column, which is the first that has values."""
        columns = self.fields[field]
        return next((column for column in columns if column.has_values), columns[0])

    def get(self, field: Field) -> Column | None:
        return self[field] if field in self.fields else None

    def all(self, *fields: Field) -> list[Column]:
        """Return every column of these fields."""
        return [column for field in fields for column in self.fields.get(field, ())]

    def label(self, field: Field) -> str:
        """Return what messages call the field's column."""
        return self[field].name if field in self.fields else field.value

    @cached_property
    def base(self) -> Field:
        return amount_base(self.fields)

    def labels(self) -> dict[str, str]:
        """Return the header of each column by its field. A field's further columns are `debtor 2` and so on."""
        return {
            f"{field} {number}" if number > 1 else field.value: column.name
            for field, columns in self.fields.items()
            for number, column in enumerate(columns, start=1)
        }
