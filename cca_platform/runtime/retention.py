"""Keeping Dagster's record of runs, and their check results, from growing without end."""

import shutil
import time
from datetime import datetime
from pathlib import Path
from typing import Any

import dagster as dg
from dagster._core.scheduler.instigation import TickStatus
from dagster._core.storage.event_log.schema import AssetCheckExecutionsTable, SqlEventLogStorageTable

from cca_platform.assets.sources import JOB_PREFIX
from cca_platform.core.settings import load_settings
from cca_platform.runtime.assembly import JOBS
from cca_platform.runtime.backfill_events import adopted_at
from cca_platform.store.database import Store
from cca_platform.store.session import Session

SKIPPED_TICK_SECONDS, FAILURE_SECONDS = 6 * 3600, 24 * 3600
RUNLESS = ""
JOB_NAMES = ("__ASSET_JOB", JOB_PREFIX, *JOBS)


def _still_needed(session: Session) -> set[str]:
    """The runs that wrote a stored partition, or the ledger revision that one was computed from."""
    rows = session.rows(
        """SELECT run_id FROM partitions UNION SELECT run_id FROM ledger_revisions
           WHERE revision IN (SELECT revision FROM partitions UNION SELECT max(revision) FROM ledger_revisions)"""
    )
    return {run_id for (run_id,) in rows}


def _is_deletable(record: dg.RunRecord, needed: set[str]) -> bool:
    """The sensors count recent failures, to wait between attempts and to give up on a file."""
    run, is_recent = record.dagster_run, time.time() - record.update_timestamp.timestamp() < FAILURE_SECONDS
    return (
        run.is_finished
        and run.job_name.startswith(JOB_NAMES)
        and run.run_id not in needed
        and not (run.is_failure and is_recent)
    )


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
    home, keep, since = store.home, load_settings(store.home).keep_runs, adopted_at(instance)
    if since is None or instance.get_runs_count() <= keep:
        return
    records = instance.get_run_records(dg.RunsFilter(created_after=since))
    with store.read() as session:
        needed = _still_needed(session)
    old = [record.dagster_run.run_id for record in reversed(records[keep:]) if _is_deletable(record, needed)][:most]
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
