"""Which cron lines a setting may hold: only the plain ones.

Dagster takes more, and not always as meant. It reads `1-1` as every value and `*/90` as every hour, and fails on
31 April only when it looks for the next tick.
"""

import calendar
import re
from typing import NamedTuple

LEAP_YEAR = 2024
TERM = re.compile(r"(?P<single>\w+)|(?:\*|(?P<low>\w+)-(?P<high>\w+))(?:/(?P<step>\d+))?", re.ASCII)


class _Field(NamedTuple):
    name: str
    least: int
    most: int
    words: str = ""

    def _number(self, text: str) -> int:
        if text in (words := self.words.split()):
            return self.least + words.index(text)
        if not text.isdigit() or not self.least <= int(text) <= self.most:
            raise ValueError(f"the {self.name} goes from {self.least} to {self.most}, and cannot be {text!r}")
        return int(text)

    def _term(self, term: str) -> range:
        if not (found := TERM.fullmatch(term)):
            raise ValueError(f"write the {self.name} like 1, 1-5, 1-5/2, * or */2, not {term!r}")
        if found["single"]:
            value = self._number(found["single"])
            return range(value, value + 1)
        low, high, step = self.least, self.most, int(found["step"] or 1)
        if found["low"]:
            low, high = self._number(found["low"]), self._number(found["high"])
        if low >= high:
            raise ValueError(f"the {self.name}'s range {term!r} must rise; list its values with commas")
        if not 1 <= step <= high - low:
            raise ValueError(f"the {self.name}'s step in {term!r} must be from 1 to {high - low}")
        return range(low, high + 1, step)

    def values(self, text: str) -> set[int]:
        return {value for term in text.lower().split(",") for value in self._term(term)}


MINUTE, HOUR, DAY = _Field("minute", 0, 59), _Field("hour", 0, 23), _Field("day", 1, 31)
MONTH = _Field("month", 1, 12, "jan feb mar apr may jun jul aug sep oct nov dec")
WEEKDAY = _Field("weekday", 0, 7, "sun mon tue wed thu fri sat")


def checked_cron(line: str) -> str:
    """The line with single spaces. An empty one stands for no schedule, and the day `L` for a month's last."""
    if not (fields := line.split()):
        return ""
    if len(fields) != 5:
        raise ValueError('write a minute, hour, day, month and weekday, such as "0 5 * * *"')
    minute, hour, day, month, weekday = fields
    MINUTE.values(minute)
    HOUR.values(hour)
    WEEKDAY.values(weekday)
    if "*" not in (day, weekday):
        raise ValueError("give a day or a weekday, and * for the other: with both, it would run on either")
    longest = max(calendar.monthrange(LEAP_YEAR, each)[1] for each in MONTH.values(month))
    if day.upper() != "L" and min(DAY.values(day)) > longest:
        raise ValueError(f"month {month} has no day {day}; write L for a month's last day")
    return " ".join(fields)
