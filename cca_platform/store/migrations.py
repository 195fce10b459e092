"""Tracks the version of the database schema, and upgrades a database that an earlier release wrote."""

from collections.abc import Callable

from cca_platform.core.errors import StoreError
from cca_platform.store.released_methods import method_versions_of
from cca_platform.store.session import Session
from cca_platform.store.tables import TABLES


def add_what_is_declared(session: Session) -> None:
    """Add the declared tables and columns that the database lacks.

    A release that only adds a clearing policy or a score needs no other migration.
    """
    found = session.rows(
        "SELECT table_name, column_name FROM duckdb_columns() WHERE database_name = current_database()"
    )
    for name, table in TABLES.items():
        if not any(name == other for other, _ in found):
            session.rows(table.ddl)
            continue
        for column in table.columns:
            if (name, column.name) not in found:
                session.rows(f'ALTER TABLE {name} ADD COLUMN "{column.name}" {column.type}')


def _to_version_2(session: Session) -> None:
    """Add the tables and columns of schema version 2, and fill in the new counts, amounts and currencies."""
    add_what_is_declared(session)
    session.rows("UPDATE batches SET lines = 0, adjustments = 0")
    for name in ("residuals", "cohorts", "boundaries"):
        session.rows(f"UPDATE {name} SET adjusted_cents = 0")
    session.rows(
        """UPDATE rejected_rows SET currency = source.currency FROM source_rows AS source
           WHERE source.batch_id = rejected_rows.batch_id AND source.source_row = rejected_rows.source_row"""
    )


def _to_version_3(session: Session) -> None:
    """Record which version of each computation produced each stored result, and which assets existed then.

    Both follow from the release number that is stored with each partition.
    """
    add_what_is_declared(session)
    releases = sorted(release for (release,) in session.rows("SELECT DISTINCT platform_version FROM partitions"))
    for release in releases:
        methods = method_versions_of(release)
        session.rows(
            """UPDATE partitions SET method_versions = released.versions
               FROM (SELECT unnest(?::VARCHAR[]) AS asset, unnest(?::VARCHAR[]) AS versions) AS released
               WHERE partitions.asset = released.asset AND platform_version = ?""",
            list(methods),
            list(methods.values()),
            release,
        )
    if releases:
        session.rows("INSERT INTO known_assets SELECT unnest(?::VARCHAR[])", list(method_versions_of(releases[-1])))


# MIGRATIONS[0] upgrades version 1 to version 2, and so on. A step must never change once it is released.
MIGRATIONS: list[Callable[[Session], None]] = [_to_version_2, _to_version_3]


def current_version() -> int:
    """Return the schema version that this release writes."""
    return 1 + len(MIGRATIONS)


def create_schema(session: Session) -> None:
    """Create all tables in an empty database, and record the current schema version."""
    add_what_is_declared(session)
    session.rows("INSERT INTO store_version VALUES (?)", current_version())


def has_schema(session: Session) -> bool:
    """Return whether cca's tables have been created in the database."""
    return bool(
        session.rows(
            "SELECT 1 FROM duckdb_tables() WHERE database_name = current_database() AND table_name = 'store_version'"
        )
    )


def stored_version(session: Session, name: str) -> int:
    """Return the schema version of the database, which messages call `name`.

    Raises StoreError if the database is not cca's, or if a newer release wrote it.
    """
    versions = session.rows("SELECT version FROM store_version") if has_schema(session) else []
    if len(versions) != 1:
        raise StoreError(f"{name} is not a cca-platform store: it has no schema version. Use another home.")
    version: int = versions[0][0]
    if version > current_version():
        raise StoreError(
            f"{name} has schema version {version}, from a newer cca-platform; this one knows up to"
            f" {current_version()}. It was left untouched. Upgrade cca-platform."
        )
    return version


def migrate(session: Session, name: str) -> None:
    """Run the migration steps that the database has not had yet, and record the current schema version."""
    for step in MIGRATIONS[stored_version(session, name) - 1 :]:
        step(session)
    session.rows("UPDATE store_version SET version = ?", current_version())
