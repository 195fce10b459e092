"""Declares the assets that watch for change: the monthly drift signals and the weekly exceptions."""

from typing import Any

import dagster as dg
import polars as pl

from cca_platform.answers.alerts import post_alerts
from cca_platform.answers.cautions import latest_invoice, stale_feed
from cca_platform.answers.monitoring import SIGNAL_HEADER, describe_month, signal_cells
from cca_platform.assets.declaration import AssetDeclaration, Metadata, Partition
from cca_platform.assets.metadata import table
from cca_platform.core.terms import ALERT
from cca_platform.core.text import format_number
from cca_platform.drift.signals import RECOMMENDATION
from cca_platform.pipeline.stages.step import Step


def _signals_table(report: dict[str, Any]) -> dg.MetadataValue[Any]:
    return table(SIGNAL_HEADER, map(signal_cells, report["signals"]))


def _describe_drift(partition: Partition) -> Metadata:
    report = describe_month(partition.key, partition.tables["drift"].to_dicts())
    return {"status": report["status"], "signals": _signals_table(report), "recommendation": report["recommendation"]}


def _post_alerts_and_check(step: Step) -> list[dg.AssetCheckResult]:
    """Post new drift alerts to the webhook, and return the results of the checks `no_alert` and `feed_is_fresh`.

    Dagster shows only one result for the whole asset. So `no_alert` covers the ledger's latest month as well as the
    run's months; otherwise a run of an old month would hide today's alert.
    """
    post_alerts(step.store)
    with step.store.read() as session:
        rows = session.table("drift", month=[*step.keys, step.plan.months[-1]])
    alerting = rows.filter(status=ALERT)["month"].unique().sort().to_list()
    month = (alerting or step.keys)[-1]
    stale = stale_feed(step.store.home, step.plan)
    warn = dg.AssetCheckSeverity.WARN
    return [
        dg.AssetCheckResult(
            check_name="no_alert",
            passed=not alerting,
            severity=warn,
            description=f"Alert in {', '.join(alerting)}. {RECOMMENDATION}" if alerting else None,
            metadata={
                "month": month,
                "signals": _signals_table(describe_month(month, rows.filter(month=month).to_dicts())),
            },
        ),
        dg.AssetCheckResult(
            check_name="feed_is_fresh",
            passed=stale is None,
            severity=warn,
            description=stale,
            metadata={"latest invoice": str(latest_invoice(step.plan))},
        ),
    ]


def _describe_exception(partition: Partition) -> Metadata:
    tables = partition.tables
    latest = tables["weekly_exceptions"].filter(pl.col("week_start") == pl.col("week_start").max())
    if latest.is_empty():
        return {"exceptions": "none: a week needs the 26 before it"}
    shown = latest.select("measure", "debtor", "creditor", "actual", "expected", "deviation")
    rows = [(*row[:3], *(format_number(value, 2) for value in row[3:])) for row in shown.rows()]
    furthest = table(["Measure", "Buyer", "Supplier", "Actual", "Expected", "Usual gaps"], rows)
    return {"week": str(latest["week_start"][0]), "furthest from expectation": furthest}


DECLARATIONS = [
    AssetDeclaration(
        "drift",
        "One row for each signal in each judged month, with its value, its limits from earlier months, and its status.",
        _describe_drift,
        {
            "no_alert": "Warns if the latest month, or one of the run's, has a signal past its alert limit.",
            "feed_is_fresh": "The latest invoice is at most `stale_after_days` old.",
        },
        _post_alerts_and_check,
    ),
    AssetDeclaration(
        "weekly_exceptions",
        "One row for each relation and buyer whose week was among the ten furthest from its own expectation.",
        _describe_exception,
    ),
]
