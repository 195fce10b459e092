"""The home as a Dagster resource, and the partition sets that come from its data."""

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

# On the runs of `cca run`, which holds the run lock for them.
COMMAND_TAG = "cca/command"
WORKER_VARIABLE = "CCA_IS_WORKER"

PARTITIONS = {
    node.partitions: dg.DynamicPartitionsDefinition(
        name=f"{node.partitions}_origins" if node.partitions in HORIZONS else node.partitions
    )
    for node in NODES.values()
    if node.partitions
}


class HomeResource(dg.ConfigurableResource["HomeResource"]):
    """The folder with cca.toml, the store, the inbox and the archived source files."""

    root: str = Field(description="The home's path.")

    @property
    def home(self) -> Home:
        return Home(Path(self.root))

    @contextmanager
    def yield_for_execution(self, context: dg.InitResourceContext) -> Iterator["HomeResource"]:
        # A worker runs only a part of a run, whose executor shows the sign.
        if context.run is None or WORKER_VARIABLE in os.environ:
            yield self
        else:
            with liveness_lock(self.home, f"run-{context.run.run_id}"):
                yield self


def sync_partitions(instance: dg.DagsterInstance, plan: Plan) -> None:
    """Ranges follow the order of insertion, so keys after a late one are deleted and added again. History is kept."""
    for partitions, wanted in {node.partitions: plan.keys(node) for node in NODES.values() if node.partitions}.items():
        name = str(PARTITIONS[partitions].name)
        known, in_order = instance.get_dynamic_partitions(name), 0
        for key in known:
            if in_order < len(wanted) and key == wanted[in_order]:
                in_order += 1
            else:
                instance.delete_dynamic_partition(name, key)
        if wanted[in_order:]:
            instance.add_dynamic_partitions(name, wanted[in_order:])
