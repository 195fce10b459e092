"""Works out which dates a ledger really covers, and whether its last month has enough data to be judged.

Both answers come from the number of invoices on each day, and from nothing else.

Outliers are dates far from the rest, such as a mistyped year. They must not turn decades without trade into history, or
move `as_of`, the last observed day. A real collapse of trade must stay in the span and move `as_of`, so that drift
monitoring judges it. The difference is that outliers are scattered, while collapsed trade continues where regular trade
ended.
"""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from itertools import accumulate, pairwise

from cca_platform.core.settings import Method
from cca_platform.core.windows import DAY, add_months, month_end

Days = Sequence[tuple[date, int]]  # each day that has invoices, with their number, in date order

# Trade is "thin" below this share of its usual pace, provided that it is also below MAX_THIN_PACE invoices a day.
THIN_SHARE = 0.05
MAX_THIN_PACE = 0.5
# A longer gap between invoices ends a run of trade.
MAX_GAP_DAYS = 21
# A ledger with three or more gaps longer than OFF_SEASON_DAYS is seasonal, and may pause for a whole year.
OFF_SEASON_DAYS = 45
MAX_SEASONAL_GAP_DAYS = 400
# Thin trade stays in the span only as far as it is this many times denser than the outliers beyond it.
DENSER_THAN_OUTLIERS = 5
# Thin trade with invoices on at least MIN_RUN_DAYS days may start after a gap of up to RESUMES_WITHIN_DAYS.
# With invoices on fewer days, it must follow within NEAR_DAYS.
MIN_RUN_DAYS = 3
RESUMES_WITHIN_DAYS = 62
NEAR_DAYS = 7

# The last month is compared with this many months before it.
REFERENCE_MONTHS = 6
# The rest of a month is not waited for if those months had at most this share of their invoices so late.
RARE_SHARE = 0.01
# From this day of the month on, trade has collapsed if it is below COLLAPSED_SHARE of what is usual by then.
LATE_IN_THE_MONTH = 22
COLLAPSED_SHARE = 1 / 3


@dataclass(frozen=True)
class Span:
    """Holds the first and the last day that a ledger covers, both inclusive."""

    first: date
    last: date


def _last_covered(outward: list[tuple[int, int]], pace: float, max_gap: int) -> int:
    """Return how many days the ledger's trade extends from its median date in one direction, ignoring outliers.

    `outward` has a pair (days from the median date, number of invoices) for each day with invoices, nearest first.
    `pace` is the usual number of invoices a day. A gap of more than `max_gap` days ends a run of trade.
    """
    totals = list(accumulate(count for _, count in outward))

    def furthest_ahead(indexes: range, baseline_pace: float) -> int:
        """Return the index at which the running total of invoices most exceeds `baseline_pace` invoices a day.

        Beyond that index, invoices arrive no faster than `baseline_pace` on average.
        """
        return max(indexes, key=lambda index: totals[index] - baseline_pace * outward[index][0])

    thin_pace = min(THIN_SHARE * pace, MAX_THIN_PACE)

    def end_of_run(index: int, longest_gap: int) -> int:
        """Return the last index that can be reached from `index` without a gap of more than `longest_gap` days."""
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
    # Thin trade next to regular trade is a collapse, as far as it is much denser than the outliers beyond it.
    outlier_pace = (totals[-1] - totals[thin_end]) / max(1, outward[-1][0] - outward[thin_end][0])
    last = furthest_ahead(range(regular_end, thin_end + 1), DENSER_THAN_OUTLIERS * outlier_pace)
    return outward[last][0]


def _span_without_outliers(days: Days) -> Span:
    """Return the first and last day of trade, ignoring isolated dates far from the rest.

    `days` has the number of invoices on each day that has any, in date order.
    """
    totals = list(accumulate(count for _, count in days))
    first_decile, lower_quartile, middle, upper_quartile, last_decile = (
        bisect_left(totals, share * totals[-1]) for share in (0.1, 0.25, 0.5, 0.75, 0.9)
    )
    gaps = [(later - day).days for (day, _), (later, _) in pairwise(days[first_decile : last_decile + 1])]
    is_seasonal = sum(gap > OFF_SEASON_DAYS for gap in gaps) >= 3
    centre = days[middle][0]

    def covered_days(side: Days, quartile: int) -> int:
        """Return how many days trade extends from the median date over `side`, the days before it or after it."""
        pace = totals[-1] / 4 / max(30, abs((days[quartile][0] - centre).days))
        outward = [(abs((day - centre).days), count) for day, count in side]
        return _last_covered(outward, pace, MAX_SEASONAL_GAP_DAYS if is_seasonal else MAX_GAP_DAYS)

    days_before = covered_days(days[middle::-1], lower_quartile)
    days_after = covered_days(days[middle:], upper_quartile)
    return Span(centre - days_before * DAY, centre + days_after * DAY)


def covered_span(days: Days, method: Method) -> Span | None:
    """Return the first and last day that a ledger covers, ignoring outlier dates, or None for an empty ledger.

    `days` has the number of invoices on each day that has any, in date order. The settings `covered_from` and `as_of`
    in `method`, where given, override the first and the last day.
    """
    return _cached_span(tuple(days), method.covered_from, method.as_of) if days else None


@lru_cache(maxsize=1)  # every step of a pipeline run asks for the same span
def _cached_span(days: Days, first: date | None, last: date | None) -> Span:
    """Return the span from `first` to `last`. An end that is None is inferred from the daily invoice counts."""
    within = [each for each in days if (first or date.min) <= each[0] <= (last or date.max)]
    found = _span_without_outliers(within or days)
    return Span(first or found.first, last or found.last)


def _working_days(after: date, through: date) -> int:
    """Count the days from Monday to Friday that lie after `after`, up to and including `through`."""
    return sum((after + step * DAY).weekday() < 5 for step in range(1, (through - after).days + 1))


def month_can_be_judged(days: Days, as_of: date) -> bool:
    """Return whether the month of `as_of`, the last observed day, has enough data to be judged as a whole month.

    `days` has the number of invoices on each day that has any. The answer is yes in three cases. The working days left
    in the month are no more than its longest gap between invoices so far. Or recent months had almost no invoices this
    late in the month. Or the month is nearly over, and has so few invoices that the remaining days could not make up
    for them.
    """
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
