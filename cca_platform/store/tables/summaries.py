"""Declares the tables that summarise the clearing and the tests of the scores. Most of them are in the paper."""

from cca_platform.clearing.policies import POLICIES, PREFIXES
from cca_platform.core.terms import DELAYS, MAX_CYCLES_OF_A_YEAR
from cca_platform.store.schema import Column, correlation, count, measure, share, table
from cca_platform.store.tables.clearing import prefixed_table
from cca_platform.store.tables.common import COMPLETE, ENVIRONMENT, HORIZON, OUTCOME, POLICY, SCORE, WINDOW, WINDOW_KEY
from cca_platform.store.types import BIGINT, BOOLEAN, HALF_CENTS, INTEGER, TEXT, WIDE_HALF_CENTS

COVERAGE = table(
    "coverage",
    "One row for each window: how much of its trade was on persistent relations, the buyer-supplier pairs that had"
    " traded before and so had a score.",
    WINDOW_KEY,
    *WINDOW,
    COMPLETE,
    Column(
        "follow_up_days",
        BIGINT,
        "How many days of the follow-up, which comes after the window's end, the ledger covers.",
    ),
    count("invoices", "The number of invoices issued in the window."),
    count("issued_cents", "The total amount of the invoices issued in the window."),
    count("relations", "The number of relations with an invoice in the window."),
    count("persistent_relations", "The number of relations with both an invoice in the window and a score."),
    share("relation_share", "The share of the window's relations that have a score."),
    share("mass_share", "The share of the window's invoiced amount that is on relations with a score."),
    share(
        "relief_share",
        "The share of the window's relief, under `path` and `cycle` together, that is on relations with a score.",
    ),
    share(
        "positive_rate",
        "Of the window's relations with a score, the share that got some relief under `path` or `cycle`.",
    ),
)

TIMING = table(
    "timing",
    "One row for each window under each policy: how soon its invoices were offset. All relations count, with or without"
    " a score. Means and medians are weighted by amount.",
    (*WINDOW_KEY, "policy"),
    *WINDOW,
    POLICY,
    COMPLETE,
    Column("relief_cents", HALF_CENTS, "The relief on the invoices issued in the window.", least=0),
    measure("mean_delay_days", "The mean number of days from an invoice's issue to its clearing."),
    Column(
        "median_delay_days",
        BIGINT,
        "The number of days after issue by which half of the relief had come.",
        nullable=True,
    ),
    measure(
        "mean_days_before_due",
        "The mean number of days from an invoice's clearing to its due date, counting at most 365.",
    ),
    Column(
        "median_days_before_due",
        BIGINT,
        "The median number of days from an invoice's clearing to its due date, counting at most 365.",
        nullable=True,
    ),
    *(
        share(f"share_within_{days}d", f"The share of the relief that came within {days} days of an invoice's issue.")
        for days in DELAYS
    ),
    count(
        "instruction_cents",
        "The amount of the window's invoices that their buyers were told to pay to a different firm. It is 0 under"
        " `cycle`.",
    ),
    count(
        "accelerated_cents",
        "The part of `instruction_cents` that would have to be paid earlier, because the payee's invoice was due before"
        " the payer's.",
    ),
    share(
        "accelerated_share",
        "The share of redirected payments that would have to be paid earlier: `accelerated_cents` /"
        " `instruction_cents`.",
    ),
    measure(
        "mean_days_earlier",
        "The mean number of days by which the payments in `accelerated_cents` are brought forward.",
        least=None,
    ),
    Column(
        "median_days_earlier",
        BIGINT,
        "The median number of days by which the payments in `accelerated_cents` are brought forward.",
        nullable=True,
    ),
)

WAITING_TIMES = table(
    "waiting_times",
    "One row for each score and environment in each window: whether a higher score means a shorter wait until invoices"
    " are offset.",
    (*WINDOW_KEY, "score", "environment"),
    *WINDOW,
    SCORE,
    ENVIRONMENT,
    COMPLETE,
    count("relations", "The number of relations that have a score and got some relief."),
    correlation(
        "spearman",
        "The rank correlation of the score and the speed of relief, over those relations. It is positive if higher"
        " scores wait less. A relation's wait is its mean days from issue to clearing, weighted by relief.",
    ),
)

