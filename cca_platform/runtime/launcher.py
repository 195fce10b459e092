"""Runs for the command line. They are recorded in the home's Dagster instance, and so show in the UI."""

import logging
import time
from typing import Any

import dagster as dg
import sqlalchemy

from cca_platform.assets.labels import asset_key
from cca_platform.assets.ledger import REFUSAL_FIELD
from cca_platform.assets.resources import COMMAND_TAG, sync_partitions
from cca_platform.core.errors import CcaError, RefusalError
from cca_platform.core.home import Home
from cca_platform.core.settings import load_settings
from cca_platform.core.terms import STEPS_LOGGER
from cca_platform.pipeline.graph import LEDGER
from cca_platform.pipeline.plan import Plan, Run
from cca_platform.runtime.assembly import build_definitions
from cca_platform.runtime.backfill_events import backfill_events
from cca_platform.runtime.instance import fail_dead_runs, open_instance, range_tags
from cca_platform.runtime.retention import prune
from cca_platform.store.database import Store

# The UI lists a run under its job only if it names the code location, as its own runs do.
LOCATION_TAG = {".dagster/repository": "__repository__@cca_platform"}


def _cause(events: list[dg.DagsterEvent]) -> str:
    """The innermost error of the first failure."""
    for event in events:
        # A dead worker shows as an engine event, and the other kinds of event have no such field.
        if error := getattr(event.event_specific_data, "error", None):
            while error.cause:
                error = error.cause
            return str(error.message).split("Stack Trace")[0].rpartition("Error: ")[2].strip()
    return "see the run in the Dagster UI"


class Launcher:
    def __init__(self, home: Home, command: str) -> None:
        self.home, self.command, self.cluster = home, command, load_settings(home).cluster
        self.definitions, self.instance = build_definitions(home), open_instance(home)

    def backfill_events(self) -> None:
        backfill_events(self.instance, Store(self.home))

    def fail_dead_runs(self) -> None:
        fail_dead_runs(self.instance, Store(self.home))

    def sync(self, plan: Plan) -> None:
        sync_partitions(self.instance, plan)

    def execute(self, run: Run, ops: dict[str, Any] | None = None, tags: dict[str, str] | None = None) -> None:
        arguments: dict[str, Any] = {
            "instance": self.instance,
            "asset_selection": [asset_key(name) for name in run.assets],
            "run_config": {"ops": ops or {}, "loggers": {"console": {"config": {"log_level": "CRITICAL"}}}},
            "tags": {COMMAND_TAG: self.command} | LOCATION_TAG | range_tags(run.keys) | (tags or {}),
        }
        # The files to load may be on this machine only.
        if not self.cluster or LEDGER in run.assets:
            try:
                ended = self.definitions.resolve_job_def(run.job).execute_in_process(**arguments)
            except dg.DagsterExecutionInterruptedError:
                raise KeyboardInterrupt from None
            except sqlalchemy.exc.OperationalError as error:
                raise CcaError(f"Dagster could not record the run ({error.orig}). Is the disk full?") from error
            for check in ended.get_asset_check_evaluations():
                if isinstance(lines := check.metadata.get(REFUSAL_FIELD), dg.JsonMetadataValue):
                    raise RefusalError(*lines.data or ())
            return
        started = time.perf_counter()
        job = dg.build_reconstructable_job(
            "cca_platform.runtime.cluster",
            "job_of",
            reconstructable_kwargs={"root": str(self.home.root), "name": run.job},
        )
        with dg.execute_job(job, **arguments) as result:
            if not result.success:
                raise CcaError(f"{run.job} failed: {_cause(list(result.all_events))}")
        logging.getLogger(STEPS_LOGGER).info(
            "%-24s %-32s %5.1f s", run.job, "on the workers", time.perf_counter() - started
        )

    def prune(self) -> None:
        prune(self.instance, Store(self.home))

    def close(self) -> None:
        self.instance.dispose()
