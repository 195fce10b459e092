"""Short connections to the store. DuckDB lets one writer shut out all others, so nothing keeps one open."""

import logging
import os
import re
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from datetime import UTC, datetime
from pathlib import Path
from typing import TypeVar

import duckdb

from cca_platform.errors import StoreError
from cca_platform.files import replacing
from cca_platform.home import Home
from cca_platform.settings import load_settings
from cca_platform.store import migrations
from cca_platform.store.connection import engine, literal, using
from cca_platform.store.locks import holding
from cca_platform.store.session import Session

log = logging.getLogger(__name__)
Result = TypeVar("Result")


def now() -> datetime:
    """Stored times are in UTC, without a zone, so that no client needs an extension to read them."""
    return datetime.now(UTC).replace(tzinfo=None)


def _attach(connection: duckdb.DuckDBPyConnection, path: Path, options: str) -> None:
    connection.execute(f"ATTACH {literal(path)} AS store (TYPE duckdb, {options})")


class Store:
    def __init__(self, home: Home) -> None:
        self.home = home
        self.name = str(home.store_file)
        self.wait_seconds = load_settings(home).lock_wait_seconds
        self._is_current = False

    def exists(self) -> bool:
        return self.home.store_file.exists()

    def _turn(self) -> AbstractContextManager[None]:
        if not os.access(self.home.root, os.W_OK):
            return nullcontext()  # an auditor's read-only copy
        return holding(self.home.locks / "store.lock", self.name, self.wait_seconds)

    def _wait_for_file(self, connection: duckdb.DuckDBPyConnection, read_only: bool) -> None:
        """Our own processes queue at the lock file, so a conflict here is with some other DuckDB client."""
        deadline, announced = time.monotonic() + self.wait_seconds, False
        while True:
            try:
                return _attach(connection, self.home.store_file, "READ_ONLY" if read_only else "READ_WRITE")
            except duckdb.OperationalError as error:
                if not re.search("set lock|another process|different configuration", str(error)):
                    raise
                named = re.search(r"held in (.+? \(PID \d+\))", str(error))
                holder = named[1] if named else "another program"
                if time.monotonic() >= deadline:
                    raise StoreError(
                        f"Gave up after {self.wait_seconds:g} s: {self.name} is open in {holder}. That may be a DuckDB"
                        " shell, a notebook or a BI tool. Close it, then try again."
                    ) from None
                if not announced:
                    log.warning("Waiting up to %g s for %s, which is open in %s", self.wait_seconds, self.name, holder)
                announced = True
                time.sleep(0.1)

    @contextmanager
    def _open(self, read_only: bool) -> Iterator[Session]:
        try:
            with self._turn(), engine() as connection:
                self._wait_for_file(connection, read_only)
                with using(connection) as session:
                    yield session
        except (duckdb.OperationalError, duckdb.FatalException, duckdb.CatalogException) as error:
            action = "read" if read_only else "write to"
            raise StoreError(f"Could not {action} {self.name}: {str(error).splitlines()[0]}") from error

    def _create(self) -> None:
        self.home.create()
        with self._turn():
            if not self.exists():
                with replacing(self.home.store_file) as scratch, engine() as connection:
                    # DuckDB 1.5 cannot open a file in 2.0's default format.
                    _attach(connection, scratch, "STORAGE_VERSION 'v1.5.0'")
                    with using(connection) as session:
                        connection.begin()
                        migrations.create_schema(session)
                        connection.commit()
                        connection.execute("CHECKPOINT store")

    def _commit(self, work: Callable[[Session], Result]) -> Result:
        with self._open(read_only=False) as session:
            session.connection.begin()
            result = work(session)
            session.connection.commit()
            return result

    def _require_current(self) -> None:
        """The version is read without write access, which could fold a newer program's log into the file."""
        if self._is_current:
            return
        with self._open(read_only=True) as session:
            version = migrations.stored_version(session, self.name)
        if version < migrations.current_version():
            self._commit(lambda session: migrations.migrate(session, self.name))
        self._is_current = True

    @contextmanager
    def read(self) -> Iterator[Session]:
        """All queries in the block see the same state."""
        if not self.exists():
            raise StoreError(f"{self.home.root} holds no ledger yet. Load one with `cca run FILE`, or try `cca demo`.")
        self._require_current()
        with self._open(read_only=True) as session:
            yield session

    def write(self, work: Callable[[Session], Result]) -> Result:
        """Run `work` in one transaction."""
        if not self.exists():
            self._create()
        self._require_current()
        return self._commit(work)
