"""Runs for the command line. They are recorded in the home's Dagster instance, and so show in the UI."""

from typing import Any

from cca_platform.assets.assembly import build_definitions
from cca_platform.assets.instance import fail_dead_runs, open_instance
from cca_platform.assets.resources import COMMAND_TAG, range_tags, sync_partitions
from cca_platform.assets.step import asset_key
from cca_platform.home import Home
from cca_platform.plan import Plan, Run

# The UI lists a run under its job only if it names the code location, as its own runs do.
LOCATION_TAG = {".dagster/repository": "__repository__@cca_platform"}


class Launcher:
    def __init__(self, home: Home, command: str) -> None:
        self.home, self.command = home, command
        self.instance, self.definitions = open_instance(home), build_definitions(home)

    def fail_dead_runs(self) -> None:
        fail_dead_runs(self.instance, self.home)

    def sync(self, plan: Plan) -> None:
        sync_partitions(self.instance, plan)

    def execute(self, runs: list[Run], ops: dict[str, Any] | None = None) -> None:
        for run in runs:
            self.definitions.resolve_job_def(run.job).execute_in_process(
                instance=self.instance,
                asset_selection=[asset_key(name) for name in run.assets],
                run_config={"ops": ops or {}, "loggers": {"console": {"config": {"log_level": "CRITICAL"}}}},
                tags={COMMAND_TAG: self.command} | LOCATION_TAG | range_tags(run.keys),
            )

    def close(self) -> None:
        self.instance.dispose()
