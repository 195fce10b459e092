"""Runs `cca audit`: recomputes each stored table from its inputs, and reports where the stored rows differ.

The inputs are audited in the same way, back to the archived input files.
"""

import logging
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import asdict, dataclass
from functools import partial
from importlib import import_module
from typing import Any

import duckdb
import polars as pl

from cca_platform.audit.chain import check_chain
from cca_platform.audit.compare import AuditResult, Finding, NotChecked, compare, findings_in, violations
from cca_platform.audit.sources import check_ledger
from cca_platform.clearing.policies import POLICIES
from cca_platform.core.errors import CcaError, DamagedStoreError, StoreError
from cca_platform.core.text import abridged, first_line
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
NEVER_CHECKED = (
    "The report, the records of runs (partitions, known_assets, checkpoints, checkpoint_tallies, check_results,"
    " alert_posts, alert_failures), and the wording of the messages in rejected_rows that come from building the"
    " ledger."
)
# For each old release, the identities for which it stored no rows in `identities`. The replay still proves them.
UNRECORDED_IDENTITIES = {"0.1.0": ("relief_split", "instructions", "adjustments")}
# The errors that a stage can raise if its stored inputs are damaged.
DATA_ERRORS = (CcaError, ValueError, LookupError, TypeError, ArithmeticError, pl.exceptions.PolarsError, duckdb.Error)


@dataclass(frozen=True)
class _Check:
    """Holds one part of the audit: its name in the log, the tables that it covers, and the function that runs it."""

    name: str
    tables: tuple[str, ...]
    run: Callable[[], Iterator[AuditResult]]


def _check_log(step: Step) -> Iterator[AuditResult]:
    """Clear the ledger again under one policy and compare the logs, then replay the stored log to prove its rules."""
    policy = step.node.scope["policy"]
    prefix = step.node.prefix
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
    """Check the training windows of the stored forecast models, and say which parameters were not verified."""
    with step.store.read() as session:
        models = session.table("models", horizon=step.horizon)
        windows = reads.window_sizes(session)
    yield from violations("models", (each.summary() for each in training_comparisons(models, windows)))
    if models.height and not step.refits:
        yield NotChecked(
            "Whether the models' parameters follow from their training windows. `--refit` fits them again.", "models"
        )
    elif others := sorted(set(models["library"]) - {library()}):
        what = f"The parameters of the models fitted with {abridged(others)}, because {library()} is installed here."
        yield NotChecked(what, "models")


def _check_stage(step: Step) -> Iterator[AuditResult]:
    """Recompute one asset's tables from its stored inputs, and compare them with the stored rows."""
    node = step.node
    if node.stage == "forecasts":
        yield from _check_models(step)
    expected = STAGES[node.stage](step) if step.keys else {}
    only_current = {node.partition_column: step.keys} if node.on_request else {}
    for name in node.tables:
        with step.store.read() as session:
            stored = session.table(name, None, **node.scope, **only_current)
        yield from compare(name, stored, expected.get(name.removeprefix(node.prefix), pl.DataFrame()))


def _check_rows_without_asset(store: Store) -> Iterator[Finding]:
    """Yield findings for rows with an unknown policy or window length, which no asset's check would read."""
    scopes: dict[tuple[str, str], list[str]] = {}
    for node in NODES.values():
        for name in node.tables:
            for column, value in node.scope.items():
                scopes.setdefault((name, column), []).append(value)
    with store.read() as session:
        for (name, column), values in scopes.items():
            rows = session.frame(f"FROM {name} WHERE NOT coalesce(list_contains(?, {column}), false)", values)
            yield from findings_in(name, rows, list(TABLES[name].key), "the row should not exist")


