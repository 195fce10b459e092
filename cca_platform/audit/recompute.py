"""`cca audit`. Each table is recomputed from inputs that were themselves just checked, starting at the source files."""

import logging
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import asdict
from functools import partial
from importlib import import_module
from typing import Any

import duckdb
import polars as pl

from cca_platform.audit.chain import check_chain
from cca_platform.audit.compare import AuditResult, Finding, NotChecked, compare, findings_in, violations
from cca_platform.audit.sources import check_ledger
from cca_platform.clearing.policies import POLICIES
from cca_platform.core.errors import CcaError, StoreError
from cca_platform.core.text import abridged
from cca_platform.forecast.models import library
from cca_platform.pipeline.graph import LEDGER, LOGS, NODES, Node
from cca_platform.pipeline.method_versions import is_of_an_earlier_method
from cca_platform.pipeline.plan import Plan, read_plan
from cca_platform.pipeline.stages import STAGES, logs
from cca_platform.pipeline.stages.step import Step
from cca_platform.replay.tallies import identity_rows
from cca_platform.replay.training import training_comparisons
from cca_platform.store import reads
from cca_platform.store.database import Store
from cca_platform.store.locks import run_lock
from cca_platform.store.tables import TABLES

log = logging.getLogger(__name__)
Check = Callable[[], Iterator[AuditResult]]
NEVER_CHECKED = (
    "The report, the records of runs (partitions, known_assets, checkpoints, checkpoint_tallies, check_results,"
    " alert_posts), and the wording of the ledger's own messages in rejected_rows."
)
# The replay proves these too for a log of that release, which has no row for them in `identities`.
UNRECORDED_IDENTITIES = {"0.1.0": ("relief_split", "instructions", "adjustments")}
# What damaged inputs make a stage raise.
DAMAGE = (CcaError, ValueError, LookupError, TypeError, ArithmeticError, pl.exceptions.PolarsError, duckdb.Error)


def _check_log(step: Step) -> Iterator[AuditResult]:
    policy, prefix = step.node.scope["policy"], step.node.prefix
    ledger = logs.ledger_to_clear(step)
    with step.store.read() as session:
        stored = {name.removeprefix(prefix): session.table(name, None, policy=policy) for name in step.node.tables}
        written_by = session.table("partitions", asset=step.node.key)["platform_version"][0]
    identities = stored.pop("identities")
    for name, frame in logs.clear_ledger(step, ledger).items():
        yield from compare(prefix + name, stored[name], frame)
    comparisons = logs.replay_log(step, ledger, stored)
    yield from violations(f"{prefix}contributions", comparisons, policy=policy)
    recorded = [each for each in comparisons if each.identity not in UNRECORDED_IDENTITIES.get(written_by, ())]
    yield from compare(f"{prefix}identities", identities, identity_rows(policy, recorded))


def _check_models(step: Step) -> Iterator[AuditResult]:
    with step.store.read() as session:
        models, windows = session.table("models", horizon=step.horizon), reads.window_sizes(session)
    yield from violations("models", (each.summary() for each in training_comparisons(models, windows)))
    if models.height and not step.refits:
        yield NotChecked(
            "That the models' parameters follow from their training windows. `--refit` fits them again.", "models"
        )
    elif others := sorted(set(models["library"]) - {library()}):
        yield NotChecked(f"The parameters that {abridged(others)} fitted, because this is {library()}.", "models")


def _check_stage(step: Step) -> Iterator[AuditResult]:
    node = step.node
    if node.stage == "forecasts":
        yield from _check_models(step)
    expected = STAGES[node.stage](step) if step.keys else {}
    only = {node.partition_column: step.keys} if node.on_request else {}
    for name in node.tables:
        with step.store.read() as session:
            stored = session.table(name, None, **node.scope, **only)
        yield from compare(name, stored, expected.get(name.removeprefix(node.prefix), pl.DataFrame()))


def _check_strays(store: Store) -> Iterator[Finding]:
    """Rows of an unknown policy or horizon, which belong to no asset."""
    scopes: dict[tuple[str, str], list[str]] = {}
    for node in NODES.values():
        for name in node.tables:
            for column, value in node.scope.items():
                scopes.setdefault((name, column), []).append(value)
    with store.read() as session:
        for (name, column), values in scopes.items():
            rows = session.frame(f"FROM {name} WHERE NOT coalesce(list_contains(?, {column}), false)", values)
            yield from findings_in(name, rows, list(TABLES[name].key), "the row should not exist")


