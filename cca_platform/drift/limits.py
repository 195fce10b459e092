"""Decides whether each monthly drift signal is ok, a warning or an alert, using limits from earlier months alone.

A sudden change is detected by comparison with the last two years. That moving reference would follow a slow change, so
a lasting change is detected by comparison with a frozen reference. This is the first year, or the first year after a
*new normal*: a month from which the user has accepted a change.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from statistics import median

from cca_platform.core.terms import ALERT, NO_HISTORY, OK, WARN
from cca_platform.core.windows import add_months
from cca_platform.drift.measures import Measure, Measures, months_in_long_gaps
from cca_platform.drift.signals import SIGNALS, Signal

# A change is sudden if one month lies this many spreads (estimated standard deviations) from the reference's median.
WARN_SPREADS = 3.0
ALERT_SPREADS = 4.5
REFERENCE_MONTHS = 24
MIN_REFERENCE_MONTHS = 6

# A change is lasting if this many months in a row lie outside the frozen reference's range, by more than a margin. The
# margin is the larger of two multiples: of the month-to-month noise, and of the signal's minimum spread.
LASTING_MONTHS = 3
LASTING_NOISE_MULTIPLE = 2.0
LASTING_MIN_SPREAD_MULTIPLE = 4.0
FROZEN_MONTHS = 12

# For normally distributed values, each factor turns a robust statistic into an estimate of the standard deviation.
MEDIAN_DEVIATION_FACTOR = 1.4826
SECOND_LARGEST_DEVIATION_FACTOR = 0.55
MEDIAN_STEP_FACTOR = 1.0483

Row = dict[str, object]  # some or all of the columns of one row of the `drift` table


def _month_to_month_noise(signal: Signal, months: Sequence[Measure]) -> float:
    """Estimate a signal's standard deviation from the steps between consecutive months, on the signal's scale.

    Neither a trend nor a smooth seasonal pattern inflates this estimate much. It is never less than the months' median
    sampling error, or the signal's minimum spread.
    """
    steps = [abs(signal.to_scale(one.value) - signal.to_scale(other.value)) for one, other in pairwise(months)]
    return max(MEDIAN_STEP_FACTOR * median(steps), median(each.noise for each in months), signal.min_spread)


def _centre_and_spread(signal: Signal, earlier: Sequence[Measure]) -> tuple[float, float]:
    """Return the earlier months' median and a robust estimate of their standard deviation, on the signal's scale."""
    scaled = [signal.to_scale(each.value) for each in earlier]
    centre = median(scaled)
    deviations = sorted(abs(value - centre) for value in scaled)
    spread = max(
        MEDIAN_DEVIATION_FACTOR * median(deviations),
        # The second largest deviation lets a yearly peak count as normal, but never a single bad month.
        SECOND_LARGEST_DEVIATION_FACTOR * deviations[-2],
        signal.min_spread,
        median(each.noise for each in earlier),
    )
    # A spread from few months is itself uncertain, so it is widened.
    return centre, spread * (1 + 1 / len(earlier))


def judge_sudden(
    signal: Signal, measure: Measure | None, earlier: Sequence[Measure], before_new_normal: Sequence[Measure] = ()
) -> Row:
    """Compare one month's value with the `earlier` months, and return its status and limits as columns of `drift`.

    The status is "not enough history" if there is no value, or fewer than six months to compare it with. After the user
    accepts a change as the new normal, `earlier` has only the months since then. While those are too few, they give the
    expected value, and the months `before_new_normal` help to estimate the noise.
    """
    row: Row = {
        "value": None if measure is None else measure.value,
        "reference_months": len(earlier),
        "status": NO_HISTORY,
    }
    if measure is None or len(earlier) + len(before_new_normal) < MIN_REFERENCE_MONTHS:
        return row
    if len(earlier) >= MIN_REFERENCE_MONTHS:
        centre, spread = _centre_and_spread(signal, earlier)
    else:
        reference = earlier or [measure]
        centre = median(signal.to_scale(each.value) for each in reference)
        noise = _month_to_month_noise(signal, [*before_new_normal, *earlier])
        spread = max(noise, reference[0].noise) * math.sqrt(1 + 1 / len(reference))
    row |= {"expected": signal.from_scale(centre), "status": OK}
    for status, spreads in ((WARN, WARN_SPREADS), (ALERT, ALERT_SPREADS)):
        for side, sign in signal.harmful_sides:
            row[f"{status}_{side}"] = signal.from_scale(centre + sign * spreads * spread)
            if sign * (signal.to_scale(measure.value) - centre) > spreads * spread:
                row |= {"status": status, "change": "sudden"}
    return row


def judge_lasting(signal: Signal, months: Sequence[Measure]) -> Row:
    """Test whether the last three `months` all lie well above, or all well below, the range of the first year.

    Return the limits as columns of `drift`, with an alert status only if the test is met. The range of a whole year
    includes its seasonal highs and lows. The reference never takes in the last six months, so at first it is shorter
    than a year. With twelve months or fewer, the result is empty.
    """
    if len(months) <= FROZEN_MONTHS:
        return {}
    frozen = months[: min(FROZEN_MONTHS, len(months) - 2 * LASTING_MONTHS)]
    scaled = sorted(signal.to_scale(each.value) for each in frozen)
    margin = max(
        LASTING_NOISE_MULTIPLE * _month_to_month_noise(signal, frozen), LASTING_MIN_SPREAD_MULTIPLE * signal.min_spread
    )
    # The lowest and highest months are left out, so that one extreme month does not widen the range.
    limits = {"low": scaled[1] - margin, "high": scaled[-2] + margin}
    row: Row = {"frozen_expected": signal.from_scale(median(scaled))}
    for side, sign in signal.harmful_sides:
        row[f"frozen_{side}"] = signal.from_scale(limits[side])
        if all(sign * (signal.to_scale(each.value) - limits[side]) > 0 for each in months[-LASTING_MONTHS:]):
            row |= {"status": ALERT, "change": "lasting"}
    return row


@dataclass(frozen=True)
class Monitor:
    """Checks the monthly values of every drift signal for sudden and lasting changes.

    A month is given by its first day.
    """

    measures: Mapping[date, Measures]
    follow_up_months: int  # how long after a month's end the outcomes of its invoices are final
    frozen_from: date = date.min  # the first month that the frozen reference may include
    new_normals: Sequence[date] = ()  # the months from which the user has accepted a change

    def _verdict(self, signal: Signal, month: date, measured_month: date) -> Row:
        """Return the status and limits that `month` reports for a signal, whose value is that of `measured_month`.

        An alert for a sudden change takes precedence over one for a lasting change, and either over a warning.
        """
        in_long_gaps = months_in_long_gaps(self.measures, measured_month)
        past = {
            day: measures[signal.name]
            for day, measures in sorted(self.measures.items())
            if day < measured_month and signal.name in measures and day not in in_long_gaps
        }
        new_normal = max((day for day in self.new_normals if day <= month), default=date.min)
        recent = {day: each for day, each in past.items() if day >= add_months(measured_month, -REFERENCE_MONTHS)}
        since_new_normal = [each for day, each in recent.items() if day >= new_normal]
        before_new_normal = [each for day, each in recent.items() if day < new_normal]
        measure = self.measures.get(measured_month, {}).get(signal.name)
        sudden = judge_sudden(signal, measure, since_new_normal, before_new_normal)
        if measure is None:
            return sudden
        since_frozen_start = [each for day, each in past.items() if day >= max(new_normal, self.frozen_from)]
        lasting = judge_lasting(signal, [*since_frozen_start, measure])
        if sudden["status"] == ALERT:
            return lasting | sudden
        return sudden | lasting

    def rows(self, month: date) -> list[Row]:
        """Return one month's rows of the `drift` table, one for each signal.

        A signal that depends on clearing outcomes is measured on an earlier month: the one whose outcomes became final
        in `month`. So a month's statuses do not change as later months arrive.
        """
        rows = []
        for signal in SIGNALS:
            measured_month = add_months(month, -self.follow_up_months) if signal.needs_labels else month
            key = {"month": f"{month:%Y-%m}", "signal": signal.name, "measured_month": f"{measured_month:%Y-%m}"}
            rows.append({**key, **self._verdict(signal, month, measured_month)})
        return rows
