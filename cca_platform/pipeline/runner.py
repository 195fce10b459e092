"""Runs the pipeline without Dagster: each step computes its rows, checks them, and commits them.

The Dagster assets call the same `Runner`, and only add what the UI shows.
"""

import logging
import time
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from datetime import date
from functools import partial

from cca_platform.clearing.policies import POLICIES
from cca_platform.core.errors import CcaError
from cca_platform.core.processes import return_freed_memory
from cca_platform.core.terms import STEPS_LOGGER
from cca_platform.core.text import abridged, counted
from cca_platform.pipeline import checks
from cca_platform.pipeline.checkpoints import record_checkpoints
from cca_platform.pipeline.checks import CheckReport, ChecksFailedError
from cca_platform.pipeline.graph import LEDGER, LOGS, NODES, REPORT, Node, ancestors
from cca_platform.pipeline.load.changes import pending_changes
from cca_platform.pipeline.load.commit import LedgerWrite
from cca_platform.pipeline.load.prepare import Load
from cca_platform.pipeline.partitions import replace_partitions
from cca_platform.pipeline.plan import Plan, plan_of
from cca_platform.pipeline.stages import STAGES, logs
from cca_platform.pipeline.stages.step import Step, Tables
from cca_platform.pipeline.stamp import Stamp
from cca_platform.store.database import Store
from cca_platform.store.locks import run_lock
from cca_platform.store.log_versions import causes_of_next_version, publish_log
from cca_platform.store.revisions import RevisionMovedError, require_revision
from cca_platform.store.session import Session
from cca_platform.store.tables import TABLES

log = logging.getLogger(__name__)
steps_log = logging.getLogger(STEPS_LOGGER)
ATTEMPTS = 5


@dataclass(frozen=True)
class StepResult:
    """Holds the rows that a step has committed, and the checks that they passed.

    If a clearing log was resumed, `resumed_after` is its checkpoint, and `tables` hold only the new and changed rows.
    """

    step: Step
    tables: Tables
    checks: CheckReport
    resumed_after: date | None = None


def _in_stored_form(node: Node, tables: Tables) -> Tables:
    """Give a stage's tables their stored names, which start with the policy's prefix, and their declared types."""
    return {name: TABLES[name].conform(tables[name.removeprefix(node.prefix)]) for name in node.tables}


def _log_finished(asset: str, sizes: list[str], seconds: float) -> None:
    steps_log.info("%-24s %-32s %5.1f s", asset, ", ".join(sizes), seconds)


