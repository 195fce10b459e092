"""Sends each month's drift alert to the webhook once, and decides when to try again after a failure."""

from dataclasses import asdict, dataclass
from datetime import datetime, timedelta

from cca_platform.answers import webhook
from cca_platform.answers.monitoring import month_report
from cca_platform.core.settings import load_settings
from cca_platform.store.database import Store, now
from cca_platform.store.locks import holding
from cca_platform.store.publications import digest_of
from cca_platform.store.session import Session

FIRST_PAUSE = timedelta(minutes=1)
LONGEST_PAUSE = timedelta(hours=6)
PAUSE_AFTER_REFUSAL = timedelta(days=1)
MOST_DOUBLINGS = 16  # more than enough to reach the longest pause


@dataclass(frozen=True)
class FailedPost:
    """Holds a row of the table `alert_failures`."""

    month: str
    receiver: str
    attempts: int
    cause: str
    refused: bool
    retry_at: datetime
    pauses_all: bool


def _failed_post(month: str, receiver: str, attempts: int, failure: webhook.Failure) -> FailedPost:
    """Return the record of a failed attempt, with a pause that doubles each time and is at least the one asked for."""
    pause = min(FIRST_PAUSE * 2 ** min(attempts - 1, MOST_DOUBLINGS), LONGEST_PAUSE)
    if failure.is_refusal:
        pause = PAUSE_AFTER_REFUSAL
    retry_at = now() + max(pause, failure.retry_after or pause)
    return FailedPost(
        month, receiver, attempts, failure.cause, failure.is_refusal, retry_at, failure.concerns_every_alert
    )


def _record(store: Store, month: str, failed: FailedPost | None) -> None:
    """Record that a month's alert was accepted, or else how it failed."""

    def write(session: Session) -> None:
        session.delete("alert_failures", month=month)
        if failed:
            session.append("alert_failures", [asdict(failed)])
        else:
            session.rows("INSERT INTO alert_posts VALUES (?, ?)", month, now())

    store.write(write)


def _next_attempt(month: str, failures: dict[str, FailedPost]) -> datetime:
    """Return the time before which a month's alert must not be posted."""
    pauses = [each.retry_at for each in failures.values() if each.pauses_all or each.month == month]
    return max(pauses, default=datetime.min)


def _describe_waiting(month: str, failures: dict[str, FailedPost]) -> str:
    failed = failures.get(month)
    what = f"did not reach alert_webhook ({failed.cause})" if failed else "waits for alert_webhook"
    advice = (
        " Check alert_webhook and alert_format; changing either ends the wait." if failed and failed.refused else ""
    )
    return f"The alert for {month} {what}. Next try: after {_next_attempt(month, failures):%Y-%m-%d %H:%M} UTC.{advice}"


def post_alerts(store: Store, wait_seconds: float = 600) -> list[str]:
    """Send the drift alerts that are due to the `alert_webhook`, and return a message for each that is still unsent.

    The months that have failed least often go first, so that one which always fails cannot keep the others waiting.
    """
    settings = load_settings(store.home)
    if not settings.alert_webhook or not store.exists():
        return []
    receiver = digest_of(settings.alert_webhook, settings.alert_format)
    with holding(store.home.locks / "alerts.lock", "the posting of alerts", wait_seconds):
        with store.read() as session:
            months = session.rows("SELECT month FROM drift WHERE status = 'alert' EXCEPT SELECT month FROM alert_posts")
            unsent = {month: month_report(session, month) for (month,) in months}
            rows = session.records("FROM alert_failures WHERE receiver = ?", receiver)
        failures = {row["month"]: FailedPost(**row) for row in rows}
        attempts = {month: failures[month].attempts if month in failures else 0 for month in unsent}
        for month in sorted(unsent, key=lambda month: (attempts[month], month)):
            if now() < _next_attempt(month, failures):
                continue
            body = webhook.message_body(unsent[month], settings.alert_format)
            if failure := webhook.post(settings.alert_webhook, body, now()):
                failures[month] = _failed_post(month, receiver, attempts[month] + 1, failure)
            else:
                failures.pop(month, None)
                del unsent[month]
            _record(store, month, failures.get(month))
    return [_describe_waiting(month, failures) for month in sorted(unsent)]
