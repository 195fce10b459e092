"""Fits the four models of relief (debt offset) on past periods. No hyperparameter is tuned to a ledger at run time."""

from typing import Any, NamedTuple

import numpy as np

from cca_platform.clearing.policies import PAPER_POLICIES
from cca_platform.core.arrays import Floats
from cca_platform.forecast.cases import Cases, select_rows
from cca_platform.forecast.features import Features, amount_features
from cca_platform.forecast.learners import SEED, Binned, fit_logistic, fit_ridge
from cca_platform.forecast.parameters import Linear, sum_trees
from cca_platform.forecast.predict import Parameters, expected_rate, is_new, starting_rate, timing_features

MAX_ROWS = 16_000
# One case in five is held out from the trees, so that their errors are measured on unseen data. With fewer cases than
# the minimum none can be spared, and the errors are measured on the training cases.
HELD_OUT_EVERY = 5
MIN_ROWS_TO_HOLD_OUT = 500
# Errors are summarised in groups of similar forecasts.
ROWS_PER_GROUP = 60
MAX_GROUPS = 12
MIN_VALIDATION_ROWS = 20
# A forecast above this rate says that nearly the whole amount will be offset.
NEARLY_FULL_RATE = 0.95
INTERVAL_QUANTILES = (0.1, 0.9)


class FittedModel(NamedTuple):
    """Holds a fitted model's parameters, ready to be stored as JSON, and the names of the features that it uses."""

    parameters: Parameters
    feature_names: list[str]


def _sample(cases: Cases) -> Cases:
    """Return at most `MAX_ROWS` of the cases, drawn and ordered at random with a fixed seed."""
    return cases.only(np.random.default_rng(SEED).permutation(len(cases.amount))[:MAX_ROWS])