SCORE_QUARTILES = table(
    "score_quartiles",
    "One row for each quartile of each score in each window: how often and how soon its relations got relief, under"
    " `path` and `cycle` together. Relations with equal scores are ordered by firm.",
    (*WINDOW_KEY, "score", "quartile"),
    *WINDOW,
    SCORE,
    Column("quartile", INTEGER, "The quartile, from 1 for the lowest scores to 4 for the highest."),
    COMPLETE,
    count(
        "relations",
        "The number of relations in the quartile. Only those with a score and an invoice in the window count.",
    ),
    share(
        "positive_30d_share",
        "The share of the quartile's relations that got some relief within 30 days of an invoice's issue.",
    ),
    share("positive_share", "The share of the quartile's relations that got some relief by the end of the follow-up."),
    measure(
        "mean_delay_days",
        "The days from an invoice's issue to its clearing, weighted by relief within each relation, then averaged over"
        " the relations with relief.",
    ),
    measure(
        "mean_days_before_due",
        "The days from an invoice's clearing to its due date, weighted by relief within each relation, then averaged"
        " over the relations with relief.",
    ),
)

HORIZON_SUMMARY = table(
    "horizon_summary",
    "One row for each window length (horizon), score, environment and outcome: the typical result of the back-test in"
    " `evaluations`. Only windows that are complete, are `sampled` and have the score count.",
    ("horizon", "score", "environment", "outcome"),
    HORIZON,
    SCORE,
    ENVIRONMENT,
    OUTCOME,
    count("complete_windows", "The number of windows that are summarised.", least=1),
    count("measured_windows", "The number of summarised windows in which the rank correlation `spearman` is defined."),
    correlation(
        "median_spearman",
        "The median over the windows of `evaluations.spearman`, the rank correlation of score and outcome.",
    ),
    correlation("spearman_q1", "The lower quartile of `evaluations.spearman` over the windows."),
    correlation("spearman_q3", "The upper quartile of `evaluations.spearman` over the windows."),
    SCORE.called(
        "baseline", "The naive score with which this score is compared. NULL for a score that is itself a baseline."
    ).optional(),
    correlation("median_baseline_spearman", "The median of the baseline's rank correlation, over the same windows."),
    measure(
        "median_spearman_gain",
        "The median over the windows of the score's rank correlation less the baseline's. It is positive if the score"
        " usually ranks better.",
        None,
    ),
    correlation("median_log_pearson", "The median of `evaluations.log_pearson` over the windows."),
    measure("median_log_r2", "The median of `evaluations.log_r2` over the windows.", None),
    share("median_top_decile_capture", "The median of `evaluations.top_decile_capture` over the windows."),
    share("median_best_capture", "The median of `evaluations.best_capture` over the windows."),
    measure("median_uplift", "The median of `evaluations.uplift` over the windows.", -1),
    share("median_relation_share", "The median over the windows of the share of relations that have a score."),
    share(
        "median_relief_share", "The median over the windows of the share of relief that is on relations with a score."
    ),
)

NETWORK_CONTEXT = table(
    "network_context",
    "One row for each year: the shape of the network of who owes whom. Every relation with an invoice issued that year"
    " counts, even if the invoices were never open at the same time.",
    ("issue_year",),
    Column("issue_year", INTEGER, "The year in which the invoices were issued."),
    count("firms", "The number of firms that bought or sold that year.", least=2),
    count("relations", "The number of relations (a buyer and one supplier) with an invoice that year.", least=1),
    share("reciprocity", "The share of relations in which the supplier also bought from the buyer that year."),
    count(
        "largest_component_firms",
        "The number of firms in the largest group in which a chain of debts leads from every firm to every other (the"
        " largest strongly connected component).",
        least=1,
    ),
    count("cycles", "The number of rings of debt among 2 to `cycle_cap` firms, in which no firm appears twice."),
    Column(
        "cycles_stopped",
        BOOLEAN,
        f"Whether `cycles` is only a lower bound, because counting was stopped. It stops at {MAX_CYCLES_OF_A_YEAR:,},"
        " or when the search grows too long.",
    ),
)

POLICY_SUMMARY = table(
    "policy_summary",
    "One row for each clearing policy, with its totals over the whole ledger through `as_of`. The policies are"
    " alternatives, so their rows must not be added up.",
    ("policy",),
    Column("policy", TEXT, "The clearing policy: the set of rules by which debts are offset.", allowed=tuple(POLICIES)),
    count("mass_cents", "The total amount of all invoices.", least=1),
    count("relief_cents", "The total debt that the policy removed, less the payments that it redirected."),
    count(
        "ceiling_cents",
        "The most relief that any policy could give: the total invoiced, less the net amounts due to the firms that are"
        " owed more than they owe.",
    ),
    count("instruction_cents", "The total of the payments that the policy redirected to a different firm."),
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

_TIMINGS = (prefixed_table(prefix, TIMING) for prefix in PREFIXES)
TABLES = (POLICY_SUMMARY, COVERAGE, *_TIMINGS, WAITING_TIMES, SCORE_QUARTILES, HORIZON_SUMMARY, NETWORK_CONTEXT)
