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
    origins, scores, outcomes, forecasts, evaluations = (
        f"{horizon}/{name}" for name in ("frozen_origins", "scores", "outcomes", "forecasts", "evaluations")
    )
    node = partial(Node, group=horizon, job=f"backtest_{horizon}", partitions=horizon, scope={"horizon": horizon})
    frozen, followed = partial(node, sees="origin"), partial(node, sees="follow_up")
    return [
        frozen(origins, tables=("origins",), inputs=(LEDGER,), settings=("history_months", "follow_up_months")),
        frozen(scores, tables=("scores", "relation_history"), inputs=(origins, *LOGS), settings=("reference_amount",)),
        followed(outcomes, tables=("outcomes", "coverage", "timing"), inputs=(origins, *LOGS)),
        followed(
            forecasts,
            tables=("forecasts", "models", "forecast_quality"),
            inputs=(scores, outcomes),
            settings=("first_origin", *(["weeks"] if horizon == "week" else [])),
            looks_back=True,
        ),
        followed(
            evaluations,
            tables=("evaluations", "waiting_times", "score_quartiles"),
            inputs=(scores, outcomes, forecasts),
            settings=("bootstrap",),
        ),
    ]


def _monitoring() -> list[Node]:
    return [
        Node(
            "drift",
            "monitoring",
            "monitor_drift",
            ("drift",),
            ("month/evaluations",),
            "month",
            partitions="drift_months",
        ),
        Node("weekly_exceptions", "monitoring", "find_exceptions", ("weekly_exceptions",), LOGS, "as_of"),
    ]


def _summaries() -> list[Node]:
    evaluations = tuple(f"{horizon}/evaluations" for horizon in HORIZONS)
    shown = ("horizon_summary", "network_context", "bridge_audit", "drift", "weekly_exceptions")
    return [
        Node("network_context", "summary", "publish_report", ("network_context",), (LEDGER,), settings=("cycle_cap",)),
        Node("horizon_summary", "summary", "publish_report", ("horizon_summary",), evaluations, "as_of"),
        Node("report", "summary", "publish_report", (), shown, "revision"),
    ]


# Inputs come first.
_ALL = (*_clearing(), *(node for horizon in HORIZONS for node in _horizon(horizon)), *_monitoring(), *_summaries())
NODES = {node.key: node for node in _ALL}
