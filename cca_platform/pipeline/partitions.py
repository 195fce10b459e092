"""Replaces or removes an asset's stored partitions, inside a transaction that the caller has opened."""

from collections.abc import Callable, Mapping
from datetime import datetime

import polars as pl

from cca_platform.clearing.policies import POLICIES
from cca_platform.core.version import __version__
from cca_platform.pipeline.graph import LOGS, Node
from cca_platform.pipeline.method_versions import method_versions_json, record_known_assets
from cca_platform.pipeline.plan import Plan
from cca_platform.pipeline.stamp import Stamp
from cca_platform.pipeline.superseding import SUPERSEDERS
from cca_platform.store import log_versions, publications, row_digests
from cca_platform.store.session import Session


def publish_missing_digests(session: Session, at: datetime) -> None:
    """Publish the digests of stored rows that an earlier release left out of the chain, before any of them changes."""
    row_digests.publish_missing_digests(session, at)
    log_versions.publish_unpublished_logs(session, at)


def _delete_rows(session: Session, node: Node, keys: list[str], new: Mapping[str, pl.DataFrame], stamp: Stamp) -> None:
    for name in node.tables:
        if name in SUPERSEDERS:
            SUPERSEDERS[name](session, node, keys, new.get(name), stamp)
        session.delete(name, **node.rows_of(keys))


def remove_partitions(session: Session, node: Node, keys: list[str], stamp: Stamp) -> None:
    """Delete partitions that should no longer exist, such as those before a later `first_origin`."""
    if keys:
        _delete_rows(session, node, keys, {}, stamp)
        if node.key in LOGS:
            policy = POLICIES[node.scope["policy"]]
            causes = log_versions.causes_of_next_version(session, policy)
            log_versions.publish_log(session, policy, None, causes, stamp.at)
        session.delete("partitions", asset=node.key, partition_key=keys)
        session.delete("checkpoints", asset=node.key)
        session.delete("checkpoint_tallies", asset=node.key)


def replace_partitions(
    session: Session,
    plan: Plan,
    node: Node,
    keys: list[str],
    tables: Mapping[str, pl.DataFrame],
    stamp: Stamp,
    delete_replaced: Callable[[Session], None] | None = None,
) -> None:
    """Store `tables` as the new content of the asset's partitions `keys`, and record them as up to date.

    All earlier rows of those partitions are deleted first. If `tables` hold only the rows that changed, pass
    `delete_replaced` to delete just the rows that they replace.
    """
    publish_missing_digests(session, stamp.at)
    if delete_replaced:
        delete_replaced(session)
    else:
        _delete_rows(session, node, keys, tables, stamp)
    if SUPERSEDERS.keys() & node.tables:
        publications.publish(session, row_digests.superseded_entries(session, superseded_at=stamp.at), stamp.at)
    for name in node.tables:
        session.insert(name, tables[name])
    record = {
        "asset": node.key,
        "revision": stamp.revision,
        "run_id": stamp.run_id,
        "written_at": stamp.at,
        "platform_version": __version__,
        "method_versions": method_versions_json(node),
    }
    session.delete("partitions", asset=node.key, partition_key=keys)
    session.append(
        "partitions", [record | {"partition_key": key, "fingerprint": plan.fingerprint(node, key)} for key in keys]
    )
    record_known_assets(session)


def mark_stale(session: Session, run_ids: list[str] | None = None) -> None:
    """Mark as out of date the partitions that these runs wrote, or all partitions. Their rows stay until replaced."""
    session.rows(
        "UPDATE partitions SET fingerprint = '' WHERE $1::VARCHAR[] IS NULL OR list_contains($1, run_id)", run_ids
    )


def mark_last_step_stale(session: Session, run_id: str) -> None:
    """Mark as out of date the partitions of the last step that the run committed."""
    session.rows(
        """UPDATE partitions SET fingerprint = ''
           WHERE run_id = $1 AND written_at = (SELECT max(written_at) FROM partitions WHERE run_id = $1)""",
        run_id,
    )


def mark_range_stale(session: Session, assets: list[str], first: str, last: str) -> None:
    """Mark as out of date these assets' partitions from the key `first` to the key `last`, or the whole asset."""
    session.rows(
        """UPDATE partitions SET fingerprint = '' WHERE list_contains($1::VARCHAR[], asset)
           AND (partition_key = '' OR partition_key BETWEEN $2 AND $3)""",
        assets,
        first,
        last,
    )
