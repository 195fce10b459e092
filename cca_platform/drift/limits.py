"""Limits from earlier months alone, and each month's verdicts.

A sudden change is held against the last two years. That reference follows a slow change, so a lasting one is also held
against a reference that is frozen: the first year, or the first year after the user accepted a new normal.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from statistics import median

from cca_platform.core.terms import ALERT, NO_HISTORY, OK, WARN
from cca_platform.core.windows import add_months
from cca_platform.drift.measures import Measure, Measures, long_silences
from cca_platform.drift.signals import SIGNALS, Signal

REFERENCE_MONTHS, MIN_REFERENCE_MONTHS = 24, 6
WARN_SPREADS, ALERT_SPREADS = 3.0, 4.5
FROZEN_MONTHS, LASTING_MONTHS, LASTING_SPREADS, LASTING_FLOORS = 12, 3, 2.0, 4.0
# Of a normal distribution, these give the standard deviation.
PER_MEDIAN_DEVIATION, PER_SECOND_LARGEST, PER_MEDIAN_STEP = 1.4826, 0.55, 1.0483
Row = dict[str, object]


def _noise(signal: Signal, months: Sequence[Measure]) -> float:
    """The spread from one month to the next, which neither a trend nor a smooth season inflates much."""
    steps = [abs(signal.level(one.value) - signal.level(other.value)) for one, other in pairwise(months)]
    return max(PER_MEDIAN_STEP * median(steps), median(each.noise for each in months), signal.floor)


def _usual(signal: Signal, earlier: Sequence[Measure]) -> tuple[float, float]:
    """The centre and spread of the months."""
    levels = [signal.level(each.value) for each in earlier]
    centre = median(levels)
    gaps = sorted(abs(level - centre) for level in levels)
    # The second largest gap lets a yearly season count as normal, but never one bad month.
    spread = max(PER_MEDIAN_DEVIATION * median(gaps), PER_SECOND_LARGEST * gaps[-2], signal.floor)
    # A spread from few months is itself uncertain.
    return centre, max(spread, median(each.noise for each in earlier)) * (1 + 1 / len(earlier))


def judge(signal: Signal, measure: Measure | None, earlier: Sequence[Measure], former: Sequence[Measure] = ()) -> Row:
    """Against the `earlier` months. While a new normal has too few of its own, the `former` ones lend their noise."""
    row: Row = {"value": measure and measure.value, "reference_months": len(earlier), "status": NO_HISTORY}
    if measure is None or len(earlier) + len(former) < MIN_REFERENCE_MONTHS:
        return row
    if len(earlier) >= MIN_REFERENCE_MONTHS:
        centre, spread = _usual(signal, earlier)
    else:
        own = earlier or [measure]
        centre = median(signal.level(each.value) for each in own)
        spread = max(_noise(signal, [*former, *earlier]), own[0].noise) * math.sqrt(1 + 1 / len(own))
    row |= {"expected": signal.value(centre), "status": OK}
    for status, spreads in ((WARN, WARN_SPREADS), (ALERT, ALERT_SPREADS)):
        for side, sign in signal.sides:
            row[f"{status}_{side}"] = signal.value(centre + sign * spreads * spread)
            if sign * (signal.level(measure.value) - centre) > spreads * spread:
                row |= {"status": status, "change": "sudden"}
    return row


def judge_lasting(signal: Signal, months: Sequence[Measure]) -> Row:
    """Whether the last three of the months are all well outside the range of the first, which holds their seasons."""
    if len(months) <= FROZEN_MONTHS:
        return {}
    frozen = months[: min(FROZEN_MONTHS, len(months) - 2 * LASTING_MONTHS)]
    levels = sorted(signal.level(each.value) for each in frozen)
    margin = max(LASTING_SPREADS * _noise(signal, frozen), LASTING_FLOORS * signal.floor)
    # One wild month does not widen the range.
    limits = {"low": levels[1] - margin, "high": levels[-2] + margin}
    row: Row = {"frozen_expected": signal.value(median(levels))}
    for side, sign in signal.sides:
        row[f"frozen_{side}"] = signal.value(limits[side])
        if all(sign * (signal.level(each.value) - limits[side]) > 0 for each in months[-LASTING_MONTHS:]):
            row |= {"status": ALERT, "change": "lasting"}
    return row


@dataclass(frozen=True)
class Monitor:
    """`frozen_from` is the first month that the frozen reference may hold."""

    measures: Mapping[date, Measures]
    follow_up_months: int
    frozen_from: date = date.min
    new_normals: Sequence[date] = ()

    def _verdict(self, signal: Signal, month: date, measured: date) -> Row:
        silent = long_silences(self.measures, measured)
        past = {
            day: found[signal.name]
            for day, found in sorted(self.measures.items())
            if day < measured and signal.name in found and day not in silent
        }
        accepted = max((day for day in self.new_normals if day <= month), default=date.min)
        recent = {day: each for day, each in past.items() if day >= add_months(measured, -REFERENCE_MONTHS)}
        earlier = [each for day, each in recent.items() if day >= accepted]
        measure = self.measures.get(measured, {}).get(signal.name)
        row = judge(signal, measure, earlier, [each for day, each in recent.items() if day < accepted])
        if measure is None:
            return row
        since = [each for day, each in past.items() if day >= max(accepted, self.frozen_from)]
        lasting = judge_lasting(signal, [*since, measure])
        return lasting | row if row["status"] == ALERT else row | lasting

    def rows(self, month: date) -> list[Row]:
        """A month reports the labels of the window whose follow-up closed in it, so its verdicts are final."""
        rows = []
        for signal in SIGNALS:
            measured = add_months(month, -self.follow_up_months) if signal.needs_labels else month
            key = {"month": f"{month:%Y-%m}", "signal": signal.name, "measured_month": f"{measured:%Y-%m}"}
            rows.append({**key, **self._verdict(signal, month, measured)})
        return rows
