"""Declares the tables that record unusual changes in the data: monthly drift, weekly exceptions and sent alerts."""

from cca_platform.core.terms import DRIFT_STATUSES
from cca_platform.drift.signals import MEANINGS
from cca_platform.store.schema import Column, count, measure, table
from cca_platform.store.tables.common import CREDITOR, DEBTOR
from cca_platform.store.types import BOOLEAN, DATE, DOUBLE, TEXT, TIMESTAMP

MONTH = Column("month", TEXT, "The month, as YYYY-MM.")

DRIFT = table(
    "drift",
    "One row for each monitored signal in each month that was checked: whether the signal has moved away from its"
    " values in earlier months.",
    ("month", "signal"),
    MONTH,
    Column("signal", TEXT, "The name of the signal that is measured.", allowed=tuple(MEANINGS)),
    MONTH.called(
        "measured_month",
        "The month whose data is measured. For a signal that needs final clearing results, it is the earlier month"
        " whose follow-up ended in `month`. Otherwise it equals `month`.",
    ),
    Column("status", TEXT, "The result of comparing the value with the limits.", allowed=DRIFT_STATUSES),
    measure("value", "The signal's value. NULL if the month has too little to measure it.", None),
    measure("expected", "The value that was expected: the signal's median over the earlier months.", None),
    measure("alert_low", "A value below this raises an alert. NULL for a signal where a fall does no harm.", None),
    measure("warn_low", "A value below this raises a warning. NULL for a signal where a fall does no harm.", None),
    measure("warn_high", "A value above this raises a warning. NULL for a signal where a rise does no harm.", None),
    measure("alert_high", "A value above this raises an alert. NULL for a signal where a rise does no harm.", None),
    count("reference_months", "The number of earlier months from which the warning and alert limits are computed."),
    measure(
        "frozen_expected",
        "The signal's median over a fixed reference period, which is used to detect slow change: the first year, or the"
        " first year after a month in the setting `new_normals`. NULL until there are enough months.",
        None,
    ),
    measure(
        "frozen_low",
        "Three months in a row below this limit, which comes from the fixed reference period, raise an alert.",
        None,
    ),
    measure(
        "frozen_high",
        "Three months in a row above this limit, which comes from the fixed reference period, raise an alert.",
        None,
    ),
    Column(
        "change",
        TEXT,
        "The kind of change behind a warning or alert: `sudden` against the recent months, or `lasting` against the"
        " fixed reference period.",
        nullable=True,
        allowed=("sudden", "lasting"),
    ),
)

WEEKLY_EXCEPTIONS = table(
    "weekly_exceptions",
    "One row for each of the ten relations, and the ten buyers, whose week differed most from their own earlier weeks."
    " There are such lists for each measure in each of the last eight whole weeks.",
    ("week_start", "level", "measure", "place"),
    Column("week_start", DATE, "The Monday on which the week starts."),
    Column(
        "level",
        TEXT,
        "Whether the row is about one buyer-supplier relation or about a buyer as a whole.",
        allowed=("relation", "buyer"),
    ),
    Column(
        "measure",
        TEXT,
        "What is measured: the amount invoiced in the week, or the relief that those invoices got within the same week"
        " under one policy.",
        allowed=("issued", "path_relief", "cycle_relief"),
    ),
    count("place", "The position in the list, from 1 for the most unusual.", least=1),
    DEBTOR,
    CREDITOR.optional("The supplier. NULL if the row is about a buyer as a whole."),
    Column("actual", DOUBLE, "The week's actual amount, in currency units.", least=0),
    Column(
        "expected",
        DOUBLE,
        "The expected amount, in currency units. For invoices, it is the mean of the 26 weeks before. For relief, it is"
        " the same share of the week's invoices as in those weeks.",
        least=0,
    ),
    Column(
        "deviation",
        DOUBLE,
        "The actual less the expected amount, divided by the usual size of that gap for this relation or buyer.",
    ),
)

ALERT_POSTS = table(
    "alert_posts",
    "One row for each month whose drift alert was sent to the webhook and accepted.",
    ("month",),
    MONTH,
    Column("posted_at", TIMESTAMP, "When the alert was sent, in UTC."),
)

ALERT_FAILURES = table(
    "alert_failures",
    "One row for each month whose drift alert the webhook did not accept at the last attempt.",
    ("month",),
    MONTH,
    Column(
        "receiver",
        TEXT,
        "A digest of the settings `alert_webhook` and `alert_format`. The row is ignored once either has changed.",
    ),
    count("attempts", "The number of attempts that have failed with these settings.", least=1),
    Column("cause", TEXT, "The HTTP status of the last attempt, or the kind of error if no answer came."),
    Column("refused", BOOLEAN, "Whether the receiver objected to the request itself, as with HTTP 400 or 404."),
    Column("retry_at", TIMESTAMP, "The time before which the alert is not sent again, in UTC."),
    Column("pauses_all", BOOLEAN, "Whether the alerts of other months must also wait until `retry_at`."),
)

TABLES = (DRIFT, WEEKLY_EXCEPTIONS, ALERT_POSTS, ALERT_FAILURES)
