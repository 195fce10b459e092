"""Defines the argument that every stage takes: which partitions of which asset to compute, and from which store."""

from collections.abc import Callable
from dataclasses import dataclass

import polars as pl

from cca_platform.core.settings import Method
from cca_platform.core.windows import Window
from cca_platform.pipeline.graph import Node
from cca_platform.pipeline.plan import Plan
from cca_platform.store.database import Store

Tables = dict[str, pl.DataFrame]


@dataclass(frozen=True)
class Step:
    """Names one piece of work: the partitions `keys` of the asset `node`, under the ledger and settings of `plan`.

    With `refits`, stored forecast models are fitted again rather than reused, as `cca audit --refit` asks.
    """

    node: Node
    store: Store
    plan: Plan
    keys: list[str]
    log_progress: Callable[[str], None]
    refits: bool = False

    @property
    def method(self) -> Method:
        return self.plan.revision.method

    @property
    def horizon(self) -> str:
        return self.node.scope["horizon"]

    @property
    def windows(self) -> list[Window]:
        return [self.plan.windows[self.horizon][key] for key in self.keys]
