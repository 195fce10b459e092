"""Computes the tables that do not belong to one window: yearly totals, drift monitoring and summaries."""

import polars as pl

from cca_platform.core.windows import add_months, month_end
from cca_platform.drift.limits import FROZEN_MONTHS, REFERENCE_MONTHS, Monitor
from cca_platform.drift.measures import LOOK_BACK_MONTHS, all_measures
from cca_platform.drift.weekly_exceptions import exception_rows, first_day_needed
from cca_platform.pipeline.plan import month_of
from cca_platform.pipeline.stages.activity import read_activity
from cca_platform.pipeline.stages.step import Step, Tables
from cca_platform.replay.cohorts import boundary_rows, cohort_rows
from cca_platform.store import reads
from cca_platform.store.tables import TABLES
from cca_platform.study.descriptive import horizon_summary_rows


def bridge_audit(step: Step) -> Tables:
    """Compute the clearing totals of each issue year, and reconcile each year's January and February invoices."""
    with step.store.read() as session:
        totals = reads.daily_totals(session, step.node.prefix)
    return {"cohorts": cohort_rows(*totals, step.plan.as_of), "boundaries": boundary_rows(*totals, step.plan.as_of)}


def policy_summary(step: Step) -> Tables:
    """Compute each clearing policy's totals over the whole ledger."""
    with step.store.read() as session:
        return {"policy_summary": reads.policy_summary(session, step.plan.as_of)}


def network_context(step: Step) -> Tables:
    """Compute, for each year, the size and connectedness of the network of buyers and suppliers."""
    from cca_platform.study.network import network_rows

    with step.store.read() as session:
        relations = reads.relations_by_year(session, step.plan.as_of)
    return {"network_context": network_rows(relations, step.method.cycle_cap)}


def horizon_summary(step: Step) -> Tables:
    """Compute the medians of the back-test metrics over all finished windows of each length."""
    with step.store.read() as session:
        inputs = [session.table(name) for name in ("evaluations", "coverage", "origins")]
    return {"horizon_summary": horizon_summary_rows(*inputs)}


def drift(step: Step) -> Tables:
    """Compute, for each of the step's months, whether each monitored signal has moved away from earlier months."""
    plan = step.plan
    months = list(map(month_of, step.keys))
    follow_up_months = step.method.follow_up_months
    # Reading starts at the same month whichever months are computed, so a month gets the same rows alone as in a range.
    first_judged = month_of(plan.months[0])
    first_measured = add_months(first_judged, -REFERENCE_MONTHS - follow_up_months)
    first = add_months(first_measured, -LOOK_BACK_MONTHS)
    last = min(plan.as_of, month_end(months[-1]))
    with step.store.read() as session:
        relations = reads.monthly_relations(session, first, last)
        scores = reads.monthly_scores(session, first, last)
        backtests = reads.closed_months(session, last)
    measures = all_measures(relations, scores, backtests, plan.covered_from, (first_measured, months[-1]))
    new_normals = list(map(month_of, step.method.new_normals))
    monitor = Monitor(measures, follow_up_months, add_months(first_judged, -FROZEN_MONTHS), new_normals)
    rows = [row for month in months for row in monitor.rows(month)]
    return {"drift": pl.DataFrame(rows, schema=TABLES["drift"].schema)}


def weekly_exceptions(step: Step) -> Tables:
    """List the buyers and buyer-supplier pairs whose recent weeks differed most from their own earlier weeks."""
    as_of = step.plan.as_of
    first = first_day_needed(as_of)
    activity = read_activity(step, first).during(first, as_of, as_of)
    return {"weekly_exceptions": exception_rows(activity, step.plan.covered_from, as_of)}
