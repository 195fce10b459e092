"""Describes one month's drift: whether each monitored statistic (a signal) is within the range of earlier months."""

from typing import Any

from cca_platform.core.terms import ALERT, worst_status
from cca_platform.core.text import format_number
from cca_platform.drift.signals import MEANINGS, RECOMMENDATION
from cca_platform.store.session import Session

SIGNAL_HEADER = ("Signal", "Status", "Value", "Expected", "Alert limit", "Measured in")


def _nearest_limit(signal: dict[str, Any]) -> float | None:
    """Return the alert limit on the side to which a drift signal's value has moved, or else its only limit.

    A lasting change is measured against a fixed reference period, so it has that period's limits, named `frozen_...`.
    """
    if signal["expected"] is None:
        return None
    is_lasting = signal["change"] == "lasting"
    prefix = "frozen" if is_lasting else "alert"
    expected = signal["frozen_expected" if is_lasting else "expected"]
    sides = ("low", "high") if signal["value"] < expected else ("high", "low")
    limits = (signal[f"{prefix}_{side}"] for side in sides)
    return next((limit for limit in limits if limit is not None), None)


def describe_month(month: str, rows: list[dict[str, Any]]) -> dict[str, Any]:
    """Return a month's drift report, given that month's rows of the table `drift`.

    The report lists every signal (a monitored statistic), and its own status is the worst of theirs.
    """
    signals = [
        {name: value for name, value in row.items() if name != "month"}
        | {"limit": _nearest_limit(row), "meaning": meaning}
        for signal, meaning in MEANINGS.items()
        for row in rows
        if row["signal"] == signal
    ]
    status = worst_status([row["status"] for row in rows])
    return {
        "month": month,
        "status": status,
        "signals": signals,
        "recommendation": RECOMMENDATION if status == ALERT else None,
    }


def signal_cells(signal: dict[str, Any]) -> list[str]:
    """Format one signal of a drift report as a table row, in the order of `SIGNAL_HEADER`."""
    status = signal["status"]
    expected = signal["expected"]
    if signal["change"] == "lasting":
        status = f"{status} (lasting)"
        expected = signal["frozen_expected"]
    elif signal["value"] is None:
        status = "not measured"
    places = 0 if signal["signal"] == "mass" else 3
    numbers = [format_number(number, places) for number in (signal["value"], expected, signal["limit"])]
    return [signal["signal"], status, *numbers, signal["measured_month"]]


def month_report(session: Session, month: str) -> dict[str, Any]:
    """Read the drift signals of a month, given as "YYYY-MM", from the store, and return its drift report."""
    return describe_month(month, session.records("SELECT * FROM drift WHERE month = ?", month))
