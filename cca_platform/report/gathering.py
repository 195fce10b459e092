"""Gathering what the report shows from the store, and writing the file."""

from pathlib import Path
from typing import Any

import polars as pl

from cca_platform.answers import cautions
from cca_platform.answers.advice import advise
from cca_platform.answers.monitoring import month_report
from cca_platform.answers.preview import rejection_totals
from cca_platform.answers.ranking import CAUTION
from cca_platform.core.errors import CcaError
from cca_platform.core.files import replacing
from cca_platform.core.firms import number_relations
from cca_platform.core.terms import SYNTHETIC_LABEL
from cca_platform.core.version import __version__
from cca_platform.intake.identifiers import look_alikes
from cca_platform.pipeline.changes import pending_changes
from cca_platform.pipeline.plan import Plan
from cca_platform.report.buyers import picker_data, size_rows
from cca_platform.store import results
from cca_platform.store.database import Store
from cca_platform.store.session import Session
from cca_platform.store.tables import TABLES
from cca_platform.store.tables.clearing import of_every_policy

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
        ) AS seen USING (horizon, origin_date, debtor, creditor)
        SEMI JOIN {COMPLETE_QUARTERS} AS quarters USING (horizon, origin_date) WHERE p_within_30d IS NOT NULL""",
}


def _tables(session: Session) -> dict[str, pl.DataFrame]:
    tables = {name: session.table(name).sort(TABLES[name].key) for name in WHOLE_TABLES}
    for name in ("cohorts", "boundaries", "identities", "timing"):
        tables[name] = session.frame(f"FROM {of_every_policy(name)}").sort(TABLES[name].key)
    for name in ("evaluations", "horizon_summary"):
        tables[name] = session.table(name, environment="integrated", outcome="relief")
    return tables | {name: session.frame(query) for name, query in QUERIES.items()}


def _rankings(session: Session, plan: Plan) -> dict[str, Any]:
    scored = [window for key, window in plan.windows["quarter"].items() if ("quarter/forecasts", key) in plan.stored]
    if not scored:
        return {"picker": None}
    window = scored[-1]
    history = session.table("relation_history", horizon="quarter", origin_date=window.origin)
    pairs = session.table(
        "scores", ["debtor", "creditor", "cpm", "log_cca"], horizon="quarter", origin_date=window.origin
    )
    pairs, model = pairs.sort(number_relations(pairs)[2]), results.forecast_parameters(session, window)
    amount, absent = plan.revision.method.reference_amount, plan.revision.non_participants
    advice = advise(pairs, amount, window, history, model, absent)
    buyers = pairs["debtor"].unique(maintain_order=True).to_list()
    return {
        "window": window,
        "has_model": bool(model),
        "picker": picker_data(advice, buyers),
        "sizes": size_rows(advice, history),
    }


def write_report(store: Store, plan: Plan, target: Path) -> Path:
    from cca_platform.report.page import render

    as_of, method = plan.as_of, plan.revision.method
    with store.read() as session:
        if not (totals := results.policy_totals(session)):
            raise CcaError("The ledger has not been cleared yet. `cca run` does that.")
        latest, tables = results.latest_drift(session), _tables(session)
        firms = session.frame("SELECT debtor AS firm FROM invoices UNION SELECT creditor FROM invoices")["firm"]
        facts = _rankings(session, plan) | {
            "synthetic": SYNTHETIC_LABEL if plan.synthetic else None,
            "rejections": rejection_totals(session.table("rejected_rows"), method.currency),
            "prices": results.policy_prices(session),
            "unjudged": cautions.unjudged_month(plan),
            "warnings": [
                cautions.few_chains(session, plan),
                cautions.early_strays(plan),
                cautions.late_strays(plan),
                cautions.waiting_adjustments(plan),
                cautions.future_as_of(plan),
            ],
            "drift": latest and month_report(session, latest["month"]),
        }
    is_stale = any(keys for name, keys in plan.stale.items() if name != "report")
    facts |= method.model_dump(include={"currency", "reference_amount", "history_months", "follow_up_months"}) | {
        "totals": totals,
        "first_issue": plan.first_issue,
        "as_of": as_of,
        "out_of_date": is_stale or bool(pending_changes(store.home, plan)),
        "look_alikes": look_alikes(firms),
        "caution": CAUTION,
        "revision": plan.revision.number,
        "version": __version__,
    }
    with replacing(target) as scratch:
        scratch.write_text(render(tables, facts), encoding="utf-8")
    return target
