"""What every asset does around its own computation: check its inputs, validate, commit, describe."""

import logging
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field
from typing import Any

import dagster as dg

from cca_platform.assets.checks import SCHEMA_CHECK, SCHEMA_MEANING, Checked, run_checks
from cca_platform.assets.labels import asset_key
from cca_platform.assets.materializations import Figures, announce
from cca_platform.assets.resources import COMMAND_TAG, PARTITIONS, HomeResource
from cca_platform.assets.status_checks import MEANINGS, UP_TO_DATE, freshness, left_as_it_was, selected, where_to_start
from cca_platform.core.errors import CcaError, NoLedgerError
from cca_platform.core.processes import return_freed_memory
from cca_platform.core.terms import STEPS_LOGGER
from cca_platform.core.text import abridged, counted
from cca_platform.expectations.suite import Suite
from cca_platform.expectations.tables import table_suites
from cca_platform.pipeline.checkpoints import record_checkpoints
from cca_platform.pipeline.graph import LEDGER, LOGS, NODES, Node
from cca_platform.pipeline.load.changes import pending_changes
from cca_platform.pipeline.partitions import Stamp, replace_partitions
from cca_platform.pipeline.plan import UNPARTITIONED, Plan, read_plan
from cca_platform.pipeline.stages.step import Step, Tables
from cca_platform.store.database import Store
from cca_platform.store.locks import run_lock
from cca_platform.store.revisions import RevisionMovedError, require_revision
from cca_platform.store.session import Session
from cca_platform.store.tables import TABLES

log, steps_log = logging.getLogger(__name__), logging.getLogger(STEPS_LOGGER)
ATTEMPTS = 5
Event = dg.AssetCheckResult | dg.MaterializeResult[None] | dg.AssetMaterialization


@dataclass(frozen=True)
class Built:
    """What an asset computes. `figures` gets one partition's key and rows, and gives its headline metadata.

    If `tables` hold only what changed, `make_room` deletes the stored rows that they replace.
    """

    tables: Tables
    figures: Figures
    checks: dict[str, list[Suite]] = field(default_factory=dict)
    after_commit: Callable[[], list[dg.AssetCheckResult]] = list
    make_room: Callable[[Session], None] | None = None


def declaration(node: Node, description: str, checks: Mapping[str, str]) -> dict[str, Any]:
    """The arguments of `dagster.asset`."""

    def dependency(parent: Node) -> dg.AssetDep:
        across = parent.partitions and parent.partitions != node.partitions
        return dg.AssetDep(asset_key(parent.key), partition_mapping=dg.AllPartitionMapping() if across else None)

    metadata: dict[str, Any] = {}
    if node.tables:
        columns = [
            dg.TableColumn(
                column.name, column.type, column.meaning, dg.TableColumnConstraints(nullable=column.nullable)
            )
            for column in TABLES[node.tables[0]].columns
        ]
        metadata = {
            "dagster/table_name": node.tables[0],
            "dagster/column_schema": dg.TableSchema(columns),
            "tables": ", ".join(node.tables),
        }
        checks = {SCHEMA_CHECK: SCHEMA_MEANING, **checks}
    key, checks = asset_key(node.key), {**checks, UP_TO_DATE: MEANINGS[UP_TO_DATE]}
    return {
        "key": key,
        "group_name": node.group,
        "description": description,
        "deps": [dependency(NODES[parent]) for parent in (*node.inputs, *node.optional_inputs)],
        "kinds": {"duckdb" if node.tables else "plotly"},
        "metadata": metadata,
        "output_required": False,  # a home without a ledger, or a refused file, leaves it as it was
        "partitions_def": PARTITIONS[node.partitions] if node.partitions else None,
        "backfill_policy": dg.BackfillPolicy.single_run() if node.partitions else None,
        "check_specs": [dg.AssetCheckSpec(name, asset=key, description=meaning) for name, meaning in checks.items()],
    }


def validate(
    context: dg.AssetExecutionContext, store: Store, node: Node, keys: list[str], built: Built
) -> tuple[Tables, Checked]:
    tables = {name: TABLES[name].conform(built.tables[name.removeprefix(node.prefix)]) for name in node.tables}
    schema = {SCHEMA_CHECK: table_suites(tables)} if tables else {}
    return tables, run_checks(store.home, node, context.run.run_id, keys, schema | built.checks)


