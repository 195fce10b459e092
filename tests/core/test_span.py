import random
from collections import Counter
from datetime import date, timedelta

import pytest

from cca_platform.core.settings import Method
from cca_platform.core.span import Span, covered_span, month_is_in

FIRST, LAST = date(2023, 1, 1), date(2024, 12, 31)


def daily(first=FIRST, last=LAST, per_day=6):
    return [first + timedelta(n) for n in range((last - first).days + 1) for _ in range(per_day)]


def counts(days):
    return sorted(Counter(days).items())


def span(days, **settings):
    return covered_span(counts(days), Method(**settings))


@pytest.mark.parametrize("per_day", [6, 300])
@pytest.mark.parametrize("strays", [0, 1, 12, 48])
@pytest.mark.parametrize("seed", range(5))
def test_scattered_strays_at_both_ends_are_outside_the_span(seed, strays, per_day):
    rng = random.Random(seed)
    early = [FIRST - timedelta(rng.randint(25, 7300)) for _ in range(strays)]
    late = [LAST + timedelta(rng.randint(25, 700)) for _ in range(strays)]
    assert span(early + daily(per_day=per_day) + late) == Span(FIRST, LAST)


def test_a_whole_file_with_a_mistyped_year_is_stray():
    assert span(daily(date(2003, 3, 1), date(2003, 3, 10)) + daily()) == Span(FIRST, LAST)


@pytest.mark.parametrize("every", [2, 9, 20])
@pytest.mark.parametrize("strays", [[], [date(2026, 5, 5)]])
def test_a_collapse_at_the_end_is_no_stray(every, strays):
    thin = [LAST + timedelta(every * n) for n in range(1, 6)]
    assert span(daily() + thin + strays).last == thin[-1]


def test_a_lone_invoice_after_some_silent_weeks_is_a_stray_but_a_few_are_a_collapse():
    assert span([FIRST - timedelta(20), *daily(), LAST + timedelta(20)]) == Span(FIRST, LAST)
    thin = [LAST + timedelta(days) for days in (24, 26, 30, 35)]
    assert span(daily() + thin).last == thin[-1]


def test_trade_that_resumes_after_a_silence_is_no_stray():
    assert span(daily() + daily(date(2025, 6, 1), date(2025, 6, 20))).last == date(2025, 6, 20)


def test_a_seasonal_ledger_may_skip_a_season():
    seasons = [day for year in range(2015, 2024) for day in daily(date(year, 7, 1), date(year, 8, 31))]
    assert span([*seasons, date(2024, 7, 1)]).last == date(2024, 7, 1)
    assert span([*seasons, date(2026, 7, 1)]).last == date(2023, 8, 31)


def test_a_handful_of_invoices_has_no_strays():
    assert span([FIRST, FIRST, date(2023, 5, 1), LAST]) == Span(FIRST, LAST)
    assert span([FIRST]) == Span(FIRST, FIRST)


def test_the_settings_overrule_either_end():
    days = [date(2003, 1, 1), *daily(), date(2026, 1, 1)]
    assert span(days, covered_from=date(2003, 1, 1)) == Span(date(2003, 1, 1), LAST)
    assert span(days, as_of=date(2026, 1, 1)) == Span(FIRST, date(2026, 1, 1))


@pytest.mark.parametrize(
    ("last", "is_in"), [("2024-03-29", True), ("2024-03-28", False), ("2024-11-29", True), ("2024-10-29", False)]
)
def test_a_month_is_in_once_no_working_day_is_left(last, is_in):
    as_of = date.fromisoformat(last)
    assert month_is_in(counts(daily(last=as_of)), as_of) == is_in


def test_a_ledger_dated_the_first_has_its_month_on_the_first():
    assert month_is_in(counts(day for day in daily() if day.day == 1), date(2024, 12, 1))
    assert not month_is_in(counts(daily(last=date(2024, 12, 1))), date(2024, 12, 1))


def test_a_collapsed_month_is_in_though_its_last_days_are_silent():
    assert month_is_in(counts(daily() + daily(date(2025, 1, 1), date(2025, 1, 24), per_day=1)), date(2025, 1, 24))
