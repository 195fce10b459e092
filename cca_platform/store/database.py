"""Reading and writing a home's store, whichever kind it is."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import TypeVar

import duckdb

from cca_platform.core.errors import NoLedgerError, StoreError
from cca_platform.core.home import Home
from cca_platform.core.settings import load_settings
from cca_platform.store import migrations
from cca_platform.store.connection import engine, literal
from cca_platform.store.embedded import EmbeddedStore
from cca_platform.store.lake import LakeStore
from cca_platform.store.session import Session
from cca_platform.store.tables import TABLES

Result = TypeVar("Result")
COMMIT_ATTEMPTS = 6


def now() -> datetime:
    """Stored times are in UTC, without a zone, so that no client needs an extension to read them."""
    return datetime.now(UTC).replace(tzinfo=None)


@contextmanager
def _explained(action: str, name: str) -> Iterator[None]:
    try:
        yield
    except (duckdb.OperationalError, duckdb.FatalException, duckdb.CatalogException) as error:
        raise StoreError(f"Could not {action} {name}: {str(error).splitlines()[0]}") from error


class Store:
    def __init__(self, home: Home, most_wait_seconds: float = math.inf) -> None:
        settings = load_settings(home)
        wait_seconds = min(settings.lock_wait_seconds, most_wait_seconds)
        self.home, self.cluster, self._is_current = home, settings.cluster, False
        self.backend: EmbeddedStore | LakeStore = EmbeddedStore(home, wait_seconds)
        if settings.cluster:
            self.backend = LakeStore(home, wait_seconds, settings.cluster)
        self.name = self.backend.name

    def exists(self) -> bool:
        """Neither kind starts empty beside a store of the other kind."""
        if self.backend.exists():
            return True
        if self.cluster and self.home.store_file.exists():
            raise StoreError(
                f"cca.toml has [cluster], but the data is in {self.home.store_file}. Run `cca move-to-cluster`."
            )
        if self.home.lake_marker.exists():
            raise StoreError(f"{self.home.root} has moved to a cluster, but cca.toml has no [cluster].")
        return False

    def _commit(self, work: Callable[[Session], Result]) -> Result:
        attempt = 1
        with _explained("write to", self.name):
            while True:
                try:
                    with self.backend.open(read_only=False) as session:
                        return session.in_transaction(work)
                except duckdb.TransactionException as error:
                    if "conflict" not in str(error).lower() or attempt == COMMIT_ATTEMPTS:
                        raise
                time.sleep(0.1 * 2**attempt)
                attempt += 1

    def _require_current(self) -> None:
        """The version is read without write access, which could fold a newer program's log into the file."""
        if self._is_current:
            return
        with _explained("read", self.name), self.backend.open(read_only=True) as session:
            version = migrations.stored_version(session, self.name)
        if version < migrations.current_version():
            if not self.home.is_writable and isinstance(self.backend, EmbeddedStore):
                self.backend.use_private_copy()
            self._commit(lambda session: migrations.migrate(session, self.name))
        self._is_current = True

    @contextmanager
    def read(self) -> Iterator[Session]:
        """All queries in the block see the same state."""
        if not self.exists():
            raise NoLedgerError(self.home.root)
        with _explained("read", self.name):
            with self.backend.open(read_only=True) as session:
                if self._is_current or migrations.stored_version(session, self.name) == migrations.current_version():
                    self._is_current = True
                    yield session
                    return
            self._require_current()
            with self.backend.open(read_only=True) as session:
                yield session

    def write(self, work: Callable[[Session], Result]) -> Result:
        """Run `work` in one transaction, and again if its commit conflicts with another client's."""
        if not self.exists():
            self.home.require_plain_path()
            self.home.create()
            with _explained("create", self.name):
                self.backend.create(migrations.create_schema)
        if not self.home.is_writable:
            raise StoreError(f"{self.home.root} cannot be written to.")
        self._require_current()
        return self._commit(work)

    def move_file_to_lake(self) -> None:
        """Copy every table in one transaction, and check it, before the lake counts as there."""
        if not self.cluster:
            raise StoreError(f"Add [cluster] to {self.home.settings_file} first; docs/cluster.md shows how.")
        if not self.home.store_file.exists():
            raise StoreError(f"There is no {self.home.store_file} to move.")
        embedded = EmbeddedStore(self.home, self.backend.wait_seconds)
        with _explained("read", embedded.name), embedded.open(read_only=False) as session:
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
        with _explained("create", self.name):
            self.backend.create(copy)
        with engine() as connection:
            connection.execute("DETACH DATABASE IF EXISTS embedded")
        self.home.store_file.rename(self.home.store_file.with_name("cca.duckdb.moved"))
