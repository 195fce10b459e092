"""The asset graph as plain data: what each asset writes, needs and can see. It loads without Dagster."""

from dataclasses import dataclass, field
from functools import partial
from typing import Literal

from cca_platform.terms import HORIZONS, POLICIES

LEDGER = "atomic_ledger"
LOGS = tuple(f"{policy}_contributions" for policy in POLICIES)
LOG_TABLES = ("contributions", "operations", "instructions", "residuals", "identities")


@dataclass(frozen=True)
class Node:
    """One asset.

    `sees` is the last day whose invoices can change a partition. `settings` are the ones that it reads itself; those
    of its inputs count too. Raising `version` recomputes it, and all that follows it, in every home.
    """

    key: str
    group: str
    job: str
    tables: tuple[str, ...]
    inputs: tuple[str, ...] = ()
    sees: Literal["invoices", "as_of", "origin", "follow_up", "month", "revision"] = "invoices"
    settings: tuple[str, ...] = ()
    partitions: str | None = None
    scope: dict[str, str] = field(default_factory=dict)
    looks_back: bool = False
    version: int = 1

    @property
    def partition_column(self) -> str:
        return "origin_date" if self.partitions in HORIZONS else "month"


def _clearing() -> list[Node]:
    tables = ("invoices", "rejected_rows", "batches", "source_rows")
    logs = [
        Node(
            key,
            "clearing",
            "clear_ledger",
            LOG_TABLES,
            (LEDGER,),
            settings=("non_participants", *(["cycle_cap"] if policy == "cycle" else [])),
            scope={"policy": policy},
        )
        for policy, key in zip(POLICIES, LOGS, strict=True)
    ]
    return [
        Node(LEDGER, "ledger", "load_ledger", tables),
        *logs,
        Node("bridge_audit", "clearing", "clear_ledger", ("cohorts", "boundaries"), LOGS, "as_of"),
    ]


def _horizon(horizon: str) -> list[Node]:
    origins, scores, outcomes = (f"{horizon}/{name}" for name in ("frozen_origins", "scores", "outcomes"))
    shared = partial(Node, group=horizon, job=f"backtest_{horizon}", partitions=horizon, scope={"horizon": horizon})
    calendar = ("history_months", "follow_up_months")
    return [
        shared(origins, tables=("origins",), inputs=(LEDGER,), sees="origin", settings=calendar),
        shared(scores, tables=("scores",), inputs=(origins, *LOGS), sees="origin", settings=("reference_amount",)),
        shared(outcomes, tables=("outcomes",), inputs=(origins, *LOGS), sees="follow_up"),
        shared(
            f"{horizon}/evaluations",
            tables=("evaluations",),
            inputs=(scores, outcomes),
            sees="follow_up",
            settings=("bootstrap",),
        ),
    ]


# Inputs come first.
NODES = {node.key: node for node in (*_clearing(), *(node for horizon in HORIZONS for node in _horizon(horizon)))}
