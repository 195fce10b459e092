"""Runs one read-only query on a user's database, and returns a frame in which no amount has passed through a float."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from pathlib import Path
from typing import Any

import polars as pl
import sqlalchemy

from cca_platform.core.settings import DatabaseSource
from cca_platform.intake.database_connections import UTC, PullError, own_time_zone, read_only_connection, set_time_zone

CHUNK_ROWS = 50_000
MAX_SCALE = 18
ISO_DAY = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
POSTGRESQL_MONEY = 790  # the type's fixed number

# Some rows of a result, as the values of each column by its name.
Chunk = dict[str, Sequence[Any]]


@dataclass(frozen=True)
class Fetched:
    """Holds the result of a query."""

    rows: pl.DataFrame
    last_cursor: Any  # where the next pull starts
    time_zone: str | None  # in which the rows were read; None if this kind of database has no such setting
    connection_zone: str | None  # the zone that the connection had by itself
    zoned_columns: frozenset[str]  # the columns of times with an offset from UTC


def _statement(source: DatabaseSource, since: Any) -> sqlalchemy.Executable:
    """Return the source's query, limited to the rows whose cursor is at least `since`.

    Rows at the last cursor value come again, because more may have been written at that same moment.
    """
    query = source.query.strip().rstrip(";").replace(":", r"\:") + "\n"
    if since is None or not source.cursor:
        return sqlalchemy.text(query)
    pulled = sqlalchemy.text(query).columns(sqlalchemy.column(source.cursor)).subquery("pulled")
    bound = sqlalchemy.bindparam("since", since, type_=sqlalchemy.types.NullType())
    return sqlalchemy.select(sqlalchemy.text("*")).select_from(pulled).where(pulled.c[source.cursor] >= bound)


def money_amount(text: str | None, places: int) -> Decimal | None:
    """Return the number in a value of PostgreSQL's type `money`, which always shows `places` decimals.

    The server's locale adds the currency sign and the separators, so they say nothing about the amount.
    """
    if text is None:
        return None
    sign = "-" if "-" in text or "(" in text else ""
    return Decimal(sign + re.sub("[^0-9]", "", text)).scaleb(-places)


def _chunks(connection: sqlalchemy.Connection, source: DatabaseSource, since: Any) -> Iterator[Chunk]:
    """Run the source's query. Yield a chunk without rows, which gives the columns, and then all the rows."""
    money_places = None
    if connection.dialect.name == "postgresql":
        money_places = connection.exec_driver_sql("SELECT scale(1::money::numeric)").scalar_one()
    result = connection.execution_options(stream_results=True).execute(_statement(source, since))
    names = list(result.keys())
    if len(set(names)) < len(names):
        raise PullError("two of its query's columns have the same name")
    if source.cursor and source.cursor not in names:
        raise PullError(f"its query has no column {source.cursor!r} for the cursor")
    money = []
    if money_places is not None:
        money = [
            name for name, column in zip(names, result.cursor.description, strict=True) if column[1] == POSTGRESQL_MONEY
        ]
    yield dict.fromkeys(names, ())
    for rows in result.partitions(CHUNK_ROWS):
        chunk: Chunk = dict(zip(names, zip(*rows, strict=True), strict=True))
        yield chunk | {name: [money_amount(text, money_places or 0) for text in chunk[name]] for name in money}


def _text(value: Any) -> str | None:
    """Return a value as text. A float that the database itself stores is given by the shortest digits that name it."""
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, float | Decimal):
        return format(Decimal(str(value)), "f")
    return bytes(value).hex() if isinstance(value, bytes | memoryview) else str(value)


def _are_numbers(values: Sequence[Any]) -> bool:
    return {type(value) for value in values if value not in (None, "")} <= {int, float, Decimal}


def _have_a_zone(values: Sequence[Any]) -> bool:
    first = next((value for value in values if value is not None and not isinstance(value, str)), None)
    return isinstance(first, datetime) and first.tzinfo is not None


def _last_cursor(values: Sequence[Any], cursor: str) -> Any:
    """Return where the next pull starts. Text sorts by time only down to an ISO day, so that whole day comes again."""
    if None in values:
        raise PullError(f"a row has no {cursor}, so a later pull would miss its changes")
    if odd := [value for value in values if isinstance(value, str) and not ISO_DAY.match(value)]:
        raise PullError(f"its cursor is text such as {odd[0][:40]!r}, which does not sort by time as 2025-01-31 does")
    return max(values)[:10] if isinstance(values[0], str) else max(values)


def _as_decimals(column: pl.Series) -> pl.Series:
    """Return a column of numbers as decimals if they fit, so that the reader need not guess its decimal mark."""
    column = column.replace("", None)
    scale = column.str.extract(r"\.(\d+)$").str.len_bytes().cast(pl.Int64).fill_null(0).max()
    if not isinstance(scale, int) or scale > MAX_SCALE:
        return column
    numbers = column.cast(pl.Decimal(38, scale), strict=False)
    return numbers if numbers.null_count() == column.null_count() else column


def _fetch(connection: sqlalchemy.Connection, source: DatabaseSource, since: Any, default_zone: str | None) -> Fetched:
    connection_zone = own_time_zone(connection)
    time_zone = source.time_zone or (connection_zone and (default_zone or connection_zone))
    if time_zone:
        set_time_zone(connection, time_zone)
    frames = []
    cursors = []
    text_columns: set[str] = set()
    zoned_columns: set[str] = set()
    for chunk in _chunks(connection, source, since):
        text_columns |= {name for name in chunk.keys() - text_columns if not _are_numbers(chunk[name])}
        zoned_columns |= {name for name, values in chunk.items() if _have_a_zone(values)}
        frames.append(
            pl.DataFrame([pl.Series(name, list(map(_text, values)), pl.String) for name, values in chunk.items()])
        )
        if source.cursor and chunk[source.cursor]:
            cursors.append(_last_cursor(chunk[source.cursor], source.cursor))
    rows = pl.DataFrame([each if each.name in text_columns else _as_decimals(each) for each in pl.concat(frames)])
    return Fetched(rows, max(cursors, default=None), time_zone, connection_zone, frozenset(zoned_columns))


def fetch(
    name: str, source: DatabaseSource, folder: Path, since: Any = None, default_zone: str | None = UTC
) -> Fetched:
    """Fetch all rows of the source `name`, or those from the cursor value `since` on.

    Times are read in the source's `time_zone`, or else in `default_zone`, or if that is None in the connection's own.
    A SQLite file is found from `folder`. Raises PullError, which never shows the password, if anything fails.
    """
    try:
        with read_only_connection(source, folder) as connection:
            return _fetch(connection, source, since, default_zone)
    except (PullError, sqlalchemy.exc.SQLAlchemyError, NotImplementedError, TypeError, ValueError, OSError) as error:
        cause = " ".join(str(getattr(error, "orig", None) or error).split())
    # The error is raised out here, so that no log of its context can show the driver's arguments.
    if password := os.environ.get(source.password_env or ""):
        cause = cause.replace(password, "***")
    raise PullError(f"Nothing was pulled from {name}: {cause[:500]}")
