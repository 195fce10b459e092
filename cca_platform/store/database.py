"""Reads and writes a home's store: its database, which is one DuckDB file or, on a cluster, a DuckLake."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import TypeVar

import duckdb

from cca_platform.core.errors import DamagedStoreError, NoLedgerError, StoreError
from cca_platform.core.home import Home
from cca_platform.core.settings import load_settings
from cca_platform.core.text import first_line
from cca_platform.store import migrations
from cca_platform.store.connection import literal, thread_connection
from cca_platform.store.embedded import EmbeddedStore, is_damage
from cca_platform.store.lake import LakeStore
from cca_platform.store.session import Session
from cca_platform.store.tables import TABLES

Result = TypeVar("Result")
COMMIT_ATTEMPTS = 6


def now() -> datetime:
    """Return the current time in the form in which times are stored: UTC, without a time zone.

    A client would need a DuckDB extension to read times that have a zone.
    """
    return datetime.now(UTC).replace(tzinfo=None)


@contextmanager
def _as_store_error(action: str, name: str) -> Iterator[None]:
    """Turn DuckDB's operational errors into a StoreError that names the store, and the action or the damage."""
    try:
        yield
    except duckdb.Error as error:
        if name.endswith(".duckdb") and is_damage(error):
            raise DamagedStoreError(name, first_line(error)) from error
        if isinstance(error, duckdb.OperationalError | duckdb.FatalException | duckdb.CatalogException):
            raise StoreError(f"Could not {action} {name}: {first_line(error)}") from error
        raise


class Store:
    """Opens a home's database for each read or write, and upgrades an older schema on first use.

    It waits for a lock for the setting `lock_wait_seconds`, or for `max_wait_seconds` if that is shorter.
    """

    def __init__(self, home: Home, max_wait_seconds: float = math.inf) -> None:
        settings = load_settings(home)
        wait_seconds = min(settings.lock_wait_seconds, max_wait_seconds)
        self.home = home
        self.cluster = settings.cluster
        self._is_migrated = False
        self.backend: EmbeddedStore | LakeStore = EmbeddedStore(home, wait_seconds)
        if settings.cluster:
            self.backend = LakeStore(home, wait_seconds, settings.cluster)
        self.name = self.backend.name

    def exists(self) -> bool:
        """Return whether the database has been created.

        Raises StoreError if the home's data is in a file while cca.toml asks for a cluster, or the reverse, or
        if the file has been lost. Otherwise an empty database would take the place of the real one.
        """
        if self.backend.exists():
            return True
        if self.cluster and self.home.store_file.exists():
            raise StoreError(
                f"cca.toml has [cluster], but the data is in {self.home.store_file}. Run `cca move-to-cluster`."
            )
        if self.home.lake_marker.exists():
            raise StoreError(f"{self.home.root} has moved to a cluster, but cca.toml has no [cluster].")
        # A file is archived only once the database exists, which another process may have created just now.
        if not self.cluster and self.home.has_archived_files and not self.backend.exists():
            raise DamagedStoreError(self.name, "sources/ shows that files were loaded into it", state="missing")
        return False

    def _commit(self, work: Callable[[Session], Result]) -> Result:
        """Run `work` in one transaction, and retry with growing pauses if it conflicts with another client's."""
        attempt = 1
        with _as_store_error("write to", self.name):
            while True:
                try:
                    with self.backend.open(read_only=False) as session:
                        return session.in_transaction(work)
                except duckdb.TransactionException as error:
                    if "conflict" not in str(error).lower() or attempt == COMMIT_ATTEMPTS:
                        raise
                time.sleep(0.1 * 2**attempt)
                attempt += 1

    def _migrate_if_needed(self) -> None:
        """Upgrade the database's schema if it is from an earlier release.

        The version is read in read-only mode. Opening for writing could merge a newer release's write-ahead log into
        the file, which must be left untouched.
        """
        if self._is_migrated:
            return
        with _as_store_error("read", self.name), self.backend.open(read_only=True) as session:
            version = migrations.stored_version(session, self.name)
        if version < migrations.current_version():
            if not self.home.is_writable and isinstance(self.backend, EmbeddedStore):
                self.backend.use_private_copy()
            self._commit(lambda session: migrations.migrate(session, self.name))
        self._is_migrated = True

    @contextmanager
    def read(self) -> Iterator[Session]:
        """Yield a read-only session, in which all queries see the same state of the database.

        Raises NoLedgerError if the database does not exist yet.
        """
        if not self.exists():
            raise NoLedgerError(self.home.root)
        with _as_store_error("read", self.name):
            with self.backend.open(read_only=True) as session:
                if self._is_migrated or migrations.stored_version(session, self.name) == migrations.current_version():
                    self._is_migrated = True
                    yield session
                    return
            self._migrate_if_needed()
            with self.backend.open(read_only=True) as session:
                yield session

    def write(self, work: Callable[[Session], Result]) -> Result:
        """Run `work` in one transaction and return its result. The database is created first if it does not exist.

        If the commit conflicts with another client's, `work` is called again.
        """
        if not self.exists():
            self.home.require_plain_path()
            self.home.create()
            with _as_store_error("create", self.name):
                self.backend.create(migrations.create_schema)
        if not self.home.is_writable:
            raise StoreError(f"{self.home.root} cannot be written to.")
        self._migrate_if_needed()
        return self._commit(work)

    def move_file_to_lake(self) -> None:
        """Copy the home's DuckDB file into the cluster's DuckLake, and rename the file to `cca.duckdb.moved`.

        All tables are copied and verified in one transaction. The DuckLake is marked as created only after that.
        """
        if not self.cluster:
            raise StoreError(f"Add [cluster] to {self.home.settings_file} first; docs/cluster.md shows how.")
        if not self.home.store_file.exists():
            raise StoreError(f"There is no {self.home.store_file} to move.")
        embedded = EmbeddedStore(self.home, self.backend.wait_seconds)
        with _as_store_error("read", embedded.name), embedded.open(read_only=False) as session:
            session.in_transaction(lambda session: migrations.migrate(session, embedded.name))

        def copy(session: Session) -> None:
            session.rows(f"ATTACH {literal(embedded.name)} AS embedded (TYPE duckdb, READ_ONLY)")
            for name, table in TABLES.items():
                session.rows(table.ddl)
                session.rows(f"INSERT INTO {name} BY NAME FROM embedded.{name}")
                if session.rows(f"FROM embedded.{name} EXCEPT ALL FROM {name} LIMIT 1"):
                    raise StoreError(f"{name} did not copy exactly. Nothing was moved.")

        if self.backend.exists():
            raise StoreError(f"{self.name} already holds this home's data. Remove {self.home.store_file} if it is old.")
        with _as_store_error("create", self.name):
            self.backend.create(copy)
        with thread_connection() as connection:
            connection.execute("DETACH DATABASE IF EXISTS embedded")
        self.home.store_file.rename(self.home.store_file.with_name("cca.duckdb.moved"))
