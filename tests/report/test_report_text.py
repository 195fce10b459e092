"""Tests what the report says about drift, the values under its charts, and which suppliers it simulates."""

from datetime import date
from types import SimpleNamespace

import polars as pl
import pytest
from ledgers import monthly

from cca_platform.decisions.estimates import OrderSimulator
from cca_platform.decisions.orders import Order, Trade
from cca_platform.report import buyers
from cca_platform.report.chart_values import chart_values
from cca_platform.report.charts import BLUE, Figure, axis, categories, guide, line, percent_axis, whiskers
from cca_platform.report.drift_verdict import DriftVerdict, drift_verdict


def signal(name, status, value=1.0, expected=1.0, change=None):
    row = {"signal": name, "status": status, "value": value, "expected": expected, "change": change}
    return row | {"frozen_expected": 45.0, "measured_month": "2024-12"}


def verdict(*signals):
    return drift_verdict({"month": "2025-02", "signals": signals}, "EUR")


def test_the_verdict_gives_each_moved_signal_with_its_unit_and_alerts_first():
    assert verdict(
        signal("positive_rate", "warn", 0.25, 0.4, "sudden"),
        signal("mass", "alert", 1200.4, 56000, "sudden"),
        signal("payment_terms", "alert", 30.0, 31.0, "lasting"),
        signal("volume", "ok"),
        signal("spearman", "not enough history", None, None),
    ) == DriftVerdict(
        "Drift alert for 2025-02: 2 of 4 judged signals moved far from earlier months.",
        [
            "Alert. Amount invoiced per day: 1,200 EUR, against 56,000 EUR expected.",
            "Alert. Mean time from issue to due date: 30 days, against 45 days in the reference period,"
            " a lasting change.",
            "Warning. Share of scored relations that got any relief (measured in 2024-12): 25.0%,"
            " against 40.0% expected.",
        ],
        is_alert=True,
    )


@pytest.mark.parametrize(
    ("status", "start"),
    [("ok", "No drift in 2025-02"), ("warn", "Drift warning"), ("not enough history", "2025-02 cannot be judged")],
)
def test_only_an_alert_is_called_an_alert(status, start):
    found = verdict(signal("volume", status))
    assert found.headline.startswith(start)
    assert not found.is_alert


def test_a_charts_values_have_their_intervals_and_notes_but_no_guide_lines():
    trace = line("Score", ["Q1", "Q2", "Q3"], [0.5, None, 0.25], BLUE, [True, True, False])
    trace["error_y"] = whiskers(trace["y"], [0.4, None, None], [0.7, None, None], BLUE)
    figure = Figure("", "", "", [guide(["Q1"], [1]), trace], categories(""), percent_axis(""))
    assert chart_values(figure) == [("Score", [("Q1", "50.0% (40.0% to 70.0%)"), ("Q3", "25.0% (incomplete)")])]


def test_a_sideways_chart_is_listed_by_its_categories():
    figure = Figure("", "", "", [line("", [0.6534], ["log-CCA"], BLUE)], axis(""), categories(""))
    assert chart_values(figure) == [("", [("log-CCA", "0.653")])]


@pytest.mark.parametrize(
    ("pairs_in_budget", "asked", "kept"), [(0, [], "ST"), (4, [], "RST"), (0, ["B"], "QRST"), (9, [], "QRST")]
)
def test_a_buyer_beyond_the_budget_has_its_largest_suppliers_simulated(monkeypatch, pairs_in_budget, asked, kept):
    monkeypatch.setattr(buyers, "MIN_SHORTLIST", 2)
    invoices = monthly("\n".join(f"B {firm} {size}\n{firm} X 5" for size, firm in enumerate("QRST", start=1)))
    adjustments = pl.DataFrame(
        schema={"uid": pl.String, "invoice_uid": pl.String, "adjustment_date": pl.Date, "amount_cents": pl.Int64}
    )
    pairs = [("B", firm) for firm in "QRST"]
    simulator = OrderSimulator(
        Trade(invoices, adjustments), pairs, Order(300, 30, 3), date(2024, 1, 1), date(2024, 12, 31)
    )
    history = invoices.group_by("debtor", "creditor").agg(issued_cents=pl.col("amount_cents").sum())
    budget = pairs_in_budget * simulator.work_of_a_pair
    found = buyers._shortlists(SimpleNamespace(history=history), simulator, {"B": pairs}, asked, budget)
    assert found == {"B": [("B", firm) for firm in kept]}
