"""The stages without origins: the yearly audit, monitoring and the summaries."""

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
    with step.store.read() as session:
        totals = reads.daily_totals(session, step.node.prefix)
    return {"cohorts": cohort_rows(*totals, step.plan.as_of), "boundaries": boundary_rows(*totals, step.plan.as_of)}


def policy_summary(step: Step) -> Tables:
    with step.store.read() as session:
        return {"policy_summary": reads.policy_summary(session, step.plan.as_of)}


def network_context(step: Step) -> Tables:
    from cca_platform.study.network import network_rows

    with step.store.read() as session:
        relations = reads.relations_by_year(session, step.plan.as_of)
    return {"network_context": network_rows(relations, step.method.cycle_cap)}


def horizon_summary(step: Step) -> Tables:
    with step.store.read() as session:
        inputs = [session.table(name) for name in ("evaluations", "coverage", "origins")]
    return {"horizon_summary": horizon_summary_rows(*inputs)}


def drift(step: Step) -> Tables:
    months, plan, lag = list(map(month_of, step.keys)), step.plan, step.method.follow_up_months
    # The same months are read whichever are judged, so a range of one gives the rows of a range of all.
    first_judged = month_of(plan.months[0])
    earliest = add_months(first_judged, -REFERENCE_MONTHS - lag)
    first, last = add_months(earliest, -LOOK_BACK_MONTHS), min(plan.as_of, month_end(months[-1]))
    with step.store.read() as session:
        monthly, scores = reads.monthly_relations(session, first, last), reads.monthly_scores(session, first, last)
        labels = reads.closed_months(session, last)
    measures = all_measures(monthly, scores, labels, plan.covered_from, (earliest, months[-1]))
    accepted = list(map(month_of, step.method.new_normals))
    monitor = Monitor(measures, lag, add_months(first_judged, -FROZEN_MONTHS), accepted)
    rows = [row for month in months for row in monitor.rows(month)]
    return {"drift": pl.DataFrame(rows, schema=TABLES["drift"].schema)}


def weekly_exceptions(step: Step) -> Tables:
    first, as_of = first_day_needed(step.plan.as_of), step.plan.as_of
    activity = read_activity(step, first).during(first, as_of, as_of)
    return {"weekly_exceptions": exception_rows(activity, step.plan.covered_from, as_of)}
