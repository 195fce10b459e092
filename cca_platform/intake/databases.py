"""One read-only query of a user's database, as a frame in which no amount has passed through a float."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

import polars as pl
import sqlalchemy

from cca_platform.core.errors import CcaError
from cca_platform.core.settings import DatabaseSource

CHUNK_ROWS, MAX_SCALE = 50_000, 18
ISO_DAY = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
EXTRAS = {"postgresql": "postgres", "mysql": "mysql", "mariadb": "mysql"}
# PostgreSQL's drivers have an option for it. On any other database, nothing is ever committed.
READ_ONLY = {"sqlite": "PRAGMA query_only = ON", "oracle": "SET TRANSACTION READ ONLY"}
READ_ONLY |= dict.fromkeys(("mysql", "mariadb"), "START TRANSACTION READ ONLY")


class PullError(CcaError):
    """The database could not be read to the end."""


@dataclass(frozen=True)
class Fetched:
    rows: pl.DataFrame
    last_cursor: Any


def _url(source: DatabaseSource, folder: Path) -> sqlalchemy.URL:
    url = sqlalchemy.make_url(source.url)
    if url.get_backend_name() == "sqlite":
        if "uri" in url.query:
            return url
        if not (file := folder / (url.database or "")).is_file():  # which connecting would create
            raise PullError(f"there is no file {file}")
        return url.set(database=str(file))
    if source.password_env and source.password_env not in os.environ:
        raise PullError(f"the environment variable {source.password_env} is not set")
    return url.set(password=os.environ[source.password_env]) if source.password_env else url


@contextmanager
def _reading(url: sqlalchemy.URL) -> Iterator[sqlalchemy.Connection]:
    backend = url.get_backend_name()
    try:
        engine = sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool)
    except ImportError as error:
        remedy = f"the extra `{EXTRAS[backend]}` of cca-platform" if backend in EXTRAS else "it with pip"
        raise PullError(f"its driver, {error.name}, is missing. Install {remedy}") from None
    with engine.connect() as connection:
        if backend == "postgresql":
            connection.execution_options(postgresql_readonly=True)
        elif backend in READ_ONLY:
            connection.exec_driver_sql(READ_ONLY[backend])
        yield connection


def _statement(source: DatabaseSource, since: Any) -> sqlalchemy.Executable:
    """Rows at the last cursor come again, because more may have been written at that same moment."""
    query = source.query.strip().rstrip(";").replace(":", r"\:") + "\n"
    if since is None or not source.cursor:
        return sqlalchemy.text(query)
    pulled = sqlalchemy.text(query).columns(sqlalchemy.column(source.cursor)).subquery("pulled")
    bound = sqlalchemy.bindparam("since", since, type_=sqlalchemy.types.NullType())
    return sqlalchemy.select(sqlalchemy.text("*")).select_from(pulled).where(pulled.c[source.cursor] >= bound)


def _text(value: Any) -> str | None:
    """A float that the database itself stores is given by the shortest digits that name it."""
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, float | Decimal):
        return format(Decimal(str(value)), "f")
    return bytes(value).hex() if isinstance(value, bytes | memoryview) else str(value)


def _are_numbers(values: Sequence[Any]) -> bool:
    return {type(value) for value in values if value not in (None, "")} <= {int, float, Decimal}


def _end(values: Sequence[Any], cursor: str) -> Any:
    """Where the next pull starts. Text sorts in time only as far as an ISO day, so that whole day comes again."""
    if None in values:
        raise PullError(f"a row has no {cursor}, so a later pull would miss its changes")
    if odd := [value for value in values if isinstance(value, str) and not ISO_DAY.match(value)]:
        raise PullError(f"its cursor is text such as {odd[0][:40]!r}, which does not sort by time as 2025-01-31 does")
    return max(values)[:10] if isinstance(values[0], str) else max(values)


def _as_number(column: pl.Series) -> pl.Series:
    """So that the reader need not guess its decimal mark."""
    column = column.replace("", None)
    scale = column.str.extract(r"\.(\d+)$").str.len_bytes().cast(pl.Int64).fill_null(0).max()
    if not isinstance(scale, int) or scale > MAX_SCALE:
        return column
    numbers = column.cast(pl.Decimal(38, scale), strict=False)
    return numbers if numbers.null_count() == column.null_count() else column


def _frame(names: Sequence[str], chunks: Iterator[Sequence[Any]], cursor: str | None) -> Fetched:
    if len(set(names)) < len(names):
        raise PullError("two of its query's columns have the same name")
    if cursor and cursor not in names:
        raise PullError(f"its query has no column {cursor!r} for the cursor")
    frames, numeric, ends = [pl.DataFrame(schema=dict.fromkeys(names, pl.String))], set(names), []
    for chunk in chunks:
        columns = dict(zip(names, zip(*chunk, strict=True), strict=True))
        numeric = {name for name in numeric if _are_numbers(columns[name])}
        frames.append(
            pl.DataFrame({name: list(map(_text, values)) for name, values in columns.items()}, frames[0].schema)
        )
        ends += [_end(columns[cursor], cursor)] if cursor else []
    rows = pl.concat(frames)
    return Fetched(
        pl.DataFrame([_as_number(each) if each.name in numeric else each for each in rows]), max(ends, default=None)
    )


def fetch(name: str, source: DatabaseSource, folder: Path, since: Any = None) -> Fetched:
    """All rows, or those from `since` on. A SQLite file is found from `folder`."""
    try:
        with _reading(_url(source, folder)) as connection:
            result = connection.execution_options(stream_results=True).execute(_statement(source, since))
            return _frame(list(result.keys()), result.partitions(CHUNK_ROWS), source.cursor)
    except (PullError, sqlalchemy.exc.SQLAlchemyError, TypeError, ValueError, OSError) as error:
        cause = " ".join(str(getattr(error, "orig", None) or error).split())
    # Raised out here, so that no log of the error's context can show the driver's arguments.
    if password := os.environ.get(source.password_env or ""):
        cause = cause.replace(password, "***")
    raise PullError(f"Nothing was pulled from {name}: {cause[:500]}")
