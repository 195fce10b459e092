"""Says in words what drift monitoring found in the latest month, for the report's banner and its section on drift."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from cca_platform.core.terms import ALERT, WARN
from cca_platform.core.text import counted
from cca_platform.drift.signals import SIGNALS

SIGNAL_BY_NAME = {signal.name: signal for signal in SIGNALS}


@dataclass(frozen=True)
class DriftVerdict:
    """Holds the sentences that sum up one month's drift."""

    headline: str
    findings: list[str]  # one sentence for each signal that moved, alerts first
    is_alert: bool


def _finding(row: Mapping[str, Any], currency: str) -> str:
    """Say what one signal measures, what its value was, and what was expected."""
    signal = SIGNAL_BY_NAME[row["signal"]]
    unit = {"mass": f" {currency}", "payment_terms": " days"}.get(signal.name, "")

    def shown(number: float) -> str:
        if signal.scale == "share":
            return f"{number:.1%}"
        return f"{number:,.0f}{unit}" if abs(number) >= 100 else f"{number:.3g}{unit}"

    start = f"{'Alert' if row['status'] == ALERT else 'Warning'}. {signal.meaning}"
    if row["value"] is None:
        return f"{start}: it could not be measured."
    is_lasting = row["change"] == "lasting"
    expected = row["frozen_expected" if is_lasting else "expected"]
    baseline = "in the reference period, a lasting change" if is_lasting else "expected"
    against = "" if expected is None else f", against {shown(expected)} {baseline}"
    when = f" (measured in {row['measured_month']})" if signal.needs_labels else ""
    return f"{start}{when}: {shown(row['value'])}{against}."


def drift_verdict(report: Mapping[str, Any], currency: str) -> DriftVerdict:
    """Sum up a month's drift `report`, as `describe_month` returns it."""
    month = report["month"]
    alerts, warnings, steady = (
        [row for row in report["signals"] if row["status"] == status] for status in (ALERT, WARN, "ok")
    )
    judged = counted(len(alerts) + len(warnings) + len(steady), "judged signal")
    if alerts:
        headline = f"Drift alert for {month}: {len(alerts)} of {judged} moved far from earlier months."
    elif warnings:
        headline = f"Drift warning for {month}: {len(warnings)} of {judged} moved, but not enough for an alert."
    elif steady:
        headline = f"No drift in {month}: none of {judged} left the range of earlier months."
    else:
        headline = f"{month} cannot be judged for drift yet: that takes at least six whole months before it."
    return DriftVerdict(headline, [_finding(row, currency) for row in alerts + warnings], is_alert=bool(alerts))
