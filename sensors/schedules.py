"""Defines the weekly, monthly and quarterly schedules, and one for each database in cca.toml.

The clock only says when a schedule fires. It then runs the latest partition that the ledger has, whatever today's date.
"""

from collections.abc import Mapping
from typing import Any

import dagster as dg

from cca_platform.answers.cautions import stale_feed
from cca_platform.assets.resources import HomeResource, sync_partitions
from cca_platform.assets.sources import JOB_PREFIX
from cca_platform.core.settings import DatabaseSource
from cca_platform.pipeline.graph import NODES
from cca_platform.pipeline.load.changes import pending_changes
from cca_platform.pipeline.plan import Run, plan_of
from cca_platform.sensors.requests import SkipError, request, skip_on_error
from cca_platform.store.database import Store

# A skipped schedule is not tried again, so it waits longer than a sensor, though within Dagster's minute.
WAIT_SECONDS = 20
SCHEDULES = {
    "weekly_exception_diagnostics": ("find_exceptions", "0 6 * * 1", "Names the latest whole weeks' exceptions."),
    "monthly_drift_monitoring": (
        "monitor_drift",
        "0 6 2 * *",
        "Judges the latest whole month, and warns of a stale feed.",
    ),
    "quarterly_recalibration": (
        "backtest_quarter",
        "0 7 2 1,4,7,10 *",
        "Scores and forecasts at the latest quarter origin.",
    ),
}


def _schedule(name: str, job: Any, cron: str, description: str) -> dg.ScheduleDefinition:
    nodes = [node for node in NODES.values() if node.job == job.name]

    @skip_on_error
    def latest_partition(context: dg.ScheduleEvaluationContext, home: HomeResource) -> dg.RunRequest:
        store = Store(home.home, WAIT_SECONDS)
        plan = plan_of(store)
        keys = plan.keys(nodes[0])[-1:]
        if not keys:
            raise SkipError(f"The ledger is too short for {job.name}. {stale_feed(store.home, plan) or ''}".strip())
        if pending_changes(store.home, plan) or any(plan.stale_inputs(node, keys) for node in nodes):
            raise SkipError(f"The inputs of {job.name} are out of date. The keep_up_to_date sensor runs it after them.")
        sync_partitions(context.instance, plan)
        return request(Run(job.name, tuple(node.key for node in nodes), tuple(keys)))

    return dg.schedule(
        cron,
        name=name,
        job=job,
        description=description,
        execution_timezone="UTC",
        default_status=dg.DefaultScheduleStatus.RUNNING,
    )(latest_partition)


def build_schedules(jobs: dict[str, Any], sources: Mapping[str, DatabaseSource]) -> list[dg.ScheduleDefinition]:
    pulls = [
        dg.ScheduleDefinition(
            JOB_PREFIX + name + "_schedule",
            cron_schedule=source.schedule,
            job=jobs[JOB_PREFIX + name],
            execution_timezone="UTC",
            default_status=dg.DefaultScheduleStatus.RUNNING,
        )
        for name, source in sources.items()
        if source.schedule
    ]
    return pulls + [_schedule(name, jobs[job], cron, about) for name, (job, cron, about) in SCHEDULES.items()]
