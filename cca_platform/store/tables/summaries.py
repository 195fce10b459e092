"""Descriptive tables, most of them the paper's."""

from cca_platform.clearing.policies import POLICIES, PREFIXES
from cca_platform.core.terms import DELAYS, MAX_CYCLES_OF_A_YEAR
from cca_platform.store.schema import Column, correlation, count, measure, share, table
from cca_platform.store.tables.clearing import under
from cca_platform.store.tables.common import COMPLETE, ENVIRONMENT, HORIZON, OUTCOME, POLICY, SCORE, WINDOW, WINDOW_KEY
from cca_platform.store.types import BIGINT, BOOLEAN, HALF_CENTS, INTEGER, TEXT, WIDE_HALF_CENTS

COVERAGE = table(
    "coverage",
    "One row for each window: how much of it the frozen scores cover.",
    WINDOW_KEY,
    *WINDOW,
    COMPLETE,
    Column("follow_up_days", BIGINT, "The days of follow-up that are observed."),
    count("invoices", "The invoices issued in the window."),
    count("issued_cents", "Their face value."),
    count("relations", "The relations that they are on."),
    count("persistent_relations", "Those with a score."),
    share("relation_share", "The persistent share of relations."),
    share("mass_share", "The persistent share of face value."),
    share("relief_share", "The persistent share of integrated relief."),
    share("positive_rate", "The share of persistent relations with relief under either policy."),
)

TIMING = table(
    "timing",
    "One row for each window under each policy, over all its relations. Means and medians are weighted by money.",
    (*WINDOW_KEY, "policy"),
    *WINDOW,
    POLICY,
    COMPLETE,
    Column("relief_cents", HALF_CENTS, "The window's relief.", least=0),
    measure("mean_delay_days", "From issue to operation."),
    Column("median_delay_days", BIGINT, "The first delay by which half of the relief has come.", nullable=True),
    measure("mean_days_before_due", "From operation to due date, at most 365."),
    Column("median_days_before_due", BIGINT, "The median of the same.", nullable=True),
    *(share(f"share_within_{days}d", f"The share of relief within {days} days of issue.") for days in DELAYS),
    count("instruction_cents", "Instructions that replace a payer's invoice of this window. None under `cycle`."),
    count("accelerated_cents", "The part for which the payee's invoice was due before the payer's."),
    share("accelerated_share", "That part over all instructions."),
    measure("mean_days_earlier", "How much earlier the payer is asked to pay that part.", least=None),
    Column("median_days_earlier", BIGINT, "The median of the same.", nullable=True),
)

WAITING_TIMES = table(
    "waiting_times",
    "One row for each score and environment in each window: whether a higher score means a shorter wait.",
    (*WINDOW_KEY, "score", "environment"),
    *WINDOW,
    SCORE,
    ENVIRONMENT,
    COMPLETE,
    count("relations", "The persistent relations with positive relief."),
    correlation("spearman", "Rank correlation of the score and minus the relief-weighted delay, among those."),
)

SCORE_QUARTILES = table(
    "score_quartiles",
    "One row for each quartile of each score in each window, on integrated relief. Ties are in firm order.",
    (*WINDOW_KEY, "score", "quartile"),
    *WINDOW,
    SCORE,
    Column("quartile", INTEGER, "From 1, the lowest scores, to 4."),
    COMPLETE,
    count("relations", "The persistent relations in it."),
    share("positive_30d_share", "The share of them with relief within 30 days of issue."),
    share("positive_share", "The share with relief by the end of follow-up."),
    measure("mean_delay_days", "Over those with relief, the mean of each one's relief-weighted delay."),
    measure("mean_days_before_due", "The same for days before due."),
)

HORIZON_SUMMARY = table(
    "horizon_summary",
    "One row for each horizon, score, environment and outcome, over the complete, sampled windows that have the score.",
    ("horizon", "score", "environment", "outcome"),
    HORIZON,
    SCORE,
    ENVIRONMENT,
    OUTCOME,
    count("complete_windows", "Those windows.", least=1),
    count("measured_windows", "The ones in which Spearman is defined."),
    correlation("median_spearman", "The median of `spearman`."),
    correlation("spearman_q1", "Its lower quartile."),
    correlation("spearman_q3", "Its upper quartile."),
    SCORE.called("baseline", "The naive score to hold it against.").optional(),
    correlation("median_baseline_spearman", "The baseline's median, on the same windows."),
    measure("median_spearman_gain", "The median, window by window, of the score's less the baseline's.", None),
    correlation("median_log_pearson", "The median of `log_pearson`."),
    measure("median_log_r2", "The median of `log_r2`.", None),
    share("median_top_decile_capture", "The median of `top_decile_capture`."),
    share("median_best_capture", "The median of `best_capture`."),
    measure("median_uplift", "The median of `uplift`.", -1),
    share("median_relation_share", "The median persistent share of relations."),
    share("median_relief_share", "The median persistent share of relief."),
)

NETWORK_CONTEXT = table(
    "network_context",
    "One row for each issue year: the graph of the relations with an invoice in it, live together or not.",
    ("issue_year",),
    Column("issue_year", INTEGER, "The year."),
    count("firms", "Its firms.", least=2),
    count("relations", "Its relations.", least=1),
    share("reciprocity", "The share of relations whose reverse exists too."),
    count("largest_component_firms", "The firms of the largest strong component.", least=1),
    count("cycles", "The elementary cycles of 2 to `cycle_cap` edges."),
    Column(
        "cycles_stopped",
        BOOLEAN,
        f"True if that is only a lower bound: counting stops at {MAX_CYCLES_OF_A_YEAR:,}.",
    ),
)

POLICY_SUMMARY = table(
    "policy_summary",
    "One row for each policy, over the whole ledger through `as_of`. They are alternatives, and do not add up.",
    ("policy",),
    Column("policy", TEXT, "The clearing policy.", allowed=tuple(POLICIES)),
    count("mass_cents", "The invoices' face value.", least=1),
    count("relief_cents", "The payables that it removed, net of its instructions."),
    count("ceiling_cents", "What no policy can pass: face value less the firms' positive net positions."),
    count("instruction_cents", "The payments that it redirected."),
    Column("relief_cent_days", WIDE_HALF_CENTS, "Σ relief × days before due, at most 365.", least=0),
    Column("delay_cent_days", WIDE_HALF_CENTS, "Σ relief × days since issue.", least=0),
)

_TIMINGS = (under(prefix, TIMING) for prefix in PREFIXES)
TABLES = (POLICY_SUMMARY, COVERAGE, *_TIMINGS, WAITING_TIMES, SCORE_QUARTILES, HORIZON_SUMMARY, NETWORK_CONTEXT)
