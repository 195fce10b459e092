"""Declares the tables of windows, of the scores computed before each window, and of the tests of those scores."""

from cca_platform.clearing.policies import PREFIXES
from cca_platform.core.terms import DELAYS
from cca_platform.store.schema import Column, correlation, count, measure, share, table
from cca_platform.store.tables.clearing import prefixed_table
from cca_platform.store.tables.common import (
    COMPLETE,
    CREDITOR,
    DEBTOR,
    ENVIRONMENT,
    OUTCOME,
    POLICY,
    RELATION_KEY,
    SCORE,
    WINDOW,
    WINDOW_KEY,
    for_each_policy,
)
from cca_platform.store.types import BOOLEAN, DATE, DOUBLE, HALF_CENTS, WIDE_HALF_CENTS
from cca_platform.study import scores

ORIGINS = table(
    "origins",
    "One row for each window, with its dates. A window is a week, month, quarter, semester or year for which scores are"
    " computed in advance and then tested.",
    WINDOW_KEY,
    *WINDOW,
    Column(
        "history_start", DATE, "The first day of the window's history: the earliest issue date that its scores may use."
    ),
    Column("window_start", DATE, "The window's first day."),
    Column("window_end", DATE, "The window's last day."),
    Column(
        "follow_up_end",
        DATE,
        "The last day of the window's follow-up. Clearing of the window's invoices counts up to this day.",
    ),
    Column(
        "sampled",
        BOOLEAN,
        "Whether the window counts in `horizon_summary`. It is false only for the extra weeks that the setting"
        ' `weeks = "all"` adds.',
    ),
    count("history_invoices", "The number of invoices issued from `history_start` through the origin."),
)

SCORES = table(
    "scores",
    "One row for each window and each relation (a buyer and one supplier) with an invoice in the window's history. The"
    " scores use only what was known before the window started, and a higher score predicts more relief. In their"
    " formulas, P and λ are the columns `p_` and `lambda_` of each policy, z is `capacity`, and CPM is `cpm`.",
    RELATION_KEY,
    *WINDOW,
    DEBTOR,
    CREDITOR,
    *for_each_policy(
        Column(
            "p_{policy}",
            DOUBLE,
            "P: the estimated chance that the relation gets some relief under the {policy} policy, in a month in which"
            " it has invoices.",
            least=0,
            most=1,
        ),
        Column(
            "lambda_{policy}",
            DOUBLE,
            "λ: the mean share of a month's invoiced amount that the {policy} policy offset, over the months with some"
            " relief. A month that invoiced less than the setting `reference_amount` counts as that amount.",
            least=0,
            most=1,
        ),
    ),
    Column(
        "capacity",
        DOUBLE,
        "z: the size of the supplier's trade in the history, as √(its sales × its purchases) / the setting"
        " `reference_amount`.",
        least=0,
    ),
    *(
        Column(score.name, DOUBLE, f"{score.title}. {score.description}", least=score.least, most=score.most)
        for score in scores.SCORES.values()
        if score.formula
    ),
)

OUTCOMES_TABLE = table(
    "outcomes",
    "One row for each relation (a buyer and one supplier) with an invoice in each window, under each policy: how much"
    " of its debt was actually offset.",
    (*RELATION_KEY, "policy"),
    *WINDOW,
    DEBTOR,
    CREDITOR,
    POLICY,
    Column(
        "persistent", BOOLEAN, "Whether the relation also had an invoice in the window's history, and so has a score."
    ),
    count("invoices", "The number of the relation's invoices issued in the window.", least=1),
    count("issued_cents", "The total amount of the relation's invoices issued in the window.", least=1),
    Column(
        "relief_cents",
        HALF_CENTS,
        "The relief on the relation's invoices of the window, up to the end of the follow-up.",
        least=0,
    ),
    *(
        Column(
            f"relief_{days}d_cents",
            HALF_CENTS,
            f"The part of the relief that came within {days} days of an invoice's issue.",
        )
        for days in DELAYS
    ),
    Column(
        "relief_cent_days",
        WIDE_HALF_CENTS,
        "The sum of each amount of relief times the days left until its invoice was due, counting at most 365 days.",
        least=0,
    ),
    Column(
        "delay_cent_days",
        WIDE_HALF_CENTS,
        "The sum of each amount of relief times the days since its invoice was issued.",
        least=0,
    ),
)

EVALUATIONS = table(
    "evaluations",
    "One row for each score, environment and outcome in each window: how well the score predicted the relief that"
    " followed. A metric that is undefined is NULL.",
    (*WINDOW_KEY, "score", "environment", "outcome"),
    *WINDOW,
    SCORE,
    ENVIRONMENT,
    OUTCOME,
    COMPLETE,
    count(
        "relations",
        "The number of relations over which the metrics are taken: those with both a score and an invoice in the"
        " window.",
    ),
    correlation(
        "spearman",
        "Spearman's rank correlation of the score and the outcome. 1 means that they put the relations in the same"
        " order.",
    ),
    correlation(
        "spearman_low",
        "The low end of the 95% bootstrap interval of `spearman`. It is computed only for the environment `integrated`"
        " and the outcome `relief`, in windows of a quarter or longer.",
    ),
    correlation("spearman_high", "The high end of the 95% bootstrap interval of `spearman`."),
    correlation("log_pearson", "Pearson correlation of ln(1 + score) and ln(1 + outcome)."),
    Column(
        "log_r2",
        DOUBLE,
        "The R² of ln(1 + score) as a prediction of ln(1 + outcome). Only for scores that predict the amount of"
        " `integrated` relief.",
        nullable=True,
        most=1,
    ),
    share(
        "top_decile_capture",
        "The share of the total outcome that went to the tenth of relations with the highest scores.",
    ),
    count(
        "buyers",
        "The number of buyers that had a choice: two or more scored suppliers in the window, at least one with a"
        " positive outcome. The next four metrics are taken over these buyers.",
    ),
    share(
        "best_capture",
        "The total outcome of each buyer's top-scored supplier, divided by the total outcome of each buyer's best"
        " supplier in hindsight.",
    ),
    measure(
        "uplift",
        "How much better each buyer's top-scored supplier did than its average supplier: the ratio of their total"
        " outcomes, less 1.",
        least=-1,
    ),
    share("exact_best", "The share of buyers whose top-scored supplier had the best outcome, alone or tied."),
    share("positive_selected", "The share of buyers whose top-scored supplier had an outcome above zero."),
)

TABLES = (ORIGINS, SCORES, *(prefixed_table(prefix, OUTCOMES_TABLE) for prefix in PREFIXES), EVALUATIONS)
