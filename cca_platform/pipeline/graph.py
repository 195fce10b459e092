"""The asset graph as plain data: what each asset writes, needs and can see. It loads without Dagster."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Literal

from cca_platform.clearing.policies import PAPER_POLICIES, POLICIES, PREFIXES, with_prefix
from cca_platform.core.terms import HORIZONS
from cca_platform.store.publications import LATER_SCORE_FIELDS
from cca_platform.store.tables.clearing import log_tables

LEDGER, DECISIONS = "atomic_ledger", "quarter/decisions"
LOGS = tuple(policy.asset for policy in POLICIES.values())
PAPER_LOGS = tuple(POLICIES[name].asset for name in PAPER_POLICIES)
BRIDGES = tuple(f"{prefix}bridge_audit" for prefix in PREFIXES)


@dataclass(frozen=True)
class Node:
    """One asset.

    `data_cutoff` is the last day whose invoices can change a partition. `settings` are the ones that it reads itself;
    those of its inputs count too. Raising `version` recomputes it, and all that follows it, in every home; so does
    a change in `additions`, the names of what was declared for it after the first release. `prefix` is that of its
    policies' tables. With `ignores_joint`, other policies cannot change it, though they change one of its inputs.
    One that runs `on_request` is left alone by `cca run` and the sensors. An asset `quotes` such a one without waiting
    for it, and goes out of date when there is more to quote.
    """

    key: str
    group: str
    job: str
    tables: tuple[str, ...]
    inputs: tuple[str, ...] = ()
    data_cutoff: Literal["invoices", "as_of", "origin", "follow_up", "month", "revision"] = "invoices"
    settings: tuple[str, ...] = ()
    partitions: str | None = None
    scope: dict[str, str] = field(default_factory=dict)
    looks_back: bool = False
    version: int = 1
    additions: tuple[str, ...] = ()
    prefix: str = ""
    ignores_joint: bool = False
    is_of_the_first_release: bool = True
    on_request: bool = False
    optional_inputs: tuple[str, ...] = ()

    @property
    def stage(self) -> str:
        """What it computes, whatever the horizon or policy."""
        return "contributions" if "policy" in self.scope else self.key.split("/")[-1].removeprefix(self.prefix)

    @property
    def partition_column(self) -> str:
        return "origin_date" if self.partitions in HORIZONS else "month"


def _clearing() -> Iterator[Node]:
    yield Node(LEDGER, "ledger", "load_ledger", ("invoices", "adjustments", "rejected_rows", "batches", "source_rows"))
    node = partial(Node, group="clearing", job="clear_ledger")
    for policy in POLICIES.values():
        yield node(
            policy.asset,
            tables=tuple(policy.prefix + table.name for table in log_tables(policy)),
            inputs=(LEDGER,),
            data_cutoff="as_of" if policy.acts_on_last_days else "invoices",
            settings=("non_participants", "grace_days", *policy.settings),
            scope={"policy": policy.name},
            prefix=policy.prefix,
            is_of_the_first_release=policy.is_papers,
        )
    for prefix, key in zip(PREFIXES, BRIDGES, strict=True):
        logs = tuple(policy.asset for policy in with_prefix(prefix))
        tables = (f"{prefix}cohorts", f"{prefix}boundaries")
        yield node(
            key, tables=tables, inputs=logs, data_cutoff="as_of", prefix=prefix, is_of_the_first_release=not prefix
        )


def _horizon(horizon: str) -> list[Node]:
    origins, scores, outcomes, forecasts, evaluations = (
        f"{horizon}/{name}" for name in ("frozen_origins", "scores", "outcomes", "forecasts", "evaluations")
    )
    node = partial(Node, group=horizon, job=f"backtest_{horizon}", partitions=horizon, scope={"horizon": horizon})
    frozen, followed = partial(node, data_cutoff="origin"), partial(node, data_cutoff="follow_up")
    return [
        frozen(origins, tables=("origins",), inputs=(LEDGER,), settings=("history_months", "follow_up_months")),
        frozen(
            scores,
            tables=("scores", "relation_history"),
            inputs=(origins, *PAPER_LOGS),
            settings=("reference_amount",),
            additions=LATER_SCORE_FIELDS,
        ),
        followed(
            outcomes,
            tables=(*(prefix + name for prefix in PREFIXES for name in ("outcomes", "timing")), "coverage"),
            inputs=(origins, *LOGS),
        ),
        followed(
            forecasts,
            tables=("forecasts", "models", "forecast_quality"),
            inputs=(scores, outcomes),
            settings=("first_origin", "covered_from", *(["weeks"] if horizon == "week" else [])),
            looks_back=True,
            ignores_joint=True,
        ),
        followed(
            evaluations,
            tables=("evaluations", "waiting_times", "score_quartiles"),
            inputs=(scores, outcomes, forecasts),
            settings=("bootstrap",),
        ),
    ]


def _decisions() -> Node:
    return Node(
        DECISIONS,
        "decisions",
        "backtest_decisions",
        ("decision_choices", "decision_quality"),
        (LEDGER, "quarter/scores", "quarter/forecasts"),
        "follow_up",
        settings=("last_call", "decision_buyers"),
        partitions="quarter",
        scope={"horizon": "quarter"},
        is_of_the_first_release=False,
        on_request=True,
    )


def _monitoring() -> list[Node]:
    return [
        Node(
            "drift",
            "monitoring",
            "monitor_drift",
            ("drift",),
            ("month/evaluations",),
            "month",
            settings=("new_normals",),
            partitions="drift_months",
            version=2,
            ignores_joint=True,
        ),
        Node(
            "weekly_exceptions",
            "monitoring",
            "find_exceptions",
            ("weekly_exceptions",),
            PAPER_LOGS,
            "as_of",
            ("covered_from",),
        ),
    ]


def _summaries() -> list[Node]:
    evaluations = tuple(f"{horizon}/evaluations" for horizon in HORIZONS)
    shown = ("policy_summary", "horizon_summary", "network_context", *BRIDGES, "drift", "weekly_exceptions")
    return [
        Node("network_context", "summary", "publish_report", ("network_context",), (LEDGER,), settings=("cycle_cap",)),
        Node(
            "policy_summary",
            "summary",
            "publish_report",
            ("policy_summary",),
            LOGS,
            "as_of",
            is_of_the_first_release=False,
        ),
        Node("horizon_summary", "summary", "publish_report", ("horizon_summary",), evaluations, "as_of"),
        Node("report", "summary", "publish_report", (), shown, "revision", optional_inputs=(DECISIONS,)),
    ]


# Inputs come first.
_ALL = (
    *_clearing(),
    *(node for horizon in HORIZONS for node in _horizon(horizon)),
    _decisions(),
    *_monitoring(),
    *_summaries(),
)
NODES = {node.key: node for node in _ALL}
