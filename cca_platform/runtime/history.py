"""Dagster's record of runs: taking over one that began elsewhere, and keeping it from growing without end."""

import shutil
import time
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import dagster as dg
from dagster._core.scheduler.instigation import TickStatus
from dagster._core.storage.event_log.schema import AssetCheckExecutionsTable, SqlEventLogStorageTable

from cca_platform.assets.labels import asset_key, version_tags
from cca_platform.assets.resources import sync_partitions
from cca_platform.core.files import replacing
from cca_platform.core.settings import load_settings
from cca_platform.pipeline.graph import LEDGER, NODES
from cca_platform.pipeline.plan import UNPARTITIONED, plan_if_any
from cca_platform.store.database import Store
from cca_platform.store.session import Session

SKIPPED_TICK_SECONDS = 6 * 3600
RUNLESS = ""
JOB_NAMES = {"__ASSET_JOB", *(node.job for node in NODES.values())}


def _marker(instance: dg.DagsterInstance) -> Path:
    return Path(instance.root_directory, "adopted_at")


def adopt_earlier_runs(instance: dg.DagsterInstance, store: Store) -> None:
    """Once for each instance, record what the store holds under today's tags, with the figures that it had.

    That is needed after an upgrade from release 0.1.0, and for the new instance of a cluster.
    """
    if (marker := _marker(instance)).exists():
        return
    if plan := plan_if_any(store):
        sync_partitions(instance, plan)
        note = "Computed before an upgrade or a move. `cca trace` and the table `partitions` name its run."
        for asset, key in [(LEDGER, UNPARTITIONED), *sorted(plan.stored)]:
            wanted = dg.AssetRecordsFilter(asset_key(asset), asset_partitions=[key] if key else None)
            earlier = [record.asset_materialization for record in instance.fetch_materializations(wanted, 1).records]
            metadata = earlier[0].metadata if earlier and earlier[0] else {}
            instance.report_runless_asset_event(
                dg.AssetMaterialization(asset_key(asset), note, metadata, key or None, version_tags(NODES[asset]))
            )
    with replacing(marker) as scratch:
        scratch.write_text(datetime.now(UTC).isoformat())


def _still_needed(session: Session) -> set[str]:
    """The runs that wrote a stored partition, or the ledger revision that one was computed from."""
    rows = session.rows(
        """SELECT run_id FROM partitions UNION SELECT run_id FROM ledger_revisions
           WHERE revision IN (SELECT revision FROM partitions UNION SELECT max(revision) FROM ledger_revisions)"""
    )
    return {run_id for (run_id,) in rows}


def _delete_checks(instance: dg.DagsterInstance, run_ids: list[str], before: datetime) -> None:
    """Dagster keeps check results when it deletes their run, and has no way to delete those of a sensor."""
    storage: Any = instance.event_log_storage
    checks, events, before = AssetCheckExecutionsTable, SqlEventLogStorageTable, before.replace(tzinfo=None)
    told = events.delete().where(
        events.c.run_id == RUNLESS,
        events.c.dagster_event_type == dg.DagsterEventType.ASSET_CHECK_EVALUATION.value,
        events.c.timestamp < before,
    )
    with storage.index_connection() as connection:
        connection.execute(checks.delete().where(checks.c.run_id.in_(run_ids)))
        connection.execute(
            checks.delete().where(checks.c.run_id == RUNLESS, checks.c.evaluation_event_timestamp < before)
        )
        connection.execute(told)
    with storage.run_connection(RUNLESS) as connection:
        connection.execute(told)


def prune_ticks(instance: dg.DagsterInstance, before: float = 0) -> None:
    """The sensors skip every few seconds, and Dagster would keep a week of that."""
    for state in instance.all_instigator_state():
        ids = state.instigator_origin_id, state.selector_id
        if state.instigator_type.value == "SENSOR":
            instance.purge_ticks(*ids, time.time() - SKIPPED_TICK_SECONDS, [TickStatus.SKIPPED])
        if before:
            instance.purge_ticks(*ids, before)


def prune(instance: dg.DagsterInstance, store: Store, most: int | None = None) -> None:
    """Delete up to `most` runs beyond `keep_runs`, with their check results. Runs from before the adoption stay."""
    home, keep, marker = store.home, load_settings(store.home).keep_runs, _marker(instance)
    if not marker.exists() or instance.get_runs_count() <= keep:
        return
    records = instance.get_run_records(dg.RunsFilter(created_after=datetime.fromisoformat(marker.read_text())))
    with store.read() as session:
        needed = _still_needed(session)
    runs = [record.dagster_run for record in reversed(records[keep:])]
    old = [run.run_id for run in runs if run.is_finished and run.job_name in JOB_NAMES and run.run_id not in needed][
        :most
    ]
    if not old:
        return
    store.write(lambda session: session.delete("check_results", run_id=old))
    _delete_checks(instance, old, records[keep - 1].create_timestamp)
    prune_ticks(instance, records[keep - 1].create_timestamp.timestamp())
    for run_id in old:
        shutil.rmtree(home.root / "checks" / run_id, ignore_errors=True)
        instance.delete_run(run_id)
        # With SQLite, that leaves the run's own file, emptied and as large as ever.
        for file in Path(instance.root_directory, "history", "runs").glob(f"{run_id}.db*"):
            file.unlink(missing_ok=True)
