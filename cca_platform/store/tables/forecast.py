"""Declares the tables of the forecast models: their inputs, parameters, predictions and accuracy."""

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

PERSISTENT = Column(
    "persistent", BOOLEAN, "True for relations that had an invoice in the window's history, and false for new ones."
)

RELATION_HISTORY = table(
    "relation_history",
    "One row for each row of `scores`: the relation's totals over the window's history, which is the months before it"
    " starts. The forecast models' features are made from these.",
    RELATION_KEY,
    *WINDOW,
    DEBTOR,
    CREDITOR,
    count("invoices", "The number of the relation's invoices in the history.", least=1),
    count("issued_cents", "The total amount of the relation's invoices in the history.", least=1),
    count("recent_cents", "The part of `issued_cents` that was issued in the last three months of the history."),
    Column("first_issue_date", DATE, "The issue date of the relation's first invoice in the history."),
    Column("last_issue_date", DATE, "The issue date of the relation's last invoice in the history."),
    Column(
        "term_cent_days",
        WIDE_INTEGER,
        "The sum of each invoice's amount times the days from its issue to its due date, counting at most 365 days.",
    ),
    *for_each_policy(
        Column(
            "{policy}_relief_cents",
            WIDE_HALF_CENTS,
            "The relief that the {policy} policy had given the history's invoices by the origin.",
        ),
        Column(
            "recent_{policy}_relief_cents",
            WIDE_HALF_CENTS,
            "The part of `{policy}_relief_cents` that is on invoices of the last three months.",
        ),
    ),
    *(
        Column(
            f"relief_{days}d_cents",
            WIDE_HALF_CENTS,
            f"The relief under `path` and `cycle` together that came within {days} days of an invoice's issue.",
        )
        for days in (7, 30)
    ),
    Column(
        "relief_cent_days",
        WIDE_HALF_CENTS,
        "The sum of each amount of relief, under `path` and `cycle` together, times the days left until its invoice was"
        " due, counting at most 365 days.",
    ),
    count(
        "cycles",
        "The number of rings of debt that include the relation, among the history's relations. Counting stops at"
        f" {MAX_CYCLES_OF_A_RELATION}. NULL unless the window is a quarter.",
    ).optional(),
)

MODELS_TABLE = table(
    "models",
    "One row for each forecast model that is used for each window. The row holds the whole model, so there is no"
    " separate model file.",
    (*WINDOW_KEY, "model"),
    *WINDOW,
    Column("model", TEXT, "The model's name, which is also the name of its prediction in `forecasts`.", allowed=MODELS),
    Column(
        "fitted_on",
        DATE,
        "The day as of which the model was fitted: the last day before the quarter in which the window starts.",
    ),
    Column("training_origins", DATES, "The origin dates of the windows on which the model was trained."),
    Column(
        "labels_through",
        DATE,
        "The last day of follow-up of the training windows. Only for `hurdle_paper` can it be after `fitted_on`.",
    ),
    Column(
        "training_fingerprint",
        TEXT,
        "A digest of the data on which the model was trained. A model with the same digest is the same model, and is"
        " reused.",
    ),
    count(
        "training_relations",
        "The number of relations in the training windows that had a score and an invoice there.",
        least=1,
    ),
    Column("features", TEXTS, "The names of the model's input features."),
    count("seed", "The seed of the random sampling in the model's training."),
    Column("library", TEXT, "The version of scikit-learn that fitted the model."),
    Column("parameters", TEXT, "The model's trees and coefficients, as JSON. The layout is internal, and may change."),
)

FORECASTS = table(
    "forecasts",
    "One row for each relation that had an invoice in each window: the relief that the models predict for the amount"
    " actually invoiced. Predictions are in currency units, not cents, and are NULL where there is no model.",
    RELATION_KEY,
    *WINDOW,
    DEBTOR,
    CREDITOR,
    PERSISTENT,
    count("amount_cents", "The total amount of the relation's invoices in the window.", least=1),
    *(measure(name, f"{SCORES[name].title}. {SCORES[name].description}", SCORES[name].least) for name in MODEL_SCORES),
    *for_each_policy(
        measure("expected_relief_{policy}", "The expected relief under the {policy} policy."),
        Column(
            "low_relief_{policy}",
            DOUBLE,
            "The low end of the 80% interval for the relief under the {policy} policy.",
            nullable=True,
        ),
        Column(
            "high_relief_{policy}",
            DOUBLE,
            "The high end of the 80% interval for the relief under the {policy} policy.",
            nullable=True,
        ),
        measure(
            "expected_relief_days_{policy}",
            "The expected sum of relief times the days left until due, under the {policy} policy.",
        ),
    ),
    *(
        share(
            f"p_within_{days}d",
            f"The chance that the relation gets some relief within {days} days of an invoice's issue.",
        )
        for days in DELAYS
    ),
)

FORECAST_QUALITY = table(
    "forecast_quality",
    "Two rows for each window that has the model `forecast`, which say how accurate it was. One is for relations that"
    " had traded before, and one for new relations.",
    (*WINDOW_KEY, "persistent"),
    *WINDOW,
    PERSISTENT,
    COMPLETE,
    count("relations", "The number of relations in this group."),
    correlation(
        "spearman", "The rank correlation of `forecast` and the actual relief under `path` and `cycle` together."
    ),
    correlation(
        "rate_spearman",
        "The rank correlation of `forecast` and the actual relief, after dividing both by the amount invoiced.",
    ),
    share(
        "brier_30d",
        "The Brier score (mean squared error) of `p_within_30d`, the predicted chance of relief within 30 days. Lower"
        " is better.",
    ),
    share(
        "naive_brier_30d",
        "The Brier score of a naive forecast, which predicts for every relation the share that got relief within 30"
        " days in the training windows.",
    ),
    share(
        "calibration_error_30d",
        "The mean gap between the predicted chance of relief within 30 days and how often it came, over ten equally"
        " wide bins of the prediction.",
    ),
    *for_each_policy(
        share(
            "interval_coverage_{policy}",
            "The share of relations whose actual {policy} relief was inside the forecast's 80% interval.",
        ),
        share(
            "interval_width_{policy}",
            "The mean width of the 80% interval for {policy} relief, as a share of the amount invoiced.",
        ),
        share(
            "naive_interval_width_{policy}",
            "The width of a naive 80% interval: from the 10th to the 90th percentile of {policy} relief in the training"
            " windows, as a share of the amount invoiced.",
        ),
    ),
)

TABLES = (RELATION_HISTORY, MODELS_TABLE, FORECASTS, FORECAST_QUALITY)