@dataclass(frozen=True)
class Runner:
    """Computes, checks and commits assets in one store, and marks what it writes with `run_id`.

    `write_report` writes the HTML report, which is made by a layer above this one. Without it, the report is left out.
    `log_progress` also gets the messages of long steps. `holds_run_lock` says whether the caller has the run lock.
    """

    store: Store
    run_id: str
    write_report: Callable[[Step], object] | None = None
    log_progress: Callable[[str], None] | None = None
    holds_run_lock: bool = True

    def commit_load(self, load: Load) -> CheckReport:
        """Check a prepared change to the ledger, and commit it. Raises ChecksFailedError if a check fails."""
        write = LedgerWrite.of(load, self.store)
        report = CheckReport(LEDGER, self.run_id, [], checks.check_ledger_write(write))
        self._commit(report, load.stamp.revision - 1, partial(write.commit, home=self.store.home))
        seconds = time.perf_counter() - load.started
        _log_finished(LEDGER, [counted(load.tables["invoices"].height, "invoice")], seconds)
        return report

    def run_step(self, node: Node, keys: list[str]) -> StepResult:
        """Compute, check and commit some partitions of one asset. Raises ChecksFailedError if a check fails.

        If another process changes the ledger in the meantime, the step starts again.
        """
        for _ in range(ATTEMPTS):
            started = time.perf_counter()
            step = Step(node, self.store, self._ready_plan(node, keys), keys, partial(self._say, node))
            try:
                result = self._clear(step) if node.key in LOGS else self._derive(step)
            except RevisionMovedError:
                step.log_progress("the ledger or this asset has changed in the meantime, so the step starts again")
                continue
            sizes = [counted(len(keys), "partition")] if node.partitions else []
            sizes += [counted(result.tables[name].height, "row") for name in node.tables[:1]]
            _log_finished(node.key, sizes, time.perf_counter() - started)
            return result
        raise CcaError(f"The ledger changed {ATTEMPTS} times while {node.key} was being computed. Nothing was written.")

    def steps_to_run(
        self, until: str | None = None, requested: Collection[str] = ()
    ) -> Iterator[tuple[Node, list[str]]]:
        """Yield each asset that is out of date, inputs first, with the keys of its out-of-date partitions.

        With `until`, only that asset and those that it is computed from are considered. An asset that runs only on
        request must be `until`, or be named in `requested`.
        """
        plan = plan_of(self.store)
        wanted = {node.key for node in ancestors(until)} if until else NODES.keys()
        for node in NODES.values():
            is_skipped = (
                node.key == LEDGER
                or node.key not in wanted
                or (node.on_request and node.key not in (until, *requested))
                or (node.key == REPORT and self.write_report is None)
            )
            if node.optional_inputs and not is_skipped:
                plan = plan_of(self.store)  # An optional input that has just been computed puts it out of date.
            if not is_skipped and (keys := plan.outdated(node)):
                yield node, keys

    def run_plan(self, until: str | None = None, requested: Collection[str] = ()) -> None:
        """Bring every asset after the ledger up to date, or stop once the asset `until` is up to date."""
        for node, keys in self.steps_to_run(until, requested):
            self.run_step(node, keys)
            return_freed_memory()

    def _say(self, node: Node, message: str) -> None:
        log.info("%s: %s", node.key, message)
        if self.log_progress:
            self.log_progress(message)

    def _why_not_ready(self, plan: Plan, node: Node, keys: list[str]) -> str | None:
        if changes := pending_changes(self.store.home, plan):
            return f"{LEDGER} is out of date ({'; '.join(changes)})"
        if not keys:
            return "the range holds no partition"
        if unknown := [key for key in keys if key not in plan.keys(node)]:
            return f"the ledger has no data for {abridged(unknown) or 'it'}"
        stale = [f"{name} {abridged(parts)}".strip() for name, parts in plan.stale_inputs(node, keys).items()]
        return f"its inputs are missing or out of date: {'; '.join(stale)}" if stale else None

    def _ready_plan(self, node: Node, keys: list[str]) -> Plan:
        """Return the current plan if the step's inputs are up to date, and raise an error that names them if not."""
        plan = plan_of(self.store)
        reason = self._why_not_ready(plan, node, keys)
        if reason and not self.holds_run_lock:
            # A `cca run` may be computing those inputs right now. Wait until it ends, and look again.
            with run_lock(self.store.home):
                plan = plan_of(self.store)
            reason = self._why_not_ready(plan, node, keys)
        if reason:
            raise CcaError(f"{node.key} was not computed, because {reason}. Materialise those first, or use `cca run`.")
        return plan

    def _commit(self, report: CheckReport, revision: int, write: Callable[[Session], None]) -> None:
        """Call `write` if the checks passed and the ledger is still at `revision`, and record the checks either way."""

        def transaction(session: Session) -> None:
            require_revision(session, revision)
            if report.passed:
                write(session)
            report.record(session, self.store.home)

        self.store.write(transaction)
        if not report.passed:
            raise ChecksFailedError(report)

    def _clear(self, step: Step) -> StepResult:
        verified = logs.verified_log(step)
        resume_point = verified.resume_point
        tables = _in_stored_form(step.node, verified.tables)
        report = CheckReport(step.node.key, self.run_id, [], checks.check_verified_log(tables, verified))
        stamp = Stamp(self.run_id, step.plan.revision.number)
        resumed_after = resume_point.prefix.through if resume_point else None
        policy = POLICIES[step.node.scope["policy"]]

        def write(session: Session) -> None:
            delete_replaced = resume_point.delete_replaced_rows if resume_point else None
            causes = causes_of_next_version(session, policy)
            replace_partitions(session, step.plan, step.node, step.keys, tables, stamp, delete_replaced)
            publish_log(session, policy, step.plan.as_of, causes, stamp.at, resumed_after)
            record_checkpoints(session, step.plan, step.node, verified.tallies, resumed_after)

        self._commit(report, stamp.revision, write)
        return StepResult(step, tables, report, resumed_after)

    def _derive(self, step: Step) -> StepResult:
        tables: Tables = {}
        if step.node.key != REPORT:
            tables = _in_stored_form(step.node, STAGES[step.node.stage](step))
        elif self.write_report:
            self.write_report(step)
        else:
            raise ValueError("this Runner was given no way to write the report")
        partition_keys = step.keys if step.node.partitions else []
        report = CheckReport(step.node.key, self.run_id, partition_keys, checks.check_derived_tables(step, tables))
        stamp = Stamp(self.run_id, step.plan.revision.number)

        def write(session: Session) -> None:
            replace_partitions(session, step.plan, step.node, step.keys, tables, stamp)

        self._commit(report, stamp.revision, write)
        return StepResult(step, tables, report)
