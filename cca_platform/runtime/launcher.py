"""Runs for the command line. They are recorded in the home's Dagster instance, and so show in the UI."""

import logging
import multiprocessing
import os
import threading
import time
from typing import Any

import dagster as dg
import sqlalchemy
from tqdm import tqdm

from cca_platform.assets.labels import asset_key
from cca_platform.assets.ledger import REFUSAL_FIELD
from cca_platform.assets.resources import COMMAND_TAG, sync_partitions
from cca_platform.core.errors import CcaError, RefusalError
from cca_platform.core.home import Home
from cca_platform.core.settings import load_settings
from cca_platform.core.terms import STEPS_LOGGER
from cca_platform.pipeline.graph import LEDGER
from cca_platform.pipeline.plan import Plan, Run
from cca_platform.runtime.adoption import adopt_earlier_runs
from cca_platform.runtime.assembly import build_definitions
from cca_platform.runtime.instance import fail_dead_runs, open_instance, range_tags
from cca_platform.runtime.progress import Progress, count_steps_in, set_up_process
from cca_platform.runtime.retention import prune
from cca_platform.store.database import Store

log = logging.getLogger(__name__)
# The UI lists a run under its job only if it names the code location, as its own runs do.
LOCATION_TAG = {".dagster/repository": "__repository__@cca_platform"}
# A second process spends seconds on imports, which only this much work repays.
WORTH_A_HELPER_PARTITIONS, WORTH_A_HELPER_INVOICES = 30, 20_000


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
    def __init__(self, home: Home, command: str, progress: Progress | None = None) -> None:
        self.home, self.command, self.cluster = home, command, load_settings(home).cluster
        self.steps_done = progress and progress.done
        self.definitions, self.instance = build_definitions(home), open_instance(home)
        self.trusts_helpers = True
        adopt_earlier_runs(self.instance, Store(home))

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

    def take_turns(self, runs: list[Run], taken: Any) -> None:
        """Execute runs until all are taken, by this process or another."""
        while True:
            with taken.get_lock():
                index, taken.value = taken.value, taken.value + 1
            if index >= len(runs):
                return
            self.execute(runs[index])

    def _helpers_for(self, runs: list[Run], invoices: int) -> int:
        if self.cluster:
            return len(runs) - 1  # each only waits for the workers
        is_much = (
            sum(len(run.keys) for run in runs) >= WORTH_A_HELPER_PARTITIONS and invoices >= WORTH_A_HELPER_INVOICES
        )
        return int(is_much and len(runs) > 1 and (os.cpu_count() or 1) > 1)

    def execute_all(self, runs: list[Run], invoices: int) -> None:
        """Share independent runs with helper processes. Dagster's logging deadlocks when two threads execute runs.

        What a helper fails at stays out of date, so this process meets it again, and reports the cause.
        """
        helpers = self._helpers_for(runs, invoices) if self.trusts_helpers else 0
        if not helpers:
            for run in runs:
                self.execute(run)
            return
        runs, spawn = sorted(runs, key=lambda run: -len(run.keys)), multiprocessing.get_context("spawn")
        taken = spawn.Value("i", 0)
        processes = [
            spawn.Process(target=_help, args=(self.home, self.command, runs, taken, self.steps_done))
            for _ in range(helpers)
        ]
        for process in processes:
            process.start()
        try:
            self.take_turns(runs, taken)
            for process in processes:
                process.join()
        finally:
            for process in processes:
                process.kill()
                process.join()
            if any(process.exitcode for process in processes):
                self.trusts_helpers = False
                self.fail_dead_runs()

    def prune(self) -> None:
        prune(self.instance, Store(self.home))

    def close(self) -> None:
        self.instance.dispose()


def _help(home: Home, command: str, runs: list[Run], taken: Any, steps_done: Any) -> None:
    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
    set_up_process()
    count_steps_in(steps_done)
    # GX's progress bars would make a lock between processes, which `os._exit` leaves behind with a warning.
    tqdm.set_lock(threading.RLock())
    try:
        launcher = Launcher(home, command)
        launcher.take_turns(runs, taken)
        launcher.close()
    except BaseException as error:
        if isinstance(error, Exception):
            log.warning("%s", error)
        os._exit(1)
    os._exit(0)  # unloading the libraries would take another second
