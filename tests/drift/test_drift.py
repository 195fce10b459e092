import json
import threading
from contextlib import contextmanager
from datetime import date
from http.server import BaseHTTPRequestHandler, HTTPServer

import dagster as dg
import polars as pl
import pytest
from ledgers import frame, trading

from cca_platform import clear
from cca_platform.core.home import Home
from cca_platform.core.windows import add_months
from cca_platform.drift.exceptions import exception_rows
from cca_platform.drift.limits import drift_rows, judge
from cca_platform.drift.measures import Measure
from cca_platform.drift.signals import SIGNALS
from cca_platform.runtime.instance import open_instance
from cca_platform.study.activity import Activity

SIGNAL = {signal.name: signal for signal in SIGNALS}
STEADY = [Measure(value) for value in (0.60, 0.62, 0.58, 0.61, 0.59, 0.60, 0.63, 0.57)]


@pytest.mark.parametrize(("value", "status"), [(0.6, "ok"), (0.95, "ok"), (0.5, "warn"), (0.3, "alert")])
def test_only_a_fall_in_spearman_is_drift(value, status):
    assert judge(SIGNAL["spearman"], Measure(value), STEADY)["status"] == status


def test_one_wild_month_does_not_widen_the_limits():
    assert judge(SIGNAL["spearman"], Measure(0.3), [*STEADY, Measure(-0.9)])["status"] == "alert"


def test_five_months_are_not_enough_history():
    assert judge(SIGNAL["spearman"], Measure(0.0), STEADY[:5])["status"] == "not enough history"


def test_later_months_move_no_limit():
    month = date(2024, 9, 1)
    measures = {add_months(month, offset): {"volume": Measure(10 + offset % 3)} for offset in range(-12, 1)}
    later = {add_months(month, offset): {"volume": Measure(500)} for offset in range(1, 12)}
    assert drift_rows(month, measures | later, 2) == drift_rows(month, measures, 2)


def test_a_steady_ledger_has_no_alert(finished):
    assert finished.table("drift").filter(status="alert").is_empty()
    ran = finished.cca("drift", "--json")
    assert ran.json["month"] == "2024-12"
    assert "gone stale" in ran.err
    signals = {each["signal"]: each for each in ran.json["signals"]}
    assert (signals["volume"]["value"], signals["spearman"]["measured_month"]) == (6, "2024-10")
    assert signals["spearman"]["limit"] < signals["spearman"]["expected"]
    assert "not a monitored month" in finished.cca("drift", "--month", "2020-01", code=1).err


@contextmanager
def webhook(statuses):
    """A receiver on loopback that answers with each status in turn."""
    posts = []

    class Receiver(BaseHTTPRequestHandler):
        def do_POST(self):
            posts.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(statuses[min(len(posts), len(statuses)) - 1])
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Receiver) as server:
        threading.Thread(target=server.serve_forever).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/secret-token", posts
        finally:
            server.shutdown()


def test_an_alert_fails_a_check_exits_3_and_is_posted_until_accepted(study):
    later = trading(last=date(2025, 2, 3)).filter(pl.col("issue_date").dt.year() == 2025)
    with webhook([500, 500, 200]) as (address, posts):
        study.add_settings(f'alert_webhook = "{address}"')
        ran = study.load(later.with_columns(due_date="issue_date"), name="no terms.csv")
        assert "HTTP 500" in ran.err
        assert "secret-token" not in ran.err
        for _ in range(2):
            study.cca("run")
    assert [post["month"] for post in posts] == ["2025-01"] * 3
    assert "payment_terms" in posts[0]["text"]
    report = study.cca("drift", "--json", code=3).json
    assert (report["month"], report["status"]) == ("2025-01", "alert")
    assert "recalibrate early" in report["recommendation"]
    partial = study.cca("drift", "--month", "2025-02", "--json")
    assert (partial.json["status"], partial.json["signals"]) == ("not enough history", [])
    with open_instance(Home(study.root)) as instance:
        check = instance.get_latest_asset_check_evaluation_record(dg.AssetCheckKey(dg.AssetKey("drift"), "no_alert"))
    assert (check.evaluation.passed, check.evaluation.severity) == (False, dg.AssetCheckSeverity.WARN)


def test_weekly_exceptions_name_the_relation_that_jumped():
    busiest = trading().group_by("debtor", "creditor").len().sort("len", "debtor", "creditor").row(-1)[:2]
    invoices = pl.concat([trading(), frame([("big", *busiest, 900_000_000, date(2024, 12, 24), date(2024, 12, 24))])])
    rows = exception_rows(Activity.of(invoices, clear(invoices, "path")), date(2023, 1, 1), date(2024, 12, 31))
    top = rows.filter(week_start=date(2024, 12, 23), measure="issued", place=1)
    assert top.select("level", "debtor", "creditor").rows() == [("relation", *busiest), ("buyer", busiest[0], None)]
