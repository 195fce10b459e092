"""Run requests that are tried again after a failure, and the reasons to request nothing."""

import hashlib
import time
from collections.abc import Callable
from functools import wraps
from itertools import takewhile
from typing import Any, ParamSpec

import dagster as dg

from cca_platform.assets.labels import asset_key
from cca_platform.core.errors import CcaError
from cca_platform.core.home import Home
from cca_platform.pipeline.plan import Run
from cca_platform.runtime.instance import UNFINISHED, fail_dead_runs, range_tags
from cca_platform.sensors.continuing import GO_ON_TAG
from cca_platform.store.database import Store
from cca_platform.store.locks import holder, holding, is_held

WORK_TAG = "cca/work"
FIRST_RETRY_SECONDS, LONGEST_RETRY_SECONDS = 30, 3600
WAIT_SECONDS = 3
Arguments = ParamSpec("Arguments")


class SkipError(CcaError):
    """Nothing is to be requested now, for this reason."""


def skip_on_error(decide: Callable[Arguments, Any]) -> Callable[Arguments, Any]:
    """A locked store or a mistake in cca.toml is a reason to skip too, not a crash."""

    @wraps(decide)
    def evaluate(*arguments: Arguments.args, **named: Arguments.kwargs) -> Any:
        try:
            return decide(*arguments, **named)
        except CcaError as reason:
            return dg.SkipReason(str(reason))

    return evaluate


def store_with_short_timeout(home: Home) -> Store:
    """A tick must end within a minute, and the next is seconds away."""
    return Store(home, WAIT_SECONDS)


def require_idle(instance: dg.DagsterInstance, store: Store) -> None:
    if is_held(store.home.run_lock):
        raise SkipError(f"A `cca` command or a load is at work on this home: {holder(store.home.run_lock)}.")
    if instance.get_runs(dg.RunsFilter(statuses=UNFINISHED), limit=1):
        with holding(store.home.run_lock, "the turn to run", 1):
            fail_dead_runs(instance, store)
    if running := instance.get_runs(dg.RunsFilter(statuses=UNFINISHED), limit=1):
        raise SkipError(f"Waiting for run {running[0].run_id[:8]} of {running[0].job_name} to end.")


def request(run: Run, tags: dict[str, str] | None = None, **arguments: Any) -> dg.RunRequest:
    tags = range_tags(run.keys) | (tags or {})
    return dg.RunRequest(job_name=run.job, asset_selection=list(map(asset_key, run.assets)), tags=tags, **arguments)


class Attempts:
    """The runs so far of one piece of work. `name` is for people, and `identity` is all that makes it the same work."""

    def __init__(self, instance: dg.DagsterInstance, name: str, identity: object) -> None:
        self.work = f"{name} ({hashlib.sha256(repr(identity).encode()).hexdigest()[:8]})"
        self.earlier = instance.get_run_records(dg.RunsFilter(tags={WORK_TAG: self.work}))
        self.failures = list(takewhile(lambda record: not record.dagster_run.is_success, self.earlier))

    def next(self, run: Run, config: dict[str, Any] | None = None, goes_on: bool = False) -> dg.RunRequest | str:
        """A request, or why it must wait. Dagster never repeats a run key, so each attempt gets its own."""
        if self.failures:
            pause = min(FIRST_RETRY_SECONDS * 2 ** min(len(self.failures) - 1, 20), LONGEST_RETRY_SECONDS)
            left = self.failures[0].update_timestamp.timestamp() + pause - time.time()
            if left > 0:
                return (
                    f"{run.job} failed in run {self.failures[0].dagster_run.run_id[:8]}; trying again in {left:.0f} s."
                )
        after = f" after run {self.earlier[0].dagster_run.run_id[:8]}" if self.earlier else ""
        tags = {WORK_TAG: self.work} | ({GO_ON_TAG: "true"} if goes_on else {})
        return request(run, tags, run_key=self.work + after, run_config=config)
