"""The span that a ledger really covers, and whether its last month is in. Both follow from its daily counts alone.

A mistyped year must not turn decades of silence into history, or move `as_of`. A collapse of trade must do just that,
so that it is judged. What tells them apart is that strays are scattered, and a collapse goes on where trade left off.
"""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from itertools import accumulate, pairwise

from cca_platform.core.settings import Method
from cca_platform.core.windows import DAY, add_months, month_end

Days = Sequence[tuple[date, int]]
# Trade is thin below this share of its usual pace. An invoice every other day is never thin.
THIN_SHARE = 0.05
NEVER_THIN_A_DAY = 0.5
# A longer silence ends a run of trade. A ledger that often falls silent for a season is allowed a whole year.
PATIENCE_DAYS = 21
SEASON_DAYS = 45
SEASONAL_PATIENCE_DAYS = 400
DENSER_THAN_STRAYS = 5
# Thin trade is a run of invoices on at least three days. It may start after two silent months; fewer, after a week.
RUN_DAYS = 3
RESUMES_WITHIN_DAYS = 62
NEAR_DAYS = 7
HABIT_MONTHS = 6
RARE_SHARE = 0.01
LATE_IN_THE_MONTH = 22
COLLAPSED_SHARE = 1 / 3


@dataclass(frozen=True)
class Span:
    first: date
    last: date


def _last_covered(outward: list[tuple[int, int]], pace: float, patience: int) -> int:
    """Of days given as (distance from the middle, invoices), going outward, the distance of the last that counts."""
    totals = list(accumulate(count for _, count in outward))

    def furthest_ahead(places: range, slow: float) -> int:
        """Where the invoices so far are furthest ahead of that pace. All that lies beyond comes slower."""
        return max(places, key=lambda place: totals[place] - slow * outward[place][0])

    thin = min(THIN_SHARE * pace, NEVER_THIN_A_DAY)

    def end_of_run(place: int, longest_silence: int) -> int:
        while place + 1 < len(outward) and outward[place + 1][0] - outward[place][0] <= longest_silence:
            place += 1
        return place

    body = furthest_ahead(range(len(outward)), thin)
    run = end_of_run(body, patience)
    if run + 1 < len(outward) and outward[run + 1][0] - outward[run][0] <= RESUMES_WITHIN_DAYS:
        resumed = end_of_run(run + 1, patience)
        if resumed - run >= RUN_DAYS:
            run = resumed
    if run - body < RUN_DAYS and patience == PATIENCE_DAYS:
        run = end_of_run(body, NEAR_DAYS)
    # Thin trade that adjoins the body is a collapse, as far as it is much denser than the strays beyond it.
    stray_pace = (totals[-1] - totals[run]) / max(1, outward[-1][0] - outward[run][0])
    last = furthest_ahead(range(body, run + 1), DENSER_THAN_STRAYS * stray_pace)
    return outward[last][0]


def _without_strays(days: Days) -> Span:
    totals = list(accumulate(count for _, count in days))
    tenth, lower, middle, upper, ninth = (
        bisect_left(totals, share * totals[-1]) for share in (0.1, 0.25, 0.5, 0.75, 0.9)
    )
    silences = [(later - day).days for (day, _), (later, _) in pairwise(days[tenth : ninth + 1])]
    is_seasonal = sum(silence > SEASON_DAYS for silence in silences) >= 3
    centre = days[middle][0]

    def reach(side: Days, quartile: int) -> int:
        pace = totals[-1] / 4 / max(30, abs((days[quartile][0] - centre).days))
        outward = [(abs((day - centre).days), count) for day, count in side]
        return _last_covered(outward, pace, SEASONAL_PATIENCE_DAYS if is_seasonal else PATIENCE_DAYS)

    days_before = reach(days[middle::-1], lower)
    days_after = reach(days[middle:], upper)
    return Span(centre - days_before * DAY, centre + days_after * DAY)


def covered_span(days: Days, method: Method) -> Span | None:
    """`days` has the invoices of each day that has any, in order. The settings overrule either end."""
    return _span(tuple(days), method.covered_from, method.as_of) if days else None


@lru_cache(maxsize=1)  # each step of a run asks
def _span(days: Days, first: date | None, last: date | None) -> Span:
    within = [each for each in days if (first or date.min) <= each[0] <= (last or date.max)]
    found = _without_strays(within or days)
    return Span(first or found.first, last or found.last)


def _working_days(after: date, through: date) -> int:
    return sum((after + step * DAY).weekday() < 5 for step in range(1, (through - after).days + 1))


def month_is_in(days: Days, as_of: date) -> bool:
    """Whether the rest of `as_of`'s month is a silence that this ledger keeps anyway, or could not save it."""
    start = as_of.replace(day=1)
    own = [start - DAY, *(day for day, _ in days if start <= day <= as_of)]
    longest = max((_working_days(day, later - DAY) for day, later in pairwise(own)), default=0)
    if _working_days(as_of, month_end(as_of)) <= longest:
        return True
    since = add_months(start, -HABIT_MONTHS)
    earlier = [(day, count) for day, count in days if since <= day < start]
    months = len({day.month for day, _ in earlier})
    if months < HABIT_MONTHS / 2:
        return False
    by_now = sum(count for day, count in earlier if day.day <= as_of.day)
    if by_now >= (1 - RARE_SHARE) * sum(count for _, count in earlier):
        return True
    so_far = sum(count for day, count in days if start <= day <= as_of)
    return as_of.day >= LATE_IN_THE_MONTH and so_far < COLLAPSED_SHARE * by_now / months
