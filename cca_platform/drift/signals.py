"""Defines the drift signals: the monthly statistics that are watched for change, and how sensitive each one is."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Literal


@dataclass(frozen=True)
class Signal:
    """Describes one monthly statistic that is watched for drift, and how its warning and alert limits are set.

    Limits are set on a scale where the noise is about the same at every value: the logarithm for `log`, the arcsine of
    the square root for `share`, and the value itself for `plain`.
    """

    name: str
    meaning: str
    unit: str
    scale: Literal["log", "share", "plain"]
    min_spread: float  # the least standard deviation assumed on that scale, so that a trivial change is never drift
    harmful: Literal["either", "low", "high"] = "either"  # the direction in which a move counts as drift
    needs_labels: bool = False  # whether it depends on clearing outcomes, which are final only months later
    offset: float = 1.0  # added before taking a logarithm, so that a month with a value of zero has one

    @property
    def harmful_sides(self) -> list[tuple[str, int]]:
        """Return the directions in which a move counts as drift: ("low", -1), ("high", 1) or both."""
        return [(side, sign) for side, sign in (("low", -1), ("high", 1)) if self.harmful in (side, "either")]

    def to_scale(self, value: float) -> float:
        """Transform a value to the scale on which the signal's limits are set, such as its logarithm."""
        if self.scale == "log":
            return math.log(value + self.offset)
        if self.scale == "share":
            return math.asin(math.sqrt(value))
        return value

    def from_scale(self, scaled: float) -> float:
        """Convert a number from the scale of the limits back to the signal's own unit, within the possible range."""
        if self.scale == "log":
            return max(0.0, math.exp(scaled) - self.offset)
        if self.scale == "share":
            return math.sin(min(max(scaled, 0), math.pi / 2)) ** 2
        return scaled


_labelled = partial(Signal, needs_labels=True)
SIGNALS = (
    Signal("score_shift", "How far the spread of scores has moved in three months", "PSI", "plain", 0.02, "high"),
    Signal("volume", "Invoices per day", "Invoices", "log", 0.04, offset=0.02),
    Signal("mass", "Amount invoiced per day", "Currency units", "log", 0.10),
    Signal("active_buyers", "Firms that were invoiced", "Firms", "log", 0.03),
    Signal("concentration", "Share of the amount on the largest tenth of relations", "Share", "share", 0.025),
    Signal("payment_terms", "Mean time from issue to due date", "Days", "log", 0.04),
    Signal("reciprocity", "Share of relations that lately traded the other way too", "Share", "share", 0.015),
    Signal("persistence", "Share of relations that also traded in the last 3 months", "Share", "share", 0.02, "low"),
    _labelled("spearman", "How well the score ranked later relief", "Spearman", "plain", 0.025, "low"),
    _labelled("positive_rate", "Share of scored relations that got any relief", "Share", "share", 0.025),
    _labelled("relief_coverage", "Share of all relief that fell on scored relations", "Share", "share", 0.04, "low"),
    _labelled("top_decile_capture", "Share of relief that fell on the best-scored tenth", "Share", "share", 0.04),
    _labelled("share_within_30d", "Share of relief that came within 30 days of issue", "Share", "share", 0.04),
    _labelled(
        "calibration_error", "Error in the forecast chance of relief within 30 days", "Mean gap", "plain", 0.015, "high"
    ),
)
MEANINGS = {signal.name: signal.meaning for signal in SIGNALS}
RECOMMENDATION = (
    "Check that all of the month's invoices were loaded. If the change is real, the quarter's ranking may mislead, so"
    " rank from the latest month (`cca rank --horizon month`). To accept the change, add the month to new_normals in"
    " cca.toml."
)
