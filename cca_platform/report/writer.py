"""Reads everything that the HTML report shows from the store, and writes the report's file."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import polars as pl

from cca_platform.answers import cautions
from cca_platform.answers.lookup import find_firm
from cca_platform.answers.monitoring import month_report
from cca_platform.answers.preview import rejection_totals
from cca_platform.answers.ranking.accuracy import decision_test, decision_test_sentences
from cca_platform.answers.ranking.origin_snapshot import OriginSnapshot, read_origin_snapshot
from cca_platform.answers.ranking.rank import CAUTION
from cca_platform.core.errors import CcaError, InputError
from cca_platform.core.files import replacing
from cca_platform.core.settings import load_settings
from cca_platform.core.terms import SYNTHETIC_LABEL
from cca_platform.core.version import __version__
from cca_platform.decisions.orders import Order
from cca_platform.ledger.look_alikes import look_alikes
from cca_platform.pipeline.load.changes import pending_changes
from cca_platform.pipeline.plan import Plan
from cca_platform.pipeline.stages.step import Step
from cca_platform.store import results
from cca_platform.store.database import Store
from cca_platform.store.session import Session
from cca_platform.store.tables import TABLES
from cca_platform.store.tables.clearing import of_every_policy

# Budgets for simulating the buyers' orders, counted in invoices cleared. QUICK takes a second or two, and THOROUGH
# about ten times that. The work is counted and not timed, so that every machine writes the same report.
QUICK = 4_000_000
THOROUGH = 50_000_000
WHOLE_TABLES = (
    "score_quartiles",
    "forecast_quality",
    "network_context",
    "drift",
    "weekly_exceptions",
    "batches",
)
COMPLETE_QUARTERS = "(FROM origins JOIN coverage USING (horizon, origin_date) WHERE horizon = 'quarter' AND complete)"
QUERIES = {
    "delays": f"""SELECT policy, operation_date - issue_date AS delay_days, sum(relief_cents)::DOUBLE AS relief
        FROM {of_every_policy("contributions")} AS fragment JOIN invoices USING (uid)
        JOIN {COMPLETE_QUARTERS} AS quarters
        ON window_start = date_trunc('quarter', issue_date)::DATE WHERE operation_date <= follow_up_end GROUP BY ALL""",
    "chances": f"""SELECT persistent, p_within_30d AS predicted, happened FROM forecasts JOIN (
            SELECT horizon, origin_date, debtor, creditor, (sum(relief_30d_cents) > 0)::INT AS happened
            FROM outcomes WHERE horizon = 'quarter' GROUP BY ALL
        ) AS actual USING (horizon, origin_date, debtor, creditor)
        SEMI JOIN {COMPLETE_QUARTERS} AS quarters USING (horizon, origin_date) WHERE p_within_30d IS NOT NULL""",
}


def _tables(session: Session) -> dict[str, pl.DataFrame]:
    tables = {name: session.table(name).sort(TABLES[name].key) for name in WHOLE_TABLES}
    for name in ("cohorts", "boundaries", "identities", "timing"):
        tables[name] = session.frame(f"FROM {of_every_policy(name)}").sort(TABLES[name].key)
    for name in ("evaluations", "horizon_summary"):
        tables[name] = session.table(name, environment="integrated", outcome="relief")
    return tables | {name: session.frame(query) for name, query in QUERIES.items()}


def _origin_snapshot(session: Session, plan: Plan) -> OriginSnapshot | None:
    """Read the data for ranking suppliers for an order in the latest quarter, or return None if none can be ranked.

    That is so if the ledger's quarters have not been computed yet, or if no firm bought anything in the months before.
    """
    windows = plan.windows["quarter"]
    if windows and not any(("quarter/forecasts", key) in plan.stored for key in windows):
        return None
    order = Order.of(plan.revision.method.reference_amount, "quarter")
    snapshot = read_origin_snapshot(session, plan, "quarter", None, order)
    return snapshot if snapshot.scores.height else None


def _find_buyer(session: Session, plan: Plan, snapshot: OriginSnapshot | None, name: str) -> str:
    """Return the identifier of the buyer called `name`. Raises InputError if it has no suppliers to rank."""
    buyer = find_firm(session, plan, name)
    if not snapshot or buyer not in snapshot.scores["debtor"]:
        raise InputError(f"{buyer!r} has no supplier in the latest history. `cca rank --suppliers` ranks new ones.")
    return buyer


def write_report(store: Store, plan: Plan, target: Path, buyers: Sequence[str] = (), work_budget: int = QUICK) -> Path:
    """Write the HTML report to `target`, and return that path. Raises CcaError if nothing has been cleared yet.

    Orders are simulated for all of `buyers`, and for as many other buyers as `work_budget` allows. The page opens on
    the first of `buyers`.
    """
    from cca_platform.report.buyers import buyer_facts
    from cca_platform.report.page import render

    as_of = plan.as_of
    method = plan.revision.method
    max_share = load_settings(store.home).max_supplier_share
    with store.read() as session:
        totals = results.policy_totals(session)
        if not totals:
            raise CcaError("The ledger has not been cleared yet. `cca run` does that.")
        latest_drift = results.latest_drift(session)
        tables = _tables(session)
        firms = session.frame("SELECT debtor AS firm FROM invoices UNION SELECT creditor FROM invoices")["firm"]
        snapshot = _origin_snapshot(session, plan)
        paid = results.pays_less_by_firm(session, as_of)
        asked = [_find_buyer(session, plan, snapshot, name) for name in buyers]
        facts: dict[str, Any] = {
            "snapshot": snapshot,
            "buyers": len(paid),
            "buyers_paying_less": sum(less > 0 for less, _ in paid.values()),
            "decisions": decision_test(session, plan, as_of),
            "synthetic": SYNTHETIC_LABEL if plan.synthetic else None,
            "rejections": rejection_totals(session.table("rejected_rows"), method.currency),
            "prices": results.policy_tradeoffs(session),
            "unjudged": cautions.unjudged_month(plan),
            "partly_judged": latest_drift and cautions.partly_judged_month(plan, latest_drift["month"]),
            "warnings": [
                cautions.missing_chains(session, plan),
                cautions.stale_feed(store.home, plan),
                cautions.early_outliers(plan),
                cautions.invoices_after_as_of(plan),
                cautions.waiting_adjustments(plan),
                cautions.future_as_of(plan),
            ],
            "drift": latest_drift and month_report(session, latest_drift["month"]),
        }
    if snapshot:
        facts |= buyer_facts(snapshot, asked, work_budget, paid, method.currency, max_share)
    is_stale = any(keys for name, keys in plan.stale.items() if name != "report")
    facts |= method.model_dump(include={"currency", "reference_amount", "history_months", "follow_up_months"}) | {
        "totals": totals,
        "max_share": max_share,
        "first_issue": plan.first_issue,
        "as_of": as_of,
        "out_of_date": is_stale or bool(pending_changes(store.home, plan)),
        "look_alikes": look_alikes(firms),
        "caution": CAUTION,
        "how_sure": decision_test_sentences(facts["decisions"], "added_relief"),
        "revision": plan.revision.number,
        "version": __version__,
    }
    with replacing(target) as scratch:
        scratch.write_text(render(tables, facts), encoding="utf-8")
    return target


def write_home_report(step: Step) -> None:
    """Write the report to its usual place in the home. This is the work of the asset `report`."""
    write_report(step.store, step.plan, step.store.home.report_file)
