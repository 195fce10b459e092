"""Tests the monthly drift statuses, the alerts that they send, and the weekly exceptions."""

import math
import random
from datetime import date

import dagster as dg
import polars as pl
import pytest
from ledgers import frame, trading
from receivers import webhook_receiver

from cca_platform import clear
from cca_platform.core.home import Home
from cca_platform.core.windows import add_months
from cca_platform.drift.limits import Monitor, judge_lasting, judge_sudden
from cca_platform.drift.measures import Measure
from cca_platform.drift.signals import SIGNALS
from cca_platform.drift.weekly_exceptions import exception_rows
from cca_platform.runtime.instance import open_instance
from cca_platform.study.activity import Activity

SIGNAL = {signal.name: signal for signal in SIGNALS}
STEADY = [Measure(value) for value in (0.60, 0.62, 0.58, 0.61, 0.59, 0.60, 0.63, 0.57)]


@pytest.mark.parametrize(("value", "status"), [(0.6, "ok"), (0.95, "ok"), (0.5, "warn"), (0.3, "alert")])
def test_only_a_fall_in_spearman_is_drift(value, status):
    assert judge_sudden(SIGNAL["spearman"], Measure(value), STEADY)["status"] == status


def test_one_extreme_month_does_not_widen_the_limits():
    assert judge_sudden(SIGNAL["spearman"], Measure(0.3), [*STEADY, Measure(-0.9)])["status"] == "alert"


def test_five_months_are_not_enough_history():
    assert judge_sudden(SIGNAL["spearman"], Measure(0.0), STEADY[:5])["status"] == "not enough history"


def test_later_months_do_not_change_a_months_limits():
    month = date(2024, 9, 1)
    measures = {add_months(month, offset): {"volume": Measure(10 + offset % 3)} for offset in range(-12, 1)}
    later = {add_months(month, offset): {"volume": Measure(500)} for offset in range(1, 12)}
    assert Monitor(measures | later, 2).rows(month) == Monitor(measures, 2).rows(month)


def volume_statuses(values, *new_normals):
    """Return the drift status of each month, given the monthly values of the signal `volume`.

    `new_normals` are the positions of the months from which the user accepts a change.
    """
    months = [add_months(date(2020, 1, 1), step) for step in range(len(values))]
    measures = {month: {"volume": Measure(value, 0.07)} for month, value in zip(months, values, strict=True)}
    monitor = Monitor(measures, 2, new_normals=[months[position] for position in new_normals])
    return [next(row["status"] for row in monitor.rows(month) if row["signal"] == "volume") for month in months]


@pytest.mark.parametrize("steady", [0, 6, 12, 24])
@pytest.mark.parametrize("change", [0.93, 1.07])
def test_a_slow_change_alerts_by_the_time_volume_has_tripled_or_fallen_to_a_third(steady, change):
    assert volume_statuses([6] * steady + [6 * change**n for n in range(16)])[-1] == "alert"


def test_a_fall_of_two_percent_a_month_alerts_within_two_years():
    assert volume_statuses([6] * 12 + [6 * 0.98**n for n in range(24)])[-1] == "alert"


@pytest.mark.parametrize("season", [0, 0.3])
@pytest.mark.parametrize("seed", range(10))
def test_five_steady_years_never_alert_as_a_lasting_change(seed, season):
    rng = random.Random(seed)
    months = [
        Measure(6 * math.exp(rng.gauss(0, 0.07) + season * math.sin(n * math.pi / 6 + seed)), 0.07) for n in range(60)
    ]
    assert [n for n in range(60) if "status" in judge_lasting(SIGNAL["volume"], months[:n])] == []


def test_a_lasting_change_alerts_until_it_is_accepted_and_the_next_one_alerts_again():
    values = [6] * 14 + [3] * 30
    assert set(volume_statuses(values)[14:]) == {"alert"}
    assert volume_statuses(values, 16)[13:] == ["ok", "alert", "alert", *["ok"] * 28]
    assert volume_statuses([*values[:18], 1], 16)[-1] == "alert"


def test_a_long_gap_without_invoices_is_left_out_of_the_reference():
    assert volume_statuses([6] * 3 + [0] * 14 + [6] * 8 + [0.6])[-1] == "alert"


