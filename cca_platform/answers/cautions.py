"""Words the warnings that a user should read before trusting the results, such as that no new invoices are arriving.

Each warning is a function that returns its text, or None if it does not apply. `as_of` is the last observed day:
invoices dated after it take no part in any result.
"""

from datetime import date

from cca_platform.core.home import Home
from cca_platform.core.settings import load_settings
from cca_platform.core.span import covered_span
from cca_platform.core.text import abridged, counted
from cca_platform.core.windows import month_end
from cca_platform.pipeline.graph import DECISIONS, NODES
from cca_platform.pipeline.plan import Plan, month_of
from cca_platform.store import results
from cca_platform.store.session import Session


def latest_invoice(plan: Plan) -> date:
    """Return the latest issue date in the ledger, to judge whether new invoices are still arriving.

    Outliers (invoices dated far from the rest) are ignored, so that a mistyped year does not make the ledger look
    fresh. An early `as_of` in the settings is ignored too, so that it does not make the ledger look stale.
    """
    span = covered_span(plan.daily_counts, plan.revision.method.model_copy(update={"as_of": None}))
    through = max(plan.as_of, span.last) if span else plan.as_of
    return max(day for day, _ in plan.daily_counts if day <= through)


def stale_feed(home: Home, plan: Plan) -> str | None:
    """Warn if the ledger is empty, or its latest invoice is older than the setting `stale_after_days` allows.

    The demo's synthetic ledger never gets this warning.
    """
    if plan.synthetic:
        return None
    if plan.is_empty:
        return "The invoice feed may have gone stale: the ledger has no invoice through as_of, the last observed day."
    latest = latest_invoice(plan)
    days = (date.today() - latest).days
    if days <= load_settings(home).stale_after_days:
        return None
    ignoring = ", ignoring outliers," if plan.days[-1].day > latest else ""
    return (
        f"The invoice feed may have gone stale: the latest invoice{ignoring} was issued on {latest}, {days:,} days ago."
    )


def future_as_of(plan: Plan) -> str | None:
    """Warn if the settings put `as_of`, the last observed day, in the future."""
    as_of = plan.revision.method.as_of
    if as_of is None or as_of <= date.today():
        return None
    return f"as_of in cca.toml, {as_of}, is after today. The future days up to it are treated as days without trade."


def outlier_counts(plan: Plan) -> dict[str, int]:
    """Count the invoices dated "before" and "after" the period that the ledger is taken to cover."""
    days = [] if plan.is_empty else plan.daily_counts
    return {
        "before": sum(count for day, count in days if day < plan.covered_from),
        "after": sum(count for day, count in days if day > plan.as_of),
    }


def early_outliers(plan: Plan) -> str | None:
    """Warn of invoices dated long before the rest of the ledger, unless the user has set `covered_from`."""
    count = outlier_counts(plan)["before"]
    if not count or plan.revision.method.covered_from:
        return None
    return (
        f"Treated as outliers: {counted(count, 'invoice')} dated before {plan.covered_from}, from {plan.first_issue}"
        " on, far from the rest. They are cleared, but the ledger's history is not taken to start with them. If trade"
        " really began earlier, set covered_from in cca.toml."
    )


def invoices_after_as_of(plan: Plan) -> str | None:
    """Warn of invoices that are left out because they are dated after `as_of`, the last observed day."""
    count = outlier_counts(plan)["after"]
    if not count:
        return None
    if plan.revision.method.as_of:
        return (
            f"Not used: {counted(count, 'invoice')} dated after as_of, {plan.as_of}. To use them, change or remove"
            " as_of in cca.toml."
        )
    return (
        f"Treated as outliers: {counted(count, 'invoice')} dated after {plan.as_of}, up to {plan.days[-1].day}, far"
        " from the rest. They stay in the ledger, but are not yet cleared or judged for drift. If trade really went"
        " on, set as_of in cca.toml."
    )


def waiting_adjustments(plan: Plan) -> str | None:
    """Warn of credit notes and payments that are dated after the last observed day, and so not applied yet."""
    if plan.is_empty:
        return None
    count = sum(count for day, _, count in plan.adjustment_days if day > plan.as_of)
    if not count:
        return None
    waiting = counted(count, "credit note or payment", "credit notes and payments")
    return f"Not applied yet: {waiting} dated after {plan.as_of}, the last observed day (as_of)."


def unjudged_month(plan: Plan) -> str | None:
    """Say which of the ledger's last months have not been judged for drift, and why."""
    months = plan.unjudged_months
    if not months:
        return None
    skipped = f"{abridged(months)} {'is' if len(months) == 1 else 'are'} not judged for drift"
    if plan.revision.first_origin and plan.as_of <= plan.revision.first_origin:
        return f"{skipped}: monitoring starts after first_origin, {plan.revision.first_origin}."
    return f"{skipped}: the ledger is observed only through {plan.as_of}."


def partly_judged_month(plan: Plan, month: str) -> str | None:
    """Say that a month was judged for drift although the ledger ends before its last day."""
    if plan.as_of >= month_end(month_of(month)):
        return None
    return f"{month} is judged on its invoices through {plan.as_of}. Signals that need its last day will come later."


def old_decision_test(plan: Plan) -> str | None:
    """Warn if the back-test of supplier choices is missing or out of date for some quarter.

    That back-test runs only on request, so there is no warning in a home where it has never been run.
    """
    if not any(asset == DECISIONS for asset, _ in plan.stored):
        return None
    keys = plan.outdated(NODES[DECISIONS])
    if not keys:
        return None
    return f"The decision back-test is missing or out of date at {abridged(keys)}. `cca run --decisions` computes it."


def missing_chains(session: Session, plan: Plan, known_by: date | None = None) -> str | None:
    """Warn if the ledger has no chains of debt (A owes B, who owes C), or if one firm is a party to every invoice.

    Only invoices issued by `known_by` count, which defaults to the last observed day.
    """
    middlemen, hub = results.chain_shape(session, known_by or plan.as_of)
    if not middlemen:
        whose = f" Every invoice is to or from {hub}, as in one firm's own books." if hub else ""
        return (
            f"This ledger has no chains: no firm both owes and is owed, so nothing can be offset.{whose} Offsetting"
            " needs the invoices of a network of firms, so more months of the same invoices would not help."
        )
    if hub:
        return (
            f"Every invoice is to or from {hub}, as in one firm's own books. So the ledger has no chains of debt"
            " except through that firm, and does not show what its partners owe each other. The scores need the"
            " invoices of a network of firms."
        )
    return None
