"""One policy's log and its proof: whole, or from the last checkpoint on.

A day ends with no move left, and what remains of some of its invoices opens none either. So the earlier invoices that
still matter join the later ones with what is left of them, and that small ledger is cleared and replayed as usual.
"""

import logging
from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import Any

import polars as pl

from cca_platform.clearing.policies import POLICIES
from cca_platform.core.windows import DAY
from cca_platform.pipeline.checkpoints import last_checkpoint
from cca_platform.pipeline.stages.step import Step, Tables
from cca_platform.replay.comparison import Comparison
from cca_platform.replay.earlier import PrefixTotals, nothing_before
from cca_platform.replay.identities import Replay, february_end, identity_rows
from cca_platform.store import reads
from cca_platform.store.logs import LogPrefix
from cca_platform.store.revisions import RevisionMovedError
from cca_platform.store.session import Session

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ResumePoint:
    """`carried` are the earlier invoices that are taken up, and `replaced` the uids whose residuals are.

    `later` has the invoices and adjustments after the checkpoint.
    """

    kept: LogPrefix
    written_at: datetime | None
    carried: pl.DataFrame
    later: Tables
    replaced: pl.DataFrame
    earlier: PrefixTotals

    def drop_the_rest(self, session: Session) -> None:
        if self.kept.written_at(session) != self.written_at:
            raise RevisionMovedError("Another run has written this log meanwhile.")
        self.kept.drop_the_rest(session, self.earlier.operations, self.replaced)


@dataclass(frozen=True)
class VerifiedLog:
    """After a `restart`, the tables hold only the new and changed rows; but `identities` is of the whole log."""

    tables: Tables
    comparisons: list[Comparison]
    restart: ResumePoint | None = None


def _read_ledger(session: Session, first: date, as_of: date) -> Tables:
    return {"invoices": reads.invoices(session, first, as_of), "adjustments": reads.adjustments(session, as_of, first)}


def ledger_to_clear(step: Step) -> Tables:
    with step.store.read() as session:
        return _read_ledger(session, date.min, step.plan.as_of)


def clear_ledger(step: Step, ledger: Tables, left: pl.DataFrame | None = None) -> Tables:
    from cca_platform.clearing.engine import run_policy

    return run_policy(
        ledger["invoices"],
        step.node.scope["policy"],
        step.method.model_dump(),
        step.plan.revision.non_participants,
        lambda day, operations: step.say(f"at {day} of {step.plan.as_of}, after {operations:,} operations"),
        ledger["adjustments"],
        step.plan.as_of,
        left,
    ).tables()


def replay_log(step: Step, ledger: Tables, tables: Tables, was_adjusted_earlier: bool = False) -> list[Comparison]:
    replay = Replay(
        **ledger,
        **{name: rows for name, rows in tables.items() if name != "potentials"},
        non_participants=step.plan.revision.non_participants,
        grace_days=step.method.grace_days,
        was_adjusted_earlier=was_adjusted_earlier,
    )
    found = [each.compacted() for each in replay.comparisons()]
    if "potentials" in tables:
        from cca_platform.replay.set_off import SetOffReplay

        proof = SetOffReplay(replay, tables["potentials"], step.plan.as_of, step.method.last_call)
        found += [each.compacted() for each in proof.comparisons()]
    return found


def _less_carried(sums: dict[str, Any], carried: pl.DataFrame, replaced: pl.DataFrame) -> PrefixTotals:
    pool = carried.filter(pl.col("issue_date").dt.month() <= 2)
    met_again = {
        "invoices": carried.height,
        "face": carried["left_cents"].sum(),
        "pool_invoices": pool.height,
        "pool_face": pool["left_cents"].sum(),
        "residual": replaced["residual_cents"].sum(),
    }
    return PrefixTotals(days=0, **{name: total - met_again.get(name, 0) for name, total in sums.items()})