def _check_asset(store: Store, plan: Plan, node: Node, refit: bool) -> Iterator[AuditResult]:
    """Audit one asset (a group of tables), or report that it is out of date and so cannot be audited.

    Being out of date is a finding, unless an upgrade of cca caused it or the asset is computed only on request.
    """
    step = Step(node, store, plan, plan.current(node), partial(log.info, "%s: %s", node.key), refit)
    if node.key == LEDGER:
        yield from check_ledger(store, plan)
    elif node.on_request:
        yield from _check_stage(step)
        if old := [key for key in plan.outdated(node) if (node.key, key) in plan.stored]:
            what = f"The asset {node.key} at {abridged(old)}: it is out of date, and runs only on request."
            yield from (NotChecked(what, name) for name in node.tables)
    elif not (stale := plan.stale[node.key]):
        check = _check_log if node.key in LOGS and step.keys else _check_stage
        yield from check(step)
    else:
        with store.read() as session:
            is_from_before_upgrade = is_of_an_earlier_method(session, plan, node)
        if is_from_before_upgrade:
            why = "an earlier release computed it by another method, or not at all"
        else:
            why = "it is missing or out of date"
            key = {"asset": node.key} | ({"partition_key": abridged(stale)} if node.partitions else {})
            yield Finding("partitions", key, f"{why}, and so was not audited; `cca run` computes it")
        yield from (NotChecked(f"The asset {node.key}: {why}. `cca run` computes it.", name) for name in node.tables)


def _run_check(check: _Check) -> list[AuditResult]:
    """Run one part of the audit and log its verdict. An error that damaged data could cause becomes a finding."""
    results: list[AuditResult] = []
    try:
        results.extend(check.run())
    except DATA_ERRORS as error:
        if isinstance(error, DamagedStoreError):
            raise
        if isinstance(error, StoreError) and error.__cause__ is None:
            raise  # It did not come from DuckDB. A timeout on a lock, for example, says nothing about the data.
        problem = f"{check.name} cannot be recomputed from the stored tables: {first_line(error)}"
        results.append(Finding(check.tables[0], {}, problem))
        results += [NotChecked(f"The rest of {check.name}.", table) for table in check.tables]
    if any(isinstance(each, Finding) for each in results):
        verdict = "FINDINGS"
    elif results:
        verdict = "ok, in part"
    else:
        verdict = "ok"
    log.info("%-24s %s", check.name, verdict)
    return results


def _load_libraries() -> None:
    """Import the modules that the stages would import on first use, before the audit starts its threads.

    If two threads import a package at once, one of them can see it half initialised.
    """
    for name in ("forecast.training", "study.evaluation", "study.network", "decisions.choices", "replay.set_off"):
        import_module(f"cca_platform.{name}")
    for policy in POLICIES.values():
        policy.load_kernel()


def audit(store: Store, expected_digest: str | None = None, refit: bool = False) -> dict[str, Any]:
    """Recompute the stored tables and verify their digests. Return the result that `cca audit --json` prints.

    `expected_digest` is a digest that the user kept from an earlier audit, which must still be in the hash chain. With
    `refit`, the forecast models are fitted again too.
    """
    with run_lock(store.home) if store.home.is_writable else nullcontext():
        with store.read() as session:
            plan = read_plan(session)
            chain = check_chain(session, expected_digest)
        nodes = [node for node in NODES.values() if node.tables]
        checks = [_Check(node.key, node.tables, partial(_check_asset, store, plan, node, refit)) for node in nodes]
        checks.append(_Check("rows without an asset", ("",), partial(_check_rows_without_asset, store)))
        _load_libraries()
        with ThreadPoolExecutor(2) as pool:
            results = [result for found in pool.map(_run_check, checks) for result in found] + chain.results
    if expected_digest and chain.since_expected is None:
        problem = "the expected digest is not in this home's chain: what was published then has been changed or removed"
        results.append(Finding("publications", {"digest": expected_digest}, problem))
    if not expected_digest:
        what = (
            "Whether someone rewrote both the data and its digests. To check that, give `--expect` the digest from an"
            " earlier audit."
        )
        results.append(NotChecked(what))
    findings = [each for each in results if isinstance(each, Finding)]
    not_checked = [each for each in results if isinstance(each, NotChecked)]
    audited = {"ledger_days", "adjustment_days", *(name for node in nodes for name in node.tables)}
    recomputed = audited - {each.table for each in not_checked}
    return {
        "passed": not findings,
        "findings": list(map(asdict, findings)),
        "tables_checked": sorted(recomputed),
        "tables_chained": chain.tables,
        "not_checked": [*dict.fromkeys(each.what for each in not_checked), NEVER_CHECKED],
        "revision": plan.revision.number,
        "publications": len(chain.rows),
        "digest": chain.digest,
        "since_expected": chain.since_expected,
    }
