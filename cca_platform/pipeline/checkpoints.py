"""The days after which a stored log can be taken up again. A policy never looks ahead, so any day could be one."""

from datetime import date

from cca_platform.core.windows import month_end
from cca_platform.pipeline.graph import LOGS, NODES, Node
from cca_platform.pipeline.plan import UNPARTITIONED, Plan
from cca_platform.store.session import Session


def record_checkpoints(session: Session, plan: Plan, node: Node) -> None:
    days = {min(month_end(day), plan.as_of) for day, _ in plan.daily_counts} | {plan.as_of}
    session.delete("checkpoints", asset=node.key)
    session.append(
        "checkpoints",
        [{"asset": node.key, "day": day, "fingerprint": plan.fingerprint_through(day, node)} for day in sorted(days)],
    )


def last_checkpoint(session: Session, plan: Plan, node: Node) -> date | None:
    """The latest through which nothing has changed. A log that is current, or marked to be rebuilt, starts afresh."""
    if plan.stored.get((node.key, UNPARTITIONED), "") in ("", plan.fingerprint(node, UNPARTITIONED)):
        return None
    stored = session.rows(
        "SELECT day, fingerprint FROM checkpoints WHERE asset = ? AND day <= ? ORDER BY day DESC", node.key, plan.as_of
    )
    return next((day for day, fingerprint in stored if fingerprint == plan.fingerprint_through(day, node)), None)


def invoices_to_clear(session: Session, plan: Plan) -> int:
    """How many there are after the earliest checkpoint that a log will be taken up at."""
    days = [last_checkpoint(session, plan, NODES[name]) or date.min for name in LOGS if plan.stale[name]]
    return sum(count for day, count in plan.daily_counts if day > min(days, default=date.max))
