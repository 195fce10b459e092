"""Tests which dates a ledger is taken to cover, and when its last month has enough data to be judged."""

import random
from collections import Counter
from datetime import date, timedelta

import pytest

from cca_platform.core.settings import Method
from cca_platform.core.span import Span, covered_span, month_can_be_judged

FIRST, LAST = date(2023, 1, 1), date(2024, 12, 31)


def daily(first=FIRST, last=LAST, per_day=6):
    """Return the issue dates of a steady ledger: each day from `first` to `last`, repeated `per_day` times."""
    return [first + timedelta(n) for n in range((last - first).days + 1) for _ in range(per_day)]


def daily_counts(days):
    """Return each distinct date in `days` with how often it occurs, in date order."""
    return sorted(Counter(days).items())


def span_of(days, **settings):
    """Return the first and last day that a ledger with these issue dates is taken to cover."""
    return covered_span(daily_counts(days), Method(**settings))


@pytest.mark.parametrize("per_day", [6, 300])
@pytest.mark.parametrize("outliers", [0, 1, 12, 48])
@pytest.mark.parametrize("seed", range(5))
def test_scattered_outliers_at_both_ends_are_outside_the_span(seed, outliers, per_day):
    rng = random.Random(seed)
    early = [FIRST - timedelta(rng.randint(25, 7300)) for _ in range(outliers)]
    late = [LAST + timedelta(rng.randint(25, 700)) for _ in range(outliers)]
    assert span_of(early + daily(per_day=per_day) + late) == Span(FIRST, LAST)


def test_a_whole_file_with_a_mistyped_year_is_outside_the_span():
    assert span_of(daily(date(2003, 3, 1), date(2003, 3, 10)) + daily()) == Span(FIRST, LAST)


@pytest.mark.parametrize("every", [2, 9, 20])
@pytest.mark.parametrize("outliers", [[], [date(2026, 5, 5)]])
def test_a_collapse_of_trade_at_the_end_stays_in_the_span(every, outliers):
    thin = [LAST + timedelta(every * n) for n in range(1, 6)]
    assert span_of(daily() + thin + outliers).last == thin[-1]


def test_one_invoice_after_a_gap_of_weeks_is_an_outlier_but_several_extend_the_span():
    assert span_of([FIRST - timedelta(20), *daily(), LAST + timedelta(20)]) == Span(FIRST, LAST)
    thin = [LAST + timedelta(days) for days in (24, 26, 30, 35)]
    assert span_of(daily() + thin).last == thin[-1]


def test_trade_that_resumes_after_a_gap_stays_in_the_span():
    assert span_of(daily() + daily(date(2025, 6, 1), date(2025, 6, 20))).last == date(2025, 6, 20)


def test_the_span_of_a_seasonal_ledger_bridges_one_off_season_but_not_years():
    seasons = [day for year in range(2015, 2024) for day in daily(date(year, 7, 1), date(year, 8, 31))]
    assert span_of([*seasons, date(2024, 7, 1)]).last == date(2024, 7, 1)
    assert span_of([*seasons, date(2026, 7, 1)]).last == date(2023, 8, 31)


def test_a_ledger_of_very_few_invoices_has_no_outliers():
    assert span_of([FIRST, FIRST, date(2023, 5, 1), LAST]) == Span(FIRST, LAST)
    assert span_of([FIRST]) == Span(FIRST, FIRST)


def test_covered_from_and_as_of_override_the_ends_of_the_span():
    days = [date(2003, 1, 1), *daily(), date(2026, 1, 1)]
    assert span_of(days, covered_from=date(2003, 1, 1)) == Span(date(2003, 1, 1), LAST)
    assert span_of(days, as_of=date(2026, 1, 1)) == Span(FIRST, date(2026, 1, 1))


@pytest.mark.parametrize(
    ("last", "expected"), [("2024-03-29", True), ("2024-03-28", False), ("2024-11-29", True), ("2024-10-29", False)]
)
def test_a_month_can_be_judged_once_no_working_day_is_left(last, expected):
    as_of = date.fromisoformat(last)
    assert month_can_be_judged(daily_counts(daily(last=as_of)), as_of) == expected


def test_a_month_can_be_judged_on_the_first_if_invoices_are_always_dated_the_first():
    assert month_can_be_judged(daily_counts(day for day in daily() if day.day == 1), date(2024, 12, 1))
    assert not month_can_be_judged(daily_counts(daily(last=date(2024, 12, 1))), date(2024, 12, 1))


def test_a_month_with_collapsed_trade_can_be_judged_before_its_end():
    assert month_can_be_judged(
        daily_counts(daily() + daily(date(2025, 1, 1), date(2025, 1, 24), per_day=1)), date(2025, 1, 24)
    )