def _find_restart(step: Step) -> ResumePoint | None:
    policy = POLICIES[step.node.scope["policy"]]
    with step.store.read() as session:
        if (day := last_checkpoint(session, step.plan, step.node)) is None:
            return None
        kept, columns = LogPrefix(policy, day), ["uid", "residual_cents", "carried_cents"]
        carried, sums = kept.carried_invoices(session, step.method.grace_days), kept.sums(session, step.plan.as_of)
        stored = session.matching(f"{policy.prefix}residuals", columns, carried.select("uid"), policy=policy.name)
        replaced = stored.drop("carried_cents")
        if sums.pop("residual_rows") != sums["invoices"]:
            replaced = pl.concat([replaced, kept.later_residuals(session)])
        written_at, later = kept.written_at(session), _read_ledger(session, day + DAY, step.plan.as_of)
    carried = carried.join(stored.select("uid", carried_before="carried_cents"), on="uid", how="left").with_columns(
        left_cents=pl.col("amount_cents") - pl.col("consumed_before") - pl.col("adjusted_before")
    )
    earlier = _less_carried(sums, carried, replaced)
    if not earlier.balances or (carried["left_cents"] < 0).any():
        log.warning("%s: the stored log does not add up, so it is cleared anew. `cca audit` checks all.", step.node.key)
        return None
    return ResumePoint(kept, written_at, carried, later, replaced.select("uid"), earlier)


def _over_their_whole_life(residuals: pl.DataFrame, restart: ResumePoint) -> pl.DataFrame:
    pool_was_closed = february_end(pl.col("issue_date").dt.year()) <= restart.kept.through
    return (
        residuals.join(restart.carried, on="uid", how="left", maintain_order="left")
        .with_columns(
            carried_cents=pl.when(pool_was_closed).then("carried_before").otherwise("carried_cents"),
            adjusted_cents=pl.col("adjusted_cents") + pl.col("adjusted_before").fill_null(0),
        )
        .select(residuals.columns)
    )


def _less_counted(step: Step, restart: ResumePoint, invoices: pl.DataFrame, residuals: pl.DataFrame) -> PrefixTotals:
    """A firm, a day or an adjusted invoice may be in both parts of the log."""
    earlier, first_day = restart.earlier, min(invoices["issue_date"].unique(), default=step.plan.as_of + DAY)
    adjusted_twice = restart.carried.filter(pl.col("adjusted_before") > 0).join(
        residuals.filter(pl.col("adjusted_cents") > 0), on="uid"
    )
    return replace(
        earlier,
        firms=earlier.firms - pl.concat([invoices["debtor"], invoices["creditor"]]).n_unique(),
        days=(first_day - step.plan.first_issue).days,
        adjusted_invoices=earlier.adjusted_invoices - adjusted_twice.height,
    )


def _continued(step: Step, restart: ResumePoint) -> VerifiedLog:
    ledger, carried = dict(restart.later), restart.carried
    later = ledger["invoices"]
    tables = clear_ledger(step, ledger | {"invoices": pl.concat([carried.select(later.columns), later])}, carried)
    for name, rows in tables.items():
        if "operation_id" in rows.columns:
            tables[name] = rows.with_columns(pl.col("operation_id") + restart.earlier.operations)
    ledger["invoices"] = pl.concat([carried.with_columns(amount_cents="left_cents").select(later.columns), later])
    comparisons = replay_log(step, ledger, tables, restart.earlier.adjustments > 0)
    earlier = _less_counted(step, restart, ledger["invoices"], tables["residuals"])
    tables["residuals"] = _over_their_whole_life(tables["residuals"], restart)
    tables["identities"] = identity_rows(step.node.scope["policy"], comparisons, earlier)
    return VerifiedLog(tables, [*comparisons, nothing_before(tables["operations"], restart.kept.through)], restart)


def verified_log(step: Step) -> VerifiedLog:
    if restart := _find_restart(step):
        return _continued(step, restart)
    ledger = ledger_to_clear(step)
    tables = clear_ledger(step, ledger)
    comparisons = replay_log(step, ledger, tables)
    return VerifiedLog(tables | {"identities": identity_rows(step.node.scope["policy"], comparisons)}, comparisons)