def commit_if_passed(
    context: dg.AssetExecutionContext, store: Store, revision: int, checked: Checked, write: Callable[[Session], None]
) -> Iterator[Event]:
    """Write if the checks passed and the ledger is still at `revision`. Their results are kept and shown either way."""

    def commit(session: Session) -> None:
        require_revision(session, revision)
        if checked.passed:
            write(session)
        checked.record(session)

    store.write(commit)
    yield from selected(context, *checked.results())
    if not checked.passed:
        raise checked.failure()


def log_done(node: Node, sizes: list[str], started: float) -> None:
    steps_log.info("%-24s %-32s %5.1f s", node.key, ", ".join(sizes), time.perf_counter() - started)


def _why_not_ready(store: Store, plan: Plan, node: Node, keys: list[str]) -> str | None:
    if changes := pending_changes(store.home, plan):
        return f"{LEDGER} is out of date ({'; '.join(changes)})"
    if not keys:
        return "the range holds no partition"
    if unknown := [key for key in keys if key not in plan.keys(node)]:
        return f"the ledger has no data for {abridged(unknown) or 'it'}"
    stale = [f"{name} {abridged(parts)}".strip() for name, parts in plan.stale_inputs(node, keys).items()]
    return f"its inputs are missing or out of date: {'; '.join(stale)}" if stale else None


def _ready_plan(context: dg.AssetExecutionContext, store: Store, node: Node, keys: list[str]) -> Plan:
    """A `cca run` may be bringing the inputs up to date just now, so the second look waits for its end."""
    for turn in (nullcontext(), nullcontext() if COMMAND_TAG in context.run.tags else run_lock(store.home)):
        with turn, store.read() as session:
            plan = read_plan(session)
        if (obstacle := _why_not_ready(store, plan, node, keys)) is None:
            return plan
    raise CcaError(f"{node.key} was not computed, because {obstacle}. Materialise those first, or use `cca run`.")


def _materialise(
    context: dg.AssetExecutionContext, store: Store, node: Node, compute: Callable[[Step], Built]
) -> Iterator[Event]:
    def say(message: str) -> None:
        log.info("%s: %s", node.key, message)
        context.log.info(message)

    started = time.perf_counter()
    keys = sorted(context.partition_keys) if node.partitions else [UNPARTITIONED]
    step = Step(node, store, _ready_plan(context, store, node, keys), keys, say)
    built = compute(step)
    tables, checked = validate(context, store, node, keys, built)
    stamp = Stamp(context.run.run_id, step.plan.revision.number)
    fingerprints = {key: step.plan.fingerprint(node, key) for key in keys}

    def write(session: Session) -> None:
        replace_partitions(session, node, fingerprints, tables, stamp, built.make_room)
        if node.key in LOGS:
            record_checkpoints(session, step.plan, node)

    yield from commit_if_passed(context, store, stamp.revision, checked, write)
    yield from selected(context, *built.after_commit(), freshness(store.home, step.plan, node, keys).result())
    yield from announce(context, step, built.figures, tables, checked)
    sizes = [counted(len(keys), "partition")] if node.partitions else []
    log_done(node, sizes + [counted(tables[name].height, "row") for name in node.tables[:1]], started)


def build_asset(
    name: str, compute: Callable[[Step], Built], description: str, checks: Mapping[str, str] | None = None
) -> dg.AssetsDefinition:
    node = NODES[name]

    def materialise(context: dg.AssetExecutionContext, home: HomeResource) -> Iterator[Event]:
        for _ in range(ATTEMPTS):
            try:
                yield from _materialise(context, Store(home.home), node, compute)
            except RevisionMovedError:
                context.log.info("The ledger, or this asset, changed meanwhile; starting again")
            except NoLedgerError:
                context.log.warning(where_to_start(home.home))
                yield from left_as_it_was(context, freshness(home.home, None, node).result())
                return
            else:
                return_freed_memory()
                return
        raise CcaError(f"The ledger changed {ATTEMPTS} times while {name} was being computed. Nothing was written.")

    asset: dg.AssetsDefinition = dg.asset(**declaration(node, description, checks or {}))(materialise)
    return asset
