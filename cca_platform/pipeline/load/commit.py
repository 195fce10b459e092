"""Writing a prepared load. Of the two large tables, only the days from the first that differs are written."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from cca_platform.core.files import replacing
from cca_platform.core.home import Home
from cca_platform.core.version import __version__
from cca_platform.intake.ledger import CONTENT
from cca_platform.pipeline.graph import NODES
from cca_platform.pipeline.load.prepare import Load
from cca_platform.pipeline.partitions import remove_partitions
from cca_platform.pipeline.plan import read_plan
from cca_platform.store import publications, seals
from cca_platform.store.database import Store
from cca_platform.store.session import Session
from cca_platform.store.tables import TABLES

DAY_COLUMNS = {"invoices": "issue_date", "adjustments": "adjustment_date"}


@dataclass(frozen=True)
class LedgerWrite:
    load: Load
    first_days: dict[str, date]

    @classmethod
    def of(cls, load: Load, store: Store) -> "LedgerWrite":
        load.tables = {name: TABLES[name].conform(rows) for name, rows in load.tables.items()}
        if load.previous is None:
            return cls(load, dict.fromkeys(DAY_COLUMNS, date.min))
        with store.read() as session:
            return cls(
                load,
                {name: session.first_difference(name, load.tables[name], day) for name, day in DAY_COLUMNS.items()},
            )

    def _is_written(self, name: str) -> pl.Expr:
        return pl.col(DAY_COLUMNS[name]) >= self.first_days[name]

    def to_check(self) -> dict[str, pl.DataFrame]:
        """What will be written, with any kept row that shares a uid with it, so that a repeated key is still found."""
        tables = dict(self.load.tables)
        for name in DAY_COLUMNS if self.load.previous else ():
            uids = tables[name].select(pl.col("uid").filter(self._is_written(name))).to_series()
            tables[name] = tables[name].filter(pl.col("uid").is_in(uids.implode(), nulls_equal=True))
        return tables

    def _write_tables(self, session: Session, cause: str) -> int:
        """Returns how many invoices were superseded."""
        load = self.load
        invoices = load.tables["invoices"].filter(self._is_written("invoices")).select("uid", *CONTENT)
        superseded = session.unmatched("invoices", invoices, "issue_date", self.first_days["invoices"])
        session.insert("superseded_invoices", load.stamp.supersede(superseded, cause))
        for name, frame in (load.tables | load.days).items():
            if name in DAY_COLUMNS:
                session.rows(f"DELETE FROM {name} WHERE {DAY_COLUMNS[name]} >= ?", self.first_days[name])
            elif name != "source_rows":
                session.delete(name)
            session.insert(name, frame.filter(self._is_written(name)) if name in DAY_COLUMNS else frame)
        return superseded.height

    def commit(self, session: Session, home: Home) -> None:
        """The files are archived first, so that no batch is ever without its source."""
        load, at = self.load, self.load.stamp.at
        while load.sources:
            name, data = load.sources.popitem()
            with replacing(home.root / name) as scratch:
                scratch.write_bytes(data)
            del data
        seals.seal_earlier_rows(session, at)
        cause = load.revision["cause"] or f"recomputed by cca-platform {__version__}"
        if self._write_tables(session, cause) or load.causes:
            revision = load.revision | {"cause": cause}
            session.append("ledger_revisions", [revision])
            entry = ("revision", str(load.stamp.revision), publications.record_digest("revision", revision))
            publications.publish(session, [*load.published, *seals.row_entries(load.tables["source_rows"]), entry], at)
        plan = read_plan(session)
        for node in NODES.values():
            remove_partitions(session, node, plan.obsolete(node), load.stamp)
        publications.publish(session, seals.superseded_entries(session, superseded_at=at), at)
