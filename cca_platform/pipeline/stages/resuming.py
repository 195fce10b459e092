"""Finds the point from which a stored clearing log can resume, and reads what the later days need from before it."""

import logging
from dataclasses import dataclass
from datetime import date, datetime

import polars as pl

from cca_platform.clearing.policies import POLICIES
from cca_platform.pipeline.checkpoints import last_checkpoint
from cca_platform.pipeline.stages.step import Step
from cca_platform.replay.identities import BeforeCheckpoint, february_end
from cca_platform.replay.tallies import PrefixTotals, Tally, TallyKey
from cca_platform.store.logs import LogPrefix, LogSums
from cca_platform.store.revisions import RevisionMovedError
from cca_platform.store.session import Session

log = logging.getLogger(__name__)
# The comparisons of replay/identities.py whose items are the log's invoices, fragments, operations and adjustments.
CONSUMED_BY_INVOICE = TallyKey("non_reuse", 1)
LIVE_FRAGMENTS = TallyKey("common_day", 1)
RELIEF_BY_OPERATION = TallyKey("pmr", 2)
APPLIED_BY_ADJUSTMENT = TallyKey("adjustments", 1)


@dataclass(frozen=True)
class ResumePoint:
    """Holds what is needed to resume a clearing log after a checkpoint.

    `prefix` is the part of the stored log that stays, and `totals` are its stored tallies. `open_invoices` were issued
    by the checkpoint and can still change; their column `left_cents` is what remained of them then. `replaced_uids` are
    the invoices whose stored residuals the new part replaces.
    """

    prefix: LogPrefix
    totals: PrefixTotals
    written_at: datetime | None
    open_invoices: pl.DataFrame
    replaced_uids: pl.DataFrame
    earlier_firms: list[str]

    @property
    def operations(self) -> int:
        """Return how many operations the log has through the checkpoint."""
        return self.totals.tallies[RELIEF_BY_OPERATION].items

    @property
    def before(self) -> BeforeCheckpoint:
        adjusted_uids = self.open_invoices.filter(pl.col("adjusted_before") > 0)["uid"].to_list()
        has_adjustments = self.totals.tallies[APPLIED_BY_ADJUSTMENT].items > 0
        return BeforeCheckpoint(self.prefix.through, self.earlier_firms, adjusted_uids, has_adjustments)

    def whole_life_residuals(self, residuals: pl.DataFrame) -> pl.DataFrame:
        """Add to the new part's residuals what had happened to the same invoices before the checkpoint."""
        february_had_ended = february_end(pl.col("issue_date").dt.year()) <= self.prefix.through
        return (
            residuals.join(self.open_invoices, on="uid", how="left", maintain_order="left")
            .with_columns(
                carried_cents=pl.when(february_had_ended).then("carried_before").otherwise("carried_cents"),
                adjusted_cents=pl.col("adjusted_cents") + pl.col("adjusted_before").fill_null(0),
            )
            .select(residuals.columns)
        )

    def delete_replaced_rows(self, session: Session) -> None:
        """Delete the stored rows that the new part of the log replaces, unless another run has written it since."""
        if self.prefix.written_at(session) != self.written_at:
            raise RevisionMovedError("Another run has written this log meanwhile.")
        self.prefix.delete_the_rest(session, self.operations, self.replaced_uids)


def _matches_tallies(sums: LogSums, totals: PrefixTotals) -> bool:
    """Return whether the stored rows through a checkpoint still add up to what the replay measured for that day."""
    found = {
        CONSUMED_BY_INVOICE: Tally(sums.invoices, sums.consumed_cents, sums.face_cents),
        LIVE_FRAGMENTS: Tally(sums.fragments, sums.fragments, sums.fragments),
        RELIEF_BY_OPERATION: Tally(sums.operations, sums.relief_cents, sums.earned_cents),
        APPLIED_BY_ADJUSTMENT: Tally(sums.adjustments, sums.applied_cents, sums.applied_cents),
    }
    instructions_agree = sums.relief_cents == sums.consumed_cents - sums.instructed_cents
    return instructions_agree and all(totals.tallies.get(key) == tally for key, tally in found.items())


def _residuals_add_up(sums: LogSums, open_invoices: pl.DataFrame, replaced: pl.DataFrame) -> bool:
    """Return whether every cent issued by the checkpoint is consumed, adjusted, still open, or in a kept residual."""
    kept_residual_cents = sums.residual_cents - int(replaced["residual_cents"].sum())
    open_cents = int(open_invoices["left_cents"].sum())
    accounted_for = sums.consumed_cents + sums.applied_cents + open_cents + kept_residual_cents
    return sums.face_cents == accounted_for and not (open_invoices["left_cents"] < 0).any()


def _read_totals(session: Session, asset: str, day: date) -> PrefixTotals:
    return PrefixTotals.from_rows(day, session.table("checkpoint_tallies", asset=asset, day=day))


def warn_of_damage(step: Step) -> None:
    log.warning(
        "%s: the stored log does not add up, so it is cleared again from the start. `cca audit` checks the rest.",
        step.node.key,
    )


def find_resume_point(step: Step) -> ResumePoint | None:
    """Return where the step's log can resume, or None if it must be cleared from the start."""
    policy = POLICIES[step.node.scope["policy"]]
    with step.store.read() as session:
        day = last_checkpoint(session, step.plan, step.node)
        if day is None:
            return None
        prefix = LogPrefix(policy, day)
        totals = _read_totals(session, step.node.key, day)
        sums = prefix.sums(session)
        open_invoices = prefix.open_invoices(session, step.method.grace_days)
        residuals = session.matching(
            f"{policy.prefix}residuals",
            ["uid", "residual_cents", "carried_cents"],
            open_invoices.select("uid"),
            policy=policy.name,
        )
        replaced = residuals.drop("carried_cents")
        if sums.residual_rows != sums.invoices:
            replaced = pl.concat([replaced, prefix.later_residuals(session)])
        written_at = prefix.written_at(session)
        earlier_firms = prefix.firms(session)
    open_invoices = open_invoices.join(residuals.select("uid", carried_before="carried_cents"), on="uid", how="left")
    open_invoices = open_invoices.with_columns(
        left_cents=pl.col("amount_cents") - pl.col("consumed_before") - pl.col("adjusted_before")
    )
    if not (_matches_tallies(sums, totals) and _residuals_add_up(sums, open_invoices, replaced)):
        warn_of_damage(step)
        return None
    return ResumePoint(prefix, totals, written_at, open_invoices, replaced.select("uid"), earlier_firms)
