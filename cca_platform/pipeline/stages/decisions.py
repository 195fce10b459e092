"""Back-tests the choice of supplier: simulates orders in past quarters, and compares estimated with true effects."""

from datetime import date, timedelta

import polars as pl

from cca_platform.core.windows import Window
from cca_platform.decisions.orders import Order, Trade
from cca_platform.decisions.quality import quality_rows
from cca_platform.forecast.capping import capped_forecast
from cca_platform.forecast.features import look_up
from cca_platform.pipeline.plan import Plan
from cca_platform.pipeline.stages.step import Step, Tables
from cca_platform.store import reads, results
from cca_platform.store.session import Session
from cca_platform.store.tables import TABLES
from cca_platform.study.activity import labelled


def read_trade(session: Session, plan: Plan, last: date, due_from: date | None = None) -> Trade:
    """Return the invoices, credit notes and payments through the day `last`, with the settings for clearing them.

    With `due_from`, invoices whose due date and grace period ended before that day are left out.
    """
    method = plan.revision.method
    first_due = due_from - timedelta(method.grace_days) if due_from else date.min
    invoices = reads.invoices(session, None, last, first_due)
    adjustments = reads.adjustments(session, last)
    return Trade(invoices, adjustments, plan.revision.non_participants, method.grace_days, method.last_call)


def _with_scores(step: Step, pairs: pl.DataFrame, window: Window) -> pl.DataFrame:
    """Add each buyer-supplier pair's `log_cca` score and `forecast` for `window`. Either is NULL if unavailable."""
    in_window = {"horizon": window.horizon, "origin_date": window.origin}
    with step.store.read() as session:
        scores = session.table("scores", ["debtor", "creditor", "log_cca"], **in_window)
        history = session.table("relation_history", None, **in_window)
        model = results.forecast_parameters(session, window)
    forecast = pl.Series(dtype=pl.Float64).clear(pairs.height)
    if model:
        predicted, _ = capped_forecast(model, look_up(history, pairs, window), step.method.reference_amount)
        forecast = pl.Series(predicted["forecast"])
    return pairs.with_columns(forecast=forecast).join(scores, on=["debtor", "creditor"], how="left")


def decisions(step: Step) -> Tables:
    """Compute the tables `decision_choices` and `decision_quality`, which test ways of choosing a supplier.

    A quarter has no rows while its outcomes can still change, because the true effect of an order is not yet known.
    """
    from cca_platform.decisions.choices import choice_rows, sample_pairs

    plan = step.plan
    order = Order.of(step.method.reference_amount, step.horizon)
    with step.store.read() as session:
        trade = read_trade(session, plan, plan.as_of)
    found = {name: [pl.DataFrame(schema=TABLES[name].schema)] for name in step.node.tables}
    for window in step.windows:
        sampled = sample_pairs(trade, window.origin, step.method.decision_buyers)
        if window.is_complete(plan.as_of) and sampled.height:
            step.log_progress(f"simulating {sampled.height:,} orders at {window.origin}")
            simulated = choice_rows(trade, sampled, order, plan.covered_from, window)
            choices = labelled(window, _with_scores(step, simulated, window))
            found["decision_choices"].append(choices)
            found["decision_quality"].append(labelled(window, pl.DataFrame(quality_rows(choices))))
    return {name: pl.concat(map(TABLES[name].conform, frames)) for name, frames in found.items()}
