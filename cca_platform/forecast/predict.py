"""Computes each model's predictions of relief (debt offset) from its stored parameters."""

from typing import Any

import numpy as np

from cca_platform.clearing.policies import PAPER_POLICIES
from cca_platform.core.arrays import Floats
from cca_platform.core.terms import DELAYS, MAX_LEAD_DAYS
from cca_platform.forecast.features import Features, amount_features
from cca_platform.forecast.parameters import logistic, sum_linear, sum_trees

Parameters = dict[str, Any]  # a fitted model, as it is stored in JSON
# This is added to a past relief rate. The trees multiply that rate, so otherwise a pair that earned no relief in the
# past could never be forecast to earn any.
RATE_FLOOR = 0.02
# A predicted logarithm is clipped to this, so that its exponential is finite.
LARGEST_LOG = 60
_COLUMNS_OF_A_POLICY = ("expected_relief", "low_relief", "high_relief", "expected_relief_days")
FORECAST_COLUMNS = (
    *(f"{name}_{policy}" for policy in PAPER_POLICIES for name in _COLUMNS_OF_A_POLICY),
    *(f"p_within_{days}d" for days in DELAYS),
)


def is_new(features: Features) -> Any:
    """Return a boolean mask of the buyer-supplier pairs that have no invoice in the months before the forecast."""
    return features["invoices"] == 0


def starting_rate(features: Features, policy: str, new_rate: float) -> Floats:
    """Return each pair's baseline relief rate: the share of its past invoices that `policy` offset, plus a small floor.

    A pair with no past invoices gets `new_rate` in place of its own share. The trees learn only a multiple of the
    baseline, so with little training data the forecast stays near it.
    """
    return np.where(is_new(features), new_rate, features[f"{policy}_rate"]) + RATE_FLOOR


def expected_rate(model: Parameters, features: Features, policy: str) -> Floats:
    """Return the share of each pair's invoiced amount that `policy` is forecast to offset.

    The share is the baseline rate times a multiple from the trees, and at most the model's ceiling.
    """
    multiple = np.exp(sum_trees(model["trees"], features).clip(max=LARGEST_LOG))
    return np.asarray((starting_rate(features, policy, model["new_rate"]) * multiple).clip(0, model["ceiling"]))


def _rate_interval(model: Parameters, rate: Floats, new: Any) -> tuple[Floats, Floats]:
    """Return the low and high ends of an 80% interval around each forecast rate.

    The ends come from the errors that the model made on similar forecasts when it was fitted. Pairs with no past trade,
    which the mask `new` marks, have errors of their own. An interval always contains its forecast and lies in [0, 1].
    """
    low = rate.copy()
    high = rate.copy()
    for kind, rows in (("new", new), ("persistent", ~new)):
        errors = model["errors"][kind]
        group = np.searchsorted(errors["edges"], rate[rows], "right")
        low[rows] = np.minimum(rate[rows] + np.array(errors["low"])[group], rate[rows])
        high[rows] = np.maximum(rate[rows] + np.array(errors["high"])[group], rate[rows])
    return low.clip(0, 1), high.clip(0, 1)


def timing_features(features: Features, log_odds_30d: Floats) -> Features:
    """Return the inputs of the logistic regressions that predict how soon an invoice is first offset.

    `log_odds_30d` is the trees' prediction that some of a pair's debt is offset within 30 days of issue.
    """
    names = ("share_within_7d", "share_within_30d", "reverse_overlap", "amount_over_pace")
    return {name: features[name] for name in names} | {
        "terms": np.log1p(features["likely_terms"]),
        "log_odds_30d": log_odds_30d,
    }


def predict_forecast(parameters: Parameters, blind: Features, amount: Floats) -> Features:
    """Return the main model's predictions for pairs that order `amount`, keyed by column of the `forecasts` table.

    For each clearing policy they are the expected relief (debt offset), its 80% interval, and the relief times the days
    by which it comes before the due date. `forecast` is the expected relief of both policies together, and `p_within_*`
    is the probability of some relief within that many days of issue. `blind` has the features of past trade.
    """
    features = blind | amount_features(blind, amount)
    columns: Features = {}
    for policy in PAPER_POLICIES:
        model = parameters[policy]
        rate = expected_rate(model, features, policy)
        low, high = _rate_interval(model, rate, is_new(features))
        days_before_due = sum_linear(model["days_before_due"], features).clip(0, MAX_LEAD_DAYS)
        columns |= {
            f"expected_relief_{policy}": amount * rate,
            f"low_relief_{policy}": amount * low,
            f"high_relief_{policy}": amount * high,
            f"expected_relief_days_{policy}": amount * rate * days_before_due,
        }
    timing = timing_features(features, sum_trees(parameters["trees_30d"], features))
    chance = {days: logistic(sum_linear(parameters[f"within_{days}d"], timing)) for days in DELAYS}
    # Only the 30-day chance is unconditional. The 7-day chance assumes relief within 30 days, the 60-day chance none
    # within 30, and the 90-day chance none within 60. So the probabilities cannot fall as the days grow.
    within_30d = chance[30]
    within_60d = within_30d + (1 - within_30d) * chance[60]
    return columns | {
        "forecast": columns["expected_relief_path"] + columns["expected_relief_cycle"],
        "p_within_7d": within_30d * chance[7],
        "p_within_30d": within_30d,
        "p_within_60d": within_60d,
        "p_within_90d": within_60d + (1 - within_60d) * chance[90],
    }


def predict_blind(parameters: Parameters, blind: Features) -> Floats:
    """Return each pair's relief (debt offset) as predicted by the model that is not told the amount ordered."""
    log_relief = blind["relief_pace"] + sum_trees(parameters["trees"], blind)
    return np.asarray(np.expm1(log_relief.clip(0, LARGEST_LOG)))


def predict_hurdle(parameters: Parameters, features: Features) -> Floats:
    """Return each pair's relief (debt offset) as the probability of any relief, times its size if there is some."""
    size = np.expm1(sum_linear(parameters["size"], features).clip(0, LARGEST_LOG))
    return np.asarray(logistic(sum_linear(parameters["positive"], features)) * size)
