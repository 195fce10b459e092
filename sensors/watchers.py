"""One sensor loads what arrives in the inbox; the other brings everything after the ledger up to date."""

import hashlib
from typing import Any

import dagster as dg

from cca_platform.answers.monitoring import post_alerts
from cca_platform.assets.resources import HomeResource, sync_partitions
from cca_platform.core.text import abridged, counted
from cca_platform.pipeline.changes import current_aliases, pending_changes
from cca_platform.pipeline.graph import LEDGER
from cca_platform.pipeline.inbox import arrivals
from cca_platform.pipeline.plan import LOAD, plan_of
from cca_platform.sensors.requests import SkipError, attempt, require_idle, saying_why
from cca_platform.store.database import Store

TICK_SECONDS = 5


def _next_load(instance: dg.DagsterInstance, store: Store) -> dg.RunRequest | str:
    """The oldest new file's request, or why there is none. A retracted file does not come back by itself."""
    files, seen = arrivals(store.home), set()
    if files and store.exists():
        with store.read() as session:
            seen = {sha256 for (sha256,) in session.rows("SELECT sha256 FROM batches")}
    reasons = []
    for file in files:
        if file.sha256 is not None and file.sha256 not in seen:
            config = {"ops": {LEDGER: {"config": {"files": [str(file.path)], "from_inbox": True}}}}
            found = attempt(instance, LOAD, f"file {file.sha256}", config)
            if not isinstance(found, str):
                return found
            reasons.append(f"{file.path.name}: {found}")
    if growing := [file.path.name for file in files if file.sha256 is None]:
        reasons.append(f"Waiting for {abridged(growing)} to stop growing.")
    return " ".join(reasons) or (
        f"Nothing new: {counted(len(files), 'file')} in the inbox, all loaded before."
        if files
        else "The inbox is empty."
    )


@saying_why
def watch_inbox(context: dg.SensorEvaluationContext, home: HomeResource) -> dg.RunRequest:
    found = _next_load(context.instance, Store(home.home))
    if isinstance(found, str):
        raise SkipError(found)
    current_aliases(home.home)
    require_idle(context.instance, home.home)
    return found


def _is_stopped(instance: dg.DagsterInstance, sensor: str) -> bool:
    return any(state.name == sensor and not state.is_running for state in instance.all_instigator_state())


def _work(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


@saying_why
def keep_up_to_date(context: dg.SensorEvaluationContext, home: HomeResource) -> list[dg.RunRequest]:
    store, instance = Store(home.home), context.instance
    require_idle(instance, store.home)
    if not _is_stopped(instance, "inbox") and not isinstance(_next_load(instance, store), str):
        raise SkipError("A file in the inbox is loaded first.")
    plan = plan_of(store)
    sync_partitions(instance, plan)
    changes = pending_changes(store.home, plan)
    runs = [LOAD] if changes else plan.next_runs()
    found = [attempt(instance, run, _work(run, plan.revision.number, changes)) for run in runs]
    if requests := [each for each in found if not isinstance(each, str)]:
        return requests
    post_alerts(store)
    raise SkipError(" ".join(map(str, found)) or f"Everything is up to date through {plan.revision.as_of}.")


def build_sensors(jobs: dict[str, Any]) -> list[dg.SensorDefinition]:
    shared: dict[str, Any] = {
        "minimum_interval_seconds": TICK_SECONDS,
        "default_status": dg.DefaultSensorStatus.RUNNING,
    }
    return [
        dg.sensor(
            name="inbox",
            jobs=[jobs[LOAD.job]],
            description="Loads each new file in the home's inbox once it has stopped growing.",
            **shared,
        )(watch_inbox),
        dg.sensor(
            name="keep_up_to_date",
            jobs=list(jobs.values()),
            description="Registers new origins, and runs what is out of date, in order. A failed run is retried.",
            **shared,
        )(keep_up_to_date),
    ]
