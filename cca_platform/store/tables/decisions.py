"""Declares the tables that test ways of choosing a supplier on past quarters. They are filled only on request."""

from cca_platform.core.terms import WAYS_OF_CHOOSING
from cca_platform.store.schema import Column, count, measure, share, table
from cca_platform.store.tables.common import CREDITOR, DEBTOR, RELATION_KEY, WINDOW, WINDOW_KEY
from cca_platform.store.types import BIGINT, TEXT

DECISION_CHOICES = table(
    "decision_choices",
    "One row for each candidate supplier of each sampled buyer, in each complete quarter. It compares the extra relief"
    " that a trial order was estimated to bring, before the quarter, with what it brought when the quarter was"
    " simulated with the order added.",
    RELATION_KEY,
    *WINDOW,
    DEBTOR,
    CREDITOR,
    count(
        "amount_cents",
        "The amount of the trial order: the setting `reference_amount`, split into three invoices that are each due in"
        " 30 days.",
        least=1,
    ),
    count(
        "recent_cents", "The amount that the buyer bought from the supplier in the 90 days through the origin.", least=1
    ),
    measure("log_cca", "The relation's `log_cca` score, if it has one."),
    measure(
        "forecast",
        "The forecast relief for the order's amount, under `path` and `cycle` together, in currency units. NULL if"
        " there is no model.",
    ),
    Column(
        "replay_cents",
        BIGINT,
        "The extra relief that the order brought in the most recent of the simulations on which the estimate is based.",
    ),
    Column(
        "added_relief_cents",
        BIGINT,
        "The extra relief that the order was estimated to bring the whole network. `cca rank` gives this estimate.",
    ),
    Column("low_cents", BIGINT, "The low end of the 80% interval for `added_relief_cents`."),
    Column("high_cents", BIGINT, "The high end of the 80% interval for `added_relief_cents`."),
    Column(
        "buyer_pays_less_cents",
        BIGINT,
        "The part of `added_relief_cents` by which the buyer itself was estimated to pay less.",
    ),
    Column(
        "true_added_relief_cents",
        BIGINT,
        "The extra relief that the order brought: the whole network's relief under `joint` with the order, less that"
        " without it.",
    ),
    Column("true_buyer_pays_less_cents", BIGINT, "The part of `true_added_relief_cents` by which the buyer paid less."),
    Column(
        "true_supplier_pays_less_cents",
        BIGINT,
        "The part of `true_added_relief_cents` by which the supplier paid less.",
    ),
    Column(
        "true_others_pay_less_cents",
        BIGINT,
        "The part of `true_added_relief_cents` by which all other firms paid less.",
    ),
)


def _with_interval(name: str, meaning: str) -> list[Column]:
    """Declare the column `name`, and two more for the ends of its 95% interval."""
    return [
        measure(name, meaning, None),
        measure(f"{name}_low", f"The low end of the 95% interval for `{name}`, from resampling the buyers.", None),
        measure(f"{name}_high", f"The high end of the 95% interval for `{name}`.", None),
    ]


DECISION_QUALITY = table(
    "decision_quality",
    "One row for each way of choosing a supplier, in each quarter that has rows in `decision_choices`: how much extra"
    " relief its choices brought.",
    (*WINDOW_KEY, "way"),
    *WINDOW,
    Column(
        "way",
        TEXT,
        "What the supplier is chosen by. `replay` is the latest simulation alone, and `largest` is the volume of recent"
        " purchases.",
        allowed=tuple(WAYS_OF_CHOOSING),
    ),
    count("choices", "The number of sampled buyers. Each makes one choice.", least=1),
    measure(
        "picked_share",
        "The true extra relief from the suppliers chosen in this way, as a share of the amount ordered.",
        None,
    ),
    measure(
        "random_share",
        "The true extra relief from choosing a supplier at random, as a share of the amount ordered.",
        None,
    ),
    measure(
        "best_share",
        "The true extra relief from the best supplier in hindsight, as a share of the amount ordered.",
        None,
    ),
    measure("picked_own_share", "The part of `picked_share` by which the buyer itself paid less.", None),
    measure("random_own_share", "The part of `random_share` by which the buyer itself paid less.", None),
    *_with_interval(
        "gain_captured",
        "How much of the possible gain this way of choosing won: (picked − random) / (best − random). 0 is as good as a"
        " random choice, and 1 as good as the best.",
    ),
    *_with_interval(
        "promise_over_truth",
        "The extra relief that was estimated for the chosen suppliers, divided by the true extra relief. Only for the"
        " ways `added_relief` and `replay`.",
    ),
    share(
        "interval_coverage",
        "The share of choices for which the true extra relief was inside the estimate's 80% interval. Only for the way"
        " `added_relief`.",
    ),
)

TABLES = (DECISION_CHOICES, DECISION_QUALITY)
