"""What a reader must know before trusting a home's figures. Each is a sentence, or None if there is nothing to say."""

from datetime import date

from cca_platform.core.home import Home
from cca_platform.core.settings import load_settings
from cca_platform.core.span import covered_span
from cca_platform.core.text import abridged, counted
from cca_platform.pipeline.graph import DECISIONS, NODES
from cca_platform.pipeline.plan import Plan
from cca_platform.store import results
from cca_platform.store.session import Session


def latest_invoice(plan: Plan) -> date:
    """A stray does not make a feed fresh, and an early `as_of` in the settings does not make it stale."""
    span = covered_span(plan.daily_counts, plan.revision.method.model_copy(update={"as_of": None}))
    through = max(plan.as_of, span.last) if span else plan.as_of
    return max(day for day, _ in plan.daily_counts if day <= through)


def stale_feed(home: Home, plan: Plan) -> str | None:
    if plan.synthetic:
        return None
    if plan.is_empty:
        return "The feed may have gone stale: the ledger has no invoice through as_of."
    latest = latest_invoice(plan)
    if (days := (date.today() - latest).days) <= load_settings(home).stale_after_days:
        return None
    aside = ", strays aside," if plan.days[-1].day > latest else ""
    return f"The feed may have gone stale: the latest invoice{aside} was issued on {latest}, {days:,} days ago."


def future_as_of(plan: Plan) -> str | None:
    if (as_of := plan.revision.method.as_of) is None or as_of <= date.today():
        return None
    return f"as_of in cca.toml, {as_of}, is after today. Days that have not come count as observed, with no trade."


def outlier_counts(plan: Plan) -> dict[str, int]:
    days = [] if plan.is_empty else plan.daily_counts
    return {
        "before": sum(count for day, count in days if day < plan.covered_from),
        "after": sum(count for day, count in days if day > plan.as_of),
    }


def early_outliers(plan: Plan) -> str | None:
    if not (count := outlier_counts(plan)["before"]) or plan.revision.method.covered_from:
        return None
    return (
        f"Taken as strays: {counted(count, 'invoice')} dated before {plan.covered_from}, from {plan.first_issue} on."
        " They are cleared, but start no history. If trade began earlier, set covered_from in cca.toml."
    )


def late_outliers(plan: Plan) -> str | None:
    if not (count := outlier_counts(plan)["after"]) or plan.revision.method.as_of:
        return None
    return (
        f"Taken as strays: {counted(count, 'invoice')} dated after {plan.as_of}, up to {plan.days[-1].day}. They stay"
        " in the ledger, but are neither cleared nor judged yet. If trade really went on, set as_of in cca.toml."
    )


def waiting_adjustments(plan: Plan) -> str | None:
    if plan.is_empty or not (count := sum(count for day, _, count in plan.adjustment_days if day > plan.as_of)):
        return None
    waiting = counted(count, "credit note or payment", "credit notes and payments")
    return f"Not applied yet: {waiting} dated after as_of, {plan.as_of}."


def unjudged_month(plan: Plan) -> str | None:
    if not (months := plan.unjudged_months):
        return None
    passed_over = f"{abridged(months)} {'is' if len(months) == 1 else 'are'} not judged"
    if plan.revision.first_origin and plan.as_of <= plan.revision.first_origin:
        return f"{passed_over}: monitoring starts after first_origin, {plan.revision.first_origin}."
    return f"{passed_over}: the ledger is observed only through {plan.as_of}."


def old_decision_test(plan: Plan) -> str | None:
    """Only where somebody has asked for one before."""
    if not any(asset == DECISIONS for asset, _ in plan.stored) or not (keys := plan.outdated(NODES[DECISIONS])):
        return None
    return f"The decision back-test is missing or out of date at {abridged(keys)}. `cca run --decisions` computes it."


def missing_chains(session: Session, plan: Plan, known_by: date | None = None) -> str | None:
    middlemen, hub = results.chain_shape(session, known_by or plan.as_of)
    remedy = "Offsetting needs the invoices of a network of firms; more months of the same would not help."
    if not middlemen:
        whose = f" Every invoice is to or from {hub}, as in one firm's own register." if hub else ""
        return f"This ledger has no chains: no firm both owes and is owed, so nothing can be offset.{whose} {remedy}"
    if hub:
        return (
            f"Every invoice is to or from {hub}, as in one firm's own register. So it has no chains but those through"
            " that firm, and what its partners owe each other is unseen. The scores need a network's invoices."
        )
    return None
