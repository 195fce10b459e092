"""Monthly drift and weekly exceptions."""

from typing import Any

import dagster as dg
import polars as pl

from cca_platform.assets.activity import read_activity
from cca_platform.assets.step import Built, Step, Tables, build_asset
from cca_platform.drift.exceptions import exception_rows, first_day_needed
from cca_platform.drift.limits import REFERENCE_MONTHS, drift_rows
from cca_platform.drift.measures import LOOK_BACK_MONTHS, all_measures
from cca_platform.monitoring import describe_month, post_alerts, stale_feed
from cca_platform.plan import month_of
from cca_platform.signals import RECOMMENDATION
from cca_platform.store import reads
from cca_platform.store.tables import TABLES
from cca_platform.terms import ALERT
from cca_platform.text import figure, markdown_table
from cca_platform.windows import add_months, month_end


def _signals_table(report: dict[str, Any]) -> dg.MetadataValue[Any]:
    rows = [
        (
            each["signal"],
            each["status"],
            *(figure(each[name]) for name in ("value", "expected", "limit")),
            each["measured_month"],
        )
        for each in report["signals"]
    ]
    return dg.MetadataValue.md(markdown_table(["Signal", "Status", "Value", "Expected", "Alert limit", "Of"], rows))


def _drift_figures(key: str, tables: Tables) -> dict[str, Any]:
    report = describe_month(key, tables["drift"].to_dicts())
    return {"status": report["status"], "signals": _signals_table(report), "recommendation": report["recommendation"]}


def _warnings(step: Step, rows: pl.DataFrame) -> list[dg.AssetCheckResult]:
    """Dagster keeps one result for a range of partitions, so it speaks for the range's last month."""
    post_alerts(step.store)
    report, stale = (
        describe_month(step.keys[-1], rows.filter(month=step.keys[-1]).to_dicts()),
        stale_feed(step.store, step.plan),
    )
    alerting = rows.filter(status=ALERT)["month"].unique().sort().to_list()
    metadata = {
        "month": report["month"],
        "signals": _signals_table(report),
        "months with an alert in this run": ", ".join(alerting) or "none",
    }
    warn = dg.AssetCheckSeverity.WARN
    return [
        dg.AssetCheckResult(
            check_name="no_alert",
            passed=report["status"] != ALERT,
            severity=warn,
            description=RECOMMENDATION if report["status"] == ALERT else f"{report['month']}: {report['status']}",
            metadata=metadata,
        ),
        dg.AssetCheckResult(
            check_name="feed_is_fresh",
            passed=stale is None,
            severity=warn,
            description=stale,
            metadata={"latest invoice": str(step.plan.days[-1][0])},
        ),
    ]


def _monitor(step: Step) -> Built:
    months = list(map(month_of, step.keys))
    first, last = add_months(months[0], -REFERENCE_MONTHS - LOOK_BACK_MONTHS), month_end(months[-1])
    with step.store.read() as session:
        monthly, scores = reads.monthly_relations(session, first, last), reads.monthly_scores(session, first, last)
        labels = reads.closed_months(session, last)
    measures = all_measures(
        monthly, scores, labels, step.plan.first_issue, (add_months(months[0], -REFERENCE_MONTHS), months[-1])
    )
    follow_up = step.plan.revision.method.follow_up_months
    rows = pl.DataFrame(
        [row for month in months for row in drift_rows(month, measures, follow_up)], schema=TABLES["drift"].schema
    )
    return Built({"drift": rows}, _drift_figures, after_commit=lambda: _warnings(step, rows))


def _exception_figures(_: str, tables: Tables) -> dict[str, Any]:
    latest = tables["weekly_exceptions"].filter(
        pl.col("week_start") == pl.col("week_start").max(), pl.col("place") <= 3
    )
    if latest.is_empty():
        return {"exceptions": "none: a week needs the 26 before it"}
    rows = [
        (
            *(row[name] for name in ("measure", "debtor", "creditor")),
            *(figure(row[name], 2) for name in ("actual", "expected", "deviation")),
        )
        for row in latest.iter_rows(named=True)
    ]
    table = markdown_table(["Measure", "Buyer", "Supplier", "Actual", "Expected", "Usual gaps"], rows)
    return {"week": str(latest["week_start"][0]), "furthest from expectation": dg.MetadataValue.md(table)}


def _find_exceptions(step: Step) -> Built:
    activity = read_activity(step, first_day_needed(step.plan.as_of))
    return Built(
        {"weekly_exceptions": exception_rows(activity, step.plan.first_issue, step.plan.as_of)}, _exception_figures
    )


MONITORING_ASSETS = [
    build_asset(
        "drift",
        _monitor,
        "One row for each signal in each whole month, with its value, its limits from earlier months, and its status.",
        {
            "no_alert": "No signal of the run's last month is past its alert limit.",
            "feed_is_fresh": "The latest invoice is at most `stale_after_days` old.",
        },
    ),
    build_asset(
        "weekly_exceptions",
        _find_exceptions,
        "One row for each relation and buyer whose week was among the ten furthest from its own expectation.",
    ),
]
