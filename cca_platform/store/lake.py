"""Keeps a cluster's store in a DuckLake: a catalogue in PostgreSQL, with the rows in Parquet files in the home.

This module never handles a password. PostgreSQL's client library reads it from PGPASSWORD or ~/.pgpass.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from importlib.resources import files
from importlib.util import find_spec

import duckdb

from cca_platform.core.errors import StoreError
from cca_platform.core.home import Home
from cca_platform.core.settings import Cluster
from cca_platform.store.connection import literal, store_session, thread_connection
from cca_platform.store.embedded import store_lock
from cca_platform.store.migrations import has_schema
from cca_platform.store.session import Session


def require_cluster_extra(module: str) -> None:
    """Raise StoreError if `module`, which comes with the optional `cluster` dependencies, is not installed."""
    if find_spec(module) is None:
        raise StoreError("[cluster] in cca.toml needs the cluster extra: in the checkout, `pip install '.[cluster]'`.")


def _load_extensions(connection: duckdb.DuckDBPyConnection) -> None:
    for name in ("postgres_scanner", "ducklake"):
        require_cluster_extra(f"duckdb_extension_{name}")
        folder = files(f"duckdb_extension_{name}") / "extensions" / f"v{duckdb.__version__}"
        connection.execute(f"LOAD {literal(folder / f'{name}.duckdb_extension')}")


class LakeStore:
    """Creates and opens the DuckLake database of a home that is on a cluster.

    Readers see a snapshot and never wait. Writers hold a lock, because each row of the table `publications` includes
    the digest of the row before it, and DuckLake would let two writers append after the same row.
    """

    def __init__(self, home: Home, wait_seconds: float, cluster: Cluster) -> None:
        self.home = home
        self.wait_seconds = wait_seconds
        self.cluster = cluster
        self.name = f"the DuckLake in {cluster.database} on {cluster.host}"

    def exists(self) -> bool:
        return self.home.lake_marker.exists()

    @contextmanager
    def open(self, read_only: bool) -> Iterator[Session]:
        """Attach the DuckLake and yield a session on it. A writer takes the store's lock first."""
        lock = nullcontext() if read_only else store_lock(self.home, self.name, self.wait_seconds)
        catalogue = literal(f"ducklake:postgres:{self.cluster.url()}")
        data_path = literal(f"{self.home.lake_marker.parent}/")
        # With inlining, small inserts would be kept in the catalogue, where each type needs a PostgreSQL equivalent.
        options = f"DATA_PATH {data_path}, METADATA_SCHEMA 'cca_lake', DATA_INLINING_ROW_LIMIT 0"
        with lock, thread_connection() as connection:
            _load_extensions(connection)
            connection.execute(f"ATTACH {catalogue} AS store ({options}{', READ_ONLY' if read_only else ''})")
            with store_session(connection) as session:
                if read_only:
                    connection.begin()
                yield session
                if read_only:
                    connection.commit()

    def create(self, fill: Callable[[Session], None]) -> None:
        """Call `fill` to write the tables, unless they exist, and then mark the DuckLake as created.

        DuckLake itself refuses a catalogue that belongs to another home's folder.
        """
        self.home.lake_marker.parent.mkdir(exist_ok=True)
        with self.open(read_only=False) as session:
            if not has_schema(session):
                session.in_transaction(fill)
            self.home.lake_marker.touch()

    def drop_old_snapshots(self) -> None:
        """Delete the snapshots and unused Parquet files that are more than a day old.

        Runs rewrite rows of the ledger and the clearing logs, so old files pile up. Those of the last day are kept for
        readers that may still be using them.
        """
        with self.open(read_only=False) as session:
            session.rows("CALL ducklake_expire_snapshots('store', older_than => now() - INTERVAL 1 DAY)")
            session.rows("CALL ducklake_cleanup_old_files('store', older_than => now() - INTERVAL 1 DAY)")
