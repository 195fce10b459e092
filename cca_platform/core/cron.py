"""Validates the cron schedules in the settings, and accepts only a simple subset of the cron syntax.

Dagster accepts more, but does not always run it as the writer meant. It reads `1-1` as every value and `*/90` as every
hour, fails on 31 April only when it looks for the next tick, and can skip 29 February.
"""

import calendar
import re
from typing import NamedTuple

COMMON_YEAR = 2023
TERM = re.compile(r"(?P<single>\w+)|(?:\*|(?P<low>\w+)-(?P<high>\w+))(?:/(?P<step>\d+))?", re.ASCII)
FORMAT_HINT = (
    'write a minute, hour, day, month and weekday, such as "0 5 * * *" for 05:00 UTC daily, or "" for no schedule'
)


class _Field(NamedTuple):
    """Describes one of the five fields of a cron line: its name, its range of values and any words for those values."""

    name: str
    least: int
    most: int
    words: str = ""
    hint: str = ""

    def _parse_value(self, text: str) -> int:
        """Return the number that `text` stands for, given as digits or as a word such as "jan".

        Raises ValueError if it is neither, or is out of range.
        """
        words = self.words.split()
        if text.lower() in words:
            return self.least + words.index(text.lower())
        if not text.isdigit() or not self.least <= int(text) <= self.most:
            raise ValueError(
                f"the {self.name} goes from {self.least} to {self.most}{self.hint}, and cannot be {text!r}"
            )
        return int(text)

    def _parse_term(self, term: str) -> range:
        """Return the values that one cron term selects, such as `5`, `1-5` or `*/2`.

        Raises ValueError if the term is invalid.
        """
        found = TERM.fullmatch(term)
        if not found:
            raise ValueError(f"write the {self.name} like 1, 1-5, 1-5/2, * or */2, not {term!r}")
        if found["single"]:
            value = self._parse_value(found["single"])
            return range(value, value + 1)
        low, high = self.least, self.most
        step = int(found["step"] or 1)
        if found["low"]:
            low, high = self._parse_value(found["low"]), self._parse_value(found["high"])
        if low >= high:
            raise ValueError(f"the {self.name}'s range {term!r} must rise; list its values with commas")
        if not 1 <= step <= high - low:
            raise ValueError(f"the {self.name}'s step in {term!r} must be from 1 to {high - low}; or give one value")
        return range(low, high + 1, step)

    def values(self, text: str) -> set[int]:
        """Return all values that a comma-separated cron field selects. Raise ValueError if the field is invalid."""
        return {value for term in text.split(",") for value in self._parse_term(term)}


MINUTE = _Field("minute", 0, 59)
HOUR = _Field("hour", 0, 23)
DAY = _Field("day", 1, 31, hint=" (or is L alone, for a month's last)")
MONTH = _Field("month", 1, 12, "jan feb mar apr may jun jul aug sep oct nov dec", " (or jan to dec)")
WEEKDAY = _Field("weekday", 0, 7, "sun mon tue wed thu fri sat", " (or sun to sat; 0 and 7 are Sunday)")


def checked_cron(line: object) -> str:
    """Validate a cron schedule and return it with single spaces between its fields. Raise ValueError if it is invalid.

    An empty line is valid and means no schedule. The day `L` means the last day of the month.
    """
    if not isinstance(line, str):
        raise ValueError(f"it must be text in quotes; {FORMAT_HINT}")
    fields = line.split()
    if not fields:
        return ""
    if len(fields) != 5:
        raise ValueError(f"it needs five parts between spaces, and has {len(fields)}; {FORMAT_HINT}")
    minute, hour, day, month, weekday = fields
    if "?" in fields:
        raise ValueError("write * in place of ?, and weekdays by name: 1 is Monday here")
    MINUTE.values(minute)
    HOUR.values(hour)
    WEEKDAY.values(weekday)
    if "*" not in (day, weekday):
        raise ValueError("give a day or a weekday, and * for the other: with both, it would run on either")
    first_day = 1 if day.upper() == "L" else min(DAY.values(day))
    for month_number in sorted(MONTH.values(month)):
        if first_day > calendar.monthrange(COMMON_YEAR, month_number)[1]:
            raise ValueError(f"day {day} would pass over month {month_number}; write L for a month's last day")
    return " ".join(fields)
