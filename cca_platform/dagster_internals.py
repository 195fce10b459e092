"""Holds every use of a part of Dagster that Dagster does not mark as public.

Such parts may change in any release. pyproject.toml therefore pins Dagster's minor version, and this is the file to
read when that pin is raised. docs/architecture.md lists what each part is needed for.
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import dagster as dg
import sqlalchemy
from dagster._core.definitions.asset_checks.asset_check_evaluation import AssetCheckEvaluationTargetMaterializationData
from dagster._core.execution.retries import RetryMode
from dagster._core.storage.event_log.schema import AssetCheckExecutionsTable, SqlEventLogStorageTable
from dagster._core.storage.event_log.sqlite.sqlite_event_log import SqliteEventLogStorage

# Modules that are named in text: on the daemon's command line, and in dagster.yaml.
DAEMON_MODULE = "dagster._daemon"
NO_OP_COMPUTE_LOGS_MODULE = "dagster._core.storage.noop_compute_log_manager"
# The job that Dagster makes for assets that are materialised outside any job of ours.
IMPLICIT_JOB = "__ASSET_JOB"
NO_RETRIES = RetryMode.DISABLED

# The UI does not show a run's tags that start like this.
HIDDEN_TAG_PREFIX = ".dagster/"
# The UI lists a run under its job only if it names the code location, as the UI's own runs do.
LOCATION_TAG = {".dagster/repository": "__repository__@cca_platform"}
PARTITION_TAG = "dagster/partition"
RANGE_TAGS = ("dagster/asset_partition_range_start", "dagster/asset_partition_range_end")
# Dagster assumes this data version for an input that has none yet.
INITIAL_VERSION_TAGS = {"dagster/data_version": "INITIAL"}
CONSTANT_VERSION = "see the check up_to_date"

SQLITE_BUSY_SECONDS = 60
NO_RUN = ""


def constant_version_tags(inputs: Iterable[str]) -> dict[str, str]:
    """Return tags for a materialisation that keep Dagster's own "Unsynced" label from ever showing.

    Dagster compares the versions of whole assets, one step upstream. It cannot know that a late file leaves earlier
    partitions as they were, or that it outdates the report four steps down. So every asset keeps one version for ever
    and points at no event of its `inputs`, which leaves Dagster nothing to compare.
    """
    tags = {"dagster/data_version": CONSTANT_VERSION, "dagster/code_version": CONSTANT_VERSION}
    for name in inputs:
        tags[f"dagster/input_data_version/{name}"] = CONSTANT_VERSION
        tags[f"dagster/input_event_pointer/{name}"] = "NULL"
    return tags


class PooledEventLog(SqliteEventLogStorage):
    """Stores events as Dagster's SQLite event log does, but keeps its connections open.

    Dagster makes a new SQLAlchemy engine for each statement, so each statement is compiled again and each close
    checkpoints the file. That is most of the cost of recording a partition. The files keep Dagster's own format, and
    none of them names this class, so any other program can open the same folder without it.
    """

    @classmethod
    def from_config_value(cls, inst_data: Any, config_value: Any) -> Self:
        return cls(inst_data=inst_data, **config_value)

    @cached_property
    def _engines(self) -> dict[str, sqlalchemy.Engine]:
        return {}

    def _new_engine(self, shard: str) -> sqlalchemy.Engine:
        with super()._connect(shard):
            pass  # This creates the shard's file and tables.
        url = self.conn_string_for_shard(shard)
        engine = sqlalchemy.create_engine(url, connect_args={"timeout": SQLITE_BUSY_SECONDS})
        # In WAL mode this survives any crash of the process. A power cut can lose the last events, but not the file.
        sqlalchemy.event.listen(engine, "connect", lambda raw, _: raw.execute("PRAGMA synchronous = NORMAL"))
        return engine

    @contextmanager
    def _connect(self, shard: str) -> Iterator[sqlalchemy.Connection]:
        if shard not in self._engines:
            self._engines[shard] = self._new_engine(shard)
        with self._db_lock, self._engines[shard].begin() as connection:
            yield connection

    def dispose(self) -> None:
        while self._engines:
            self._engines.popitem()[1].dispose()
        super().dispose()


def _event_log_folder(instance_folder: Path) -> Path:
    return instance_folder / "history" / "runs"


def pooled_event_log_settings(instance_folder: Path) -> dict[str, Any]:
    """Return the instance settings that put PooledEventLog in the place of Dagster's default event log."""
    config = {"base_dir": str(_event_log_folder(instance_folder))}
    return {"event_log_storage": {"module": __name__, "class": PooledEventLog.__name__, "config": config}}


def close_instance(instance: dg.DagsterInstance) -> None:
    instance.dispose()


def resolve_job(definitions: dg.Definitions, name: str) -> dg.JobDefinition:
    return definitions.resolve_job_def(name)


