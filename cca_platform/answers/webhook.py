"""Posts one drift alert to a webhook, in the form that its receiver takes, and says why if it is not accepted."""

import json
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

from cca_platform.core.terms import ALERT
from cca_platform.drift.signals import RECOMMENDATION

POST_SECONDS = 10
# A longer `Retry-After` is taken for a mistake of the receiver.
LONGEST_RETRY_AFTER = timedelta(days=7)


@dataclass(frozen=True)
class Failure:
    """Says why a post was not accepted. `status` is the HTTP status, or None if no answer came."""

    cause: str
    status: int | None = None
    retry_after: timedelta | None = None

    @property
    def is_refusal(self) -> bool:
        """Return whether the receiver objects to the request itself, so that an early repeat would fail too."""
        return self.status is not None and self.status < 500 and self.status not in (408, 429)

    @property
    def concerns_every_alert(self) -> bool:
        """Return whether the receiver cannot be reached, or has asked for a pause."""
        return self.status in (None, 429) or (self.retry_after is not None and not self.is_refusal)


def message_body(report: dict[str, Any], alert_format: str) -> dict[str, Any]:
    """Return the JSON to post for a month's drift report, in the form that the setting `alert_format` names."""
    alerting = ", ".join(signal["signal"] for signal in report["signals"] if signal["status"] == ALERT)
    text = f"CCA drift alert for {report['month']}: {alerting}. {RECOMMENDATION}"
    if alert_format == "text":
        return {"text": text}
    if alert_format == "teams":
        card = {"type": "AdaptiveCard", "version": "1.2", "body": [{"type": "TextBlock", "text": text, "wrap": True}]}
        attachment = {"contentType": "application/vnd.microsoft.card.adaptive", "contentUrl": None, "content": card}
        return {"type": "message", "attachments": [attachment]}
    return report | {"text": text}


def parse_retry_after(header: str, now: datetime) -> timedelta | None:
    """Return the pause that a `Retry-After` header asks for, in seconds or as a date, or None if it is neither.

    `now` is in UTC, without a time zone.
    """
    from email.utils import parsedate_to_datetime

    if header.strip().isdecimal():
        return timedelta(seconds=min(float(header), LONGEST_RETRY_AFTER.total_seconds()))
    with suppress(ValueError, OverflowError):
        until = parsedate_to_datetime(header)
        pause = until.replace(tzinfo=until.tzinfo or UTC) - now.replace(tzinfo=UTC)
        return min(pause, LONGEST_RETRY_AFTER)
    return None


def post(address: str, body: dict[str, Any], now: datetime) -> Failure | None:
    """Send `body` to a webhook as JSON. Return None if it is accepted, and else what went wrong."""
    import http.client
    import urllib.error
    import urllib.request

    class NoRedirect(urllib.request.HTTPRedirectHandler):
        """Refuses HTTP redirects. Following one would turn a POST into a GET, and the lost alert would look sent."""

        def redirect_request(self, *_: Any, **__: Any) -> None:
            return None

    try:
        request = urllib.request.Request(address, json.dumps(body).encode(), {"Content-Type": "application/json"})
        urllib.request.build_opener(NoRedirect).open(request, timeout=POST_SECONDS).close()
    except urllib.error.HTTPError as error:
        with error:
            return Failure(f"HTTP {error.code}", error.code, parse_retry_after(error.headers["Retry-After"] or "", now))
    except (OSError, ValueError, http.client.HTTPException) as error:
        # Report only the kind of error: some errors quote the address, which may contain a secret token.
        return Failure(type(error.reason if isinstance(error, urllib.error.URLError) else error).__name__)
    return None
