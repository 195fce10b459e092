"""Gives Dagster the home as a resource, and keeps Dagster's sets of partition keys in step with the ledger."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import dagster as dg
from pydantic import Field

from cca_platform.core.home import Home
from cca_platform.core.terms import HORIZONS
from cca_platform.pipeline.graph import NODES
from cca_platform.pipeline.plan import Plan
from cca_platform.store.locks import liveness_lock

# This tag marks the runs that a `cca` command starts. The command holds the run lock for them.
COMMAND_TAG = "cca/command"
# Dagster's UI puts this tag on each run that somebody launches there.
UI_TAG = "dagster/from_ui"
WORKER_VARIABLE = "CCA_IS_WORKER"

PARTITIONS = {
    node.partitions: dg.DynamicPartitionsDefinition(
        name=f"{node.partitions}_origins" if node.partitions in HORIZONS else node.partitions
    )
    for node in NODES.values()
    if node.partitions
}


class HomeResource(dg.ConfigurableResource["HomeResource"]):
    """Points to the home: the folder with cca.toml, the store, the inbox and the archived source files."""

    root: str = Field(description="The home's path.")

    @property
    def home(self) -> Home:
        return Home(Path(self.root))

    @contextmanager
    def yield_for_execution(self, context: dg.InitResourceContext) -> Iterator["HomeResource"]:
        # A cluster's worker runs only one step. The run's executor holds the liveness lock for it.
        if context.run is None or WORKER_VARIABLE in os.environ:
            yield self
        else:
            with liveness_lock(self.home, f"run-{context.run.run_id}"):
                yield self


def sync_partitions(instance: dg.DagsterInstance, plan: Plan) -> None:
    """Make Dagster's dynamic partition keys equal to the plan's, and in the same order.

    Dagster's ranges follow the order in which keys were added. So when an earlier key appears, the keys after it are
    deleted and added again. Their materialisations are kept.
    """
    for partitions, wanted in {node.partitions: plan.keys(node) for node in NODES.values() if node.partitions}.items():
        name = str(PARTITIONS[partitions].name)
        in_order = 0
        for key in instance.get_dynamic_partitions(name):
            if in_order < len(wanted) and key == wanted[in_order]:
                in_order += 1
            else:
                instance.delete_dynamic_partition(name, key)
        if wanted[in_order:]:
            instance.add_dynamic_partitions(name, wanted[in_order:])
