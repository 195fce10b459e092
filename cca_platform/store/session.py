"""Runs SQL on an open connection to the store, and returns the results as tuples, dictionaries or data frames."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from typing import TYPE_CHECKING, Any, TypeVar

import duckdb

from cca_platform.store.tables import TABLES

if TYPE_CHECKING:
    import polars as pl


Result = TypeVar("Result")


def _column_list(columns: Sequence[str]) -> str:
    return ", ".join(f'"{column}"' for column in columns)


class Session:
    """Queries and changes the store's tables through one open DuckDB connection.

    Values are always passed as SQL parameters. Only declared table and column names are ever put into SQL text.
    """

    def __init__(self, connection: duckdb.DuckDBPyConnection) -> None:
        self.connection = connection

    def rows(self, sql: str, *parameters: object) -> list[tuple[Any, ...]]:
        """Run an SQL statement, and return its rows as tuples."""
        # The whole result is always fetched: in DuckDB 2.0 an unfinished result can block the connection.
        return self.connection.execute(sql, parameters).fetchall()

    def in_transaction(self, work: "Callable[[Session], Result]") -> Result:
        """Call `work` in a transaction, commit, and return its result.

        If `work` raises, nothing is rolled back here. The code that opened the connection closes it, which rolls back.
        """
        self.connection.begin()
        result = work(self)
        self.connection.commit()
        return result

    def records(self, sql: str, *parameters: object) -> list[dict[str, Any]]:
        """Run a query, and return its rows as dictionaries keyed by column name."""
        rows = self.rows(sql, *parameters)
        names = [column[0] for column in self.connection.description]
        return [dict(zip(names, row, strict=True)) for row in rows]

    def frame(self, sql: str, *parameters: object) -> "pl.DataFrame":
        """Run a query, and return its result as a Polars frame."""
        import polars as pl

        return pl.DataFrame(self.connection.sql(sql, params=parameters).to_arrow_table())

    def table(self, name: str, columns: Sequence[str] | None = None, **equal: object) -> "pl.DataFrame":
        """Return the rows of the table `name`, with all its columns or only `columns`.

        Each keyword argument is a filter: the column of that name must equal the value, or one of a list of values.
        """
        condition, parameters = _where(name, equal)
        return self.frame(
            f"SELECT {_column_list(columns or TABLES[name].names)} FROM {name} WHERE {condition}", *parameters
        )

    def delete(self, name: str, /, **equal: object) -> None:
        """Delete the rows of the table `name` whose columns have the values in `equal`. With no filter, delete all."""
        condition, parameters = _where(name, equal)
        self.rows(f"DELETE FROM {name} WHERE {condition}", *parameters)

    @contextmanager
    def _given(self, frame: "pl.DataFrame") -> Iterator[None]:
        """Make `frame` available to SQL during the block, as a table called `given`."""
        import polars as pl

        self.connection.register("given", frame.to_arrow(compat_level=pl.CompatLevel.newest()))
        yield
        self.connection.unregister("given")

    def matching(self, name: str, columns: Sequence[str], keys: "pl.DataFrame", **equal: object) -> "pl.DataFrame":
        """Return `columns` of the rows of the table `name` that match a row of `keys` on all columns of `keys`.

        Keyword arguments filter the rows further, as in `Session.table`.
        """
        condition, parameters = _where(name, equal)
        with self._given(keys):
            found = f"{name} SEMI JOIN given USING ({_column_list(keys.columns)})"
            return self.frame(f"SELECT {_column_list(columns)} FROM {found} WHERE {condition}", *parameters)

    def delete_matching(self, name: str, keys: "pl.DataFrame", **equal: object) -> None:
        """Delete the rows of the table `name` whose key is listed in `keys`, a frame with one column.

        Keyword arguments filter the rows further, as in `Session.table`.
        """
        condition, parameters = _where(name, equal)
        with self._given(keys):
            self.rows(
                f"DELETE FROM {name} WHERE {condition} AND {_column_list(keys.columns)} IN (FROM given)", *parameters
            )

    def unmatched(self, name: str, others: "pl.DataFrame", day_column: str, first: date) -> "pl.DataFrame":
        """Return the rows of the table `name` that match no row of `others` on all columns of `others`.

        Only rows whose date in `day_column` is on or after `first` are considered.
        """
        same = " AND ".join(f'{name}."{column}" IS NOT DISTINCT FROM given."{column}"' for column in others.columns)
        with self._given(others):
            query = f"SELECT {name}.* FROM {name} ANTI JOIN given ON {same} WHERE {name}.{day_column} >= ?"
            return self.frame(query, first)

    def first_difference(self, name: str, frame: "pl.DataFrame", day_column: str) -> date:
        """Return the earliest date in `day_column` for which the table `name` and `frame` have different rows.

        If they have the same rows on every date, return `date.max`.
        """
        columns = _column_list(TABLES[name].names)
        summary = f"SELECT {day_column}, count(*) AS size, sum(hash({columns})) AS content FROM"
        with self._given(frame):
            [(found,)] = self.rows(
                f"""SELECT min({day_column}) FROM (
                       FROM ({summary} {name} GROUP BY ALL UNION ALL {summary} given GROUP BY ALL)
                       QUALIFY count(*) OVER (PARTITION BY {day_column}, size, content) = 1
                   )"""
            )
        return found or date.max

    def insert(self, name: str, frame: "pl.DataFrame") -> None:
        """Add the rows of `frame` to the table `name`."""
        if frame.height:
            columns = _column_list(TABLES[name].names)
            with self._given(frame):
                self.rows(f"INSERT INTO {name} ({columns}) SELECT {columns} FROM given")

    def append(self, name: str, records: Sequence[dict[str, Any]]) -> None:
        """Add rows that are given as dictionaries to the table `name`."""
        import polars as pl

        self.insert(name, pl.DataFrame(records, schema=TABLES[name].schema))


def _where(name: str, equal: dict[str, object]) -> tuple[str, list[object]]:
    """Return an SQL condition and its parameters, for the rows of the table `name` that have the values in `equal`."""
    types = {column.name: column.type for column in TABLES[name].columns}
    conditions = ["true"]
    parameters: list[object] = []
    for column, value in equal.items():
        values = value if isinstance(value, list) else [value]
        placeholders = ", ".join([f"?::{types[column]}"] * len(values))
        conditions.append(f'"{column}" IN ({placeholders or "NULL"})')
        parameters += values
    return " AND ".join(conditions), parameters
