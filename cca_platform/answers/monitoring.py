"""Describes one month's drift: whether each monitored statistic (a signal) is within the range of earlier months."""

import json
import logging
from typing import Any

from cca_platform.core.errors import CcaError
from cca_platform.core.settings import load_settings
from cca_platform.core.terms import ALERT, worst_status
from cca_platform.core.text import format_number
from cca_platform.drift.signals import MEANINGS, RECOMMENDATION
from cca_platform.store.database import Store, now
from cca_platform.store.locks import holding
from cca_platform.store.session import Session

log = logging.getLogger(__name__)
POST_SECONDS = 10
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


def _post(address: str, report: dict[str, Any]) -> None:
    """Send a month's drift report to a webhook as JSON. Raises CcaError if it is not accepted."""
    import http.client
    import urllib.error
    import urllib.request

    class NoRedirect(urllib.request.HTTPRedirectHandler):
        """Refuses HTTP redirects. Following one would turn a POST into a GET, and the lost alert would look sent."""

        def redirect_request(self, *_: Any, **__: Any) -> None:
            return None

    alerting = ", ".join(signal["signal"] for signal in report["signals"] if signal["status"] == ALERT)
    body = report | {"text": f"CCA drift alert for {report['month']}: {alerting}. {RECOMMENDATION}"}
    try:
        request = urllib.request.Request(address, json.dumps(body).encode(), {"Content-Type": "application/json"})
        urllib.request.build_opener(NoRedirect).open(request, timeout=POST_SECONDS).close()
    except (OSError, ValueError, http.client.HTTPException) as error:
        # Report only the kind of error: some errors quote the address, which may contain a secret token.
        cause = type(error.reason if isinstance(error, urllib.error.URLError) else error).__name__
        if isinstance(error, urllib.error.HTTPError):
            cause = f"HTTP {error.code}"
        raise CcaError(f"The alert for {report['month']} did not reach alert_webhook ({cause})") from None


def post_alerts(store: Store, wait_seconds: float = 600) -> None:
    """Send each month's drift alert to the `alert_webhook` of the settings, unless it has been sent before.

    If sending fails, that alert and the later ones are tried again by the next run.
    """
    address = load_settings(store.home).alert_webhook
    if not address or not store.exists():
        return
    with holding(store.home.locks / "alerts.lock", "the posting of alerts", wait_seconds):
        with store.read() as session:
            months = session.rows(
                "SELECT month FROM drift WHERE status = 'alert' EXCEPT SELECT month FROM alert_posts ORDER BY 1"
            )
            reports = [month_report(session, month) for (month,) in months]
        for report in reports:
            try:
                _post(address, report)
            except CcaError as error:
                log.warning("%s; it will be tried again.", error)
                return
            _record_post(store, report["month"])


def _record_post(store: Store, month: str) -> None:
    store.write(lambda session: session.rows("INSERT INTO alert_posts VALUES (?, ?)", month, now()))
