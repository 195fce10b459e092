"""The home as a Dagster resource, and the partition sets that come from its data."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import dagster as dg
from pydantic import Field

from cca_platform.graph import NODES
from cca_platform.home import Home
from cca_platform.plan import Plan
from cca_platform.store.locks import holding
from cca_platform.terms import HORIZONS

# On the runs of `cca run`, which holds the run lock for them.
COMMAND_TAG = "cca/command"
WORKER_VARIABLE = "CCA_IS_WORKER"
RANGE_TAGS = ("dagster/asset_partition_range_start", "dagster/asset_partition_range_end")

PARTITIONS = {
    node.partitions: dg.DynamicPartitionsDefinition(
        name=f"{node.partitions}_origins" if node.partitions in HORIZONS else node.partitions
    )
    for node in NODES.values()
    if node.partitions
}


def remove_life_sign(sign: Path) -> None:
    for path in (sign.with_suffix(".holder"), sign):
        path.unlink(missing_ok=True)


@contextmanager
def showing_life(home: Home, name: str) -> Iterator[None]:
    """A lock that a run or a task holds while it lives. One that has started and does not hold it was killed."""
    home.create()
    sign = home.locks / f"{name}.lock"
    try:
        with holding(sign, name, 10):
            yield
    finally:
        remove_life_sign(sign)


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
            with showing_life(self.home, f"run-{context.run.run_id}"):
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


def range_tags(keys: tuple[str, ...]) -> dict[str, str]:
    return dict(zip(RANGE_TAGS, (keys[0], keys[-1]), strict=True)) if keys[0] else {}
