"""Defines the classes with which tables and columns are declared.

The CREATE TABLE statements, the data checks, Dagster's column schemas and docs/tables.md all derive from those
declarations.
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from cca_platform.store.types import BIGINT, DOUBLE, polars_types

if TYPE_CHECKING:
    import polars as pl


@dataclass(frozen=True)
class Column:
    """Declares a column: its name, SQL type and description for users, and the values that the checks accept.

    `least` and `most` are inclusive bounds. If `allowed` is not empty, every value must be in it.
    """

    name: str
    type: str
    meaning: str
    nullable: bool = False
    least: float | None = None
    most: float | None = None
    allowed: tuple[str, ...] = ()

    def optional(self, meaning: str | None = None) -> "Column":
        """Return a copy of the column that may be NULL, with a new description if one is given."""
        return replace(self, nullable=True, meaning=meaning or self.meaning)

    def called(self, name: str, meaning: str) -> "Column":
        """Return a copy of the column with another name and description."""
        return replace(self, name=name, meaning=meaning)


def count(name: str, meaning: str, least: int = 0) -> Column:
    """Declare a column of whole numbers, such as counts or cents, that are never NULL or below `least`."""
    return Column(name, BIGINT, meaning, least=least)


def share(name: str, meaning: str) -> Column:
    """Declare a column of fractions from 0 to 1, which may be NULL."""
    return Column(name, DOUBLE, meaning, nullable=True, least=0, most=1)


def correlation(name: str, meaning: str) -> Column:
    """Declare a column of numbers from -1 to 1, which may be NULL."""
    return Column(name, DOUBLE, meaning, nullable=True, least=-1, most=1)


def measure(name: str, meaning: str, least: float | None = 0) -> Column:
    """Declare a column of floating-point numbers, which may be NULL. With None for `least`, there is no lower bound."""
    return Column(name, DOUBLE, meaning, nullable=True, least=least)


@dataclass(frozen=True)
class TableSchema:
    """Declares a table: its name, its description for users, the columns that identify a row, and all its columns."""

    name: str
    description: str
    key: tuple[str, ...]
    columns: tuple[Column, ...]
    unprefixed_name: str | None = None  # for a table of some policies, its name without a prefix such as `joint_`

    @property
    def names(self) -> list[str]:
        """Return the names of the table's columns, in order."""
        return [column.name for column in self.columns]

    @property
    def ddl(self) -> str:
        """Return the table's CREATE TABLE statement.

        It has no keys or constraints, because DuckLake supports none. The checks before each commit enforce them
        instead.
        """
        columns = ", ".join(f'"{column.name}" {column.type}' for column in self.columns)
        return f"CREATE TABLE {self.name} ({columns})"

    @property
    def schema(self) -> "dict[str, pl.DataType]":
        """Return the Polars type of each of the table's columns, by name."""
        types = polars_types()
        return {column.name: types[column.type] for column in self.columns}

    def conform(self, frame: "pl.DataFrame") -> "pl.DataFrame":
        """Return `frame` with its columns in the declared order, and integer or all-NULL columns cast to their types.

        Any other mismatch, such as a missing column or a wrong type, is left for the checks to report. A frame with no
        columns becomes an empty table.
        """
        import polars as pl

        schema = self.schema
        if not frame.width:
            return pl.DataFrame(schema=schema)

        # Columns are handled one by one, because a load calls this for each file, and a query would cost much more.
        columns = {column.name: column for column in frame.get_columns()}

        def widened(column: "pl.Series") -> "pl.Series":
            actual = column.dtype
            declared = schema[column.name]
            if actual == declared:
                return column
            can_widen = actual in (pl.Null, pl.List(pl.Null)) or (actual.is_integer() and declared.is_numeric())
            return column.cast(declared) if can_widen else column

        known = [widened(columns.pop(name)) for name in schema if name in columns]
        return pl.DataFrame([*known, *columns.values()])


def table(name: str, description: str, key: tuple[str, ...], *columns: Column) -> TableSchema:
    """Declare a table whose rows are identified by the columns named in `key`."""
    return TableSchema(name, description, key, columns)
