"""Keeps the store in one DuckDB file. A writer locks out every other process, so the file is opened only briefly."""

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
from cca_platform.store.connection import literal, store_session, thread_connection
from cca_platform.store.locks import holding
from cca_platform.store.session import Session

log = logging.getLogger(__name__)
_thread_lock = threading.Lock()
# DuckDB has no type of error for a damaged file, so these words in its messages tell.
DAMAGE = re.compile(
    "not a valid DuckDB database|Corrupt (database|WAL)|Could not read (enough|all) bytes|while replaying WAL"
    "|Failed to deserialize"
)


def is_damage(error: duckdb.Error) -> bool:
    """Return whether an error of DuckDB says that the file is damaged, and not just locked or out of reach."""
    return DAMAGE.search(str(error)) is not None


@contextmanager
def store_lock(home: Home, name: str, seconds: float) -> Iterator[None]:
    """Hold the lock that gives one thread of one cca process the use of the store, which messages call `name`.

    It waits up to `seconds` for another process. No lock file can be made in a read-only home, such as an auditor's
    copy, so there only the threads of this process are locked out.
    """
    with _thread_lock:
        if home.is_writable:
            with holding(home.locks / "store.lock", name, seconds):
                yield
        else:
            yield


class EmbeddedStore:
    """Creates and opens the DuckDB file of a home that is not on a cluster."""

    def __init__(self, home: Home, wait_seconds: float) -> None:
        self.home = home
        self.name = str(home.store_file)
        self.wait_seconds = wait_seconds
        self._path = home.store_file

    def exists(self) -> bool:
        return self.home.store_file.exists()

    def use_private_copy(self) -> None:
        """Switch to a temporary copy of the file, so that an older schema can be upgraded in a read-only home."""
        self._scratch = tempfile.TemporaryDirectory(prefix="cca-")
        for file in self.home.root.glob(f"{self.home.store_file.name}*"):  # with its write-ahead log, if any
            shutil.copyfile(file, Path(self._scratch.name, file.name))
        self._path = Path(self._scratch.name, self.home.store_file.name)

    def _attach(self, connection: duckdb.DuckDBPyConnection, mode: str) -> None:
        """Attach the file as `store`, waiting up to `wait_seconds` if another program has it open.

        cca's own processes wait at the lock file before they get here, so a conflict is with some other DuckDB client.
        """
        deadline = time.monotonic() + self.wait_seconds
        has_warned = False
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
            if not has_warned:
                log.warning("Waiting up to %g s for %s, which is open in %s", self.wait_seconds, self.name, holder)
            has_warned = True
            time.sleep(0.1)

    @contextmanager
    def open(self, read_only: bool) -> Iterator[Session]:
        """Lock and attach the file, and yield a session on it."""
        with store_lock(self.home, self.name, self.wait_seconds), thread_connection() as connection:
            self._attach(connection, "READ_ONLY" if read_only else "READ_WRITE")
            with store_session(connection) as session:
                yield session

    def create(self, fill: Callable[[Session], None]) -> None:
        """Create the file, unless it exists, and call `fill` to write its contents. It appears whole or not at all."""
        with store_lock(self.home, self.name, self.wait_seconds):
            if self.exists():
                return
            with replacing(self.home.store_file) as scratch, thread_connection() as connection:
                # DuckDB 1.5 cannot open a file in 2.0's default format.
                connection.execute(f"ATTACH {literal(scratch)} AS store (TYPE duckdb, STORAGE_VERSION 'v1.5.0')")
                with store_session(connection) as session:
                    session.in_transaction(fill)
                    session.rows("CHECKPOINT store")
