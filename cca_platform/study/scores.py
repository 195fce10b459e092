"""Declares the scores that rank suppliers.

Each score's columns, checks, digest, back-tests and place in the report are derived from its declaration here.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cca_platform.core.arrays import Floats


@dataclass(frozen=True)
class ScoreInputs:
    """Holds the past data from which scores are computed, as arrays with one value for each buyer-supplier pair.

    All of it is known on the day before the scored window starts (the origin).
    """

    multiple: Floats  # K = Σ P λ over the paper's policies: the chance of relief times its size for each unit invoiced
    capacity: Floats  # z = √(the supplier's sales × its purchases) / the reference amount
    capacity_without_own: Floats  # z, with the pair's own volume taken out of the supplier's sales
    relief: Floats  # the debt cleared under the paper's policies, in currency units
    volume: Floats  # the amount invoiced, in currency units

    @property
    def cpm(self) -> Floats:
        """Return each buyer-supplier pair's CPM score, from 0 to 100: higher where more debt is expected to clear.

        The formula is 100 (1 − exp(−K)), where K is `multiple`.
        """
        # Rounding lets relations that are mathematically equal tie in floating point.
        return np.asarray(100 * (1 - np.exp(-np.round(self.multiple, 9))))

    @property
    def capacity_ceiling(self) -> float:
        """Return the 95th percentile of the suppliers' sizes (`capacity`), the upper limit in the capped score."""
        return float(np.percentile(self.capacity, 95)) if len(self.capacity) else 0.0


@dataclass(frozen=True)
class Score:
    """Describes one way of scoring buyer-supplier pairs: its name, wording, formula, baseline and range of values.

    A score with a `formula` is computed from past data alone, and never changes afterwards (it is frozen). The others
    need to know the trade in the scored period, and the `forecast` package computes them.

    `baseline` names the naive score to compare it with. To be fair, a score that is given the order's amount has a
    baseline that is given the amount too.
    """

    name: str
    title: str
    description: str
    baseline: str | None
    formula: Callable[[ScoreInputs], Floats] | None = None
    least: float | None = 0  # None where the score is cut off at 0, so that a check could not fail
    most: float | None = None


_DECLARED = (
    Score(
        "cpm",
        title="CPM",
        description="How readily the pair's debts were offset, from 0 to 100: 100 (1 − exp(−K)), where K = Σ P λ.",
        baseline="past_relief",
        formula=lambda past: past.cpm,
        most=100,
    ),
    Score(
        "raw_cca",
        title="Raw CCA",
        description="`cpm` times the supplier's `capacity`.",
        baseline="past_relief",
        formula=lambda past: past.cpm * past.capacity,
    ),
    Score(
        "log_cca",
        title="Log-CCA",
        description="`cpm` × ln(1 + `capacity`). This is the paper's preferred score.",
        baseline="past_relief",
        formula=lambda past: past.cpm * np.log1p(past.capacity),
    ),
    Score(
        "sqrt_cca",
        title="Square-root CCA",
        description="`cpm` times the square root of the supplier's `capacity`.",
        baseline="past_relief",
        formula=lambda past: past.cpm * np.sqrt(past.capacity),
    ),
    Score(
        "capped_cca",
        title="Capped CCA",
        description="`cpm` times the supplier's `capacity`, capped at the 95th percentile of that origin's capacities.",
        baseline="past_relief",
        formula=lambda past: past.cpm * np.minimum(past.capacity, past.capacity_ceiling),
    ),
    Score(
        "loo_cca",
        title="Leave-one-out CCA",
        description="`log_cca`, but with this buyer's purchases left out of the supplier's sales.",
        baseline="past_relief",
        formula=lambda past: past.cpm * np.log1p(past.capacity_without_own),
    ),
    Score(
        "past_relief",
        title="Past relief (naive)",
        description="A simple baseline: the pair's past relief under `path` plus `cycle`, in currency units.",
        baseline=None,
        formula=lambda past: past.relief,
    ),
    Score(
        "past_volume",
        title="Past volume (naive)",
        description="A simple baseline: the amount that the supplier invoiced the buyer before, in currency units.",
        baseline=None,
        formula=lambda past: past.volume,
        least=0.01,
    ),
    Score(
        "amount_x_past_rate",
        title="Amount × past rate (naive)",
        description="A simple baseline: the amount invoiced in the window × `past_relief` / `past_volume`.",
        baseline=None,
    ),
    Score(
        "hurdle_paper",
        title="Hurdle, as in the paper",
        description="The paper's model: the chance of relief times its size. For quarters; it sees past the origin.",
        baseline="amount_x_past_rate",
        least=None,
    ),
    Score(
        "hurdle_strict",
        title="Hurdle, strict",
        description="The paper's model, but trained only on windows whose follow-up had ended by the origin.",
        baseline="amount_x_past_rate",
        least=None,
    ),
    Score(
        "forecast",
        title="Forecast",
        description="The expected relief under `path` plus that under `cycle`. It is a score to rank by, not money.",
        baseline="amount_x_past_rate",
    ),
    Score(
        "forecast_blind",
        title="Forecast without the amount",
        description="The typical relief under `path` plus `cycle` if the pair trades, without knowing the amount.",
        baseline="past_relief",
        least=None,
    ),
)
SCORES = {score.name: score for score in _DECLARED}
FROZEN_SCORES = tuple(score.name for score in _DECLARED if score.formula)
MODEL_SCORES = tuple(score.name for score in _DECLARED if not score.formula)
BASELINES = {score.name: score.baseline for score in _DECLARED if score.baseline}
MODELS = tuple(name for name in MODEL_SCORES if name in BASELINES)