def add_run_tags(instance: dg.DagsterInstance, run_id: str, tags: Mapping[str, str]) -> None:
    instance.add_run_tags(run_id, tags)


def count_runs(instance: dg.DagsterInstance) -> int:
    return instance.get_runs_count()


def mark_run_failed(instance: dg.DagsterInstance, run: dg.DagsterRun, message: str) -> None:
    instance.report_run_failed(run, message)


def last_event_time(instance: dg.DagsterInstance, run_id: str) -> float:
    """Return when the run last logged an event, in seconds since the epoch, or 0 if it has logged none."""
    events = instance.get_records_for_run(run_id, limit=1, ascending=False).records
    return events[0].timestamp if events else 0


def is_sensor_stopped(instance: dg.DagsterInstance, name: str) -> bool:
    return any(state.name == name and not state.is_running for state in instance.all_instigator_state())


def check_evaluations(result: dg.ExecuteInProcessResult) -> list[dg.AssetCheckEvaluation]:
    return list(result.get_asset_check_evaluations())


def first_error_message(events: Iterable[dg.DagsterEvent]) -> str | None:
    """Return the message of the innermost cause of the first error among a run's events."""
    for event in events:
        # A dead worker shows as an engine event, and most other kinds of event have no field for an error.
        if error := getattr(event.event_specific_data, "error", None):
            while error.cause:
                error = error.cause
            return str(error.message).split("Stack Trace")[0].rpartition("Error: ")[2].strip()
    return None


@dataclass(frozen=True)
class CheckRecord:
    """Holds Dagster's latest record of an asset check. `evaluation` is None if the run has only planned the check."""

    run_id: str
    created_at: float
    evaluation: dg.AssetCheckEvaluation | None


def latest_check_record(instance: dg.DagsterInstance, key: dg.AssetCheckKey) -> CheckRecord | None:
    record = instance.get_latest_asset_check_evaluation_record(key)
    if record is None:
        return None
    evaluation = None if record.status.value == "PLANNED" else record.evaluation
    return CheckRecord(record.run_id, record.create_timestamp, evaluation)


def check_target(materialization: dg.EventLogRecord) -> AssetCheckEvaluationTargetMaterializationData:
    """Return the pointer that the UI shows as a check's "Target materialization"."""
    return AssetCheckEvaluationTargetMaterializationData(
        storage_id=materialization.storage_id, run_id=materialization.run_id, timestamp=materialization.timestamp
    )


def with_check_target(evaluation: dg.AssetCheckEvaluation, target: dg.EventLogRecord) -> dg.AssetCheckEvaluation:
    return dg.AssetCheckEvaluation(
        evaluation.asset_key,
        evaluation.check_name,
        evaluation.passed,
        metadata=evaluation.metadata,
        target_materialization_data=check_target(target),
        severity=evaluation.severity,
        description=evaluation.description,
    )


def check_evaluations_of_run(instance: dg.DagsterInstance, run_id: str) -> list[dg.AssetCheckEvaluation]:
    records = instance.get_records_for_run(run_id, of_type=dg.DagsterEventType.ASSET_CHECK_EVALUATION).records
    found = (record.event_log_entry.get_dagster_event().event_specific_data for record in records)
    return [each for each in found if isinstance(each, dg.AssetCheckEvaluation)]


def delete_check_results(instance: dg.DagsterInstance, run_ids: list[str], before: datetime) -> None:
    """Delete the asset check results of these runs, and those that a sensor reported `before` the given time.

    Dagster keeps check results when it deletes their run, and offers no way to delete them. The latest result that
    was reported outside a run stays, because the UI shows it.
    """
    storage: Any = instance.event_log_storage
    checks = AssetCheckExecutionsTable
    events = SqlEventLogStorageTable
    before = before.replace(tzinfo=None)
    delete_sensor_events = events.delete().where(
        events.c.run_id == NO_RUN,
        events.c.dagster_event_type == dg.DagsterEventType.ASSET_CHECK_EVALUATION.value,
        events.c.timestamp < before,
    )
    latest = sqlalchemy.select(sqlalchemy.func.max(checks.c.id)).group_by(checks.c.asset_key, checks.c.check_name)
    delete_sensor_results = checks.delete().where(
        checks.c.run_id == NO_RUN, checks.c.evaluation_event_timestamp < before, checks.c.id.not_in(latest)
    )
    with storage.index_connection() as connection:
        connection.execute(checks.delete().where(checks.c.run_id.in_(run_ids)))
        connection.execute(delete_sensor_results)
        connection.execute(delete_sensor_events)
    with storage.run_connection(NO_RUN) as connection:
        connection.execute(delete_sensor_events)


def delete_run_files(instance_folder: Path, run_id: str) -> None:
    """Delete a run's own SQLite files. Dagster empties them when it deletes the run, but they stay as large as ever."""
    for file in _event_log_folder(instance_folder).glob(f"{run_id}.db*"):
        file.unlink(missing_ok=True)