def _error_bounds(expected: Floats, actual: Floats) -> dict[str, list[float]]:
    """Return the 10th and 90th percentiles of the errors (actual - expected), for groups of forecasts of similar size.

    `edges` has the forecast values that divide the groups. `low` and `high` have one percentile for each group.
    """
    groups = int(np.clip(len(expected) // ROWS_PER_GROUP, 1, MAX_GROUPS))
    edges = np.unique(np.quantile(expected, np.arange(1, groups) / groups, method="higher"))
    edges = edges[edges > expected.min()]
    group = np.searchsorted(edges, expected, "right")
    errors = [(actual - expected)[group == number] for number in range(len(edges) + 1)]
    return {
        "edges": edges.tolist(),
        "low": [float(np.quantile(each, INTERVAL_QUANTILES[0], method="lower")) for each in errors],
        "high": [float(np.quantile(each, INTERVAL_QUANTILES[1], method="higher")) for each in errors],
    }


def _fit_policy(
    policy: str, cases: Cases, features: Features, binned: Binned, training: Any, validation: Any
) -> Parameters:
    """Fit the forecast for one clearing policy: the share of an amount that is offset, its errors, and how early.

    `training` and `validation` are boolean masks of the cases. The trees learn from the first. The second gives their
    errors, and a ceiling on the share that they may forecast.
    """
    rate = cases.labels[f"{policy}.relief_rate"]
    new = is_new(features)
    model: Parameters = {"new_rate": float(rate[new].mean() if new.any() else rate.mean()), "ceiling": 1.0}
    baseline = starting_rate(features, policy, model["new_rate"])
    # Dividing by the baseline and weighting by it is Poisson regression with the baseline as its offset.
    model["trees"] = binned.boost(list(features), rate / baseline, "poisson", baseline[training], training)

    expected = expected_rate(model, select_rows(features, validation), policy)
    actual = rate[validation]
    # A multiple of the baseline can overshoot, and claim that the whole amount is sure to be offset. So no forecast may
    # exceed the mean rate that the cases with the highest forecasts really earned.
    nearly_full = expected > NEARLY_FULL_RATE
    if nearly_full.sum() >= MIN_VALIDATION_ROWS:
        model["ceiling"] = float(actual[nearly_full].mean())
        expected = expected.clip(max=model["ceiling"])
    model["errors"] = {}
    for kind, rows in (("new", new[validation]), ("persistent", ~new[validation])):
        if rows.sum() >= MIN_VALIDATION_ROWS:
            model["errors"][kind] = _error_bounds(expected[rows], actual[rows])
        else:
            model["errors"][kind] = _error_bounds(expected, actual)

    relieved = rate > 0
    days_before_due = cases.labels[f"{policy}.relief_days"][relieved] / cases.labels[f"{policy}.relief"][relieved]
    predictors = {name: features[name][relieved] for name in ("likely_terms", "likely_days_before_due")}
    return model | {"days_before_due": fit_ridge(predictors, days_before_due, rate[relieved])}


def _fit_naive(cases: Cases) -> Parameters:
    """Return a baseline forecast that uses no features, against which the back-test measures the real model.

    It has the 10th and 90th percentiles of the share that each policy offset, and the fraction of cases with some
    offset within 30 days.
    """
    intervals = {
        policy: np.quantile(cases.labels[f"{policy}.relief_rate"], INTERVAL_QUANTILES).tolist()
        for policy in PAPER_POLICIES
    }
    return intervals | {"within_30d": float((cases.labels["integrated.relief_30d"] > 0).mean())}


def fit_forecast(all_cases: Cases) -> FittedModel:
    """Fit the main model, `forecast`, which predicts how much of a given amount is offset, and how soon."""
    cases = _sample(all_cases)
    features = cases.blind | amount_features(cases.blind, cases.amount)
    count = len(cases.amount)
    if count >= MIN_ROWS_TO_HOLD_OUT:
        validation = np.arange(count) % HELD_OUT_EVERY == 0
        training = ~validation
    else:
        validation = training = np.ones(count, bool)
    binned = Binned(features)
    parameters: Parameters = {
        policy: _fit_policy(policy, cases, features, binned, training, validation) for policy in PAPER_POLICIES
    }

    within = {days: cases.labels[f"integrated.relief_{days}d"] > 0 for days in (7, 30, 60, 90)}
    parameters["trees_30d"] = binned.boost(list(features), within[30].astype(float), "log_loss", rows=training)
    timing = timing_features(features, sum_trees(parameters["trees_30d"], features))
    # Boosted trees are overconfident on cases that they have not seen, so the held-out cases rescale their log-odds.
    # Without enough held-out cases of each outcome, the log-odds are used as they are.
    parameters["within_30d"] = Linear(intercept=0.0, weights={"log_odds_30d": 1.0})
    rarer_outcome_count = np.bincount(within[30][validation], minlength=2).min()
    if not training.all() and rarer_outcome_count >= MIN_VALIDATION_ROWS // 2:
        parameters["within_30d"] = fit_logistic(
            {"log_odds_30d": timing["log_odds_30d"][validation]}, within[30][validation].astype(float)
        )
    # The other three chances are conditional, so each is fitted on the cases that meet its condition.
    for days, rows in ((7, within[30]), (60, ~within[30]), (90, ~within[60])):
        parameters[f"within_{days}d"] = fit_logistic(select_rows(timing, rows), within[days][rows].astype(float))

    kinds = {"persistent": all_cases.persistent, "new": ~all_cases.persistent}
    parameters["naive"] = {
        kind: _fit_naive(all_cases.only(rows) if rows.any() else all_cases) for kind, rows in kinds.items()
    }
    return FittedModel(parameters, list(features))


def fit_blind(all_cases: Cases) -> FittedModel:
    """Fit the model `forecast_blind`, which predicts a pair's relief (debt offset) without knowing the amount ordered.

    It learns only from pairs that had traded before. Its trees predict the gap, on a log scale, between the relief
    earned and the relief that the pair would earn at its past pace.
    """
    cases = _sample(all_cases.only(all_cases.persistent))
    feature_names = list(cases.blind)
    gap = np.log1p(cases.labels["integrated.relief"]) - cases.blind["relief_pace"]
    trees = Binned(cases.blind).boost(feature_names, gap, "squared_error")
    return FittedModel({"trees": trees}, feature_names)


def fit_hurdle(all_cases: Cases) -> FittedModel:
    """Fit the paper's two-stage "hurdle" model of relief (debt offset), on the pairs that had traded before.

    A logistic regression predicts whether there is any relief. A ridge regression predicts ln(1 + relief) if there is.
    """
    cases = all_cases.only(all_cases.persistent)
    relief = cases.labels["integrated.relief"]
    relieved = relief > 0
    parameters = {
        "positive": fit_logistic(cases.hurdle, relieved.astype(float)),
        "size": fit_ridge(select_rows(cases.hurdle, relieved), np.log1p(relief[relieved])),
    }
    return FittedModel(parameters, list(cases.hurdle))


# The two hurdle models differ only in the windows that they learn from.
FITTERS = {
    "forecast": fit_forecast,
    "forecast_blind": fit_blind,
    "hurdle_paper": fit_hurdle,
    "hurdle_strict": fit_hurdle,
}
