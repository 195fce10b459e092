"""The home's Dagster instance, and the runs that a crash left in it."""

import time
from functools import partial
from pathlib import Path

import dagster as dg
import sqlalchemy

from cca_platform.assets.resources import COMMAND_TAG
from cca_platform.core.errors import StoreError
from cca_platform.core.files import replacing
from cca_platform.core.home import Home
from cca_platform.core.settings import Cluster, load_settings
from cca_platform.pipeline.graph import NODES
from cca_platform.pipeline.partitions import mark_range_stale, mark_stale
from cca_platform.runtime.event_log import open_pooled
from cca_platform.store.database import Store
from cca_platform.store.lake import require_cluster_extra
from cca_platform.store.locks import holding, is_held, remove_liveness_lock
from cca_platform.store.session import Session

INSTANCE_SETTINGS = """\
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
    max_concurrent_runs: {runs}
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
RANGE_TAGS = ("dagster/asset_partition_range_start", "dagster/asset_partition_range_end")


def instance_folder(home: Home) -> Path:
    """A cluster's runs are in PostgreSQL. Those from before the move stay readable in the other folder."""
    home.require_plain_path()
    home.create()
    cluster, folder = load_settings(home).cluster, home.dagster
    settings = "# Written once; you may add to it.\n" + INSTANCE_SETTINGS.format(runs=2)
    if cluster:
        storage = f"storage:\n  postgres:\n    postgres_url: {cluster.url('postgresql+psycopg2')}\n"
        folder = home.root / "dagster-cluster"
        settings = "# Follows cca.toml.\n" + INSTANCE_SETTINGS.format(runs=8) + storage
    file = folder / "dagster.yaml"
    if not file.exists() or (cluster and file.read_text() != settings):
        with replacing(file) as scratch:
            scratch.write_text(settings)
    return folder


def _require_postgres(cluster: Cluster) -> None:
    """Dagster would retry at length, and then show a traceback."""
    require_cluster_extra("psycopg2")
    try:
        sqlalchemy.create_engine(cluster.url("postgresql+psycopg2"), poolclass=sqlalchemy.NullPool).connect().close()
    except sqlalchemy.exc.OperationalError as error:
        raise StoreError(f"Could not reach the cluster's PostgreSQL: {str(error.orig).splitlines()[0]}") from None


def open_instance(home: Home) -> dg.DagsterInstance:
    folder = instance_folder(home)
    # Two processes that create Dagster's tables at once can leave them half made.
    with holding(home.locks / "instance.lock", "Dagster's set-up", 120):
        if cluster := load_settings(home).cluster:
            _require_postgres(cluster)
        instance = open_pooled(folder)
        instance.get_runs(limit=1)
    return instance


def _is_dead(instance: dg.DagsterInstance, home: Home, record: dg.RunRecord) -> bool:
    run = record.dagster_run
    if COMMAND_TAG in run.tags:
        return True
    if run.status == dg.DagsterRunStatus.QUEUED or is_held(home.locks / f"run-{run.run_id}.lock"):
        return False
    last = instance.get_records_for_run(run.run_id, limit=1, ascending=False).records
    quiet_since = max([record.update_timestamp.timestamp(), *(event.timestamp for event in last)])
    return time.time() - quiet_since > GRACE_SECONDS.get(run.status, START_SECONDS)


def _mark_stale(dead: list[dg.DagsterRun], session: Session) -> None:
    """A killed run may have committed partitions that Dagster never heard of.

    And the UI shows those that it was launched for as failed, until they are computed again. A command's were out of
    date already.
    """
    mark_stale(session, [run.run_id for run in dead])
    for run in (each for each in dead if COMMAND_TAG not in each.tags):
        selection = {key.to_user_string() for key in run.asset_selection or ()}
        nodes = [node for node in NODES.values() if (node.key in selection if selection else node.job == run.job_name)]
        first, last = (run.tags.get(tag, run.tags.get("dagster/partition", "")) for tag in RANGE_TAGS)
        mark_range_stale(session, [node.key for node in nodes if not node.on_request], first, last)


def fail_dead_runs(instance: dg.DagsterInstance, store: Store) -> None:
    """The caller holds the run lock, so no run of a `cca` command is alive."""
    home = store.home
    dead = [
        record.dagster_run
        for record in instance.get_run_records(dg.RunsFilter(statuses=UNFINISHED))
        if _is_dead(instance, home, record)
    ]
    if dead and store.exists():
        store.write(partial(_mark_stale, dead))
    for run in dead:
        instance.report_run_failed(run, "Its process ended without a word. What it had committed is whole.")
    for sign in home.locks.glob("run-*.lock"):
        owner = instance.get_run_by_id(sign.stem.removeprefix("run-"))
        if owner is None or owner.is_finished:
            remove_liveness_lock(sign)


def range_tags(keys: tuple[str, ...]) -> dict[str, str]:
    return dict(zip(RANGE_TAGS, (keys[0], keys[-1]), strict=True)) if keys[0] else {}
