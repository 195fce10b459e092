"""Clears the ledger under one policy, and replays the resulting log to prove it.

When a day ends, nothing more can be cleared on it. A log can therefore resume after any day: the invoices that are
still open, at their remaining amounts, and all later invoices form a smaller ledger, which is cleared as usual.
"""

from dataclasses import dataclass
from datetime import date

import polars as pl

from cca_platform.core.windows import DAY
from cca_platform.pipeline.checkpoints import checkpoint_days
from cca_platform.pipeline.stages.resuming import ResumePoint, find_resume_point, warn_of_damage
from cca_platform.pipeline.stages.step import Step, Tables
from cca_platform.replay.comparison import ComparisonSummary
from cca_platform.replay.identities import BeforeCheckpoint, Replay
from cca_platform.replay.tallies import checkpoint_tally_rows, identity_rows
from cca_platform.store import reads


@dataclass(frozen=True)
class LedgerRows:
    """Holds the invoices to clear, and the credit notes and payments that lower them."""

    invoices: pl.DataFrame
    adjustments: pl.DataFrame


@dataclass(frozen=True)
class VerifiedLog:
    """Holds a clearing log's tables, what the replay found in them, and the tallies for each checkpoint.

    If the log was resumed, `tables` hold only the new and changed rows, but `identities` still covers the whole log.
    """

    tables: Tables
    summaries: list[ComparisonSummary]
    tallies: pl.DataFrame
    resume_point: ResumePoint | None = None


def ledger_to_clear(step: Step, first_day: date = date.min) -> LedgerRows:
    """Read the invoices and adjustments from `first_day` through the last observed day."""
    as_of = step.plan.as_of
    with step.store.read() as session:
        return LedgerRows(reads.invoices(session, first_day, as_of), reads.adjustments(session, as_of, first_day))


def clear_ledger(step: Step, ledger: LedgerRows, open_invoices: pl.DataFrame | None = None) -> Tables:
    """Return the tables of the log. `open_invoices` gives what remains of invoices that were cleared in part before."""
    from cca_platform.clearing.engine import run_policy

    def log_progress(day: date, operations: int) -> None:
        step.log_progress(f"at {day} of {step.plan.as_of}, after {operations:,} operations")

    return run_policy(
        ledger.invoices,
        step.node.scope["policy"],
        step.method.model_dump(),
        step.plan.revision.non_participants,
        log_progress,
        ledger.adjustments,
        step.plan.as_of,
        open_invoices,
    ).tables()


def _replay_of(step: Step, ledger: LedgerRows, tables: Tables, before: BeforeCheckpoint | None) -> Replay:
    return Replay(
        ledger.invoices,
        ledger.adjustments,
        **{name: rows for name, rows in tables.items() if name != "potentials"},
        non_participants=step.plan.revision.non_participants,
        grace_days=step.method.grace_days,
        before=before,
    )


def replay_log(
    step: Step, ledger: LedgerRows, tables: Tables, before: BeforeCheckpoint | None = None
) -> list[ComparisonSummary]:
    """Check a log's tables against every identity of its policy, and return a summary of each comparison."""
    replay = _replay_of(step, ledger, tables, before)
    summaries = [comparison.summary() for comparison in replay.comparisons()]
    if "potentials" in tables:
        from cca_platform.replay.set_off import SetOffReplay

        set_offs = SetOffReplay(replay, tables["potentials"], step.plan.as_of, step.method.last_call)
        summaries += [comparison.summary() for comparison in set_offs.comparisons()]
    return summaries


def _clear_from_start(step: Step) -> VerifiedLog:
    ledger = ledger_to_clear(step)
    tables = clear_ledger(step, ledger)
    summaries = replay_log(step, ledger, tables)
    tables["identities"] = identity_rows(step.node.scope["policy"], summaries)
    return VerifiedLog(tables, summaries, checkpoint_tally_rows(summaries, checkpoint_days(step.plan)))


def _clear_from_checkpoint(step: Step, point: ResumePoint) -> VerifiedLog | None:
    """Clear and replay the days after the checkpoint. Return None if its stored tallies turn out to be damaged."""
    later = ledger_to_clear(step, point.prefix.through + DAY)

    def with_later_invoices(earlier: pl.DataFrame) -> LedgerRows:
        return LedgerRows(pl.concat([earlier.select(later.invoices.columns), later.invoices]), later.adjustments)

    tables = clear_ledger(step, with_later_invoices(point.open_invoices), point.open_invoices)
    for name, rows in tables.items():
        if "operation_id" in rows.columns:
            tables[name] = rows.with_columns(pl.col("operation_id") + point.operations)
    remaining = with_later_invoices(point.open_invoices.with_columns(amount_cents="left_cents"))
    summaries = replay_log(step, remaining, tables, point.before)
    if not point.totals.fit(summaries):
        warn_of_damage(step)
        return None
    nothing_before = _replay_of(step, remaining, tables, point.before).nothing_before(point.prefix.through)
    tables["residuals"] = point.whole_life_residuals(tables["residuals"])
    tables["identities"] = identity_rows(step.node.scope["policy"], summaries, point.totals)
    tallies = checkpoint_tally_rows(summaries, checkpoint_days(step.plan), point.totals)
    return VerifiedLog(tables, [*summaries, nothing_before.summary()], tallies, point)


def verified_log(step: Step) -> VerifiedLog:
    """Clear and replay the step's log: from its last usable checkpoint if it has one, and else from the start."""
    point = find_resume_point(step)
    resumed = _clear_from_checkpoint(step, point) if point else None
    return resumed or _clear_from_start(step)
