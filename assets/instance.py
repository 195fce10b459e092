"""The home's Dagster instance, and the runs that a crash left in it."""

import time

import dagster as dg

from cca_platform.assets.event_log import keep_connections_open
from cca_platform.assets.resources import COMMAND_TAG, life_sign, remove_life_sign
from cca_platform.files import replacing
from cca_platform.home import Home
from cca_platform.store.database import Store
from cca_platform.store.locks import is_held
from cca_platform.store.partitions import make_stale

INSTANCE_SETTINGS = """\
# Written once by cca-platform; you may add to it.
telemetry:
  enabled: false
nux:
  enabled: false
# Step output would only repeat the event log, at the price of two more processes for each run.
compute_logs:
  module: dagster._core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager
concurrency:
  runs:
    max_concurrent_runs: 2
"""
UNFINISHED = [
    dg.DagsterRunStatus.NOT_STARTED,
    dg.DagsterRunStatus.QUEUED,
    dg.DagsterRunStatus.STARTING,
    dg.DagsterRunStatus.STARTED,
    dg.DagsterRunStatus.CANCELING,
]
# How long a launched run may take to show its sign of life, and to end after its last step.
GRACE_SECONDS = {dg.DagsterRunStatus.STARTED: 20, dg.DagsterRunStatus.CANCELING: 20}
START_SECONDS = 300


def open_instance(home: Home) -> dg.DagsterInstance:
    home.create()
    settings = home.dagster / "dagster.yaml"
    if not settings.exists():
        with replacing(settings) as scratch:
            scratch.write_text(INSTANCE_SETTINGS)
    instance = dg.DagsterInstance.from_config(str(home.dagster))
    keep_connections_open(instance)
    return instance


def _is_dead(instance: dg.DagsterInstance, home: Home, record: dg.RunRecord) -> bool:
    run = record.dagster_run
    if COMMAND_TAG in run.tags:
        return True
    if run.status == dg.DagsterRunStatus.QUEUED or is_held(life_sign(home, run.run_id)):
        return False
    last = instance.get_records_for_run(run.run_id, limit=1, ascending=False).records
    quiet_since = max([record.update_timestamp.timestamp(), *(event.timestamp for event in last)])
    return time.time() - quiet_since > GRACE_SECONDS.get(run.status, START_SECONDS)


def fail_dead_runs(instance: dg.DagsterInstance, home: Home) -> None:
    """The caller holds the run lock, so no run of a `cca` command is alive."""
    dead = [
        record.dagster_run
        for record in instance.get_run_records(dg.RunsFilter(statuses=UNFINISHED))
        if _is_dead(instance, home, record)
    ]
    store = Store(home)
    if dead and store.exists():
        # A killed run may have committed partitions that Dagster never heard of.
        store.write(lambda session: make_stale(session, [run.run_id for run in dead]))
    for run in dead:
        instance.report_run_failed(run, "Its process ended without a word. What it had committed is whole.")
    for sign in home.locks.glob("run-*.lock"):
        owner = instance.get_run_by_id(sign.stem.removeprefix("run-"))
        if owner is None or owner.is_finished:
            remove_life_sign(sign)
