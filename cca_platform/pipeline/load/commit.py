"""Writes a prepared change to the ledger into the store.

The large tables `invoices` and `adjustments` are rewritten only from the first day on which they change.
"""

from dataclasses import dataclass
from datetime import date

import polars as pl

from cca_platform.core.files import replacing
from cca_platform.core.home import Home
from cca_platform.core.version import __version__
from cca_platform.ledger.build import CONTENT
from cca_platform.pipeline.graph import NODES
from cca_platform.pipeline.load.prepare import Load
from cca_platform.pipeline.partitions import publish_missing_digests, remove_partitions
from cca_platform.pipeline.plan import read_plan
from cca_platform.store import publications, row_digests
from cca_platform.store.database import Store
from cca_platform.store.publications import Entry
from cca_platform.store.session import Session
from cca_platform.store.tables import TABLES

DAY_COLUMNS = {"invoices": "issue_date", "adjustments": "adjustment_date"}


@dataclass(frozen=True)
class LedgerWrite:
    """Writes a prepared `load`. `first_days` has, for `invoices` and `adjustments`, the first date to rewrite."""

    load: Load
    first_days: dict[str, date]

    @classmethod
    def of(cls, load: Load, store: Store) -> "LedgerWrite":
        """Give the load's tables their declared types, and find the first day on which they differ from the store."""
        load.tables = {name: TABLES[name].conform(rows) for name, rows in load.tables.items()}
        if load.previous is None:
            return cls(load, dict.fromkeys(DAY_COLUMNS, date.min))
        with store.read() as session:
            first_days = {
                name: session.first_difference(name, load.tables[name], day) for name, day in DAY_COLUMNS.items()
            }
        return cls(load, first_days)

    def _is_written(self, name: str) -> pl.Expr:
        """Return an expression that is true for the rows of `invoices` or `adjustments` that must be written."""
        return pl.col(DAY_COLUMNS[name]) >= self.first_days[name]

    def rows_to_check(self) -> dict[str, pl.DataFrame]:
        """Return the rows to check before the commit, by table: those that will be written.

        Unchanged rows with the same uid as one of those are included, so that the checks still find a repeated key.
        """
        tables = dict(self.load.tables)
        if self.load.previous is None:
            return tables
        for name in DAY_COLUMNS:
            uids = tables[name].select(pl.col("uid").filter(self._is_written(name))).to_series()
            tables[name] = tables[name].filter(pl.col("uid").is_in(uids.implode(), nulls_equal=True))
        return tables

    def _write_tables(self, session: Session, cause: str) -> int:
        """Write the ledger's tables, and return how many stored invoices were changed or removed.

        The earlier versions of those invoices are kept in `superseded_invoices`, with `cause` as the reason.
        """
        load = self.load
        invoices = load.tables["invoices"].filter(self._is_written("invoices")).select("uid", *CONTENT)
        superseded = session.unmatched("invoices", invoices, "issue_date", self.first_days["invoices"])
        session.insert("superseded_invoices", load.stamp.supersede(superseded, cause))
        for name, frame in (load.tables | load.day_digests).items():
            if name in DAY_COLUMNS:
                session.rows(f"DELETE FROM {name} WHERE {DAY_COLUMNS[name]} >= ?", self.first_days[name])
                session.insert(name, frame.filter(self._is_written(name)))
            elif name == "source_rows":
                session.insert(name, frame)
            else:
                session.delete(name)
                session.insert(name, frame)
        return superseded.height

    def _archive_files(self, home: Home) -> None:
        """Copy the loaded files into the home, and free each one's memory as soon as it is written."""
        while self.load.files_to_archive:
            name, data = self.load.files_to_archive.popitem()
            with replacing(home.root / name) as scratch:
                scratch.write_bytes(data)
            del data

    def commit(self, session: Session, home: Home) -> None:
        """Archive the input files, write the ledger, publish its digests and remove results that no longer apply.

        The files are archived first, so that the store never refers to a file that has no copy. A new revision is
        recorded only if something changed.
        """
        load = self.load
        at = load.stamp.at
        self._archive_files(home)
        publish_missing_digests(session, at)
        cause = load.revision["cause"] or f"recomputed by cca-platform {__version__}"
        superseded_count = self._write_tables(session, cause)
        if superseded_count or load.revision["cause"]:
            revision = load.revision | {"cause": cause}
            session.append("ledger_revisions", [revision])
            entries = [
                *load.entries_to_publish,
                *row_digests.source_row_entries(load.tables["source_rows"]),
                Entry("revision", str(load.stamp.revision), publications.record_digest("revision", revision)),
            ]
            publications.publish(session, entries, at)
        plan = read_plan(session)
        for node in NODES.values():
            remove_partitions(session, node, plan.obsolete(node), load.stamp)
        publications.publish(session, row_digests.superseded_entries(session, superseded_at=at), at)
