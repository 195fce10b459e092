"""The store as one DuckDB file. One writer shuts out all others, so nothing keeps it open."""

import logging
import re
import shutil
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb

from cca_platform.core.errors import StoreError
from cca_platform.core.files import replacing
from cca_platform.core.home import Home
from cca_platform.store.connection import engine, literal, using
from cca_platform.store.locks import holding
from cca_platform.store.session import Session

log = logging.getLogger(__name__)
_among_threads = threading.Lock()


@contextmanager
def store_turn(home: Home, name: str, seconds: float) -> Iterator[None]:
    with _among_threads:
        if home.is_writable:
            with holding(home.locks / "store.lock", name, seconds):
                yield
        else:
            yield  # an auditor's read-only copy


class EmbeddedStore:
    def __init__(self, home: Home, wait_seconds: float) -> None:
        self.home, self.name, self.wait_seconds = home, str(home.store_file), wait_seconds
        self._path = home.store_file

    def exists(self) -> bool:
        return self.home.store_file.exists()

    def use_private_copy(self) -> None:
        """Work on a copy from now on, so that a read-only home of an older version can be migrated and read."""
        self._scratch = tempfile.TemporaryDirectory(prefix="cca-")
        for file in self.home.root.glob(f"{self.home.store_file.name}*"):  # with its log, if it has one
            shutil.copyfile(file, Path(self._scratch.name, file.name))
        self._path = Path(self._scratch.name, self.home.store_file.name)

    def _attach(self, connection: duckdb.DuckDBPyConnection, mode: str) -> None:
        """Our own processes queue at the lock file, so a conflict here is with some other DuckDB client."""
        deadline, announced = time.monotonic() + self.wait_seconds, False
        while True:
            try:
                connection.execute(f"ATTACH {literal(self._path)} AS store (TYPE duckdb, {mode})")
                return
            except duckdb.OperationalError as error:
                if not re.search("set lock|another process|different configuration", str(error)):
                    raise
                named = re.search(r"held in (.+? \(PID \d+\))", str(error))
                holder = named[1] if named else "another program"
            if time.monotonic() >= deadline:
                raise StoreError(
                    f"Gave up after {self.wait_seconds:g} s: {self.name} is open in {holder}. That may be a DuckDB"
                    " shell, a notebook or a BI tool. Close it, then try again."
                )
            if not announced:
                log.warning("Waiting up to %g s for %s, which is open in %s", self.wait_seconds, self.name, holder)
            announced = True
            time.sleep(0.1)

    @contextmanager
    def open(self, read_only: bool) -> Iterator[Session]:
        with store_turn(self.home, self.name, self.wait_seconds), engine() as connection:
            self._attach(connection, "READ_ONLY" if read_only else "READ_WRITE")
            with using(connection) as session:
                yield session

    def create(self, fill: Callable[[Session], None]) -> None:
        with store_turn(self.home, self.name, self.wait_seconds):
            if self.exists():
                return
            with replacing(self.home.store_file) as scratch, engine() as connection:
                # DuckDB 1.5 cannot open a file in 2.0's default format.
                connection.execute(f"ATTACH {literal(scratch)} AS store (TYPE duckdb, STORAGE_VERSION 'v1.5.0')")
                with using(connection) as session:
                    session.in_transaction(fill)
                    session.rows("CHECKPOINT store")
