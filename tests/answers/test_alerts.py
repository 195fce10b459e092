"""Tests when a drift alert is posted again, and in which form."""

from datetime import datetime, timedelta

import pytest
from receivers import webhook_receiver

from cca_platform.answers import alerts
from cca_platform.answers.webhook import message_body, parse_retry_after

START = datetime(2025, 4, 1, 12)


@pytest.fixture
def tick(home, monkeypatch):
    """Return a function that posts the due alerts of a home with two, some minutes after `START`."""
    insert = (
        "INSERT INTO drift (month, signal, status) VALUES ('2025-01', 'mass', 'alert'), ('2025-02', 'mass', 'alert')"
    )
    home.settings("").store.write(lambda session: session.rows(insert))

    def post_at(minutes, address, more_settings=""):
        monkeypatch.setattr(alerts, "now", lambda: START + timedelta(minutes=minutes))
        return alerts.post_alerts(home.settings(f'alert_webhook = "{address}"\n{more_settings}').store)

    return post_at


def months(posts):
    return [post["month"] for post in posts]


def test_a_refused_month_blocks_no_other_and_waits_for_a_day_or_for_new_settings(tick):
    with webhook_receiver([400, 200, 400, 200]) as (address, posts):
        [message] = tick(0, address)
        assert message.startswith("The alert for 2025-01 did not reach alert_webhook (HTTP 400). Next try: after")
        assert tick(23 * 60, address) == [message]
        assert months(posts) == ["2025-01", "2025-02"]
        tick(24 * 60, address)
        assert months(posts) == ["2025-01", "2025-02", "2025-01"]
        assert tick(24 * 60, address, 'alert_format = "text"') == []
    assert list(posts[-1]) == ["text"]


@pytest.mark.parametrize(("retry_after", "minutes"), [("600", 10), (None, 1)])
def test_a_rate_limit_pauses_every_month_and_then_the_untried_one_goes_first(tick, retry_after, minutes):
    with webhook_receiver([429, 200], retry_after) as (address, posts):
        assert len(tick(0, address)) == 2
        tick(minutes - 0.1, address)
        assert months(posts) == ["2025-01"]
        assert tick(minutes, address) == []
    assert months(posts) == ["2025-01", "2025-02", "2025-01"]


def test_the_pause_after_a_server_error_doubles(tick):
    with webhook_receiver([500, 200, 500]) as (address, posts):
        for minutes in (0, 1, 2.9):
            [message] = tick(minutes, address)
    assert months(posts) == ["2025-01", "2025-02", "2025-01"]
    assert message.endswith("Next try: after 2025-04-01 12:03 UTC.")


@pytest.mark.parametrize(
    ("header", "seconds"),
    [("120", 120), ("Tue, 01 Apr 2025 13:00:00 GMT", 3600), ("9" * 400, 7 * 86_400), ("soon", None), ("", None)],
    ids=["seconds", "date", "huge", "word", "empty"],
)
def test_retry_after_is_read_as_seconds_or_as_a_date(header, seconds):
    assert parse_retry_after(header, START) == (seconds and timedelta(seconds=seconds))


def test_the_form_for_teams_is_a_message_with_one_adaptive_card():
    report = {"month": "2025-01", "signals": [{"signal": "mass", "status": "alert"}]}
    body = message_body(report, "teams")
    [attachment] = body["attachments"]
    assert (body["type"], attachment["contentType"]) == ("message", "application/vnd.microsoft.card.adaptive")
    assert attachment["content"]["body"][0]["text"].startswith("CCA drift alert for 2025-01: mass.")
