"""Helps sensors and schedules to request runs, to retry failed ones, and to say why they request nothing."""

import hashlib
import time
from collections.abc import Callable
from functools import wraps
from itertools import takewhile
from typing import Any, ParamSpec

import dagster as dg

from cca_platform.assets.keys import asset_key
from cca_platform.core.errors import CcaError
from cca_platform.core.home import Home
from cca_platform.pipeline.plan import Run
from cca_platform.runtime.dead_runs import fail_dead_runs, unfinished_runs
from cca_platform.runtime.instance import range_tags
from cca_platform.store.database import Store
from cca_platform.store.locks import holder, holding, is_held

WORK_TAG = "cca/work"
FIRST_RETRY_SECONDS = 30
LONGEST_RETRY_SECONDS = 3600
WAIT_SECONDS = 3
Arguments = ParamSpec("Arguments")


class SkipError(CcaError):
    """Ends a sensor's or a schedule's tick without a run. The UI shows the message as the reason for the skip."""


def skip_on_error(decide: Callable[Arguments, Any]) -> Callable[Arguments, Any]:
    """Wrap a sensor or schedule so that an expected error, such as a locked store, skips the tick with its message."""

    @wraps(decide)
    def evaluate(*arguments: Arguments.args, **named: Arguments.kwargs) -> Any:
        try:
            return decide(*arguments, **named)
        except CcaError as reason:
            return dg.SkipReason(str(reason))

    return evaluate


def store_with_short_timeout(home: Home) -> Store:
    """Return a store that waits only seconds for a lock. A sensor's tick must end within a minute, and soon repeats."""
    return Store(home, WAIT_SECONDS)


def require_idle(instance: dg.DagsterInstance, store: Store) -> None:
    """Raise SkipError if a command or a run is working on the home. Runs whose process has died are failed first."""
    if is_held(store.home.run_lock):
        raise SkipError(f"A `cca` command or a load is at work on this home: {holder(store.home.run_lock)}.")
    if unfinished_runs(instance):
        with holding(store.home.run_lock, "the run lock", 1):
            fail_dead_runs(instance, store)
    if records := unfinished_runs(instance):
        run = records[0].dagster_run
        raise SkipError(f"Waiting for run {run.run_id[:8]} of {run.job_name} to end.")


def request(run: Run, tags: dict[str, str] | None = None, **arguments: Any) -> dg.RunRequest:
    tags = range_tags(run.keys) | (tags or {})
    assets = [asset_key(name) for name in run.assets] or None
    return dg.RunRequest(job_name=run.job, asset_selection=assets, tags=tags, **arguments)


class Attempts:
    """Looks up the earlier runs of one piece of work, so that a sensor can retry it after a pause.

    `name` is shown in the UI. `identity` is any value that is equal exactly when the work is the same.
    """

    def __init__(self, instance: dg.DagsterInstance, name: str, identity: object) -> None:
        self.work = f"{name} ({hashlib.sha256(repr(identity).encode()).hexdigest()[:8]})"
        self.earlier = instance.get_run_records(dg.RunsFilter(tags={WORK_TAG: self.work}))
        self.failures = list(takewhile(lambda record: not record.dagster_run.is_success, self.earlier))

    def seconds_to_wait(self) -> float:
        if not self.failures:
            return 0
        doublings = min(len(self.failures) - 1, 20)
        pause: float = min(FIRST_RETRY_SECONDS * 2**doublings, LONGEST_RETRY_SECONDS)
        return self.failures[0].update_timestamp.timestamp() + pause - time.time()

    def next(self, run: Run, config: dict[str, Any] | None = None) -> dg.RunRequest | dg.SkipReason:
        """Return the request for the next attempt, or the reason why it must wait."""
        if (seconds := self.seconds_to_wait()) > 0:
            failed = self.failures[0].dagster_run.run_id[:8]
            return dg.SkipReason(f"{run.job} failed in run {failed}; trying again in {seconds:.0f} s.")
        # Dagster never repeats a run key, so each attempt needs its own.
        after = f" after run {self.earlier[0].dagster_run.run_id[:8]}" if self.earlier else ""
        return request(run, {WORK_TAG: self.work}, run_key=self.work + after, run_config=config)
