"""Tests the calendar of scored periods (windows), mostly against the research paper that cca implements."""

from datetime import date

import pytest

from cca_platform.core.settings import Method
from cca_platform.core.windows import Window, default_first_origin, list_windows

AS_OF = date(2024, 2, 8)


def paper_windows(horizon, first_issue=date(2012, 1, 5), **settings):
    """Return the calendar periods of one length (`horizon`) in the research paper's study, 2022 to February 2024."""
    return list_windows(horizon, first_issue, date(2021, 12, 31), AS_OF, Method(**settings))


def test_the_complete_sampled_weeks_are_the_sixteen_in_the_paper():
    days = "01-03 02-14 04-04 05-16 07-04 08-15 10-03 11-14", "01-02 02-13 04-03 05-15 07-03 08-14 10-02 11-13"
    expected = [f"{year}-{day}" for year, listed in zip((2022, 2023), days, strict=True) for day in listed.split()]
    assert [str(window.start) for window in paper_windows("week") if window.is_complete(AS_OF)] == expected


def test_follow_up_days_match_the_paper():
    assert [window.follow_up_days(AS_OF) for window in paper_windows("quarter")[:8]] == [61, 61, 61, 59, 61, 61, 61, 39]


@pytest.mark.parametrize(("horizon", "count"), [("month", 23), ("quarter", 7), ("semester", 3), ("year", 1)])
def test_the_number_of_complete_windows_matches_the_paper(horizon, count):
    assert sum(window.is_complete(AS_OF) for window in paper_windows(horizon)) == count


def test_sampled_weeks_stay_marked_when_all_weeks_are_listed():
    weeks = paper_windows("week", weeks="all")
    assert len(weeks) == 110
    assert [week for week in weeks if week.sampled] == paper_windows("week")


def test_a_window_exists_only_if_the_ledger_covers_its_history():
    assert paper_windows("quarter", first_issue=date(2022, 1, 20))[0].origin == date(2022, 9, 30)
    assert paper_windows("quarter", first_issue=date(2022, 2, 1))[0].origin == date(2022, 12, 31)


def test_adding_months_clamps_the_day_to_the_length_of_the_month():
    assert Window("month", date(2023, 6, 1)).follow_up_end == date(2023, 8, 30)
    assert Window("week", date(2023, 7, 31)).slice_starts[3:5] == [date(2023, 1, 31), date(2023, 2, 28)]


@pytest.mark.parametrize(("as_of", "year"), [("2024-02-08", 2021), ("2023-12-31", 2021), ("2023-12-30", 2020)])
def test_the_default_first_origin_is_the_last_year_end_at_least_two_years_back(as_of, year):
    assert default_first_origin(date.fromisoformat(as_of)) == date(year, 12, 31)