@pytest.mark.integration
def test_outlier_dates_neither_hide_a_collapse_in_volume_nor_move_the_first_origin(small, small_finished):
    january = trading(last=date(2025, 1, 31)).filter(pl.col("issue_date").dt.year() == 2025).gather_every(10)
    outliers = date(2003, 5, 6), date(2026, 2, 3)
    ran = small.load(
        pl.concat([january, frame((str(day), "Firm A", "Firm B", 5, day, day) for day in outliers)]), name="b.csv"
    )
    assert "1 invoice dated before 2023-01-01" in ran.out
    status = small.cca("status", "--json").json
    assert (status["covered_from"], status["as_of"]) == ("2023-01-01", "2025-01-31")
    assert status["outside_the_span"] == {"before": 1, "after": 1}
    assert "covers 2023-01-01 to 2025-01-31" in small.cca("status").out
    assert small.table("invoices").height == trading().height + january.height + 2
    assert small.table("origins")["origin_date"].min() == small_finished.table("origins")["origin_date"].min()
    report = small.cca("drift", "--json", code=3).json
    assert report["month"] == "2025-01"
    assert "issued on 2025-01-31" in report["warnings"][0]
    small.add_settings('new_normals = ["2025-01"]').cca("run")
    assert small.cca("drift", "--json").json["status"] == "ok"
    assert small.table("drift").filter(pl.col("month") < "2025").equals(small_finished.table("drift"))
    small.cca("audit")


def test_a_month_is_judged_when_the_ledger_ends_on_its_last_working_day(home):
    invoices = trading(first=date(2023, 7, 1), last=date(2024, 3, 29))
    home.load(
        invoices.with_columns(
            due_date=pl.when(pl.col("issue_date").dt.month() == 3).then("issue_date").otherwise("due_date")
        )
    )
    report = home.cca("drift", "--json", code=3).json
    assert (report["month"], report["unjudged_months"]) == ("2024-03", [])
    assert home.cca("status", "--json").json["drift"] == {"month": "2024-03", "status": "alert"}


def test_a_stale_feed_exits_3_with_fail_if_stale_and_rank_warns_of_it(study):
    for command in ("drift", "status", "run"):
        study.cca(command, "--fail-if-stale", code=3)
    assert "gone stale" in study.cca("rank", "--buyer", "Firm A", "--amount", "900").out
    study.add_settings("stale_after_days = 100000")
    for command in ("drift", "status", "run"):
        study.cca(command, "--fail-if-stale")
    assert "gone stale" not in study.cca("rank", "--buyer", "Firm A", "--amount", "900").out


def test_a_steady_ledger_has_no_alert(finished):
    assert finished.table("drift").filter(status="alert").is_empty()
    ran = finished.cca("drift", "--json")
    assert ran.json["month"] == "2024-12"
    assert "gone stale" in ran.err
    signals = {each["signal"]: each for each in ran.json["signals"]}
    assert (signals["volume"]["value"], signals["spearman"]["measured_month"]) == (6, "2024-10")
    assert signals["spearman"]["limit"] < signals["spearman"]["expected"]
    assert "not a monitored month" in finished.cca("drift", "--month", "2020-01", code=1).err


@pytest.mark.integration
def test_an_alert_fails_a_check_exits_3_and_is_posted_until_the_webhook_accepts_it(study):
    study = study.with_dagster
    later = trading(last=date(2025, 2, 3)).filter(pl.col("issue_date").dt.year() == 2025)
    with webhook_receiver([500, 200]) as (address, posts):
        study.add_settings(f'alert_webhook = "{address}"')
        ran = study.load(later.with_columns(due_date="issue_date"), name="no terms.csv")
        assert "HTTP 500" in ran.err
        assert "secret-token" not in ran.err
        assert "Next try" in study.cca("run").err
        assert len(posts) == 1
        study.sql("UPDATE alert_failures SET retry_at = '2000-01-01'", write=True)
        for _ in range(2):
            study.cca("run")
    assert [post["month"] for post in posts] == ["2025-01"] * 2
    assert "payment_terms" in posts[0]["text"]
    report = study.cca("drift", "--json", code=3).json
    assert (report["month"], report["status"]) == ("2025-01", "alert")
    assert "--horizon month" in report["recommendation"]
    partial = study.cca("drift", "--month", "2025-02", "--json")
    assert (partial.json["status"], partial.json["signals"]) == ("not enough history", [])
    assert report["unjudged_months"] == ["2025-02"]
    assert "Not judged yet: 2025-02" in study.cca("drift", code=3).out
    with open_instance(Home(study.root)) as instance:
        check = instance.get_latest_asset_check_evaluation_record(dg.AssetCheckKey(dg.AssetKey("drift"), "no_alert"))
    assert (check.evaluation.passed, check.evaluation.severity) == (False, dg.AssetCheckSeverity.WARN)


def test_weekly_exceptions_name_the_relation_that_jumped():
    busiest = trading().group_by("debtor", "creditor").len().sort("len", "debtor", "creditor").row(-1)[:2]
    invoices = pl.concat([trading(), frame([("big", *busiest, 900_000_000, date(2024, 12, 24), date(2024, 12, 24))])])
    rows = exception_rows(Activity.of(invoices, clear(invoices, "path")), date(2023, 1, 1), date(2024, 12, 31))
    top = rows.filter(week_start=date(2024, 12, 23), measure="issued", place=1)
    assert top.select("level", "debtor", "creditor").rows() == [("relation", *busiest), ("buyer", busiest[0], None)]
