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
MAX_THIN_PACE = 0.5
# A longer silence ends a run of trade. A ledger that often falls silent for a season is allowed a whole year.
MAX_GAP_DAYS = 21
OFF_SEASON_DAYS = 45
MAX_SEASONAL_GAP_DAYS = 400
DENSER_THAN_OUTLIERS = 5
# Thin trade is a run of invoices on at least three days. It may start after two silent months; fewer, after a week.
MIN_RUN_DAYS = 3
RESUMES_WITHIN_DAYS = 62
NEAR_DAYS = 7
REFERENCE_MONTHS = 6
RARE_SHARE = 0.01
LATE_IN_THE_MONTH = 22
COLLAPSED_SHARE = 1 / 3


@dataclass(frozen=True)
class Span:
    first: date
    last: date


def _last_covered(outward: list[tuple[int, int]], pace: float, max_gap: int) -> int:
    """Of days given as (distance from the middle, invoices), going outward, the distance of the last that counts."""
    totals = list(accumulate(count for _, count in outward))

    def furthest_ahead(indexes: range, baseline_pace: float) -> int:
        """Where the invoices so far are furthest ahead of that pace. All that lies beyond comes slower."""
        return max(indexes, key=lambda index: totals[index] - baseline_pace * outward[index][0])

    thin_pace = min(THIN_SHARE * pace, MAX_THIN_PACE)

    def end_of_run(index: int, longest_gap: int) -> int:
        while index + 1 < len(outward) and outward[index + 1][0] - outward[index][0] <= longest_gap:
            index += 1
        return index

    regular_end = furthest_ahead(range(len(outward)), thin_pace)
    thin_end = end_of_run(regular_end, max_gap)
    if thin_end + 1 < len(outward) and outward[thin_end + 1][0] - outward[thin_end][0] <= RESUMES_WITHIN_DAYS:
        resumed = end_of_run(thin_end + 1, max_gap)
        if resumed - thin_end >= MIN_RUN_DAYS:
            thin_end = resumed
    if thin_end - regular_end < MIN_RUN_DAYS and max_gap == MAX_GAP_DAYS:
        thin_end = end_of_run(regular_end, NEAR_DAYS)
    # Thin trade that adjoins the body is a collapse, as far as it is much denser than the strays beyond it.
    outlier_pace = (totals[-1] - totals[thin_end]) / max(1, outward[-1][0] - outward[thin_end][0])
    last = furthest_ahead(range(regular_end, thin_end + 1), DENSER_THAN_OUTLIERS * outlier_pace)
    return outward[last][0]


def _span_without_outliers(days: Days) -> Span:
    totals = list(accumulate(count for _, count in days))
    first_decile, lower_quartile, middle, upper_quartile, last_decile = (
        bisect_left(totals, share * totals[-1]) for share in (0.1, 0.25, 0.5, 0.75, 0.9)
    )
    gaps = [(later - day).days for (day, _), (later, _) in pairwise(days[first_decile : last_decile + 1])]
    is_seasonal = sum(gap > OFF_SEASON_DAYS for gap in gaps) >= 3
    centre = days[middle][0]

    def covered_days(side: Days, quartile: int) -> int:
        pace = totals[-1] / 4 / max(30, abs((days[quartile][0] - centre).days))
        outward = [(abs((day - centre).days), count) for day, count in side]
        return _last_covered(outward, pace, MAX_SEASONAL_GAP_DAYS if is_seasonal else MAX_GAP_DAYS)

    days_before = covered_days(days[middle::-1], lower_quartile)
    days_after = covered_days(days[middle:], upper_quartile)
    return Span(centre - days_before * DAY, centre + days_after * DAY)


def covered_span(days: Days, method: Method) -> Span | None:
    """`days` has the invoices of each day that has any, in order. The settings overrule either end."""
    return _cached_span(tuple(days), method.covered_from, method.as_of) if days else None


@lru_cache(maxsize=1)  # each step of a run asks
def _cached_span(days: Days, first: date | None, last: date | None) -> Span:
    within = [each for each in days if (first or date.min) <= each[0] <= (last or date.max)]
    found = _span_without_outliers(within or days)
    return Span(first or found.first, last or found.last)


def _working_days(after: date, through: date) -> int:
    return sum((after + step * DAY).weekday() < 5 for step in range(1, (through - after).days + 1))


def month_is_in(days: Days, as_of: date) -> bool:
    """Whether the rest of `as_of`'s month is a silence that this ledger keeps anyway, or could not save it."""
    start = as_of.replace(day=1)
    days_of_month = [start - DAY, *(day for day, _ in days if start <= day <= as_of)]
    longest_gap_so_far = max((_working_days(day, later - DAY) for day, later in pairwise(days_of_month)), default=0)
    if _working_days(as_of, month_end(as_of)) <= longest_gap_so_far:
        return True
    since = add_months(start, -REFERENCE_MONTHS)
    earlier = [(day, count) for day, count in days if since <= day < start]
    months = len({day.month for day, _ in earlier})
    if months < REFERENCE_MONTHS / 2:
        return False
    earlier_by_this_day = sum(count for day, count in earlier if day.day <= as_of.day)
    if earlier_by_this_day >= (1 - RARE_SHARE) * sum(count for _, count in earlier):
        return True
    so_far = sum(count for day, count in days if start <= day <= as_of)
    return as_of.day >= LATE_IN_THE_MONTH and so_far < COLLAPSED_SHARE * earlier_by_this_day / months
