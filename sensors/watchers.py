"""The sensors: one loads what arrives in the inbox, one brings all after it up to date, and one says what is not."""

from typing import Any

import dagster as dg

from cca_platform.answers.monitoring import post_alerts
from cca_platform.assets.ledger import AT_WORK_TAG
from cca_platform.assets.resources import HomeResource, sync_partitions
from cca_platform.assets.status_checks import report_if_changed, report_status_checks, stopped_by, where_to_start
from cca_platform.core.errors import InputError
from cca_platform.core.text import abridged, counted, printable
from cca_platform.intake.sources import looks_like_a_document
from cca_platform.pipeline.graph import LEDGER
from cca_platform.pipeline.load.changes import current_aliases, pending_changes
from cca_platform.pipeline.load.inbox import Arrival, arrivals
from cca_platform.pipeline.load.input_files import known_documents
from cca_platform.pipeline.plan import LOAD, plan_if_any
from cca_platform.runtime.assembly import JOBS
from cca_platform.runtime.backfill_events import backfill_events
from cca_platform.runtime.retention import prune, prune_ticks
from cca_platform.sensors.requests import (
    WAIT_SECONDS,
    Attempts,
    SkipError,
    require_idle,
    skip_on_error,
    store_with_short_timeout,
)
from cca_platform.store.database import Store
from cca_platform.store.locks import is_held

TICK_SECONDS, CHECKS_SECONDS = 5, 10
MOST_CRASHES, MOST_DOCUMENTS, RUNS_PRUNED_IN_A_TICK = 2, 10_000, 20


def _load_request(instance: dg.DagsterInstance, files: list[Arrival], goes_on: bool) -> dg.RunRequest | str:
    """A file that kills or fails its run cannot refuse itself, so the sensor counts those runs."""
    names = abridged([printable(file.path.name) for file in files], 1)
    attempts = Attempts(instance, names, [file.sha256 for file in files])
    config = {"files": [str(file.path) for file in files], "from_inbox": True}
    runs = [record.dagster_run for record in attempts.failures]
    crashes = [run.run_id[:8] for run in runs if run.is_failure and run.tags.get(AT_WORK_TAG) == "true"]
    if len(crashes) >= MOST_CRASHES:
        config["give_up"] = (
            f"{names}: loading it crashed in runs {abridged(crashes)}. It may need more memory than there is;"
            " `cca run --dry-run` on it may show the cause."
        )
    return attempts.next(LOAD, {"ops": {LEDGER: {"config": config}}}, goes_on)


def _next_load(instance: dg.DagsterInstance, store: Store) -> dg.RunRequest | str:
    """The request for the oldest new table, else for the new documents together; or why there is none.

    A retracted file does not come back by itself.
    """
    files, seen = arrivals(store.home), set()
    if files and store.exists():
        seen = known_documents(store, retracted_too=True)
        with store.read() as session:
            seen |= {sha256 for (sha256,) in session.rows("SELECT sha256 FROM batches")}
    new = [file for file in files if file.sha256 is not None and file.sha256 not in seen]
    documents = [file for file in new if file.sha256 and looks_like_a_document(file.path)]
    loads = [[file] for file in new if not file.sha256 or not looks_like_a_document(file.path)]
    loads += [documents[:MOST_DOCUMENTS]] if documents else []
    # Only the last load goes on to the rest. A cluster's workers are always ready, and take that from the sensor.
    is_last = len(loads) == 1 and len(documents) <= MOST_DOCUMENTS
    reasons, goes_on = [], is_last and not store.cluster and not _is_stopped(instance, "keep_up_to_date")
    for together in loads:
        if not isinstance(found := _load_request(instance, together, goes_on), str):
            return found
        reasons.append(f"{together[0].path.name}: {found}")
    if growing := [file.path.name for file in files if file.sha256 is None]:
        reasons.append(f"Waiting for {abridged(growing)} to stop growing.")
    return " ".join(reasons) or (
        f"Nothing new: {counted(len(files), 'file')} in the inbox, all loaded before."
        if files
        else "The inbox is empty."
    )


@skip_on_error
def watch_inbox(context: dg.SensorEvaluationContext, home: HomeResource) -> dg.RunRequest:
    store = store_with_short_timeout(home.home)
    found = _next_load(context.instance, store)
    if isinstance(found, str):
        raise SkipError(found)
    current_aliases(home.home)
    require_idle(context.instance, store)
    return found


def _is_stopped(instance: dg.DagsterInstance, sensor: str) -> bool:
    return any(state.name == sensor and not state.is_running for state in instance.all_instigator_state())


@skip_on_error
def keep_up_to_date(context: dg.SensorEvaluationContext, home: HomeResource) -> list[dg.RunRequest]:
    store, instance = store_with_short_timeout(home.home), context.instance
    require_idle(instance, store)
    if not _is_stopped(instance, "inbox") and not isinstance(_next_load(instance, store), str):
        raise SkipError("A file in the inbox is loaded first.")
    if (plan := plan_if_any(store)) is None:
        raise SkipError(where_to_start(store.home))
    sync_partitions(instance, plan)
    changes = pending_changes(store.home, plan)
    runs = [LOAD] if changes else plan.next_runs()
    revision = plan.revision.number
    found = [
        Attempts(instance, f"{run.job} at revision {revision}", (run, changes)).next(
            run, goes_on=run == LOAD and not store.cluster
        )
        for run in runs
    ]
    if requests := [each for each in found if not isinstance(each, str)]:
        return requests
    post_alerts(store, WAIT_SECONDS)
    raise SkipError(" ".join(map(str, found)) or f"Everything is up to date through {plan.revision.as_of}.")


@skip_on_error
def keep_records(context: dg.SensorEvaluationContext, home: HomeResource) -> None:
    instance, is_idle = context.instance, not is_held(home.home.run_lock)
    prune_ticks(instance)
    try:
        store = store_with_short_timeout(home.home)
        if is_idle:
            backfill_events(instance, store)
        plan = plan_if_any(store)
        warnings = [f"{each.asset} ({each.check})" for each in report_status_checks(instance, store.home, plan)]
    except InputError as error:
        report_if_changed(instance, stopped_by(error))
        raise
    if plan and is_idle:
        prune(instance, store, RUNS_PRUNED_IN_A_TICK)
    raise SkipError(f"Warnings: {abridged(warnings)}." if warnings else "All is up to date, and no file is refused.")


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
            jobs=[jobs[name] for name in JOBS],
            description="Registers new origins, and runs what is out of date, in order. A failed run is retried.",
            **shared,
        )(keep_up_to_date),
        dg.sensor(
            name="keep_records",
            description="Keeps the checks up_to_date and nothing_refused current, and deletes runs beyond keep_runs.",
            minimum_interval_seconds=CHECKS_SECONDS,
            default_status=dg.DefaultSensorStatus.RUNNING,
        )(keep_records),
    ]
