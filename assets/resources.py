"""The home as a Dagster resource, and the partition sets that come from its data."""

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
RANGE_TAGS = ("dagster/asset_partition_range_start", "dagster/asset_partition_range_end")

PARTITIONS = {
    node.partitions: dg.DynamicPartitionsDefinition(
        name=f"{node.partitions}_origins" if node.partitions in HORIZONS else node.partitions
    )
    for node in NODES.values()
    if node.partitions
}


def life_sign(home: Home, run_id: str) -> Path:
    """A lock that a run holds while it lives. A started run without it was killed."""
    return home.locks / f"run-{run_id}.lock"


def remove_life_sign(sign: Path) -> None:
    for path in (sign.with_suffix(".holder"), sign):
        path.unlink(missing_ok=True)


class HomeResource(dg.ConfigurableResource["HomeResource"]):
    """The folder with cca.toml, the store, the inbox and the archived source files."""

    root: str = Field(description="The home's path.")

    @property
    def home(self) -> Home:
        return Home(Path(self.root))

    @contextmanager
    def yield_for_execution(self, context: dg.InitResourceContext) -> Iterator["HomeResource"]:
        if context.run is None:
            yield self
            return
        self.home.create()
        sign = life_sign(self.home, context.run.run_id)
        try:
            with holding(sign, "this run", 10):
                yield self
        finally:
            remove_life_sign(sign)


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
