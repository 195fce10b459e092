"""Keeps Dagster's records in order between runs: it refreshes the status checks, and deletes old runs."""

import dagster as dg

from cca_platform.assets.removed_partitions import replace_removed_partitions
from cca_platform.assets.resources import HomeResource
from cca_platform.assets.status_checks import report_if_changed, settings_mistake, status_checks
from cca_platform.core.errors import InputError
from cca_platform.core.text import abridged
from cca_platform.pipeline.plan import plan_if_any
from cca_platform.runtime.backfill_events import backfill_events
from cca_platform.runtime.dead_runs import unfinished_runs
from cca_platform.runtime.retention import delete_old_runs
from cca_platform.sensors.requests import skip_on_error, store_with_short_timeout
from cca_platform.store.locks import is_held

MOST_RUNS_DELETED_IN_A_TICK = 20


@skip_on_error
def keep_records(context: dg.SensorEvaluationContext, home: HomeResource) -> dg.SkipReason:
    instance = context.instance
    is_idle = not is_held(home.home.run_lock)
    try:
        store = store_with_short_timeout(home.home)
        if is_idle:
            backfill_events(instance, store)
        plan = plan_if_any(store)
        if plan and is_idle and not unfinished_runs(instance):
            replace_removed_partitions(instance, store, plan)
        statuses = status_checks(instance, store.home, plan)
    except InputError as error:
        report_if_changed(instance, settings_mistake(error))
        raise
    for status in statuses:
        report_if_changed(instance, status)
    if plan and is_idle:
        delete_old_runs(instance, store, MOST_RUNS_DELETED_IN_A_TICK)
    if warnings := [f"{status.asset} ({status.check})" for status in statuses if not status.passed]:
        return dg.SkipReason(f"Warnings: {abridged(warnings)}.")
    return dg.SkipReason("All is up to date, and no file is refused.")
