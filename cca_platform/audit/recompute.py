"""`cca audit`. Each table is recomputed from inputs that were themselves just checked, starting at the source files."""

import hashlib
import logging
import os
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
from cca_platform.audit.compare import Finding, compare, findings_in
from cca_platform.clearing.policies import POLICIES
from cca_platform.core.errors import CcaError, InputError, StoreError
from cca_platform.core.settings import Input
from cca_platform.core.text import abridged
from cca_platform.intake.ledger import PLACE, build_ledger, day_digests
from cca_platform.intake.reader import read_file
from cca_platform.pipeline.graph import LEDGER, LOGS, NODES, Node
from cca_platform.pipeline.plan import Plan, read_plan
from cca_platform.pipeline.stages import STAGES, whole_ledger
from cca_platform.pipeline.stages.step import Step
from cca_platform.replay.identities import Replay, identity_rows
from cca_platform.store import reads
from cca_platform.store.database import Store
from cca_platform.store.locks import run_lock
from cca_platform.store.tables import TABLES

log = logging.getLogger(__name__)
Check = Callable[[], Iterator[Finding]]
# What damaged inputs make a stage raise.
DAMAGE = (CcaError, ValueError, LookupError, TypeError, ArithmeticError, pl.exceptions.PolarsError, duckdb.Error)


def _read_again(store: Store, batches: pl.DataFrame, findings: list[Finding]) -> Iterator[pl.DataFrame]:
    for _, parts in batches.group_by("archived_as", "loaded_at", maintain_order=True):
        first, numbers = parts.row(0, named=True), parts["batch_id"].to_list()
        path, problem = store.home.root / first["archived_as"], None
        if not path.is_file():
            problem = "is missing"
        elif hashlib.sha256(data := path.read_bytes()).hexdigest() != first["sha256"]:
            problem = "no longer has its SHA-256"
        else:
            try:
                tables = read_file(
                    first["file_name"], data, Input.model_validate_json(first["input_settings"]), first["loaded_on"]
                ).tables
                rows = [table.rows.with_columns(batch_id=number) for table, number in zip(tables, numbers, strict=True)]
            except (InputError, ValueError) as error:
                problem = f"cannot be read as it was ({error})"
        if problem:
            findings.append(
                Finding("batches", {"batch_id": numbers[0]}, f"the archived file {first['archived_as']} {problem}")
            )
            with store.read() as session:
                rows = [session.table("source_rows", batch_id=numbers).sort(PLACE)]
        yield from map(TABLES["source_rows"].conform, rows)


def _check_ledger(store: Store, plan: Plan) -> Iterator[Finding]:
    with store.read() as session:
        batches = session.table("batches").sort("batch_id")
    findings: list[Finding] = []
    rows = pl.concat(_read_again(store, batches, findings))
    yield from findings
    ledger = build_ledger(rows.drop("raw"), batches, plan.revision.aliases, plan.revision.method)
    expected = {
        "source_rows": rows,
        "invoices": ledger.invoices,
        "rejected_rows": ledger.rejected.join(rows.select(*PLACE, "raw"), on=PLACE),
        "batches": batches.update(ledger.counts, on="batch_id"),
        "ledger_days": day_digests(ledger.invoices),
    }
    for name, frame in expected.items():
        with store.read() as session:
            stored = session.table(name)
        yield from compare(name, stored, frame)


def _check_log(step: Step) -> Iterator[Finding]:
    policy, prefix = step.node.scope["policy"], step.node.prefix
    with step.store.read() as session:
        invoices = reads.invoices(session, None, step.plan.as_of)
        stored = {name.removeprefix(prefix): session.table(name, None, policy=policy) for name in step.node.tables}
    identities = stored.pop("identities")
    for name, frame in whole_ledger.clear_ledger(step, invoices).items():
        yield from compare(prefix + name, stored[name], frame)
    comparisons = list(Replay(invoices, **stored).comparisons())
    for each in comparisons:
        broken = each.violations().with_columns(policy=pl.lit(policy))
        key = [name for name in broken.columns if name not in ("left", "right")]
        problem = pl.format(
            f"{each.identity} fails: {each.left_side} is {{}}, and {each.right_side} is {{}}", "left", "right"
        )
        yield from findings_in(f"{prefix}contributions", broken, key, problem)
    yield from compare(f"{prefix}identities", identities, identity_rows(policy, comparisons))


def _check_stage(step: Step) -> Iterator[Finding]:
    node = step.node
    expected = STAGES[node.stage](step) if step.keys else {}
    for name in node.tables:
        with step.store.read() as session:
            stored = session.table(name, None, **node.scope)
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


def _check_node(store: Store, plan: Plan, node: Node) -> Iterator[Finding]:
    if node.key == LEDGER:
        yield from _check_ledger(store, plan)
    elif stale := plan.stale[node.key]:
        key = {"asset": node.key} | ({"partition_key": abridged(stale)} if node.partitions else {})
        yield Finding("partitions", key, "it is missing or out of date, and so was not audited; `cca run` computes it")
    else:
        step = Step(node, store, plan, plan.keys(node), partial(log.info, "%s: %s", node.key))
        yield from _check_log(step) if node.key in LOGS and step.keys else _check_stage(step)


def _collect(name: str, table: str, check: Check) -> list[Finding]:
    findings: list[Finding] = []
    try:
        findings.extend(check())
    except DAMAGE as error:
        if isinstance(error, StoreError) and error.__cause__ is None:
            raise  # a lock says nothing about the data
        findings.append(
            Finding(table, {}, f"{name} cannot be recomputed from the stored tables: {str(error).splitlines()[0]}")
        )
    log.info("%-24s %s", name, "FINDINGS" if findings else "ok")
    return findings


def _load_libraries() -> None:
    """Import now what the stages import when they need it. Two threads that do so at once can see half a package."""
    for name in ("forecast.training", "study.evaluation", "study.network", "clearing.engine"):
        import_module(f"cca_platform.{name}")
    for policy in POLICIES.values():
        policy.load_kernel()


def audit(store: Store, expected_digest: str | None = None) -> dict[str, Any]:
    with run_lock(store.home) if os.access(store.home.root, os.W_OK) else nullcontext():
        with store.read() as session:
            plan, chain = read_plan(session), check_chain(session)
        checks = [
            (key, node.tables[0], partial(_check_node, store, plan, node)) for key, node in NODES.items() if node.tables
        ]
        _load_libraries()
        with ThreadPoolExecutor(2) as pool:
            found = pool.map(
                lambda check: _collect(*check), [*checks, ("stray rows", "", partial(_check_strays, store))]
            )
            findings = [finding for each in found for finding in each] + chain.findings
    since = chain.added_since(expected_digest) if expected_digest else None
    if expected_digest and since is None:
        problem = "the expected digest is not in this home's chain: what was published then has been changed or removed"
        findings.append(Finding("publications", {"digest": expected_digest}, problem))
    return {
        "passed": not findings,
        "findings": list(map(asdict, findings)),
        "tables_checked": sorted({name for node in NODES.values() for name in node.tables}),
        "revision": plan.revision.number,
        "publications": len(chain.rows),
        "digest": chain.digest,
        "since_expected": since,
    }
