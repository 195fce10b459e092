"""Defines the two checks of the asset `drift` that only warn: `no_alert` and `feed_is_fresh`."""

from collections.abc import Sequence
from typing import Any

import dagster as dg

from cca_platform.answers.cautions import latest_invoice, stale_feed
from cca_platform.answers.monitoring import SIGNAL_HEADER, describe_month, signal_cells
from cca_platform.assets.metadata import table
from cca_platform.core.terms import ALERT
from cca_platform.core.text import format_number, percent
from cca_platform.drift.signals import RECOMMENDATION, SIGNALS
from cca_platform.pipeline.plan import Plan
from cca_platform.store.database import Store

NO_ALERT = "no_alert"
FEED_IS_FRESH = "feed_is_fresh"
LATEST_MONTH = "latest month"
UNITS = {signal.name: signal.unit for signal in SIGNALS}
COUNTED_UNITS = ("Invoices", "Firms", "Days")


def _unit(signal: dict[str, Any], currency: str) -> str:
    return currency if signal["signal"] == "mass" else UNITS[signal["signal"]]


def signals_table(report: dict[str, Any], currency: str) -> dg.MetadataValue[Any]:
    """Return the signals of a month's drift report as a table, with the unit and the meaning of each."""
    rows = [[*signal_cells(signal), _unit(signal, currency), signal["meaning"]] for signal in report["signals"]]
    return table([*SIGNAL_HEADER, "Unit", "Meaning"], rows)


def _with_unit(value: float | None, unit: str, currency: str) -> str:
    if unit == "Share":
        return percent(value)
    if unit in COUNTED_UNITS:
        return f"{format_number(value, 2).removesuffix('.00')} {unit.lower()}"
    if unit == currency:
        return f"{format_number(value, 0)} {currency}"
    return f"{format_number(value, 3)} ({unit})"


def _alert_line(signal: dict[str, Any], currency: str) -> str:
    is_lasting = signal["change"] == "lasting"
    numbers = (signal["value"], signal["frozen_expected" if is_lasting else "expected"], signal["limit"])
    value, expected, limit = (_with_unit(number, _unit(signal, currency), currency) for number in numbers)
    line = f"- {signal['meaning']} (`{signal['signal']}`): {value}. Expected was {expected}, and the limit is {limit}."
    return f"{line} The change is lasting." if is_lasting else line


def _alert_description(months: list[str], report: dict[str, Any], currency: str) -> str:
    """Return Markdown that lists the months with an alert, and the alerting signals in the `report` of the last."""
    lines = [_alert_line(signal, currency) for signal in report["signals"] if signal["status"] == ALERT]
    which = f" In {report['month']}:" if len(months) > 1 else ""
    return "\n\n".join([f"Alert in {', '.join(months)}.{which}", "\n".join(lines), RECOMMENDATION])


def _no_alert(store: Store, plan: Plan, run_months: Sequence[str]) -> dg.AssetCheckResult:
    with store.read() as session:
        [(latest,)] = session.rows("SELECT max(month) FROM drift")
        months = [*run_months, latest] if latest else []
        rows = session.table("drift", month=months) if months else None
    warn = dg.AssetCheckSeverity.WARN
    if rows is None:
        description = "No month has been judged."
        return dg.AssetCheckResult(check_name=NO_ALERT, passed=True, severity=warn, description=description)
    alerting = rows.filter(status=ALERT)["month"].unique().sort().to_list()
    month = (alerting or run_months or months)[-1]
    report = describe_month(month, rows.filter(month=month).to_dicts())
    currency = plan.revision.method.currency
    return dg.AssetCheckResult(
        check_name=NO_ALERT,
        passed=not alerting,
        severity=warn,
        description=_alert_description(alerting, report, currency) if alerting else f"No alert in {month}.",
        metadata={"month": month, LATEST_MONTH: latest, "signals": signals_table(report, currency)},
    )


def drift_checks(store: Store, plan: Plan, run_months: Sequence[str] = ()) -> list[dg.AssetCheckResult]:
    """Return the results of `no_alert` and `feed_is_fresh`. `run_months` are the months that a run has just judged.

    Dagster shows only one result for the whole asset. So `no_alert` covers the latest judged month as well as the
    run's months; otherwise a run of an old month would hide today's alert.
    """
    stale = stale_feed(store.home, plan)
    feed_is_fresh = dg.AssetCheckResult(
        check_name=FEED_IS_FRESH,
        passed=stale is None,
        severity=dg.AssetCheckSeverity.WARN,
        description=stale,
        metadata={} if plan.is_empty else {"latest invoice": str(latest_invoice(plan))},
    )
    return [_no_alert(store, plan, run_months), feed_is_fresh]
