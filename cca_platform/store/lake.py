"""The store as a DuckLake: its catalogue in PostgreSQL, and its rows as Parquet in the home.

No password passes through here. libpq reads it from PGPASSWORD or ~/.pgpass.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from importlib.resources import files
from importlib.util import find_spec

import duckdb

from cca_platform.core.errors import StoreError
from cca_platform.core.home import Home
from cca_platform.core.settings import Cluster
from cca_platform.store.connection import engine, literal, using
from cca_platform.store.embedded import store_turn
from cca_platform.store.migrations import has_schema
from cca_platform.store.session import Session


def require_cluster_extra(module: str) -> None:
    if find_spec(module) is None:
        raise StoreError("[cluster] in cca.toml needs the cluster extra: in the checkout, `pip install '.[cluster]'`.")


def _load_extensions(connection: duckdb.DuckDBPyConnection) -> None:
    for name in ("postgres_scanner", "ducklake"):
        require_cluster_extra(f"duckdb_extension_{name}")
        folder = files(f"duckdb_extension_{name}") / "extensions" / f"v{duckdb.__version__}"
        connection.execute(f"LOAD {literal(folder / f'{name}.duckdb_extension')}")


class LakeStore:
    """Readers see a snapshot and never wait. Writers still take turns, because the chain of publications needs an
    order and DuckLake would let two inserts both extend it."""

    def __init__(self, home: Home, wait_seconds: float, cluster: Cluster) -> None:
        self.home, self.wait_seconds, self.cluster = home, wait_seconds, cluster
        self.name = f"the DuckLake in {cluster.database} on {cluster.host}"

    def exists(self) -> bool:
        return self.home.lake_marker.exists()

    @contextmanager
    def open(self, read_only: bool) -> Iterator[Session]:
        turn = nullcontext() if read_only else store_turn(self.home, self.name, self.wait_seconds)
        catalogue, data = (
            literal(f"ducklake:postgres:{self.cluster.url()}"),
            literal(f"{self.home.lake_marker.parent}/"),
        )
        # Small inserts would otherwise live in the catalogue, where each type needs a PostgreSQL twin.
        options = f"DATA_PATH {data}, METADATA_SCHEMA 'cca_lake', DATA_INLINING_ROW_LIMIT 0"
        with turn, engine() as connection:
            _load_extensions(connection)
            connection.execute(f"ATTACH {catalogue} AS store ({options}{', READ_ONLY' if read_only else ''})")
            with using(connection) as session:
                if read_only:
                    connection.begin()
                yield session
                if read_only:
                    connection.commit()

    def create(self, fill: Callable[[Session], None]) -> None:
        """DuckLake itself refuses a catalogue that belongs to another home's folder."""
        self.home.lake_marker.parent.mkdir(exist_ok=True)
        with self.open(read_only=False) as session:
            if not has_schema(session):
                session.in_transaction(fill)
            self.home.lake_marker.touch()

    def drop_old_snapshots(self) -> None:
        """Each run writes the ledger and logs anew. A day's snapshots are kept for readers that are still at work."""
        with self.open(read_only=False) as session:
            session.rows("CALL ducklake_expire_snapshots('store', older_than => now() - INTERVAL 1 DAY)")
            session.rows("CALL ducklake_cleanup_old_files('store', older_than => now() - INTERVAL 1 DAY)")
