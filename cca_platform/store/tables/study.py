"""Tables of frozen scores and their back-tests."""

from cca_platform.clearing.policies import PREFIXES
from cca_platform.core.terms import DELAYS
from cca_platform.store.schema import Column, correlation, count, measure, share, table
from cca_platform.store.tables.clearing import under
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
    "One row for each window.",
    WINDOW_KEY,
    *WINDOW,
    Column("history_start", DATE, "The first issue date that its scores may use."),
    Column("window_start", DATE, "Its first day."),
    Column("window_end", DATE, "Its last day."),
    Column("follow_up_end", DATE, "The last day on which an operation counts for it."),
    Column("sampled", BOOLEAN, 'False for the weeks that `weeks = "all"` adds.'),
    count("history_invoices", "The invoices in its history."),
)

SCORES = table(
    "scores",
    "One row for each relation with an invoice in the history, at each origin.",
    RELATION_KEY,
    *WINDOW,
    DEBTOR,
    CREDITOR,
    *for_each_policy(
        Column("p_{policy}", DOUBLE, "The chance of {policy} relief in a month of trade.", least=0, most=1),
        Column("lambda_{policy}", DOUBLE, "The relief multiple in such a month.", least=0, most=1),
    ),
    Column("capacity", DOUBLE, "z: √(supplier's sales × purchases) / `reference_amount`.", least=0),
    *(
        Column(score.name, DOUBLE, score.description, least=score.least, most=score.most)
        for score in scores.SCORES.values()
        if score.formula
    ),
)

OUTCOMES_TABLE = table(
    "outcomes",
    "One row for each relation with an invoice in each window, under each policy.",
    (*RELATION_KEY, "policy"),
    *WINDOW,
    DEBTOR,
    CREDITOR,
    POLICY,
    Column("persistent", BOOLEAN, "Whether the relation has a score at the origin."),
    count("invoices", "Its invoices issued in the window.", least=1),
    count("issued_cents", "Their face value.", least=1),
    Column("relief_cents", HALF_CENTS, "The relief that they earned by the end of follow-up.", least=0),
    *(Column(f"relief_{days}d_cents", HALF_CENTS, f"The part earned within {days} days of issue.") for days in DELAYS),
    Column("relief_cent_days", WIDE_HALF_CENTS, "Σ relief × days before due, at most 365.", least=0),
    Column("delay_cent_days", WIDE_HALF_CENTS, "Σ relief × days since issue.", least=0),
)

EVALUATIONS = table(
    "evaluations",
    "One row for each score, environment and outcome in each window. An undefined metric is NULL.",
    (*WINDOW_KEY, "score", "environment", "outcome"),
    *WINDOW,
    SCORE,
    ENVIRONMENT,
    OUTCOME,
    COMPLETE,
    count("relations", "The persistent relations, over which the metrics are taken."),
    correlation("spearman", "Rank correlation of score and outcome."),
    correlation("spearman_low", "Its 2.5th bootstrap percentile; for integrated `relief`, from quarters up."),
    correlation("spearman_high", "Its 97.5th bootstrap percentile."),
    correlation("log_pearson", "Pearson correlation of ln(1 + score) and ln(1 + outcome)."),
    Column("log_r2", DOUBLE, "R² on ln(1 + x), for scores that predict integrated `relief`.", nullable=True, most=1),
    share("top_decile_capture", "The share of the outcome in the best-scored tenth."),
    count("buyers", "The buyers with two or more persistent relations and a positive outcome."),
    share("best_capture", "The outcome of their top-scored suppliers over that of their best."),
    measure("uplift", "The same over that of their mean supplier, less 1.", least=-1),
    share("exact_best", "How often the top-scored supplier was a best one."),
    share("positive_selected", "How often its outcome was positive."),
)

TABLES = (ORIGINS, SCORES, *(under(prefix, OUTCOMES_TABLE) for prefix in PREFIXES), EVALUATIONS)
