"""Tables of drift monitoring."""

from cca_platform.core.terms import DRIFT_STATUSES
from cca_platform.drift.signals import MEANINGS
from cca_platform.store.schema import Column, count, measure, table
from cca_platform.store.tables.common import CREDITOR, DEBTOR
from cca_platform.store.types import DATE, DOUBLE, TEXT, TIMESTAMP

MONTH = Column("month", TEXT, "The month, as YYYY-MM.")

DRIFT = table(
    "drift",
    "One row for each signal in each judged month.",
    ("month", "signal"),
    MONTH,
    Column("signal", TEXT, "What is measured.", allowed=tuple(MEANINGS)),
    MONTH.called(
        "measured_month", "The same month; or for a signal with labels, the one whose follow-up closed in it."
    ),
    Column("status", TEXT, "The verdict.", allowed=DRIFT_STATUSES),
    measure("value", "The signal's value. NULL if the month has too little to measure it.", None),
    measure("expected", "The median of the earlier months.", None),
    measure("alert_low", "Below this it alerts. NULL where a fall is no harm.", None),
    measure("warn_low", "Below this it warns.", None),
    measure("warn_high", "Above this it warns. NULL where a rise is no harm.", None),
    measure("alert_high", "Above this it alerts.", None),
    count("reference_months", "The earlier months that the limits come from."),
    measure("frozen_expected", "The median of the frozen reference. NULL until there is one.", None),
    measure("frozen_low", "Three months in a row below this alert.", None),
    measure("frozen_high", "Three months in a row above this alert.", None),
    Column("change", TEXT, "Which limits a warning or alert is against.", nullable=True, allowed=("sudden", "lasting")),
)

WEEKLY_EXCEPTIONS = table(
    "weekly_exceptions",
    "One row for each of the ten relations and buyers furthest from their expectation, in the last eight whole weeks.",
    ("week_start", "level", "measure", "place"),
    Column("week_start", DATE, "The Monday."),
    Column("level", TEXT, "What is compared.", allowed=("relation", "buyer")),
    Column(
        "measure", TEXT, "Relief is that earned within the week.", allowed=("issued", "path_relief", "cycle_relief")
    ),
    count("place", "From 1, the furthest.", least=1),
    DEBTOR,
    CREDITOR.optional("The supplier; NULL for a buyer as a whole."),
    Column("actual", DOUBLE, "The week's value, in currency units.", least=0),
    Column("expected", DOUBLE, "The mean of the 26 weeks before; for relief, their rate on what was issued.", least=0),
    Column("deviation", DOUBLE, "The gap, in multiples of the usual one."),
)

ALERT_POSTS = table(
    "alert_posts",
    "One row for each month whose alert the webhook accepted.",
    ("month",),
    MONTH,
    Column("posted_at", TIMESTAMP, "When, in UTC."),
)

TABLES = (DRIFT, WEEKLY_EXCEPTIONS, ALERT_POSTS)
