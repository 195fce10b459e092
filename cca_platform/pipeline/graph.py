"""Declares every asset as plain data: which tables it writes, and what it depends on. It loads without Dagster."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Literal

from cca_platform.clearing.policies import PAPER_POLICIES, POLICIES, PREFIXES, with_prefix
from cca_platform.core.terms import HORIZONS
from cca_platform.store.publications import LATER_SCORE_FIELDS
from cca_platform.store.tables.clearing import log_tables

LEDGER = "atomic_ledger"
DECISIONS = "quarter/decisions"
REPORT = "report"
LOGS = tuple(policy.asset for policy in POLICIES.values())
PAPER_LOGS = tuple(POLICIES[name].asset for name in PAPER_POLICIES)
BRIDGES = tuple(f"{prefix}bridge_audit" for prefix in PREFIXES)


@dataclass(frozen=True)
class Node:
    """Describes one asset: a set of tables that one step computes together, whole or partition by partition."""

    key: str
    group: str
    job: str
    tables: tuple[str, ...]
    inputs: tuple[str, ...] = ()
    # Which invoices can change a partition: all through `as_of` ("invoices"); those through its "origin", its
    # "follow_up" or its "month"; all of them, and also the day "as_of" itself; or any new ledger "revision" at all.
    data_cutoff: Literal["invoices", "as_of", "origin", "follow_up", "month", "revision"] = "invoices"
    # The settings that this asset reads itself. Those of its inputs count too.
    settings: tuple[str, ...] = ()
    # The name of its set of partitions, if it has one: a horizon, or "drift_months".
    partitions: str | None = None
    # The column values that mark its rows, in tables that it shares with other assets.
    scope: dict[str, str] = field(default_factory=dict)
    # Whether a partition also reads the earlier partitions of its inputs.
    looks_back: bool = False
    # Raise this whenever the result changes. Every home then recomputes the asset, and all that follow it.
    version: int = 1
    # The names of columns that were added after the first release. A new one has the effect of a new version.
    additions: tuple[str, ...] = ()
    # What the names of its tables start with, if they belong to the joint policy.
    prefix: str = ""
    # Whether its result is the same whatever the joint policy does, although that policy changes one of its inputs.
    ignores_joint: bool = False
    # Whether `cca run` and the sensors leave it alone, unless somebody asks for it.
    on_request: bool = False
    # Assets that it shows if they are up to date, without waiting for them. A new partition there puts it out of date.
    optional_inputs: tuple[str, ...] = ()

    @property
    def stage(self) -> str:
        """Return the name of the computation, without the horizon or the policy: "scores" for "quarter/scores"."""
        return "contributions" if "policy" in self.scope else self.key.split("/")[-1].removeprefix(self.prefix)

    @property
    def partition_column(self) -> str:
        return "origin_date" if self.partitions in HORIZONS else "month"

    def rows_of(self, keys: list[str]) -> dict[str, object]:
        """Return the column values that pick out the stored rows of the given partitions."""
        return {**self.scope, **({self.partition_column: keys} if self.partitions else {})}


@dataclass(frozen=True)
class MethodVersion:
    """Identifies how one asset is computed: its version, the names of its settings, and its added columns."""

    asset: str
    version: int
    settings: tuple[str, ...]
    additions: tuple[str, ...]


def _clearing() -> Iterator[Node]:
    ledger_tables = ("invoices", "adjustments", "rejected_rows", "batches", "source_rows")
    yield Node(LEDGER, "ledger", "load_ledger", ledger_tables, version=2)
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
        )
    for prefix, key in zip(PREFIXES, BRIDGES, strict=True):
        logs = tuple(policy.asset for policy in with_prefix(prefix))
        tables = (f"{prefix}cohorts", f"{prefix}boundaries")
        yield node(key, tables=tables, inputs=logs, data_cutoff="as_of", prefix=prefix)


def _horizon(horizon: str) -> list[Node]:
    origins, scores, outcomes, forecasts, evaluations = (
        f"{horizon}/{name}" for name in ("frozen_origins", "scores", "outcomes", "forecasts", "evaluations")
    )
    node = partial(Node, group=horizon, job=f"backtest_{horizon}", partitions=horizon, scope={"horizon": horizon})
    frozen = partial(node, data_cutoff="origin")
    followed = partial(node, data_cutoff="follow_up")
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
        ),
        Node("horizon_summary", "summary", "publish_report", ("horizon_summary",), evaluations, "as_of"),
        Node(REPORT, "summary", "publish_report", (), shown, "revision", optional_inputs=(DECISIONS,)),
    ]


# Each asset comes after all of its inputs.
_ALL = (
    *_clearing(),
    *(node for horizon in HORIZONS for node in _horizon(horizon)),
    _decisions(),
    *_monitoring(),
    *_summaries(),
)
NODES = {node.key: node for node in _ALL}


def _with_ancestors(key: str, skips_ignored: bool) -> set[str]:
    node = NODES[key]
    found = {key}.union(*(_with_ancestors(parent, skips_ignored) for parent in node.inputs))
    return {name for name in found if not (skips_ignored and node.ignores_joint and NODES[name].prefix)}


def ancestors(key: str) -> list[Node]:
    """Return the asset and every asset that must be computed before it, inputs first."""
    names = _with_ancestors(key, skips_ignored=False)
    return [node for node in NODES.values() if node.key in names]


def method_versions(key: str) -> tuple[MethodVersion, ...]:
    """Return the method of the asset, and of every asset before it that can change its result, in order of name."""
    nodes = [NODES[name] for name in sorted(_with_ancestors(key, skips_ignored=True))]
    return tuple(MethodVersion(node.key, node.version, node.settings, node.additions) for node in nodes)
