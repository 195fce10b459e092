"""Replacing an asset's partitions, inside a transaction, and keeping what they supersede."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime

import polars as pl

from cca_platform.core.version import __version__
from cca_platform.pipeline.graph import Node
from cca_platform.store import publications, seals
from cca_platform.store.database import now
from cca_platform.store.revisions import causes_since
from cca_platform.store.session import Session
from cca_platform.store.tables import TABLES


@dataclass(frozen=True)
class Stamp:
    """Who writes, from which revision, and when."""

    run_id: str
    revision: int
    at: datetime = field(default_factory=now)

    def supersede(self, rows: pl.DataFrame, reason: str) -> pl.DataFrame:
        return rows.with_columns(
            superseded_at=pl.lit(self.at),
            superseded_in_revision=pl.lit(self.revision),
            superseded_by_run=pl.lit(self.run_id),
            superseded_because=pl.lit(reason),
        )


def _scope(node: Node, keys: list[str]) -> dict[str, object]:
    return {**node.scope, **({node.partition_column: keys} if node.partitions else {})}


def _reasons(session: Session, node: Node, keys: list[str]) -> dict[str, str]:
    """For each stored partition, what has changed since it was written."""
    written = dict(
        session.table("partitions", ["partition_key", "revision"], asset=node.key, partition_key=keys).rows()
    )
    causes = {number: "; ".join(causes_since(session, number)) for number in set(written.values())}
    return {key: causes.get(written.get(key)) or f"recomputed by cca-platform {__version__}" for key in keys}


def _keep_scores(session: Session, node: Node, keys: list[str], new: pl.DataFrame | None, stamp: Stamp) -> None:
    latest = {
        subject: (number, kind, content)
        for subject, number, kind, content in session.rows(
            "SELECT subject, publication, kind, content_digest FROM publications"
            " WHERE kind IN ('scores', 'withdrawal') ORDER BY publication"
        )
    }
    reasons, entries = _reasons(session, node, keys), []
    for key in keys:
        subject = f"{node.scope['horizon']}/{key}"
        number, *published = latest.get(subject, (None, "withdrawal", ""))
        entry = ["withdrawal", ""]
        if new is not None:
            entry = ["scores", publications.scores_digest(new.filter(origin_date=date.fromisoformat(key)))]
        if entry != published:
            old = session.table("scores", None, **_scope(node, [key])) if number else pl.DataFrame()
            if old.height:
                session.insert("superseded_scores", stamp.supersede(old.with_columns(publication=number), reasons[key]))
            entries.append((entry[0], subject, entry[1]))
    publications.publish(session, entries, stamp.at)


def _keep_evaluations(session: Session, node: Node, keys: list[str], new: pl.DataFrame | None, stamp: Stamp) -> None:
    """A daily feed evaluates every open window again each day. Of those versions, each month's last is kept."""
    old = session.table("evaluations", None, **_scope(node, keys))
    if new is not None:
        this_month = session.rows(
            """SELECT partition_key::DATE FROM partitions JOIN ledger_revisions AS earlier USING (revision),
               (FROM ledger_revisions WHERE revision = ?) AS later WHERE asset = ? AND earlier.as_of < later.as_of
               AND date_trunc('month', earlier.as_of) = date_trunc('month', later.as_of)""",
            stamp.revision,
            node.key,
        )
        is_passing = pl.col("origin_date").is_in(pl.Series([day for (day,) in this_month], dtype=pl.Date).implode())
        old = old.filter(pl.col("complete") | ~is_passing)
        # Another machine or library differs in the last bits, which restates nothing.
        floats = old.select(pl.col(pl.Float64)).columns
        pairs = old.join(new, on=[name for name in old.columns if name not in floats], suffix=" new", nulls_equal=True)
        gaps = {name: (pl.col(name) - pl.col(f"{name} new")).abs() for name in floats}
        same = pairs.filter(
            (gap < 1e-12).fill_null(pl.col(name).eq_missing(pl.col(f"{name} new"))) for name, gap in gaps.items()
        )
        old = old.join(same, on=TABLES["evaluations"].key, how="anti")
    reasons = _reasons(session, node, keys)
    for (origin,), rows in old.group_by("origin_date"):
        rows = rows.with_columns(restated="complete")
        session.insert("superseded_evaluations", stamp.supersede(rows, reasons[str(origin)]))


def _publish_models(session: Session, node: Node, keys: list[str], new: pl.DataFrame | None, stamp: Stamp) -> None:
    """An earlier model is large and can be fitted again, so only its digest is kept."""
    latest, entries = seals.published_models(session), []
    for key in keys:
        subject = seals.models_subject(node.scope["horizon"], key)
        digest = "" if new is None else seals.rows_digest("models", new.filter(origin_date=date.fromisoformat(key)))
        if digest != latest.get(subject, ""):
            entries.append(("models", subject, digest))
    publications.publish(session, entries, stamp.at)


KEEPERS = {"scores": _keep_scores, "evaluations": _keep_evaluations, "models": _publish_models}


def _delete(session: Session, node: Node, keys: list[str], tables: Mapping[str, pl.DataFrame], stamp: Stamp) -> None:
    for name in node.tables:
        if name in KEEPERS:
            KEEPERS[name](session, node, keys, tables.get(name), stamp)
        session.delete(name, **_scope(node, keys))


def remove_partitions(session: Session, node: Node, keys: list[str], stamp: Stamp) -> None:
    if keys:
        _delete(session, node, keys, {}, stamp)
        session.delete("partitions", asset=node.key, partition_key=keys)
        session.delete("checkpoints", asset=node.key)


def replace_partitions(
    session: Session,
    node: Node,
    fingerprints: Mapping[str, str],
    tables: Mapping[str, pl.DataFrame],
    stamp: Stamp,
    make_room: Callable[[Session], None] | None = None,
) -> None:
    """If `tables` are only a part of the partitions, `make_room` deletes the rows that they replace."""
    seals.seal_earlier_rows(session, stamp.at)
    if make_room:
        make_room(session)
    else:
        _delete(session, node, list(fingerprints), tables, stamp)
    if KEEPERS.keys() & node.tables:
        publications.publish(session, seals.superseded_entries(session, superseded_at=stamp.at), stamp.at)
    for name in node.tables:
        session.insert(name, tables[name])
    record = {
        "asset": node.key,
        "revision": stamp.revision,
        "run_id": stamp.run_id,
        "written_at": stamp.at,
        "platform_version": __version__,
    }
    session.delete("partitions", asset=node.key, partition_key=list(fingerprints))
    session.append(
        "partitions",
        [record | {"partition_key": key, "fingerprint": fingerprint} for key, fingerprint in fingerprints.items()],
    )


def mark_stale(session: Session, run_ids: list[str] | None = None) -> None:
    """Have the partitions of these runs, or all, computed again. Their rows stay until then."""
    session.rows(
        "UPDATE partitions SET fingerprint = '' WHERE $1::VARCHAR[] IS NULL OR list_contains($1, run_id)", run_ids
    )


def mark_range_stale(session: Session, assets: list[str], first: str, last: str) -> None:
    session.rows(
        """UPDATE partitions SET fingerprint = '' WHERE list_contains($1::VARCHAR[], asset)
           AND (partition_key = '' OR partition_key BETWEEN $2 AND $3)""",
        assets,
        first,
        last,
    )
