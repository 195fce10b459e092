"""Records and finds checkpoints: days after which a stored clearing log can be resumed.

A policy never looks ahead, so a log through some day stays right as long as the ledger through that day is unchanged.
"""

from datetime import date
from typing import TYPE_CHECKING

from cca_platform.core.windows import month_end
from cca_platform.pipeline.graph import LOGS, NODES, Node
from cca_platform.pipeline.plan import UNPARTITIONED, Plan
from cca_platform.store.session import Session

if TYPE_CHECKING:
    import polars as pl


def checkpoint_days(plan: Plan) -> list[date]:
    """Return the end of each month that has an invoice, and the last observed day."""
    return sorted({min(month_end(day), plan.as_of) for day, _ in plan.daily_counts} | {plan.as_of})


def record_checkpoints(
    session: Session, plan: Plan, node: Node, tallies: "pl.DataFrame", resumed_after: date | None
) -> None:
    """Store the checkpoints of a log that has just been cleared. `tallies` are those of the days that were replayed."""
    import polars as pl

    days = checkpoint_days(plan)
    session.delete("checkpoints", asset=node.key)
    session.append(
        "checkpoints",
        [{"asset": node.key, "day": day, "fingerprint": plan.fingerprint_through(day, node)} for day in days],
    )
    kept_days = [day for day in days if resumed_after and day <= resumed_after]
    session.rows(
        "DELETE FROM checkpoint_tallies WHERE asset = ? AND NOT list_contains(?::DATE[], day)", node.key, kept_days
    )
    session.insert("checkpoint_tallies", tallies.with_columns(asset=pl.lit(node.key)))


def last_checkpoint(session: Session, plan: Plan, node: Node) -> date | None:
    """Return the latest checkpoint through which the ledger has not changed, or None to clear from the start.

    Somebody who runs a log that is up to date, or marks it to be rebuilt, wants all of it computed again, so it gets
    None. So does a log without stored tallies.
    """
    if plan.stored.get((node.key, UNPARTITIONED), "") in ("", plan.fingerprint(node, UNPARTITIONED)):
        return None
    stored = session.rows(
        """SELECT day, fingerprint FROM checkpoints SEMI JOIN checkpoint_tallies USING (asset, day)
           WHERE asset = ? AND day <= ? ORDER BY day DESC""",
        node.key,
        plan.as_of,
    )
    return next((day for day, fingerprint in stored if fingerprint == plan.fingerprint_through(day, node)), None)


def invoices_to_clear(session: Session, plan: Plan) -> int:
    """Return how many invoices lie after the earliest checkpoint from which an out-of-date log will resume."""
    checkpoints = [last_checkpoint(session, plan, NODES[name]) or date.min for name in LOGS if plan.stale[name]]
    earliest = min(checkpoints, default=date.max)
    return sum(count for day, count in plan.daily_counts if day > earliest)