def _check_node(store: Store, plan: Plan, node: Node, refit: bool) -> Iterator[AuditResult]:
    step = Step(node, store, plan, plan.current(node), partial(log.info, "%s: %s", node.key), refit)
    if node.key == LEDGER:
        yield from check_ledger(store, plan)
    elif node.on_request:
        yield from _check_stage(step)
        if old := [key for key in plan.outdated(node) if (node.key, key) in plan.stored]:
            what = f"The asset {node.key} at {abridged(old)}: it is out of date, and runs only on request."
            yield from (NotChecked(what, name) for name in node.tables)
    elif not (stale := plan.stale[node.key]):
        yield from _check_log(step) if node.key in LOGS and step.keys else _check_stage(step)
    else:
        why = "an earlier release computed it by another method, or not at all"
        with store.read() as session:
            is_from_before_upgrade = is_of_an_earlier_method(session, plan, node)
        if not is_from_before_upgrade:
            why = "it is missing or out of date"
            key = {"asset": node.key} | ({"partition_key": abridged(stale)} if node.partitions else {})
            yield Finding("partitions", key, f"{why}, and so was not audited; `cca run` computes it")
        yield from (NotChecked(f"The asset {node.key}: {why}. `cca run` computes it.", name) for name in node.tables)


def _collect(name: str, tables: tuple[str, ...], check: Check) -> list[AuditResult]:
    outcomes: list[AuditResult] = []
    try:
        outcomes.extend(check())
    except DAMAGE as error:
        if isinstance(error, StoreError) and error.__cause__ is None:
            raise  # a lock says nothing about the data
        problem = f"{name} cannot be recomputed from the stored tables: {str(error).splitlines()[0]}"
        outcomes += [Finding(tables[0], {}, problem), *(NotChecked(f"The rest of {name}.", table) for table in tables)]
    verdict = "ok, in part" if outcomes else "ok"
    log.info("%-24s %s", name, "FINDINGS" if any(isinstance(each, Finding) for each in outcomes) else verdict)
    return outcomes


def _load_libraries() -> None:
    """Import now what the stages import when they need it. Two threads that do so at once can see half a package."""
    for name in ("forecast.training", "study.evaluation", "study.network", "decisions.choices", "replay.set_off"):
        import_module(f"cca_platform.{name}")
    for policy in POLICIES.values():
        policy.load_kernel()


def audit(store: Store, expected_digest: str | None = None, refit: bool = False) -> dict[str, Any]:
    with run_lock(store.home) if store.home.is_writable else nullcontext():
        with store.read() as session:
            plan, chain = read_plan(session), check_chain(session)
        nodes = [node for node in NODES.values() if node.tables]
        checks = [(node.key, node.tables, partial(_check_node, store, plan, node, refit)) for node in nodes]
        _load_libraries()
        with ThreadPoolExecutor(2) as pool:
            found = pool.map(
                lambda check: _collect(*check), [*checks, ("stray rows", ("",), partial(_check_strays, store))]
            )
            outcomes = [outcome for each in found for outcome in each] + chain.outcomes
    since = chain.added_since(expected_digest) if expected_digest else None
    if expected_digest and since is None:
        problem = "the expected digest is not in this home's chain: what was published then has been changed or removed"
        outcomes.append(Finding("publications", {"digest": expected_digest}, problem))
    if not expected_digest:
        outcomes.append(
            NotChecked("That nobody rewrote the home and its chain together. `--expect` a kept digest for that.")
        )
    findings = [each for each in outcomes if isinstance(each, Finding)]
    limits = [each for each in outcomes if isinstance(each, NotChecked)]
    recomputed = {"ledger_days", "adjustment_days", *(name for node in nodes for name in node.tables)} - {
        each.table for each in limits
    }
    return {
        "passed": not findings,
        "findings": list(map(asdict, findings)),
        "tables_checked": sorted(recomputed),
        "tables_chained": chain.tables,
        "not_checked": [*dict.fromkeys(each.what for each in limits), NEVER_CHECKED],
        "revision": plan.revision.number,
        "publications": len(chain.rows),
        "digest": chain.digest,
        "since_expected": since,
    }
