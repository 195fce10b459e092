"""One in-memory DuckDB for each thread, to which a store is attached for moments at a time.

Starting DuckDB takes ten times as long as attaching a file, and a run opens the store hundreds of times.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import duckdb

from cca_platform.store.session import Session

# Nothing is ever downloaded, and nothing confidential spills into the working folder.
CONFIG: dict[str, str | bool | int | float | list[str]] = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "temp_directory": "",
}


class _Idle(threading.local):
    connection: duckdb.DuckDBPyConnection | None = None


_idle = _Idle()


def literal(text: object) -> str:
    """ATTACH takes no parameters."""
    return "'" + str(text).replace("'", "''") + "'"


@contextmanager
def engine() -> Iterator[duckdb.DuckDBPyConnection]:
    """After any error the engine is closed, which rolls back and frees the file."""
    connection, _idle.connection = _idle.connection, None
    if connection is None:
        connection = duckdb.connect(config=CONFIG)
        connection.execute("SET enable_progress_bar = false")
        # It would keep half a gigabyte after the store is let go.
        for name in ("allocator_flush_threshold", "allocator_bulk_deallocation_flush_threshold"):
            connection.execute(f"SET {name} = '16MB'")
    try:
        yield connection
    except BaseException:
        connection.close()
        raise
    _idle.connection = connection


@contextmanager
def using(connection: duckdb.DuckDBPyConnection) -> Iterator[Session]:
    """Work in the database that was just attached as `store`, then let it go."""
    connection.execute("USE store")
    yield Session(connection)
    connection.execute("USE memory")
    connection.execute("DETACH store")
