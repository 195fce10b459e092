"""One open connection: SQL in, rows or frames out."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from typing import TYPE_CHECKING, Any, TypeVar

import duckdb

from cca_platform.store.tables import TABLES

if TYPE_CHECKING:
    import polars as pl


Result = TypeVar("Result")


def _listed(columns: Sequence[str]) -> str:
    return ", ".join(f'"{column}"' for column in columns)


class Session:
    """Values always travel as parameters. Only names from the registry are ever put into SQL text."""

    def __init__(self, connection: duckdb.DuckDBPyConnection) -> None:
        self.connection = connection

    def rows(self, sql: str, *parameters: object) -> list[tuple[Any, ...]]:
        # Always fetched to the end: in DuckDB 2.0 an unfinished result can block the connection.
        return self.connection.execute(sql, parameters).fetchall()

    def in_transaction(self, work: "Callable[[Session], Result]") -> Result:
        """After an error the connection is closed, which rolls back."""
        self.connection.begin()
        result = work(self)
        self.connection.commit()
        return result

    def records(self, sql: str, *parameters: object) -> list[dict[str, Any]]:
        rows = self.rows(sql, *parameters)
        names = [column[0] for column in self.connection.description]
        return [dict(zip(names, row, strict=True)) for row in rows]

    def frame(self, sql: str, *parameters: object) -> "pl.DataFrame":
        import polars as pl

        return pl.DataFrame(self.connection.sql(sql, params=parameters).to_arrow_table())

    def table(self, name: str, columns: Sequence[str] | None = None, **equal: object) -> "pl.DataFrame":
        """A table's rows where each named column has the given value, or one of a list of values."""
        condition, parameters = _where(name, equal)
        return self.frame(f"SELECT {_listed(columns or TABLES[name].names)} FROM {name} WHERE {condition}", *parameters)

    def delete(self, name: str, /, **equal: object) -> None:
        condition, parameters = _where(name, equal)
        self.rows(f"DELETE FROM {name} WHERE {condition}", *parameters)

    @contextmanager
    def _given(self, frame: "pl.DataFrame") -> Iterator[None]:
        import polars as pl

        self.connection.register("given", frame.to_arrow(compat_level=pl.CompatLevel.newest()))
        yield
        self.connection.unregister("given")

    def matching(self, name: str, columns: Sequence[str], keys: "pl.DataFrame", **equal: object) -> "pl.DataFrame":
        """A table's rows that equal a row of `keys` in its columns."""
        condition, parameters = _where(name, equal)
        with self._given(keys):
            found = f"{name} SEMI JOIN given USING ({_listed(keys.columns)})"
            return self.frame(f"SELECT {_listed(columns)} FROM {found} WHERE {condition}", *parameters)

    def delete_matching(self, name: str, keys: "pl.DataFrame", **equal: object) -> None:
        """`keys` has one column."""
        condition, parameters = _where(name, equal)
        with self._given(keys):
            self.rows(f"DELETE FROM {name} WHERE {condition} AND {_listed(keys.columns)} IN (FROM given)", *parameters)

    def unmatched(self, name: str, others: "pl.DataFrame", day: str, first: date) -> "pl.DataFrame":
        """A table's rows from the `first` day on that equal no row of `others` in its columns."""
        same = " AND ".join(f'{name}."{column}" IS NOT DISTINCT FROM given."{column}"' for column in others.columns)
        with self._given(others):
            return self.frame(f"SELECT {name}.* FROM {name} ANTI JOIN given ON {same} WHERE {name}.{day} >= ?", first)

    def first_difference(self, name: str, frame: "pl.DataFrame", day: str) -> date:
        """The first value in the column `day` for which a table and a frame have other rows; else `date.max`."""
        summary = f"SELECT {day}, count(*) AS size, sum(hash({_listed(TABLES[name].names)})) AS content FROM"
        with self._given(frame):
            [(found,)] = self.rows(
                f"""SELECT min({day}) FROM (
                       FROM ({summary} {name} GROUP BY ALL UNION ALL {summary} given GROUP BY ALL)
                       QUALIFY count(*) OVER (PARTITION BY {day}, size, content) = 1
                   )"""
            )
        return found or date.max

    def insert(self, name: str, frame: "pl.DataFrame") -> None:
        if frame.height:
            columns = _listed(TABLES[name].names)
            with self._given(frame):
                self.rows(f"INSERT INTO {name} ({columns}) SELECT {columns} FROM given")

    def append(self, name: str, records: Sequence[dict[str, Any]]) -> None:
        import polars as pl

        self.insert(name, pl.DataFrame(records, schema=TABLES[name].schema))


def _where(name: str, equal: dict[str, object]) -> tuple[str, list[object]]:
    types = {column.name: column.type for column in TABLES[name].columns}
    conditions, parameters = ["true"], list[object]()
    for column, value in equal.items():
        values = value if isinstance(value, list) else [value]
        conditions.append(f'"{column}" IN ({", ".join([f"?::{types[column]}"] * len(values)) or "NULL"})')
        parameters += values
    return " AND ".join(conditions), parameters
