"""The calendar: which windows exist, and each one's origin, history and follow-up."""

import calendar
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta

from cca_platform.core.settings import Method

DAY = timedelta(1)
MONTHS = {"month": 1, "quarter": 3, "semester": 6, "year": 12}


def add_months(day: date, months: int) -> date:
    """The day is clamped to the month's length."""
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    return date(year, month + 1, min(day.day, calendar.monthrange(year, month + 1)[1]))


def month_end(day: date) -> date:
    return add_months(day.replace(day=1), 1) - DAY


def quarter_start(day: date) -> date:
    return date(day.year, day.month - (day.month - 1) % 3, 1)


def monday_of(day: date) -> date:
    return day - day.weekday() * DAY


def default_first_origin(as_of: date) -> date:
    """The last 31 December at least 24 months before `as_of`."""
    return date((add_months(as_of, -24) + DAY).year - 1, 12, 31)


@dataclass(frozen=True)
class Window:
    horizon: str
    start: date
    history_months: int = 9
    follow_up_months: int = 2

    @property
    def origin(self) -> date:
        return self.start - DAY

    @property
    def key(self) -> str:
        return self.origin.isoformat()

    @property
    def end(self) -> date:
        return self.start + 6 * DAY if self.horizon == "week" else add_months(self.start, MONTHS[self.horizon]) - DAY

    @property
    def slice_starts(self) -> list[date]:
        """The first day of each month of history, oldest first."""
        return [add_months(self.start, -back) for back in range(self.history_months, 0, -1)]

    @property
    def history_start(self) -> date:
        return add_months(self.start, -self.history_months)

    @property
    def follow_up_end(self) -> date:
        return add_months(self.end, self.follow_up_months)

    @property
    def sampled(self) -> bool:
        """False only for a week that holds neither its quarter's 7th nor its 46th day."""
        first = quarter_start(self.start)
        return self.horizon != "week" or self.start in (monday_of(first + 6 * DAY), monday_of(first + 45 * DAY))

    def is_complete(self, as_of: date) -> bool:
        return as_of >= self.follow_up_end

    def follow_up_days(self, as_of: date) -> int:
        return max(0, (min(as_of, self.follow_up_end) - self.end).days)


def _window_starts(horizon: str, earliest: date) -> Iterator[date]:
    start = monday_of(earliest) if horizon == "week" else date(earliest.year, 1, 1)
    while True:
        yield start
        start = start + 7 * DAY if horizon == "week" else add_months(start, MONTHS[horizon])


def list_windows(horizon: str, first_issue: date, first_origin: date, as_of: date, method: Method) -> list[Window]:
    windows = []
    for start in _window_starts(horizon, max(first_origin, first_issue)):
        window = Window(horizon, start, method.history_months, method.follow_up_months)
        if window.origin > as_of:
            break
        has_history = window.history_start >= first_issue.replace(day=1)
        if window.origin >= first_origin and has_history and (window.sampled or method.weeks == "all"):
            windows.append(window)
    return windows
