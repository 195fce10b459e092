"""Lists the three sensors, with the jobs that each may request."""

from typing import Any

import dagster as dg

from cca_platform.pipeline.plan import LOAD
from cca_platform.runtime.assembly import ASSET_JOBS
from cca_platform.sensors.inbox import watch_inbox
from cca_platform.sensors.records import keep_records
from cca_platform.sensors.updates import UPDATE_ALL, keep_up_to_date

TICK_SECONDS = 5
RECORDS_TICK_SECONDS = 10


def build_sensors(jobs: dict[str, Any]) -> list[dg.SensorDefinition]:
    running = dg.DefaultSensorStatus.RUNNING
    return [
        dg.sensor(
            name="inbox",
            jobs=[jobs[LOAD.job]],
            description="Loads each new file in the home's inbox once it has stopped growing.",
            minimum_interval_seconds=TICK_SECONDS,
            default_status=running,
        )(watch_inbox),
        dg.sensor(
            name="keep_up_to_date",
            jobs=[jobs[name] for name in (UPDATE_ALL.job, *ASSET_JOBS)],
            description="Registers new origins, and runs what is out of date, in order. A failed run is retried.",
            minimum_interval_seconds=TICK_SECONDS,
            default_status=running,
        )(keep_up_to_date),
        dg.sensor(
            name="keep_records",
            description="Keeps the checks up_to_date and nothing_refused current, and deletes runs beyond keep_runs.",
            minimum_interval_seconds=RECORDS_TICK_SECONDS,
            default_status=running,
        )(keep_records),
    ]
