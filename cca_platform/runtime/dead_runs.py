"""Finds Dagster runs whose process was killed, marks them as failed, and has their work done again."""

import time
from collections.abc import Sequence
from functools import partial

import dagster as dg

from cca_platform.assets.resources import COMMAND_TAG
from cca_platform.assets.update_job import update_all
from cca_platform.core.home import Home
from cca_platform.dagster_internals import PARTITION_TAG, RANGE_TAGS, last_event_time, mark_run_failed
from cca_platform.pipeline.graph import NODES, Node
from cca_platform.pipeline.partitions import mark_last_step_stale, mark_range_stale, mark_stale
from cca_platform.store.database import Store
from cca_platform.store.locks import is_held, remove_liveness_lock
from cca_platform.store.session import Session

UNFINISHED = [
    dg.DagsterRunStatus.NOT_STARTED,
    dg.DagsterRunStatus.QUEUED,
    dg.DagsterRunStatus.STARTING,
    dg.DagsterRunStatus.STARTED,
    dg.DagsterRunStatus.CANCELING,
]
# A live run holds a liveness lock, except while its process starts and just after its last step. These are the seconds
# that it may spend without the lock: in the given states, and before it has started.
GRACE_SECONDS = {dg.DagsterRunStatus.STARTED: 20, dg.DagsterRunStatus.CANCELING: 20}
START_SECONDS = 300


def unfinished_runs(instance: dg.DagsterInstance) -> Sequence[dg.RunRecord]:
    return instance.get_run_records(dg.RunsFilter(statuses=UNFINISHED))


def _is_dead(instance: dg.DagsterInstance, home: Home, record: dg.RunRecord) -> bool:
    run = record.dagster_run
    if COMMAND_TAG in run.tags:
        return True
    if run.status == dg.DagsterRunStatus.QUEUED or is_held(home.locks / f"run-{run.run_id}.lock"):
        return False
    quiet_since = max(record.update_timestamp.timestamp(), last_event_time(instance, run.run_id))
    return time.time() - quiet_since > GRACE_SECONDS.get(run.status, START_SECONDS)


def _selected_nodes(run: dg.DagsterRun) -> list[Node]:
    if run.asset_selection:
        names = {"/".join(key.path) for key in run.asset_selection}
        return [node for node in NODES.values() if node.key in names]
    return [node for node in NODES.values() if node.job == run.job_name]


def _mark_stale(dead: list[dg.DagsterRun], session: Session) -> None:
    """Mark as out of date the partitions that killed runs had written, or had been launched to write.

    Dagster may never have heard of the first kind. It shows the second kind as failed, until they are computed again.
    A `cca` command launches only what is out of date already.
    """
    for run in dead:
        if run.job_name == update_all.name:
            # This job reports each step before it starts the next, so all the work before its last step can stay.
            mark_last_step_stale(session, run.run_id)
            continue
        mark_stale(session, [run.run_id])
        if COMMAND_TAG not in run.tags:
            first, last = (run.tags.get(tag, run.tags.get(PARTITION_TAG, "")) for tag in RANGE_TAGS)
            mark_range_stale(session, [node.key for node in _selected_nodes(run) if not node.on_request], first, last)


def fail_dead_runs(instance: dg.DagsterInstance, store: Store) -> None:
    """Mark as failed each unfinished run whose process no longer exists.

    The caller must hold the home's run lock. That proves that no run of another `cca` command is alive.
    """
    home = store.home
    dead = [record.dagster_run for record in unfinished_runs(instance) if _is_dead(instance, home, record)]
    if dead and store.exists():
        store.write(partial(_mark_stale, dead))
    for run in dead:
        mark_run_failed(instance, run, "Its process ended unexpectedly. The steps that it had committed are intact.")
    for lock in home.locks.glob("run-*.lock"):
        owner = instance.get_run_by_id(lock.stem.removeprefix("run-"))
        if owner is None or owner.is_finished:
            remove_liveness_lock(lock)
