"""Parses one text as a date, in every order of day, month and year that it fits."""

import re
import unicodedata
from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple

from cca_platform.intake.lexicon.words import MONTHS

FIRST_YEAR = 1950
LONGEST_DATE = 80
TIME = (
    r"(?i)(?:t|,? +(?:at +)?)[0-9]{1,2}:[0-9]{2}(?::[0-9]{2}(?:[.,][0-9]+)?)? ?(?:[ap]\.? ?m\.?)?"
    r" ?(?:z|utc|gmt|[a-z]{1,2}[sd]?t)? ?(?:[+-][0-9]{2}(?::?[0-9]{2})?)?$"
)
WEEKDAY = r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +|^[a-z]+, +"
# What programs write in place of an empty date.
NO_DATE = re.compile(
    r"(?i)null|none|infinity|nat|nan|n/a|\\n|-+|[0./ :-]+|(1899-12-3[01]|1900-01-0[01]|0001-01-01)( 00:00:00)?"
)
SERIAL_EPOCHS = {1900: date(1899, 12, 30), 1904: date(1904, 1, 1)}
DAY_MILLISECONDS = 86_400_000

_DAY, _MONTH, _MONTH_NAME = "(?P<day>[0-9]{1,2})", "(?P<month>[0-9]{1,2})", "(?P<month>[a-z]{3,})"
_YEAR, _LONG_YEAR = "(?P<year>[0-9]{4}|[0-9]{2})", "(?P<year>[0-9]{4})"
_GAP, _ORDINAL = "(?: de |[-/., ]*)", "(?:st|nd|rd|th|er|o)?"
# The forms that show their own order of day, month and year.
ORDERED_FORMS = [
    re.compile(pattern)
    for pattern in (
        rf"{_LONG_YEAR}[-/. ] ?{_MONTH}[-/. ] ?{_DAY}\.?(?:z|[+-][0-9]{{2}}:[0-9]{{2}})?",
        rf"{_LONG_YEAR}(?P<month>[0-9]{{2}})(?P<day>[0-9]{{2}})(?:\.0+|t[0-9]{{6}}z?)?",
        rf"{_DAY}{_ORDINAL}(?: of |{_GAP})(?P<month>[a-z]{{3,}}?)\.?{_GAP}{_YEAR}",
        rf"{_MONTH_NAME}{_GAP}{_DAY}{_ORDINAL}[-/., ]+{_YEAR}",
        rf"{_LONG_YEAR}{_GAP}{_MONTH_NAME}{_GAP}{_DAY}",
    )
]
THREE_NUMBERS = re.compile(r"([0-9]{1,2})[-/. ] ?([0-9]{1,2})[-/. ] ?([0-9]{4}|[0-9]{2})\.?")
CUT_SHORT = re.compile(r"[0-9]{4}-0[0-9]-[0-9]")


class DateReadings(NamedTuple):
    """Holds a text's date under each order, or None where it does not fit."""

    day_first: date | None = None
    month_first: date | None = None
    year_first: date | None = None
    shows_its_order: bool = False

    def under(self, order: str) -> date | None:
        """Return the date under a value of the setting `date_order`."""
        return {"day-first": self.day_first, "month-first": self.month_first, "year-first": self.year_first}[order]

    @property
    def likeliest(self) -> date | None:
        return self.day_first or self.month_first or self.year_first


def _date(year: str, month: str, day: str) -> date | None:
    if len(year) == 2:
        year = ("19" if year >= "69" else "20") + year
    try:
        found = date(int(year), MONTHS.get(month) or int(month), int(day))
    except ValueError:
        return None
    return found if found.year >= FIRST_YEAR else None


def _ordered_date(bare: str, date_system: int) -> date | None:
    """Parse a form that shows its own order, a spreadsheet's serial number, or a midnight in Unix milliseconds."""
    for form in ORDERED_FORMS:
        if (parts := form.fullmatch(bare)) and (found := _date(parts["year"], parts["month"], parts["day"])):
            return found
    if serial := re.fullmatch(r"([2-7][0-9]{4})(?:[.,][0-9]+)?", bare):
        return SERIAL_EPOCHS[date_system] + timedelta(int(serial[1]))
    if re.fullmatch("[0-9]{12,13}", bare) and int(bare) % DAY_MILLISECONDS == 0:
        return date(1970, 1, 1) + timedelta(int(bare) // DAY_MILLISECONDS)
    return None


@lru_cache(maxsize=65_536)
def read_date(text: str, date_system: int = 1900) -> DateReadings:
    """Return the dates that `text` can mean. Any weekday or time of day in it is ignored."""
    if len(text) > LONGEST_DATE or not any(map(str.isdigit, text)):
        return DateReadings()
    letters = unicodedata.normalize("NFKD", text.lower().removeprefix("'"))
    bare = " ".join("".join(letter for letter in letters if not unicodedata.combining(letter)).split())
    bare = re.sub(WEEKDAY, "", re.sub(TIME, "", bare), count=1)
    if CUT_SHORT.fullmatch(bare):
        return DateReadings()
    if found := _ordered_date(bare, date_system):
        return DateReadings(found, found, found, shows_its_order=True)
    if parts := THREE_NUMBERS.fullmatch(bare):
        first, second, third = parts.groups()
        return DateReadings(_date(third, second, first), _date(third, first, second), _date(first, second, third))
    return DateReadings()


def is_a_date(text: str) -> bool:
    """Return whether `text` is a date in any order, which is enough to tell what a row or a column is."""
    return read_date(text).likeliest is not None
