"""The Dagster definitions. The home is `CCA_HOME`, else `./cca_home`."""

from cca_platform.core.home import Home
from cca_platform.runtime.assembly import build_definitions, build_jobs, sources_of
from cca_platform.sensors.continuing import then_update
from cca_platform.sensors.schedules import build_schedules
from cca_platform.sensors.watchers import build_sensors

__all__ = ["defs"]

_home = Home.find()
_sources = sources_of(_home)
_jobs = build_jobs(_sources, [then_update])
defs = build_definitions(
    _home, _jobs, _sources, sensors=build_sensors(_jobs), schedules=build_schedules(_jobs, _sources)
)
