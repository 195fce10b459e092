"""Sends drift alerts to the webhook that the settings name, once for each month that has an alert."""

import json
import logging
from typing import Any

from cca_platform.answers.monitoring import month_report
from cca_platform.core.errors import CcaError
from cca_platform.core.settings import load_settings
from cca_platform.core.terms import ALERT
from cca_platform.drift.signals import RECOMMENDATION
from cca_platform.store.database import Store, now
from cca_platform.store.locks import holding

log = logging.getLogger(__name__)

POST_SECONDS = 10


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
