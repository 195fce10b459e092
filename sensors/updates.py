"""Requests the runs that bring out-of-date assets up to date."""

import dagster as dg

from cca_platform.answers.alerts import post_alerts
from cca_platform.assets.resources import HomeResource, sync_partitions
from cca_platform.assets.status_checks import where_to_start
from cca_platform.assets.update_job import update_all
from cca_platform.dagster_internals import is_sensor_stopped
from cca_platform.pipeline.load.changes import pending_changes
from cca_platform.pipeline.plan import LOAD, UNPARTITIONED, Plan, Run, plan_if_any
from cca_platform.sensors.inbox import next_load
from cca_platform.sensors.requests import (
    WAIT_SECONDS,
    Attempts,
    SkipError,
    require_idle,
    skip_on_error,
    store_with_short_timeout,
)
from cca_platform.store.database import Store

UPDATE_ALL = Run(update_all.name, (), (UNPARTITIONED,))


def _next_attempts(instance: dg.DagsterInstance, store: Store, plan: Plan) -> list[dg.RunRequest | dg.SkipReason]:
    """Return a request, or a reason to wait, for each run that could start now.

    Changed settings are applied to the ledger first. Then the job `update_all` gets one try for each revision of the
    ledger. What it leaves goes to the separate jobs after a pause, so that one failing asset does not hold up the
    others. A cluster always uses the separate jobs, because its workers run them side by side.
    """
    changes = pending_changes(store.home, plan)

    def attempts(run: Run) -> Attempts:
        return Attempts(instance, f"{run.job} at revision {plan.revision.number}", (run, changes))

    single_run = attempts(UPDATE_ALL)
    if changes:
        runs = [LOAD]
    elif plan.stale_jobs and single_run.seconds_to_wait() > 0:
        return [single_run.next(UPDATE_ALL)]
    elif len(plan.stale_jobs) > 1 and not store.cluster and not single_run.earlier:
        runs = [UPDATE_ALL]
    else:
        runs = plan.next_runs()
    return [attempts(run).next(run) for run in runs]


@skip_on_error
def keep_up_to_date(context: dg.SensorEvaluationContext, home: HomeResource) -> list[dg.RunRequest]:
    store = store_with_short_timeout(home.home)
    instance = context.instance
    require_idle(instance, store)
    if not is_sensor_stopped(instance, "inbox") and isinstance(next_load(instance, store), dg.RunRequest):
        raise SkipError("A file in the inbox is loaded first.")
    plan = plan_if_any(store)
    if plan is None:
        raise SkipError(where_to_start(store.home))
    sync_partitions(instance, plan)
    found = _next_attempts(instance, store, plan)
    if requests := [each for each in found if isinstance(each, dg.RunRequest)]:
        return requests
    unsent = post_alerts(store, WAIT_SECONDS)
    reasons = [str(each.skip_message) for each in found if isinstance(each, dg.SkipReason)]
    reasons = reasons or [f"Everything is up to date through {plan.revision.as_of}."]
    raise SkipError(" ".join([*reasons, *unsent]))
