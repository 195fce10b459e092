"""How a table is declared. The DDL, the GX suites, Dagster's column schemas and docs/tables.md all derive from it."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from cca_platform.store.types import BIGINT, DOUBLE, polars_types

if TYPE_CHECKING:
    import polars as pl


@dataclass(frozen=True)
class Column:
    name: str
    type: str
    meaning: str
    nullable: bool = False
    least: float | None = None
    most: float | None = None
    allowed: tuple[str, ...] = ()

    def optional(self, meaning: str | None = None) -> "Column":
        return replace(self, nullable=True, meaning=meaning or self.meaning)

    def called(self, name: str, meaning: str) -> "Column":
        return replace(self, name=name, meaning=meaning)


def count(name: str, meaning: str, least: int = 0) -> Column:
    return Column(name, BIGINT, meaning, least=least)


def share(name: str, meaning: str) -> Column:
    return Column(name, DOUBLE, meaning, nullable=True, least=0, most=1)


def correlation(name: str, meaning: str) -> Column:
    return Column(name, DOUBLE, meaning, nullable=True, least=-1, most=1)


def measure(name: str, meaning: str, least: float | None = 0) -> Column:
    return Column(name, DOUBLE, meaning, nullable=True, least=least)


@dataclass(frozen=True)
class TableSchema:
    name: str
    description: str
    key: tuple[str, ...]
    columns: tuple[Column, ...]
    shape: str | None = None  # the table of the paper's policies that this one repeats for another

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def ddl(self) -> str:
        """No keys or constraints, which DuckLake lacks: the GX suites hold them before each commit."""
        columns = ", ".join(f'"{column.name}" {column.type}' for column in self.columns)
        return f"CREATE TABLE {self.name} ({columns})"

    @property
    def schema(self) -> "dict[str, pl.DataType]":
        types = polars_types()
        return {column.name: types[column.type] for column in self.columns}

    def conform(self, frame: "pl.DataFrame") -> "pl.DataFrame":
        """Put columns in order and widen types where nothing can be lost. What is left is for the suite to find."""
        import polars as pl

        schema = self.schema
        if not frame.width:
            return pl.DataFrame(schema=schema)

        def fits(name: str) -> bool:
            have, want = frame.schema[name], schema[name]
            return have in (pl.Null, pl.List(pl.Null)) or (have.is_integer() and want.is_numeric())

        known = [name for name in schema if name in frame.columns]
        widened = frame.cast({name: schema[name] for name in known if fits(name)})
        return widened.select(*known, pl.exclude(known))


def table(name: str, description: str, key: tuple[str, ...], *columns: Column) -> TableSchema:
    return TableSchema(name, description, key, columns)
