"""The Dagster definitions. The home is `CCA_HOME`, else `./cca_home`."""

from cca_platform.core.home import Home
from cca_platform.runtime.assembly import build_definitions, build_jobs
from cca_platform.sensors.schedules import build_schedules
from cca_platform.sensors.watchers import build_sensors

__all__ = ["defs"]

_jobs = build_jobs()
defs = build_definitions(Home.find(), _jobs, sensors=build_sensors(_jobs), schedules=build_schedules(_jobs))
