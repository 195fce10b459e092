"""Declares the assets that watch for change: the monthly drift signals and the weekly exceptions."""

import dagster as dg
import polars as pl

from cca_platform.answers.alerts import post_alerts
from cca_platform.answers.monitoring import describe_month
from cca_platform.assets.declaration import AssetDeclaration, Metadata, Partition
from cca_platform.assets.drift_checks import FEED_IS_FRESH, NO_ALERT, drift_checks, signals_table
from cca_platform.assets.metadata import table
from cca_platform.core.text import format_number
from cca_platform.pipeline.stages.step import Step


def _describe_drift(partition: Partition) -> Metadata:
    report = describe_month(partition.key, partition.tables["drift"].to_dicts())
    signals = signals_table(report, partition.result.step.method.currency)
    return {"status": report["status"], "signals": signals, "recommendation": report["recommendation"]}


def _post_alerts_and_check(step: Step) -> list[dg.AssetCheckResult]:
    """Post new drift alerts to the webhook, and return the results of the checks that warn of drift."""
    post_alerts(step.store)
    return drift_checks(step.store, step.plan, step.keys)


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
            NO_ALERT: "Warns if the latest month, or one of the run's, has a signal past its alert limit.",
            FEED_IS_FRESH: "The latest invoice is at most `stale_after_days` old.",
        },
        _post_alerts_and_check,
    ),
    AssetDeclaration(
        "weekly_exceptions",
        "One row for each relation and buyer whose week was among the ten furthest from its own expectation.",
        _describe_exception,
    ),
]
