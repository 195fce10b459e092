"""A month's drift status, and telling people of an alert."""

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
SIGNAL_HEADER = ("Signal", "Status", "Value", "Expected", "Alert limit", "Of")


def _nearest_limit(signal: dict[str, Any]) -> float | None:
    """The alert limit on the side to which the value moved, or the only one."""
    if signal["expected"] is None:
        return None
    kind, centre = ("frozen", "frozen_expected") if signal["change"] == "lasting" else ("alert", "expected")
    sides = ("low", "high") if signal["value"] < signal[centre] else ("high", "low")
    return next((signal[f"{kind}_{side}"] for side in sides if signal[f"{kind}_{side}"] is not None), None)


def describe_month(month: str, rows: list[dict[str, Any]]) -> dict[str, Any]:
    """From its rows of `drift`."""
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
    status, centre = signal["status"], "expected"
    if signal["change"] == "lasting":
        status, centre = f"{status} (lasting)", "frozen_expected"
    elif signal["value"] is None:
        status = "not measured"
    figures = [
        format_number(signal[name], 0 if signal["signal"] == "mass" else 3) for name in ("value", centre, "limit")
    ]
    return [signal["signal"], status, *figures, signal["measured_month"]]


def month_report(session: Session, month: str) -> dict[str, Any]:
    return describe_month(month, session.records("SELECT * FROM drift WHERE month = ?", month))


def _post(address: str, report: dict[str, Any]) -> None:
    import http.client
    import urllib.error
    import urllib.request

    class NoRedirect(urllib.request.HTTPRedirectHandler):
        """A redirect would turn the POST into a GET, which looks like success."""

        def redirect_request(self, *_: Any, **__: Any) -> None:
            return None

    alerting = ", ".join(signal["signal"] for signal in report["signals"] if signal["status"] == ALERT)
    body = report | {"text": f"CCA drift alert for {report['month']}: {alerting}. {RECOMMENDATION}"}
    try:
        request = urllib.request.Request(address, json.dumps(body).encode(), {"Content-Type": "application/json"})
        urllib.request.build_opener(NoRedirect).open(request, timeout=POST_SECONDS).close()
    except (OSError, ValueError, http.client.HTTPException) as error:
        # The address may hold a token, and some errors quote it.
        cause = type(error.reason if isinstance(error, urllib.error.URLError) else error).__name__
        if isinstance(error, urllib.error.HTTPError):
            cause = f"HTTP {error.code}"
        raise CcaError(f"The alert for {report['month']} did not reach alert_webhook ({cause})") from None


def post_alerts(store: Store, wait_seconds: float = 600) -> None:
    """Post each alerting month once. One that fails is tried again by the next run."""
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
