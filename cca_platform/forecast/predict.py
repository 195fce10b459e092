"""What each model predicts from its stored parameters."""

from typing import Any

import numpy as np

from cca_platform.clearing.policies import PAPER_POLICIES
from cca_platform.core.arrays import Floats
from cca_platform.core.terms import DELAYS, MAX_LEAD_DAYS
from cca_platform.forecast.features import Features, amount_features
from cca_platform.forecast.parameters import logistic, sum_linear, sum_trees

Parameters = dict[str, Any]
# Added to a past relief rate, so that a relation which earned nothing can still be forecast to.
RATE_FLOOR = 0.02
LARGEST_LOG = 60
_MEASURES = ("expected_relief", "low_relief", "high_relief", "expected_relief_days")
FORECAST_COLUMNS = (
    *(f"{name}_{policy}" for policy in PAPER_POLICIES for name in _MEASURES),
    *(f"p_within_{days}d" for days in DELAYS),
)


def is_new(features: Features) -> Any:
    return features["invoices"] == 0


def starting_rate(features: Features, policy: str, new_rate: float) -> Floats:
    """The trees learn only a multiple of this, so with little to learn from they stay near the naive baseline."""
    return np.where(is_new(features), new_rate, features[f"{policy}_rate"]) + RATE_FLOOR


def expected_rate(model: Parameters, features: Features, policy: str) -> Floats:
    multiple = np.exp(sum_trees(model["trees"], features).clip(max=LARGEST_LOG))
    return np.asarray((starting_rate(features, policy, model["new_rate"]) * multiple).clip(0, model["ceiling"]))


def _interval(model: Parameters, rate: Floats, new: Any) -> tuple[Floats, Floats]:
    low, high = rate.copy(), rate.copy()
    for kind, rows in (("new", new), ("persistent", ~new)):
        errors = model["errors"][kind]
        group = np.searchsorted(errors["edges"], rate[rows], "right")
        low[rows] = np.minimum(rate[rows] + np.array(errors["low"])[group], rate[rows])
        high[rows] = np.maximum(rate[rows] + np.array(errors["high"])[group], rate[rows])
    return low.clip(0, 1), high.clip(0, 1)


def timing_features(features: Features, log_odds_30d: Floats) -> Features:
    names = ("share_within_7d", "share_within_30d", "reverse_overlap", "amount_over_pace")
    return {name: features[name] for name in names} | {
        "terms": np.log1p(features["likely_terms"]),
        "log_odds_30d": log_odds_30d,
    }


def predict_forecast(parameters: Parameters, blind: Features, amount: Floats) -> Features:
    features = blind | amount_features(blind, amount)
    found: Features = {}
    for policy in PAPER_POLICIES:
        model = parameters[policy]
        rate = expected_rate(model, features, policy)
        low, high = _interval(model, rate, is_new(features))
        lead = sum_linear(model["days_before_due"], features).clip(0, MAX_LEAD_DAYS)
        found |= {
            f"expected_relief_{policy}": amount * rate,
            f"low_relief_{policy}": amount * low,
            f"high_relief_{policy}": amount * high,
            f"expected_relief_days_{policy}": amount * rate * lead,
        }
    timing = timing_features(features, sum_trees(parameters["trees_30d"], features))
    step = {days: logistic(sum_linear(parameters[f"within_{days}d"], timing)) for days in DELAYS}
    # The other three are chances given the one before, so none can fall as the days grow.
    within_30d = step[30]
    within_60d = within_30d + (1 - within_30d) * step[60]
    return found | {
        "forecast": found["expected_relief_path"] + found["expected_relief_cycle"],
        "p_within_7d": within_30d * step[7],
        "p_within_30d": within_30d,
        "p_within_60d": within_60d,
        "p_within_90d": within_60d + (1 - within_60d) * step[90],
    }


def predict_blind(parameters: Parameters, blind: Features) -> Floats:
    return np.asarray(np.expm1((blind["relief_pace"] + sum_trees(parameters["trees"], blind)).clip(0, LARGEST_LOG)))


def predict_hurdle(parameters: Parameters, features: Features) -> Floats:
    size = np.expm1(sum_linear(parameters["size"], features).clip(0, LARGEST_LOG))
    return np.asarray(logistic(sum_linear(parameters["positive"], features)) * size)
