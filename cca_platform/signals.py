"""The drift signals: what each measures, and the least change in it that could matter."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Signal:
    """Limits are set on the `log` or `share` scale. `floor` is the least spread assumed on that scale."""

    name: str
    meaning: str
    scale: Literal["log", "share", "plain"]
    floor: float
    bad: Literal["either", "low", "high"] = "either"
    needs_labels: bool = False


SIGNALS = (
    Signal("score_shift", "Population stability index of log-CCA, on the deciles of three months before", "plain", 0.02, "high"),
    Signal("volume", "Invoices a day", "log", 0.04),
    Signal("mass", "Face value a day, in currency units", "log", 0.10),
    Signal("active_buyers", "Firms that were invoiced", "log", 0.03),
    Signal("concentration", "Share of face value on the largest tenth of relations", "share", 0.025),
    Signal("payment_terms", "Mean days from issue to due date", "log", 0.04),
    Signal("reciprocity", "Share of relations whose reverse traded in the last three months", "share", 0.015),
    Signal("persistence", "Share of relations that also traded in the three months before", "share", 0.02, "low"),
    Signal("spearman", "Rank correlation of log-CCA and integrated relief", "plain", 0.025, "low", True),
    Signal("positive_rate", "Share of persistent relations with relief", "share", 0.025, "either", True),
    Signal("relief_coverage", "Share of relief on persistent relations", "share", 0.04, "low", True),
    Signal("top_decile_capture", "Share of relief in the best-scored tenth", "share", 0.04, "either", True),
    Signal("share_within_30d", "Share of integrated relief within 30 days of issue", "share", 0.04, "either", True),
    Signal("calibration_error", "Calibration error of the forecast's 30-day probability", "plain", 0.015, "high", True),
)  # fmt: skip
MEANINGS = {signal.name: signal.meaning for signal in SIGNALS}
RECOMMENDATION = (
    "Check that the feed is whole. If the change is real, recalibrate early: distrust the quarter's ranking, rank on"
    " the latest month's origin (--horizon month), and move first_origin past the change once enough windows follow it."
)
