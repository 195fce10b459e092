"""Tables of the decision back-test, which runs only when it is asked for."""

from cca_platform.core.terms import WAYS_OF_CHOOSING
from cca_platform.store.schema import Column, count, measure, share, table
from cca_platform.store.tables.common import CREDITOR, DEBTOR, RELATION_KEY, WINDOW, WINDOW_KEY
from cca_platform.store.types import BIGINT, TEXT

DECISION_CHOICES = table(
    "decision_choices",
    "One row for each candidate supplier of each sampled buyer, in each complete quarter: what an order was estimated"
    " to add at the origin, and what it added when the quarter was cleared again with it.",
    RELATION_KEY,
    *WINDOW,
    DEBTOR,
    CREDITOR,
    count("amount_cents", "The order: `reference_amount`, in three invoices at 30 days.", least=1),
    count("recent_cents", "What the buyer bought from it in the 90 days to the origin.", least=1),
    measure("log_cca", "The relation's score, if it has one."),
    measure("forecast", "The forecast for this amount, both policies together, if there is a model."),
    Column("replay_cents", BIGINT, "What the order added in the latest replay."),
    Column("added_relief_cents", BIGINT, "The estimate that `cca rank` gives."),
    Column("low_cents", BIGINT, "The low end of its 80% interval."),
    Column("high_cents", BIGINT, "The high end."),
    Column("buyer_pays_less_cents", BIGINT, "The buyer's part of the estimate."),
    Column("true_added_relief_cents", BIGINT, "The network's relief under `joint` with the order, less without it."),
    Column("true_buyer_pays_less_cents", BIGINT, "The buyer's part of that."),
    Column("true_supplier_pays_less_cents", BIGINT, "The supplier's."),
    Column("true_others_pay_less_cents", BIGINT, "All other firms'."),
)


def _with_interval(name: str, meaning: str) -> list[Column]:
    return [
        measure(name, meaning, None),
        measure(f"{name}_low", "The low end of its 95% interval, from resampling buyers.", None),
        measure(f"{name}_high", "The high end.", None),
    ]


DECISION_QUALITY = table(
    "decision_quality",
    "One row for each way of choosing a supplier, in each quarter that has `decision_choices`.",
    (*WINDOW_KEY, "way"),
    *WINDOW,
    Column("way", TEXT, "What the supplier is chosen by.", allowed=tuple(WAYS_OF_CHOOSING)),
    count("choices", "The sampled buyers.", least=1),
    measure("picked_share", "The true added relief of its picks, as a share of the amount.", None),
    measure("random_share", "That of a random pick.", None),
    measure("best_share", "That of the best pick in hindsight.", None),
    measure("picked_own_share", "The buyer's own part of `picked_share`.", None),
    measure("random_own_share", "That of `random_share`.", None),
    *_with_interval("gain_captured", "(picked − random) / (best − random)."),
    *_with_interval("promise_over_truth", "What it promised for its picks, over what they added. Only for estimates."),
    share("interval_coverage", "How often the 80% interval held the truth of its pick. Only for `added_relief`."),
)

TABLES = (DECISION_CHOICES, DECISION_QUALITY)
