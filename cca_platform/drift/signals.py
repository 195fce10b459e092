"""The drift signals: what each measures, and the least change in it that could matter."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Literal


@dataclass(frozen=True)
class Signal:
    """Limits are set on the `log` or `share` scale. `floor` is the least spread assumed on that scale."""

    name: str
    meaning: str
    unit: str
    scale: Literal["log", "share", "plain"]
    floor: float
    bad: Literal["either", "low", "high"] = "either"
    needs_labels: bool = False
    offset: float = 1.0  # added before a logarithm, so that an empty month has one

    @property
    def sides(self) -> list[tuple[str, int]]:
        """The sides on which a move is harm, each with its sign."""
        return [(side, sign) for side, sign in (("low", -1), ("high", 1)) if self.bad in (side, "either")]

    def level(self, value: float) -> float:
        """The value on the scale where its noise is about even."""
        if self.scale == "log":
            return math.log(value + self.offset)
        return math.asin(math.sqrt(value)) if self.scale == "share" else value

    def value(self, level: float) -> float:
        if self.scale == "log":
            return max(0.0, math.exp(level) - self.offset)
        return math.sin(min(max(level, 0), math.pi / 2)) ** 2 if self.scale == "share" else level


_labelled = partial(Signal, needs_labels=True)
SIGNALS = (
    Signal("score_shift", "Shift of log-CCA over its deciles of three months before", "PSI", "plain", 0.02, "high"),
    Signal("volume", "Invoices a day", "Invoices", "log", 0.04, offset=0.02),
    Signal("mass", "Face value a day", "Currency units", "log", 0.10),
    Signal("active_buyers", "Firms that were invoiced", "Firms", "log", 0.03),
    Signal("concentration", "Face value on the largest tenth of relations", "Share", "share", 0.025),
    Signal("payment_terms", "Mean time from issue to due date", "Days", "log", 0.04),
    Signal("reciprocity", "Relations whose reverse traded in the last three months", "Share", "share", 0.015),
    Signal("persistence", "Relations that also traded in the three months before", "Share", "share", 0.02, "low"),
    _labelled("spearman", "Rank correlation of log-CCA and integrated relief", "Spearman", "plain", 0.025, "low"),
    _labelled("positive_rate", "Persistent relations with relief", "Share", "share", 0.025),
    _labelled("relief_coverage", "Relief on persistent relations", "Share", "share", 0.04, "low"),
    _labelled("top_decile_capture", "Relief in the best-scored tenth", "Share", "share", 0.04),
    _labelled("share_within_30d", "Integrated relief within 30 days of issue", "Share", "share", 0.04),
    _labelled("calibration_error", "Error of the forecast's 30-day chances", "Mean gap", "plain", 0.015, "high"),
)
MEANINGS = {signal.name: signal.meaning for signal in SIGNALS}
RECOMMENDATION = (
    "Check that the feed is whole. If the change is real, recalibrate early: distrust the quarter's ranking, and rank"
    " on the latest month's origin (--horizon month). To accept it, add the month to new_normals in cca.toml."
)
