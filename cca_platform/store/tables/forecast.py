"""Tables of the models, their inputs and their back-tests."""

from cca_platform.core.terms import DELAYS, MAX_CYCLES_OF_A_RELATION
from cca_platform.store.schema import Column, correlation, count, measure, share, table
from cca_platform.store.tables.common import (
    COMPLETE,
    CREDITOR,
    DEBTOR,
    RELATION_KEY,
    WINDOW,
    WINDOW_KEY,
    for_each_policy,
)
from cca_platform.store.types import BOOLEAN, DATE, DATES, DOUBLE, TEXT, TEXTS, WIDE_HALF_CENTS, WIDE_INTEGER
from cca_platform.study.scores import MODEL_SCORES, MODELS, SCORES

PERSISTENT = Column("persistent", BOOLEAN, "False for relations with no invoice in the history.")

RELATION_HISTORY = table(
    "relation_history",
    "One row for each row of `scores`: the exact sums over its history, from which the models' features are made.",
    RELATION_KEY,
    *WINDOW,
    DEBTOR,
    CREDITOR,
    count("invoices", "Its invoices.", least=1),
    count("issued_cents", "Their face value.", least=1),
    count("recent_cents", "The part issued in the last three months."),
    Column("first_issue_date", DATE, "The first of them."),
    Column("last_issue_date", DATE, "The last of them."),
    Column("term_cent_days", WIDE_INTEGER, "Σ face value × days to pay, at most 365."),
    *for_each_policy(
        Column("{policy}_relief_cents", WIDE_HALF_CENTS, "Their {policy} relief by the origin."),
        Column("recent_{policy}_relief_cents", WIDE_HALF_CENTS, "That of the recent invoices."),
    ),
    *(Column(f"relief_{days}d_cents", WIDE_HALF_CENTS, f"Integrated relief within {days} days.") for days in (7, 30)),
    Column("relief_cent_days", WIDE_HALF_CENTS, "Σ integrated relief × days before due, at most 365."),
    count(
        "cycles", f"Cycles through it in the history's graph, up to {MAX_CYCLES_OF_A_RELATION}. Quarters only."
    ).optional(),
)

MODELS_TABLE = table(
    "models",
    "One row for each model in use at each origin. This is the whole model; there is no pickle.",
    (*WINDOW_KEY, "model"),
    *WINDOW,
    Column("model", TEXT, "Its name as a score.", allowed=MODELS),
    Column("fitted_on", DATE, "The quarter origin at which it was fitted."),
    Column("training_origins", DATES, "The origins of the windows that it learnt from."),
    Column("labels_through", DATE, "Their last day of follow-up. Only `hurdle_paper`'s can be after `fitted_on`."),
    Column("training_fingerprint", TEXT, "A digest of those windows' inputs. An equal one means an equal model."),
    count("training_relations", "The persistent relations in those windows.", least=1),
    Column("features", TEXTS, "Its features."),
    count("seed", "The seed of its sampling."),
    Column("library", TEXT, "The scikit-learn that fitted it."),
    Column("parameters", TEXT, "Its trees and coefficients, as JSON. Their layout is internal."),
)

FORECASTS = table(
    "forecasts",
    "One row for each relation that traded in each window, with what the origin's models say for the amount placed."
    " Predictions are in currency units, and NULL where there is no model.",
    RELATION_KEY,
    *WINDOW,
    DEBTOR,
    CREDITOR,
    PERSISTENT,
    count("amount_cents", "The amount placed in the window.", least=1),
    *(measure(name, SCORES[name].description, SCORES[name].least) for name in MODEL_SCORES),
    *for_each_policy(
        measure("expected_relief_{policy}", "Expected relief under the {policy} policy."),
        Column("low_relief_{policy}", DOUBLE, "The low end of its 80% interval.", nullable=True),
        Column("high_relief_{policy}", DOUBLE, "The high end.", nullable=True),
        measure("expected_relief_days_{policy}", "Expected relief × days before due."),
    ),
    *(share(f"p_within_{days}d", f"The chance of some relief within {days} days of issue.") for days in DELAYS),
)

FORECAST_QUALITY = table(
    "forecast_quality",
    "One row for the persistent and one for the new relations of each window that has a `forecast`.",
    (*WINDOW_KEY, "persistent"),
    *WINDOW,
    PERSISTENT,
    COMPLETE,
    count("relations", "How many there are."),
    correlation("spearman", "Rank correlation of `forecast` and integrated relief."),
    correlation("rate_spearman", "The same, with both divided by the amount."),
    share("brier_30d", "The mean squared error of `p_within_30d`."),
    share("naive_brier_30d", "That of the training windows' base rate."),
    share("calibration_error_30d", "The mean gap between predicted and seen, over ten equal bins."),
    *for_each_policy(
        share("interval_coverage_{policy}", "How often the 80% interval held the {policy} relief."),
        share("interval_width_{policy}", "Its mean width, as a share of the amount."),
        share("naive_interval_width_{policy}", "That from the 10th to the 90th percentile of training rates."),
    ),
)

TABLES = (RELATION_HISTORY, MODELS_TABLE, FORECASTS, FORECAST_QUALITY)
