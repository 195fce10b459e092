"""Executes the runs of a `cca` command through Dagster, so that they are recorded and show in the UI."""

from dataclasses import asdict
from typing import Any

import dagster as dg
import sqlalchemy

from cca_platform.assets.keys import asset_key
from cca_platform.assets.ledger import REFUSAL_FIELD
from cca_platform.assets.resources import COMMAND_TAG, sync_partitions
from cca_platform.core.errors import CcaError, RefusalError
from cca_platform.core.home import Home
from cca_platform.core.terms import FILES_TAG
from cca_platform.core.text import abridged, printable
from cca_platform.dagster_internals import LOCATION_TAG, check_evaluations, close_instance, resolve_job
from cca_platform.pipeline.graph import LEDGER
from cca_platform.pipeline.load.changes import LedgerChange
from cca_platform.pipeline.plan import LOAD, Plan, Run
from cca_platform.runtime.assembly import build_definitions, build_job
from cca_platform.runtime.backfill_events import backfill_events
from cca_platform.runtime.dead_runs import fail_dead_runs
from cca_platform.runtime.instance import open_instance, range_tags
from cca_platform.runtime.retention import delete_old_runs
from cca_platform.store.database import Store


class Launcher:
    """Executes runs in a home's Dagster instance. `command` is the name of the `cca` command, and tags each run."""

    def __init__(self, home: Home, command: str) -> None:
        self.store = Store(home)
        self.command = command
        self.definitions = build_definitions(home)
        self.instance = open_instance(home)

    def backfill_events(self) -> None:
        backfill_events(self.instance, self.store)

    def fail_dead_runs(self) -> None:
        fail_dead_runs(self.instance, self.store)

    def sync_partitions(self, plan: Plan) -> None:
        sync_partitions(self.instance, plan)

    def change_ledger(self, change: LedgerChange) -> None:
        """Run the ledger asset with this change. Raises RefusalError if a file is refused."""
        config = asdict(change) | {
            "files": [str(path) for path in change.files],
            "retract": list(change.retract),
            "reread": list(change.reread),
        }
        tags = {FILES_TAG: printable(abridged([path.name for path in change.files], 3))} if change.files else {}
        # This never goes to a cluster's workers, because the files may be on this machine only.
        result = self._execute_here(LOAD, self._arguments(LOAD, {LEDGER: {"config": config}}, tags))
        for check in check_evaluations(result):
            lines = check.metadata.get(REFUSAL_FIELD)
            if isinstance(lines, dg.JsonMetadataValue):
                raise RefusalError(*lines.data or ())

    def execute(self, run: Run) -> None:
        """Materialise the run's partitions: in this process, or on the workers if the home is on a cluster."""
        arguments = self._arguments(run, {}, {})
        if self.store.cluster:
            from cca_platform.cluster.executor import execute_on_workers

            execute_on_workers(build_job, self.store.home, run.job, arguments)
        else:
            self._execute_here(run, arguments)

    def delete_old_runs(self) -> None:
        delete_old_runs(self.instance, self.store)

    def close(self) -> None:
        close_instance(self.instance)

    def _arguments(self, run: Run, ops: dict[str, Any], tags: dict[str, str]) -> dict[str, Any]:
        return {
            "instance": self.instance,
            "asset_selection": [asset_key(name) for name in run.assets],
            "run_config": {"ops": ops, "loggers": {"console": {"config": {"log_level": "CRITICAL"}}}},
            "tags": {COMMAND_TAG: self.command} | LOCATION_TAG | range_tags(run.keys) | tags,
        }

    def _execute_here(self, run: Run, arguments: dict[str, Any]) -> dg.ExecuteInProcessResult:
        try:
            return resolve_job(self.definitions, run.job).execute_in_process(**arguments)
        except dg.DagsterExecutionInterruptedError:
            raise KeyboardInterrupt from None
        except sqlalchemy.exc.OperationalError as error:
            raise CcaError(f"Dagster could not record the run ({error.orig}). Is the disk full?") from error
