"""Each score, declared once. Its columns, checks, digest, back-tests and place in the report follow from this."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cca_platform.core.arrays import Floats


@dataclass(frozen=True)
class Past:
    """All that a formula may see at an origin. Each array has one value for each relation with a history."""

    multiple: Floats  # K = Σ P λ over the paper's policies
    capacity: Floats  # z
    capacity_without_own: Floats
    relief: Floats
    volume: Floats

    @property
    def cpm(self) -> Floats:
        # Rounding lets relations that are equal on paper tie in floating point.
        return np.asarray(100 * (1 - np.exp(-np.round(self.multiple, 9))))

    @property
    def capacity_ceiling(self) -> float:
        return float(np.percentile(self.capacity, 95)) if len(self.capacity) else 0.0


@dataclass(frozen=True)
class Score:
    """One with a `formula` is frozen at the origin. The others need the window's trade, and `forecast` computes them.

    `baseline` is the naive score to hold it against. A fair one is given the amount if the score is.
    """

    name: str
    title: str
    description: str
    baseline: str | None
    formula: Callable[[Past], Floats] | None = None
    least: float | None = 0  # None where the score is cut off at 0, so that a check could not fail
    most: float | None = None


_DECLARED = (
    Score("cpm", "CPM", "100 (1 − exp(−K)), where K = Σ P λ.", "past_relief", lambda past: past.cpm, most=100),
    Score("raw_cca", "Raw CCA", "CPM × z.", "past_relief", lambda past: past.cpm * past.capacity),
    Score(
        "log_cca", "Log-CCA", "CPM × ln(1 + z): the paper's preferred score.",
        "past_relief", lambda past: past.cpm * np.log1p(past.capacity),
    ),
    Score("sqrt_cca", "Square-root CCA", "CPM × √z.", "past_relief", lambda past: past.cpm * np.sqrt(past.capacity)),
    Score(
        "capped_cca", "Capped CCA", "CPM × z, with z capped at the origin's 95th percentile.",
        "past_relief", lambda past: past.cpm * np.minimum(past.capacity, past.capacity_ceiling),
    ),
    Score(
        "loo_cca", "Leave-one-out CCA", "`log_cca` without the relation's own volume in the supplier's sales.",
        "past_relief", lambda past: past.cpm * np.log1p(past.capacity_without_own),
    ),
    Score(
        "past_relief", "Past relief (naive)", "Baseline: both policies' relief in the history, in currency units.",
        None, lambda past: past.relief,
    ),
    Score(
        "past_volume", "Past volume (naive)", "Baseline: the amount issued in the history, in currency units.",
        None, lambda past: past.volume, least=0.01,
    ),
    Score(
        "amount_x_past_rate", "Amount × past rate (naive)", "Baseline: amount × `past_relief` / `past_volume`.", None
    ),
    Score(
        "hurdle_paper", "Hurdle, as in the paper",
        "The paper's hurdle model. It has seen past the origin. Quarters only.", "amount_x_past_rate", least=None,
    ),
    Score("hurdle_strict", "Hurdle, strict", "The same, on closed windows only.", "amount_x_past_rate", least=None),
    Score(
        "forecast", "Forecast",
        "Both policies' expected relief together: a score to rank by, not money.", "amount_x_past_rate",
    ),
    Score(
        "forecast_blind", "Forecast without the amount",
        "Typical integrated relief if the relation trades, without knowing the amount.", "past_relief", least=None,
    ),
)  # fmt: skip
SCORES = {score.name: score for score in _DECLARED}
FROZEN_SCORES = tuple(score.name for score in _DECLARED if score.formula)
MODEL_SCORES = tuple(score.name for score in _DECLARED if not score.formula)
BASELINES = {score.name: score.baseline for score in _DECLARED if score.baseline}
MODELS = tuple(name for name in MODEL_SCORES if name in BASELINES)
