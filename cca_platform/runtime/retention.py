"""Deletes old Dagster runs and their check results, so that a home does not grow without end."""

import shutil
import time

import dagster as dg

from cca_platform.assets.sources import JOB_PREFIX
from cca_platform.assets.update_job import update_all
from cca_platform.core.settings import load_settings
from cca_platform.dagster_internals import IMPLICIT_JOB, count_runs, delete_check_results, delete_run_files
from cca_platform.runtime.assembly import ASSET_JOBS
from cca_platform.runtime.backfill_events import backfilled_at
from cca_platform.runtime.instance import instance_folder
from cca_platform.store.database import Store
from cca_platform.store.session import Session

KEEP_FAILURES_SECONDS = 24 * 3600
OUR_JOB_PREFIXES = (IMPLICIT_JOB, JOB_PREFIX, update_all.name, *ASSET_JOBS)


def _still_needed(session: Session) -> set[str]:
    """Return the ids of the runs that wrote a stored partition, or the ledger revision that one was computed from."""
    rows = session.rows(
        """SELECT run_id FROM partitions UNION SELECT run_id FROM ledger_revisions
           WHERE revision IN (SELECT revision FROM partitions UNION SELECT max(revision) FROM ledger_revisions)"""
    )
    return {run_id for (run_id,) in rows}


def _is_deletable(record: dg.RunRecord, needed: set[str]) -> bool:
    """Return whether a run may be deleted. Recent failures stay, because the sensors count them when they retry."""
    run = record.dagster_run
    is_recent = time.time() - record.update_timestamp.timestamp() < KEEP_FAILURES_SECONDS
    return (
        run.is_finished
        and run.job_name.startswith(OUR_JOB_PREFIXES)
        and run.run_id not in needed
        and not (run.is_failure and is_recent)
    )


def delete_old_runs(instance: dg.DagsterInstance, store: Store, most: int | None = None) -> None:
    """Delete up to `most` of the runs that are older than the latest `keep_runs`, with their check results.

    Runs from before an upgrade from release 0.1.0 stay, because that release never deleted a run.
    """
    home = store.home
    keep = load_settings(home).keep_runs
    since = backfilled_at(home)
    if since is None or count_runs(instance) <= keep:
        return
    newest_first = instance.get_run_records(dg.RunsFilter(created_after=since))
    with store.read() as session:
        needed = _still_needed(session)
    deletable = [record for record in reversed(newest_first[keep:]) if _is_deletable(record, needed)]
    run_ids = [record.dagster_run.run_id for record in deletable[:most]]
    if not run_ids:
        return
    store.write(lambda session: session.delete("check_results", run_id=run_ids))
    delete_check_results(instance, run_ids, before=newest_first[keep - 1].create_timestamp)
    folder = instance_folder(home)
    for run_id in run_ids:
        shutil.rmtree(home.root / "checks" / run_id, ignore_errors=True)
        instance.delete_run(run_id)
        delete_run_files(folder, run_id)
