"""Keeps one in-memory DuckDB connection for each thread, to which the store is attached briefly for each use.

Starting DuckDB takes ten times as long as attaching a file, and a run opens the store hundreds of times.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import duckdb

from cca_platform.store.session import Session

# DuckDB must never download an extension, or write confidential data to temporary files in the working folder.
CONFIG: dict[str, str | bool | int | float | list[str]] = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "temp_directory": "",
}


class _IdleConnection(threading.local):
    """Holds the current thread's DuckDB connection between uses."""

    connection: duckdb.DuckDBPyConnection | None = None


_idle = _IdleConnection()


def literal(text: object) -> str:
    """Quote `text` as an SQL string, for statements such as ATTACH that do not accept parameters."""
    return "'" + str(text).replace("'", "''") + "'"


@contextmanager
def thread_connection() -> Iterator[duckdb.DuckDBPyConnection]:
    """Yield this thread's in-memory DuckDB connection, or a new one if it has none that is idle.

    If the block raises, the connection is closed. That rolls back any transaction and releases the attached file.
    """
    connection = _idle.connection
    _idle.connection = None
    if connection is None:
        connection = duckdb.connect(config=CONFIG)
        connection.execute("SET enable_progress_bar = false")
        # With the default thresholds, DuckDB keeps half a gigabyte of memory after the store is detached.
        for name in ("allocator_flush_threshold", "allocator_bulk_deallocation_flush_threshold"):
            connection.execute(f"SET {name} = '16MB'")
    try:
        yield connection
    except BaseException:
        connection.close()
        raise
    _idle.connection = connection


@contextmanager
def store_session(connection: duckdb.DuckDBPyConnection) -> Iterator[Session]:
    """Yield a session on the database that is attached to `connection` as `store`, and then detach that database."""
    connection.execute("USE store")
    yield Session(connection)
    connection.execute("USE memory")
    connection.execute("DETACH store")
