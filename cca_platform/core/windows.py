"""Defines the calendar periods (windows) on which scores are tested, and the date arithmetic that they need."""

import calendar
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta

from cca_platform.core.settings import Method

DAY = timedelta(1)
MONTHS = {"month": 1, "quarter": 3, "semester": 6, "year": 12}


def add_months(day: date, months: int) -> date:
    """Return the date `months` months after `day`. If that month is too short for the day, return its last day."""
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    return date(year, month + 1, min(day.day, calendar.monthrange(year, month + 1)[1]))


def month_end(day: date) -> date:
    return add_months(day.replace(day=1), 1) - DAY


def quarter_start(day: date) -> date:
    return date(day.year, day.month - (day.month - 1) % 3, 1)


def monday_of(day: date) -> date:
    return day - day.weekday() * DAY


def default_first_origin(as_of: date) -> date:
    """Return the default date of the earliest scores: the last 31 December at least 24 months before `as_of`."""
    return date((add_months(as_of, -24) + DAY).year - 1, 12, 31)


@dataclass(frozen=True)
class Window:
    """Describes one calendar week, month, quarter, semester or year on which scores are tested.

    `horizon` says which of those five lengths it has. Scores are computed on the day before it starts (the origin),
    from the preceding months (the history). They are compared with the debt that is cleared on the window's invoices,
    until some months after its end (the follow-up).
    """

    horizon: str
    start: date
    history_months: int = 9
    follow_up_months: int = 2

    @property
    def origin(self) -> date:
        """Return the day before the window starts, which is the last day whose data its scores may use."""
        return self.start - DAY

    @property
    def key(self) -> str:
        """Return the text that identifies the window among those of the same length: the ISO date before its start."""
        return self.origin.isoformat()

    @property
    def end(self) -> date:
        """Return the last day of the window."""
        return self.start + 6 * DAY if self.horizon == "week" else add_months(self.start, MONTHS[self.horizon]) - DAY

    @property
    def slice_starts(self) -> list[date]:
        """Return the first day of each one-month slice of the history that precedes the window, oldest first."""
        return [add_months(self.start, -back) for back in range(self.history_months, 0, -1)]

    @property
    def history_start(self) -> date:
        """Return the first day of the history, the months before the window from which its scores are computed."""
        return add_months(self.start, -self.history_months)

    @property
    def follow_up_end(self) -> date:
        """Return the last day on which clearing counts towards the window's results, some months after its end."""
        return add_months(self.end, self.follow_up_months)

    @property
    def sampled(self) -> bool:
        """Return whether the window belongs to the sample that the summaries use.

        Only two weeks of each quarter are sampled: those that hold its 7th and its 46th day. Every longer window is
        sampled.
        """
        first = quarter_start(self.start)
        return self.horizon != "week" or self.start in (monday_of(first + 6 * DAY), monday_of(first + 45 * DAY))

    def is_complete(self, as_of: date) -> bool:
        """Return whether the window's results are final: whether data through `as_of` covers its follow-up period."""
        return as_of >= self.follow_up_end

    def follow_up_days(self, as_of: date) -> int:
        """Return how many days of the follow-up period, which comes after the window's end, have passed by `as_of`."""
        return max(0, (min(as_of, self.follow_up_end) - self.end).days)


def _window_starts(horizon: str, earliest: date) -> Iterator[date]:
    """Yield the start dates of consecutive windows of one length (`horizon`), without end.

    Weeks begin with the week of `earliest`, and longer windows on 1 January of its year.
    """
    start = monday_of(earliest) if horizon == "week" else date(earliest.year, 1, 1)
    while True:
        yield start
        start = start + 7 * DAY if horizon == "week" else add_months(start, MONTHS[horizon])


def list_windows(horizon: str, first_issue: date, first_origin: date, as_of: date, method: Method) -> list[Window]:
    """Return the calendar periods of one length (`horizon`, such as "quarter") that can be scored, oldest first.

    A window is included if its origin, the day before it starts, lies from `first_origin` to `as_of`, and its history
    starts no earlier than the month of `first_issue`, the ledger's first invoice date. Weeks outside the sample are
    included only if `method.weeks` is "all".
    """
    windows = []
    for start in _window_starts(horizon, max(first_origin, first_issue)):
        window = Window(horizon, start, method.history_months, method.follow_up_months)
        if window.origin > as_of:
            break
        has_history = window.history_start >= first_issue.replace(day=1)
        if window.origin >= first_origin and has_history and (window.sampled or method.weeks == "all"):
            windows.append(window)
    return windows
