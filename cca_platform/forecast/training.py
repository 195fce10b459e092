"""Fitting the four models on earlier windows. Nothing here is tuned to a ledger at run time."""

from typing import Any

import numpy as np

from cca_platform.clearing.policies import PAPER_POLICIES
from cca_platform.core.arrays import Floats
from cca_platform.forecast.cases import Cases, take
from cca_platform.forecast.features import Features, amount_features
from cca_platform.forecast.learners import SEED, Binned, fit_logistic, fit_ridge
from cca_platform.forecast.parameters import Linear, sum_trees
from cca_platform.forecast.predict import Parameters, expected_rate, is_new, starting_rate, timing_features

MAX_ROWS = 16_000
# One case in five is kept from the trees, to measure their errors honestly; with fewer cases, none can be spared.
HELD_OUT_EVERY, MIN_ROWS_TO_HOLD_OUT = 5, 500
ROWS_FOR_A_GROUP, MAX_GROUPS = 60, 12
MIN_ROWS_TO_JUDGE, SURE_RATE = 20, 0.95
INTERVAL = (0.1, 0.9)


def _shuffled(cases: Cases) -> Cases:
    return cases.only(np.random.default_rng(SEED).permutation(len(cases.amount))[:MAX_ROWS])


def _error_bounds(expected: Floats, actual: Floats) -> dict[str, list[float]]:
    """The 10th and 90th percentile of the errors, in groups of similar forecasts."""
    groups = int(np.clip(len(expected) // ROWS_FOR_A_GROUP, 1, MAX_GROUPS))
    edges = np.unique(np.quantile(expected, np.arange(1, groups) / groups, method="higher"))
    edges = edges[edges > expected.min()]
    group = np.searchsorted(edges, expected, "right")
    errors = [(actual - expected)[group == number] for number in range(len(edges) + 1)]
    return {
        "edges": edges.tolist(),
        "low": [float(np.quantile(each, INTERVAL[0], method="lower")) for each in errors],
        "high": [float(np.quantile(each, INTERVAL[1], method="higher")) for each in errors],
    }


def _fit_policy(policy: str, cases: Cases, features: Features, binned: Binned, learn: Any, judge: Any) -> Parameters:
    rate, new = cases.labels[f"{policy}.relief_rate"], is_new(features)
    model: Parameters = {"new_rate": float(rate[new].mean() if new.any() else rate.mean()), "ceiling": 1.0}
    start = starting_rate(features, policy, model["new_rate"])
    # Dividing by the start and weighting by it is Poisson regression with that offset.
    model["trees"] = binned.boost(list(features), rate / start, "poisson", start[learn], learn)
    expected, actual, new = expected_rate(model, take(features, judge), policy), rate[judge], new[judge]
    # A multiple can overshoot to "all of it, for certain". No forecast passes what the surest cases really earned.
    if (surest := expected > SURE_RATE).sum() >= MIN_ROWS_TO_JUDGE:
        model["ceiling"] = float(actual[surest].mean())
        expected = expected.clip(max=model["ceiling"])
    model["errors"] = {
        kind: _error_bounds(expected[rows], actual[rows])
        if rows.sum() >= MIN_ROWS_TO_JUDGE
        else _error_bounds(expected, actual)
        for kind, rows in (("new", new), ("persistent", ~new))
    }
    relieved = rate > 0
    lead = cases.labels[f"{policy}.relief_days"][relieved] / cases.labels[f"{policy}.relief"][relieved]
    known = {name: features[name][relieved] for name in ("likely_terms", "likely_days_before_due")}
    return model | {"days_before_due": fit_ridge(known, lead, rate[relieved])}


def _naive(cases: Cases) -> Parameters:
    """What one would say without any feature. The back-test measures the model against this."""
    rates = {policy: np.quantile(cases.labels[f"{policy}.relief_rate"], INTERVAL).tolist() for policy in PAPER_POLICIES}
    return rates | {"within_30d": float((cases.labels["integrated.relief_30d"] > 0).mean())}


def fit_forecast(all_cases: Cases) -> tuple[Parameters, list[str]]:
    cases = _shuffled(all_cases)
    features = cases.blind | amount_features(cases.blind, cases.amount)
    judge = learn = np.ones(len(cases.amount), bool)
    if len(judge) >= MIN_ROWS_TO_HOLD_OUT:
        judge = np.arange(len(judge)) % HELD_OUT_EVERY == 0
        learn = ~judge
    binned = Binned(features)
    parameters: Parameters = {
        policy: _fit_policy(policy, cases, features, binned, learn, judge) for policy in PAPER_POLICIES
    }
    within = {days: cases.labels[f"integrated.relief_{days}d"] > 0 for days in (7, 30, 60, 90)}
    parameters["trees_30d"] = binned.boost(list(features), within[30].astype(float), "log_loss", rows=learn)
    timing = timing_features(features, sum_trees(parameters["trees_30d"], features))
    # Boosted odds are too sure of themselves on cases that they have not seen, so those cases rescale them.
    parameters["within_30d"] = Linear(intercept=0.0, weights={"log_odds_30d": 1.0})
    if not learn.all() and np.bincount(within[30][judge], minlength=2).min() >= MIN_ROWS_TO_JUDGE // 2:
        parameters["within_30d"] = fit_logistic(
            {"log_odds_30d": timing["log_odds_30d"][judge]}, within[30][judge].astype(float)
        )
    for days, rows in ((7, within[30]), (60, ~within[30]), (90, ~within[60])):
        parameters[f"within_{days}d"] = fit_logistic(take(timing, rows), within[days][rows].astype(float))
    kinds = {"persistent": all_cases.persistent, "new": ~all_cases.persistent}
    parameters["naive"] = {
        kind: _naive(all_cases.only(rows) if rows.any() else all_cases) for kind, rows in kinds.items()
    }
    return parameters, list(features)


def fit_blind(all_cases: Cases) -> tuple[Parameters, list[str]]:
    cases = _shuffled(all_cases.only(all_cases.persistent))
    gap = np.log1p(cases.labels["integrated.relief"]) - cases.blind["relief_pace"]
    return {"trees": Binned(cases.blind).boost(list(cases.blind), gap, "squared_error")}, list(cases.blind)


def fit_hurdle(all_cases: Cases) -> tuple[Parameters, list[str]]:
    cases = all_cases.only(all_cases.persistent)
    relief = cases.labels["integrated.relief"]
    parameters = {
        "positive": fit_logistic(cases.hurdle, (relief > 0).astype(float)),
        "size": fit_ridge(take(cases.hurdle, relief > 0), np.log1p(relief[relief > 0])),
    }
    return parameters, list(cases.hurdle)


FITTERS = {
    "forecast": fit_forecast,
    "forecast_blind": fit_blind,
    "hurdle_paper": fit_hurdle,
    "hurdle_strict": fit_hurdle,
}
