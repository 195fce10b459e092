"""Limits from earlier months alone, and each month's verdicts."""

import math
from collections.abc import Callable, Mapping
from datetime import date
from statistics import median

from cca_platform.core.terms import ALERT, NO_HISTORY, OK, WARN
from cca_platform.core.windows import add_months
from cca_platform.drift.measures import Measure, Measures
from cca_platform.drift.signals import SIGNALS, Signal

REFERENCE_MONTHS, MIN_REFERENCE_MONTHS = 24, 6
WARN_SPREADS, ALERT_SPREADS = 3.0, 4.5
# Of a normal distribution, these give the standard deviation.
PER_MEDIAN_DEVIATION, PER_SECOND_LARGEST = 1.4826, 0.55
LOG_OFFSETS = {"volume": 0.02, "mass": 1.0, "active_buyers": 1.0, "payment_terms": 1.0}


def _scales(signal: Signal) -> tuple[Callable[[float], float], Callable[[float], float]]:
    """To the scale on which a signal's noise is about even, and back."""
    if signal.scale == "log":
        offset = LOG_OFFSETS[signal.name]
        return (lambda value: math.log(value + offset)), (lambda level: max(0.0, math.exp(level) - offset))
    if signal.scale == "share":
        return (lambda value: math.asin(math.sqrt(value))), (
            lambda level: math.sin(min(max(level, 0), math.pi / 2)) ** 2
        )
    return float, float


def judge(signal: Signal, measure: Measure | None, earlier: list[Measure]) -> dict[str, object]:
    row: dict[str, object] = {
        "value": measure and measure.value,
        "reference_months": len(earlier),
        "status": NO_HISTORY,
    }
    if measure is None or len(earlier) < MIN_REFERENCE_MONTHS:
        return row
    forward, back = _scales(signal)
    levels = [forward(each.value) for each in earlier]
    centre = median(levels)
    gaps = sorted(abs(level - centre) for level in levels)
    # The second largest gap lets a yearly season count as normal, but never one bad month.
    spread = max(PER_MEDIAN_DEVIATION * median(gaps), PER_SECOND_LARGEST * gaps[-2], signal.floor)
    # A spread from few months is itself uncertain.
    spread = max(spread, median(each.noise for each in earlier)) * (1 + 1 / len(earlier))
    row |= {"expected": back(centre), "status": OK}
    for status, spreads in ((WARN, WARN_SPREADS), (ALERT, ALERT_SPREADS)):
        for side, sign in (("low", -1), ("high", 1)):
            if signal.bad in (side, "either"):
                row[f"{status}_{side}"] = back(centre + sign * spreads * spread)
                if sign * (forward(measure.value) - centre) > spreads * spread:
                    row["status"] = status
    return row


def drift_rows(month: date, measures: Mapping[date, Measures], follow_up_months: int) -> list[dict[str, object]]:
    """A month reports the labels of the window whose follow-up closed in it, so its verdicts are final."""
    rows = []
    for signal in SIGNALS:
        measured = add_months(month, -follow_up_months) if signal.needs_labels else month
        series = [
            measures.get(add_months(measured, -back), {}).get(signal.name) for back in range(REFERENCE_MONTHS + 1)
        ]
        key = {"month": f"{month:%Y-%m}", "signal": signal.name, "measured_month": f"{measured:%Y-%m}"}
        rows.append({**key, **judge(signal, series[0], [each for each in series[1:] if each])})
    return rows
