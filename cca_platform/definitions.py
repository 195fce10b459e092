"""Holds the Dagster definitions of the home that `CCA_HOME` names, or else of `./cca_home`."""

from cca_platform.core.home import Home
from cca_platform.runtime.assembly import build_definitions, build_jobs, sources_of
from cca_platform.sensors.catalog import build_sensors
from cca_platform.sensors.schedules import build_schedules

__all__ = ["defs"]

_home = Home.find()
_sources = sources_of(_home)
_jobs = build_jobs(_sources)
defs = build_definitions(
    _home, _jobs, _sources, sensors=build_sensors(_jobs), schedules=build_schedules(_jobs, _sources)
)
