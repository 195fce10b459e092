"""Run requests that are tried again after a failure, and the reasons to request nothing."""

import time
from collections.abc import Callable
from functools import wraps
from itertools import takewhile
from typing import Any, ParamSpec

import dagster as dg

from cca_platform.assets.step import asset_key
from cca_platform.core.errors import CcaError
from cca_platform.core.home import Home
from cca_platform.pipeline.plan import Run
from cca_platform.runtime.instance import UNFINISHED, fail_dead_runs, range_tags
from cca_platform.store.locks import holding, is_held

WORK_TAG = "cca/work"
FIRST_RETRY_SECONDS, LONGEST_RETRY_SECONDS = 30, 3600
Arguments = ParamSpec("Arguments")


class SkipError(CcaError):
    """Nothing is to be requested now, for this reason."""


def saying_why(decide: Callable[Arguments, Any]) -> Callable[Arguments, Any]:
    """A locked store or a mistake in cca.toml is a reason to skip too, not a crash."""

    @wraps(decide)
    def evaluate(*arguments: Arguments.args, **named: Arguments.kwargs) -> Any:
        try:
            return decide(*arguments, **named)
        except CcaError as reason:
            return dg.SkipReason(str(reason))

    return evaluate


def require_idle(instance: dg.DagsterInstance, home: Home) -> None:
    if is_held(home.run_lock):
        raise SkipError("A `cca` command or a load is at work on this home.")
    if instance.get_runs(dg.RunsFilter(statuses=UNFINISHED), limit=1):
        with holding(home.run_lock, "the turn to run", 1):
            fail_dead_runs(instance, home)
    if running := instance.get_runs(dg.RunsFilter(statuses=UNFINISHED), limit=1):
        raise SkipError(f"Waiting for run {running[0].run_id[:8]} of {running[0].job_name} to end.")


def request(run: Run, work: str | None = None, **arguments: Any) -> dg.RunRequest:
    tags = range_tags(run.keys) | ({WORK_TAG: work} if work else {})
    return dg.RunRequest(job_name=run.job, asset_selection=list(map(asset_key, run.assets)), tags=tags, **arguments)


def attempt(
    instance: dg.DagsterInstance, run: Run, work: str, config: dict[str, Any] | None = None
) -> dg.RunRequest | str:
    """A request for this work, or why it must wait. Dagster never repeats a run key, so each attempt gets its own."""
    earlier = instance.get_run_records(dg.RunsFilter(tags={WORK_TAG: work}))
    failures = list(takewhile(lambda record: not record.dagster_run.is_success, earlier))
    if failures:
        pause = min(FIRST_RETRY_SECONDS * 2 ** min(len(failures) - 1, 20), LONGEST_RETRY_SECONDS)
        left = failures[0].update_timestamp.timestamp() + pause - time.time()
        if left > 0:
            return f"{run.job} failed in run {failures[0].dagster_run.run_id[:8]}; trying again in {left:.0f} s."
    latest = earlier[0].dagster_run.run_id if earlier else "first"
    return request(run, work, run_key=f"{work}:{latest}", run_config=config)
